"""One area per MPI rank. Importing this module loads MPI."""

import os
import pickle
import signal
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from typing import Any, NoReturn

import numpy as np
from mpi4py import MPI

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._parallel.communicator import Buffers, Communicator
from dpdip._parallel.lifelines import Lifelines

_VECTOR, _OBJECT, _ARRAY, _ALARM, _EXPLAINED = range(5)
_POLLS_PER_CHECK = 64
_GRACE_SECONDS = 3.0  # for the root to explain a failure, or for a rank to put its files in order
_TURN_SECONDS = 0.3  # and then for each of the next ranks to explain
_MEETING_SECONDS = 2.5
_ABORT_SECONDS = 0.5  # for the main thread to end the job
_LONGEST_MESSAGE = 2**30  # bytes; before MPI 4, a count is an int
_SPIN_SECONDS = 0.2  # a longer wait is for something slow, such as the root reading a file


class MpiCommunicator(Communicator):
    """Every wait polls and yields. That is faster than blocking when ranks share cores, lets Python
    see signals, and lets a rank hear that another has failed."""

    def __init__(self, comm: Any, whole: "MpiCommunicator | None" = None) -> None:
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise CaseError(f"comm must be an mpi4py intracommunicator, not {comm!r}")
        super().__init__(comm.rank, comm.size)
        self._comm = comm.Dup()  # our messages never meet the caller's
        self._whole = whole or self  # the communicator on which alarms travel
        self._persistent: list[tuple[weakref.ref[Any], list[MPI.Prequest]]] = []
        self._unfinished: list[Any] = []
        self.broken = False  # an alarm has left operations pending
        self._loss: str | None = None  # of a rank, as the thread that watches for it reports
        self._last_word = threading.Lock()
        self._is_grace_over = threading.Event()  # after a loss

    def close(self) -> None:
        if self._whole.broken:
            _ABANDONED.append(self)
            return
        for _, requests in self._persistent:
            for request in requests:
                request.Free()
        self._comm.Free()

    @contextmanager
    def teams(self, count: int) -> Iterator[tuple[Communicator, Communicator]]:
        with ExitStack() as stack:
            parts = []
            for colour in divmod(self.rank, self.size // count):
                split = self._comm.Split(colour, self.rank)
                parts.append(stack.enter_context(closing(MpiCommunicator(split, self))))
                split.Free()
            with self.watched():  # before they are closed
                yield parts[0], parts[1]

    def watch_for_losses(self, explain: Callable[[str], None]) -> list[str]:
        """Collective, in a process that dpdip owns. Returns warnings.

        The loss of a rank is raised in the next wait, so that files can be put in order. The job ends soon after,
        whether or not a wait has come.
        """

        def on_loss(message: str, is_speaker: bool) -> None:
            self._loss = message
            if self._last_word.acquire(blocking=False) and is_speaker:
                explain(message)
            time.sleep(_GRACE_SECONDS)
            # Only the main thread may call MPI. If it is still at work, the launcher sees this rank fail instead.
            self._is_grace_over.set()
            time.sleep(_ABORT_SECONDS)
            os._exit(1)

        return Lifelines(self, on_loss).warnings

    def abort(self, status: int, explain: Callable[[], None]) -> NoReturn:
        """End every rank of the job, without MPI's own report of it. The root explains, if it is alive to."""
        if self._loss:
            self._is_grace_over.wait()  # `watch_for_losses` has explained
            _end_job(1)
        deadline = time.monotonic() + _GRACE_SECONDS + _TURN_SECONDS * min(self.rank, 3)
        while not self.is_root and not self._comm.iprobe(0, _EXPLAINED) and time.monotonic() < deadline:
            time.sleep(0.01)
        if self._last_word.acquire(blocking=False) and (self.is_root or not self._comm.iprobe(0, _EXPLAINED)):
            explain()
        if self.is_root:
            self._unfinished += [self._comm.isend(None, rank, _EXPLAINED) for rank in range(1, self.size)]
        # MPICH's launcher complains of a rank on another host that is still at work when the job ends.
        meeting = MPI.COMM_WORLD.Ibarrier()
        deadline = time.monotonic() + _MEETING_SECONDS
        while not meeting.Test() and time.monotonic() < deadline:
            time.sleep(0.01)
        _end_job(status)

    def _wait(self, done: Callable[[Any], Any], pending: Any) -> Any:
        polls = 0
        since = 0.0
        try:
            while not (outcome := done(pending)):
                os.sched_yield()
                polls += 1
                if polls % _POLLS_PER_CHECK == 0:
                    if alarm := self._whole._comm.improbe(tag=_ALARM):
                        self._whole.broken = True
                        raise self._whole._alarmed(alarm.recv())
                    if loss := self._whole._loss:
                        self._whole.broken = True
                        raise self._whole._alarmed(loss)
                    since = since or time.monotonic()
                    if time.monotonic() - since > _SPIN_SECONDS:
                        time.sleep(0.001)
        except BaseException:
            self._unfinished.append(pending)
            raise
        return outcome

    def _connect(self, sends: Buffers, receives: Buffers) -> Callable[[], None]:
        requests = [self._comm.Recv_init(buffer, rank, _VECTOR) for rank, buffer in receives.items()]
        requests += [self._comm.Send_init(buffer, rank, _VECTOR) for rank, buffer in sends.items()]
        start = MPI.Prequest.Startall
        test = MPI.Request.Testall

        def transfer() -> None:
            start(requests)
            if not test(requests):
                self._wait(test, requests)

        # A series may set its solver up again and again, so the requests of channels that are gone are freed.
        gone = [each for user, each in self._persistent if user() is None]
        self._persistent = [entry for entry in self._persistent if not any(entry[1] is each for each in gone)]
        for request in chain(*gone):
            request.Free()
        self._persistent.append((weakref.ref(transfer), requests))
        return transfer

    def _reduce(self, sums: Floats, maxima: Floats) -> None:
        parts = [(values, op) for values, op in ((sums, MPI.SUM), (maxima, MPI.MAX)) if values.size]
        self._wait(MPI.Request.Testall, [self._comm.Iallreduce(MPI.IN_PLACE, values, op) for values, op in parts])

    def _swap(self, outgoing: dict[int, Any], sources: Sequence[int]) -> dict[int, Any]:
        """Much as `mpi4py.util.pkl5` does. But that has no `irecv`, and once it has matched a header it blocks
        until the arrays come, deaf to the alarm and to signals."""
        requests = []
        for rank, value in outgoing.items():
            arrays: list[memoryview] = []
            header = pickle.dumps(value, 5, buffer_callback=lambda buffer: _set_aside(buffer, arrays))  # noqa: B023
            self.traffic.bytes += len(header) + sum(array.nbytes for array in arrays)
            if len(header) > _LONGEST_MESSAGE // 2:  # it follows the arrays, as one of them
                arrays.append(memoryview(header))
                header = b""
            requests.append(self._comm.isend((header, [array.nbytes for array in arrays]), rank, _OBJECT))
            requests += [self._comm.Isend(piece, rank, _ARRAY) for piece in _pieces(arrays)]
        self._unfinished.append(requests)
        received = {source: self._receive(source) for source in sources}
        self._wait(MPI.Request.Testall, self._unfinished.pop())
        return received

    def _receive(self, source: int) -> Any:
        header, sizes = self._wait(lambda rank: self._comm.improbe(rank, _OBJECT), source).recv()
        arrays = [np.empty(size, np.uint8).data for size in sizes]
        self._wait(MPI.Request.Testall, [self._comm.Irecv(piece, source, _ARRAY) for piece in _pieces(arrays)])
        return pickle.loads(header or arrays.pop(), buffers=arrays)

    def _alarm(self, message: str) -> None:
        if self.broken or self._whole._loss:
            self.broken = True
            return
        self.broken = self.size > 1
        others = (rank for rank in range(self.size) if rank != self.rank)
        self._unfinished += [self._comm.isend(message[:1000], rank, _ALARM) for rank in others]


# MPI may still write into the buffers of operations that an alarm cut short, so these stay alive.
_ABANDONED: list[MpiCommunicator] = []


def _end_job(status: int) -> NoReturn:
    time.sleep(0.1)  # the launcher must forward our message before it tears the job down
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    signal.alarm(2)  # Abort may wait to be killed by a launcher that it cannot reach
    MPI.COMM_WORLD.Abort(status)  # on any other communicator, MPICH ends only this rank


def _pieces(arrays: Sequence[memoryview]) -> Iterator[memoryview]:
    """Of arrays of bytes. Messages with one tag arrive in the order in which they were sent."""
    for array in arrays:
        for start in range(0, len(array), _LONGEST_MESSAGE):
            yield array[start : start + _LONGEST_MESSAGE]


def _set_aside(buffer: pickle.PickleBuffer, arrays: list[memoryview]) -> bool:
    """Large arrays travel as they are, beside the pickle; true keeps a small one inside it."""
    small = buffer.raw().nbytes < 2**14
    if not small:
        arrays.append(buffer.raw())
    return small


def world() -> MpiCommunicator:
    if not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    return MpiCommunicator(MPI.COMM_WORLD)


def library() -> str:
    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())
