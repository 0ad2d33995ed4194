"""What the solver may ask of the other areas. Every call is made by all the areas that it involves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dpdip._arrays import Floats, Table
from dpdip._errors import AlarmError, CaseError, RunError, describe

T = TypeVar("T")
_Table = TypeVar("_Table", bound=Table)
Buffers = dict[int, Floats]  # by the other rank
_Numbers = Sequence[Any] | Floats


@dataclass
class Traffic:
    """What this rank has sent."""

    messages: int = 0
    bytes: int = 0
    exchanges: int = 0  # rounds of messages
    allreduces: int = 0

    def copy(self) -> dict[str, int]:
        return dict(vars(self))

    def clear(self) -> None:
        self.messages = self.bytes = self.exchanges = self.allreduces = 0


class Channel:
    """A repeated exchange through fixed buffers. Calling it sends all of one set and fills the other."""

    def __init__(self, transfer: Callable[[], None] | None, sends: Buffers, traffic: Traffic) -> None:
        self._transfer = transfer
        self._traffic = traffic
        self.sends = sends
        self._bytes = sum(buffer.nbytes for buffer in sends.values())

    def __call__(self) -> None:
        if self._transfer:
            traffic = self._traffic
            traffic.exchanges += 1
            traffic.messages += len(self.sends)
            traffic.bytes += self._bytes
            self._transfer()


class Communicator(ABC):
    threads = 1  # that this rank's kernels may use

    def __init__(self, rank: int, size: int) -> None:
        self.rank = rank
        self.size = size
        self.is_root = rank == 0
        self.traffic = Traffic()
        self.known_error: BaseException | None = None  # one that the other ranks are raising too

    def channel(self, sends: Buffers, receives: Buffers) -> Channel:
        return Channel(self._connect(sends, receives) if sends or receives else None, sends, self.traffic)

    def allreduce(self, sums: _Numbers = (), maxima: _Numbers = ()) -> tuple[Floats, Floats]:
        """Sums and maxima over all ranks, in one round."""
        totals = np.array(sums, dtype=float)
        largest = np.array(maxima, dtype=float)
        if self.size > 1:
            self.traffic.allreduces += 1
            self.traffic.bytes += totals.nbytes + largest.nbytes
            largest[np.isnan(largest)] = np.inf  # MPI's maximum may drop a NaN on some ranks only
            self._reduce(totals, largest)
        return totals, largest

    def agree(self, sums: list[Any], maxima: list[Any] | None = None) -> tuple[list[float], list[float]]:
        """`allreduce`, for a few plain numbers."""
        if self.size == 1:
            return sums, maxima or []
        totals, largest = self.allreduce(sums, maxima or ())
        return totals.tolist(), largest.tolist()

    def total(self, value: Any) -> float:
        return float(self.agree([value])[0][0])

    def largest(self, value: Any) -> float:
        return float(self.agree([], [value])[1][0])

    def least(self, value: Any) -> float:
        return -self.largest(-value)

    def swap(self, outgoing: dict[int, T], sources: Sequence[int]) -> dict[int, T]:
        """Send Python objects to some ranks and receive one from each of `sources`. Not for inner loops."""
        self.traffic.messages += len(outgoing)
        return self._swap(outgoing, sources) if outgoing or sources else {}

    def trade(self, arrays: Buffers) -> Buffers:
        """An exchange with ranks that do not know the shape of what they will get. Its bytes are the arrays'."""
        traffic = self.traffic
        in_all = traffic.bytes + sum(array.nbytes for array in arrays.values())
        received = self.swap(arrays, list(arrays))
        traffic.bytes = in_all
        traffic.exchanges += bool(arrays)
        return received

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the root; an empty list elsewhere."""
        if self.is_root:
            return [value, *self.swap({}, range(1, self.size)).values()]
        self.swap({0: value}, ())
        return []

    def scatter(self, values: Sequence[T]) -> T:
        """The root's values[rank]."""
        if self.is_root:
            self.swap({rank: values[rank] for rank in range(1, self.size)}, ())
            return values[0]
        received: dict[int, T] = self.swap({}, [0])
        return received[0]

    def broadcast(self, value: T) -> T:
        """The root's value. It goes down a binary tree, so that the root need not send it to every rank."""
        reach = self.rank & -self.rank or 1 << (self.size - 1).bit_length()
        if not self.is_root:
            (value,) = self.swap({}, [self.rank - reach]).values()
        while reach := reach // 2:
            if self.rank + reach < self.size:
                self.swap({self.rank + reach: value}, ())
        return value

    def allgather(self, value: T) -> list[T]:
        return self.broadcast(self.gather(value))

    def pooled(self, table: _Table) -> _Table:
        """Every rank's rows, one rank after the other."""
        return self.broadcast(Table.followed_by(*self.gather(table) or [table]))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Local work that may meet bad input or a full disk. If it does anywhere, every rank raises."""
        own: Exception | None = None
        try:
            yield
        except AlarmError:
            raise
        except (CaseError, RunError) as error:
            own = error
        if self.largest(own is not None):
            self.known_error = first = self.broadcast(next(filter(None, self.gather(own)), Exception()))
            raise first

    @abstractmethod
    def teams(self, count: int) -> "AbstractContextManager[tuple[Communicator, Communicator]]":
        """This rank's team of neighbouring ranks, and the ranks that have its place in every team."""

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Work in which any rank's unforeseen failure must stop the others, rather than leave them waiting."""
        try:
            yield
        except BaseException as error:
            if error is not self.known_error:
                self._alarm(f"rank {self.rank}: {describe(error)}")
            raise

    def _alarmed(self, message: str) -> BaseException:
        self.known_error = AlarmError(message)
        return self.known_error

    @abstractmethod
    def _connect(self, sends: Buffers, receives: Buffers) -> Callable[[], None]: ...

    @abstractmethod
    def _reduce(self, sums: Floats, maxima: Floats) -> None: ...

    @abstractmethod
    def _swap(self, outgoing: dict[int, Any], sources: Sequence[int]) -> dict[int, Any]: ...

    @abstractmethod
    def _alarm(self, message: str) -> None: ...
