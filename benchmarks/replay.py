"""Each rank's own work between its messages.

The ranks first run together as threads, and all that each receives is recorded in a file. Each then runs again alone,
fed from its record, so that it has a core and its caches to itself. Packing and copying messages count as its work.

The fronts that the ranks of a long plan send each other would fill a disk. So an abridged record keeps only the first
bulky message of each channel, and replays that one. The rank's numbers are then wrong but its work is the same, since
every decision follows from a reduction, which is recorded. The root's record is always whole.
"""

import pickle
import tracemalloc
from collections import deque
from contextlib import ExitStack, nullcontext
from pathlib import Path
from time import thread_time
from typing import NamedTuple
from unittest.mock import patch

from dpdip._drivers.horizon.block_solve import BlockSolve
from dpdip._ipm.forms.program.point import ProgramPoint
from dpdip._ipm.solver import Solver
from dpdip._newton.schur import Schur
from dpdip._opf.subgrid import Subgrid
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.threads import ThreadCommunicator, thread_team
from dpdip._reports.outputs import Outputs
from dpdip._reports.writer import Writer
from dpdip._results.assembly import Assembler
from dpdip._run.runner import run

PARTS = AROUND, AREAS, BOUNDARY = ("before and after", "in the areas", "on the boundary")
_BEGINS = [(AREAS, Subgrid, "__init__"), (AREAS, Solver, "__init__")]
_BEGINS += [(AROUND, Assembler, "report"), (AROUND, BlockSolve, "write"), (AROUND, ProgramPoint, "solution")]
_BULKY = 2**17  # bytes


class Event(NamedTuple):
    """`seconds` of CPU time spent on `part`, then messages: bytes by receiver, and senders. Or an allreduce."""

    part: str
    seconds: float
    sends: dict
    receives: tuple
    reduced: int | None = None  # bytes


def _is_kept_once(comm, receives):
    return comm.is_abridged and not comm.is_root and sum(buffer.nbytes for buffer in receives.values()) > _BULKY


class _Recorder(Communicator):
    def __init__(self, threads, file, is_abridged):
        super().__init__(threads.rank, threads.size)
        self._threads, self._file, self.is_abridged = threads, file, is_abridged

    def teams(self, count):
        assert count == self.size
        return nullcontext((ThreadCommunicator(), self))

    def _connect(self, sends, receives):
        transfer = self._threads._connect(sends, receives)
        is_wanted = True

        def recorded():
            nonlocal is_wanted
            transfer()
            if is_wanted:
                pickle.dump(list(receives.values()), self._file, 5)
            is_wanted = not _is_kept_once(self, receives)

        return recorded

    def _reduce(self, sums, maxima):
        self._threads._reduce(sums, maxima)
        pickle.dump((sums, maxima), self._file, 5)

    def _swap(self, outgoing, sources):
        received = self._threads._swap({rank: pickle.dumps(each, 5) for rank, each in outgoing.items()}, sources)
        pickle.dump(received, self._file, 5)
        return {rank: pickle.loads(each) for rank, each in received.items()}

    def _alarm(self, message):
        self._threads._alarm(message)


class _Replayer(Communicator):
    teams = _Recorder.teams

    def __init__(self, rank, size, file, is_abridged):
        super().__init__(rank, size)
        self.is_abridged = is_abridged
        self._file, self.events, self.part, self._since = file, [], AROUND, thread_time()

    def mark(self, sends=None, receives=(), reduced=None):
        self.events.append(Event(self.part, thread_time() - self._since, sends or {}, tuple(receives), reduced))
        self._since = thread_time()

    def _next(self):
        """Just after a mark. Reading the record is not the rank's work."""
        received = pickle.load(self._file)
        self._since = thread_time()
        return received

    def _again(self, place):
        here = self._file.tell()
        self._file.seek(place)
        received = self._next()
        self._file.seek(here)
        return received

    def _connect(self, sends, receives):
        sizes = {rank: buffer.nbytes for rank, buffer in sends.items()}
        is_kept_once = _is_kept_once(self, receives)
        kept_at = None

        def replayed():
            nonlocal kept_at
            self.mark(sizes, receives)
            if kept_at is None:
                kept_at = self._file.tell() if is_kept_once else None
                received = self._next()
            else:
                received = self._again(kept_at)
            for buffer, values in zip(receives.values(), received, strict=True):
                buffer[...] = values

        return replayed

    def _reduce(self, sums, maxima):
        self.mark(reduced=sums.nbytes + maxima.nbytes)
        sums[...], maxima[...] = self._next()

    def _swap(self, outgoing, sources):
        for rank, value in outgoing.items():
            self.mark({rank: _packed_size(value)})
        self.mark(receives=sources)
        return {rank: pickle.loads(each) for rank, each in self._next().items()}

    def _alarm(self, message):
        pass


def _packed_size(value):
    """As over MPI, large arrays travel beside the pickle."""
    arrays = []
    header = pickle.dumps(value, 5, buffer_callback=lambda each: each.raw().nbytes < 2**14 or arrays.append(each))
    return len(header) + sum(each.raw().nbytes for each in arrays)


def solve(job, comm):
    """With a writer that only keeps the last result."""
    writer, written, study = Writer(), deque(maxlen=1), job.study()(job, Outputs(csv=Path()))
    writer.add, study.writer = written.append, lambda *_: writer
    return [result for batch in run(study, comm) for result in batch] + [*written]


class Record:
    """Of the study with the options `job`, in a folder. One rank has nothing to record, and is only replayed."""

    def __init__(self, ranks, job, folder, is_abridged=False):
        self.ranks, self._job, self._folder, self._is_abridged = ranks, job, Path(folder), is_abridged
        if ranks == 1:
            (self._folder / "0").touch()
            return
        with thread_team(ranks, self._record) as threads:
            self._record(threads)

    def _record(self, threads):
        with open(self._folder / str(threads.rank), "wb") as file:
            solve(self._job, _Recorder(threads, file, self._is_abridged))

    def events(self, rank):
        """The root's replay also leaves the `result`."""

        def counted(part, original, is_left):
            def method(*arguments, **keywords):
                comm.mark()
                before, comm.part = comm.part, part
                outcome = original(*arguments, **keywords)
                comm.mark()
                comm.part = before if is_left else part
                return outcome

            return method

        changes = [(*each, False) for each in _BEGINS]
        changes += [(BOUNDARY, Schur, name, True) for name in ("__init__", "factorize", "solve")]
        with ExitStack() as stack, open(self._folder / str(rank), "rb") as file:
            for part, owner, name, is_left in changes:
                stack.enter_context(patch.object(owner, name, counted(part, getattr(owner, name), is_left)))
            results = solve(self._job, comm := _Replayer(rank, self.ranks, file, self._is_abridged))
            comm.mark()
        if rank == 0:
            self.result = results[0]
        return comm.events

    def peak_megabytes(self, rank):
        with open(self._folder / str(rank), "rb") as file:
            comm = _Replayer(rank, self.ranks, file, self._is_abridged)
            comm.mark = lambda *_, **__: None
            return with_peak(lambda: solve(self._job, comm))[1]


def with_peak(function):
    """Its value, and the most megabytes that its arrays and objects took."""
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
