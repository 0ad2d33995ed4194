"""Each rank's own work between its messages, and the time that a core for every rank would make of it.

The ranks first run together as threads, and all that each receives is recorded. Each then runs again alone, fed
from its record, so that it has a core and its caches to itself. Packing and copying messages count as its work.
"""

import math
import pickle
import tracemalloc
from collections import Counter, defaultdict, deque
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from pathlib import Path
from time import thread_time
from unittest.mock import patch

from dpdip._api.studies import study_of
from dpdip._newton.schur import Schur
from dpdip._opf.site import Site
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.threads import ThreadCommunicator, thread_team
from dpdip._run.collector import Collector
from dpdip._run.runner import run
from dpdip._writers.outputs import Outputs
from dpdip._writers.writer import Writer

LATENCY = 2e-6  # seconds, and bytes per second: an ordinary cluster's interconnect
BANDWIDTH = 10e9
CALL = 5e-6  # seconds of a rank's own time for each message or allreduce: mpi4py's and MPI's
PARTS = ("before and after", "in the areas", "on the boundary")


@dataclass(frozen=True)
class Event:
    """`seconds` of CPU time spent on `part`, then messages: bytes by receiver, and senders. Or an allreduce."""

    part: str
    seconds: float
    sends: dict
    receives: tuple
    is_reduction: bool = False


class _Recorder(Communicator):
    def __init__(self, threads):
        super().__init__(threads.rank, threads.size)
        self._threads, self.record = threads, []

    def teams(self, count):
        assert count == self.size
        return nullcontext((ThreadCommunicator(), self))

    def _connect(self, sends, receives):
        transfer = self._threads._connect(sends, receives)

        def recorded():
            transfer()
            self.record.append([buffer.copy() for buffer in receives.values()])

        return recorded

    def _reduce(self, sums, maxima):
        self._threads._reduce(sums, maxima)
        self.record.append((sums.copy(), maxima.copy()))

    def _swap(self, outgoing, sources):
        self.record.append(
            self._threads._swap({rank: pickle.dumps(each, 5) for rank, each in outgoing.items()}, sources)
        )
        return {rank: pickle.loads(each) for rank, each in self.record[-1].items()}

    def _alarm(self, message):
        self._threads._alarm(message)


class _Replayer(_Recorder):
    def __init__(self, recorder):
        super().__init__(recorder)
        self._record, self.events, self.part, self._since = iter(recorder.record), [], PARTS[0], thread_time()

    def mark(self, sends=None, receives=(), is_reduction=False):
        calls = len(sends or ()) + len(receives) + is_reduction
        seconds = thread_time() - self._since + CALL * calls
        self.events.append(Event(self.part, seconds, sends or {}, tuple(receives), is_reduction))
        self._since = thread_time()

    def _connect(self, sends, receives):
        sizes = {rank: buffer.nbytes for rank, buffer in sends.items()}

        def replayed():
            self.mark(sizes, receives)
            for buffer, values in zip(receives.values(), next(self._record), strict=True):
                buffer[...] = values

        return replayed

    def _reduce(self, sums, maxima):
        self.mark(is_reduction=True)
        sums[...], maxima[...] = next(self._record)

    def _swap(self, outgoing, sources):
        for rank, value in outgoing.items():
            self.mark({rank: _packed_size(value)})
        self.mark(receives=sources)
        return {rank: pickle.loads(each) for rank, each in next(self._record).items()}

    def _alarm(self, message):
        pass


def _packed_size(value):
    """As over MPI, large arrays travel beside the pickle."""
    arrays = []
    header = pickle.dumps(value, 5, buffer_callback=lambda each: each.raw().nbytes < 2**14 or arrays.append(each))
    return len(header) + sum(each.raw().nbytes for each in arrays)


def _solve(job, comm):
    writer, results, study = Writer(), [], study_of(job)(job, Outputs(csv=Path()))
    writer.add, study.writer = results.append, lambda *_: writer
    deque(run(study, comm), 0)
    return results


def _replay(job, recorder):
    comm = _Replayer(recorder)

    def counted(part, original, thereafter):
        def method(*arguments):
            comm.mark()
            left, comm.part = comm.part, part
            outcome = original(*arguments)
            comm.mark()
            comm.part = part if thereafter else left
            return outcome

        return method

    changes = [(PARTS[1], Site, "__init__", True), (PARTS[0], Collector, "collect", True)]
    with ExitStack() as stack:
        for part, owner, name, thereafter in changes + [
            (PARTS[2], Schur, name, False) for name in ("__init__", "factorize", "solve")
        ]:
            stack.enter_context(patch.object(owner, name, counted(part, getattr(owner, name), thereafter)))
        comm._since = thread_time()
        _solve(job, comm)
    comm.mark()
    return comm.events


def project(ranks, job, runs=3):
    """A row of counts and of projected times, for the options of a study on so many ranks."""
    recorders = {}

    def record(threads):
        recorders[threads.rank] = _Recorder(threads)
        return _solve(job, recorders[threads.rank])

    with thread_team(ranks, record) as threads:
        result = record(threads)[0]
    assert result.status == "optimal"
    traces, memory = [], []
    for rank in range(ranks):
        # Every replay has the same events, so each gets its least time, which leaves out the machine's hiccups.
        replays = [_replay(job, recorders[rank]) for _ in range(runs)]
        traces.append([min(events, key=lambda event: event.seconds) for events in zip(*replays, strict=True)])
        tracemalloc.start()
        _solve(job, _Replayer(recorders.pop(rank)))
        memory.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    path, cpu = critical_path(traces), [sum(event.seconds for event in events) for events in traces]
    sent = [size for events in traces for event in events for size in event.sends.values()]
    return {
        "ranks": ranks,
        "iterations": result.iterations,
        "messages": len(sent),
        "MB sent": sum(sent) / 1e6,
        "CPU ms, root": 1e3 * cpu[0],
        "CPU ms, others": 1e3 * max(cpu[1:], default=0.0),
        "MB, root": memory[0],
        "MB, others": max(memory[1:], default=0.0),
        "projected ms": 1e3 * path.total(),
    } | {part: 1e3 * path[part] for part in PARTS}


def critical_path(traces):
    """Replay the ranks' events on a core each. Returns the seconds on the root's longest path, by part.

    A message takes LATENCY and its bytes over BANDWIDTH; an allreduce, LATENCY for each doubling of the ranks.
    """
    ranks = range(len(traces))
    paths, queues = [Counter() for _ in ranks], defaultdict(deque)

    def replay(rank):
        for event in traces[rank]:
            paths[rank][event.part] += event.seconds
            sends, receives = event.sends, event.receives
            delays = {to: LATENCY + size / BANDWIDTH for to, size in sends.items()}
            if event.is_reduction:
                delays, receives = dict.fromkeys(ranks, LATENCY * math.ceil(math.log2(len(ranks)))), ranks
            for to, delay in delays.items():
                queues[rank, to].append(paths[rank] + Counter({event.part: delay}))
            for source in receives:
                while not queues[source, rank]:
                    yield True
                paths[rank] = max(paths[rank], queues[source, rank].popleft(), key=Counter.total)

    running = [replay(rank) for rank in ranks]
    while running:
        running = [steps for steps in running if next(steps, False)]
    return paths[0]
