"""Several areas in one process: a thread each, and no MPI."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import copy_context
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._parallel.communicator import Buffers, Communicator

Inboxes = list["SimpleQueue[tuple[int, Any]]"]


@dataclass(frozen=True)
class _Alarm:
    message: str


class ThreadCommunicator(Communicator):
    def __init__(self, rank: int = 0, inboxes: Inboxes | None = None) -> None:
        self._inboxes = inboxes or [SimpleQueue()]
        self._early: dict[int, list[Any]] = {}  # what came while we waited for another rank
        super().__init__(rank, len(self._inboxes))

    def teams(self, count: int) -> AbstractContextManager[tuple[Communicator, Communicator]]:
        assert count == self.size, "threads form only teams of one"
        return nullcontext((ThreadCommunicator(), self))

    def _receive(self, source: int) -> Any:
        while not self._early.get(source):
            sender, value = self._inboxes[self.rank].get()
            if isinstance(value, _Alarm):
                raise self._alarmed(value.message)
            self._early.setdefault(sender, []).append(value)
        return self._early[source].pop(0)

    def _swap(self, outgoing: dict[int, Any], sources: Sequence[int]) -> dict[int, Any]:
        for rank, value in outgoing.items():
            self._inboxes[rank].put((self.rank, value))
        return {source: self._receive(source) for source in sources}

    def _connect(self, sends: Buffers, receives: Buffers) -> Callable[[], None]:
        def transfer() -> None:
            for rank, buffer in sends.items():
                self._inboxes[rank].put((self.rank, buffer.copy()))
            for rank, buffer in receives.items():
                buffer[...] = self._receive(rank)

        return transfer

    def _reduce(self, sums: Floats, maxima: Floats) -> None:
        if not self.is_root:
            sums[...], maxima[...] = self._swap({0: (sums, maxima)}, [0])[0]
            return
        for more, others in self._swap({}, range(1, self.size)).values():
            sums += more
            np.maximum(maxima, others, out=maxima)
        self._swap(dict.fromkeys(range(1, self.size), (sums.copy(), maxima.copy())), ())

    def _alarm(self, message: str) -> None:
        for inbox in self._inboxes:
            inbox.put((self.rank, _Alarm(message)))


@contextmanager
def thread_team(size: int, work: Callable[[Communicator], object]) -> Iterator[Communicator]:
    """Run `work` as ranks 1 to size - 1. The caller is rank 0, with the communicator that this yields."""
    inboxes: Inboxes = [SimpleQueue() for _ in range(size)]

    def serve(comm: Communicator) -> None:
        with suppress(BaseException), comm.watched():  # the alarm carries the failure to the caller
            work(comm)

    root, *others = (ThreadCommunicator(rank, inboxes) for rank in range(size))
    started = []
    try:
        with root.watched():
            for comm in others:
                thread = threading.Thread(target=copy_context().run, args=[serve, comm], daemon=True)
                thread.start()
                started.append(thread)
            yield root
    finally:
        for thread in started:
            thread.join()
