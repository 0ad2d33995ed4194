"""One dense front of the boundary tree, which a crew of ranks holds and updates by runs of columns.

The first of the crew is its master. The master factorizes the pivots' columns, sends each of the others the rows that
its run needs, and alone takes part in the substitutions. All fronts have their unknowns in one order, so a run of
a child's columns is a run of its parent's too, and travels as it is stored.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from math import sqrt

import numpy as np

from dpdip._arrays import Floats, Indices, Integers
from dpdip._kernels import columns
from dpdip._parallel.communicator import Buffers, Communicator

_STRIP = columns.STRIP_ROWS

# Costs, in the time of one product. A crew of c takes about  work / c + c (messages + numbers sent).
_PER_MESSAGES = 3.6e5  # for the few that each rank of a crew exchanges
_PER_NUMBER_SENT = 10.0
_PER_NUMBER_ADDED = 25.0
_PER_NUMBER_IN_A_PANEL = 100.0  # beside its products


@dataclass(frozen=True)
class Shape:
    """A front of `size` unknowns. Rank crew[k] has the columns from cuts[k] to cuts[k + 1]."""

    size: int
    pivots: int
    crew: list[int]
    cuts: list[int]

    @classmethod
    def of(cls, size: int, pivots: int, holders: list[int], span: range) -> "Shape":
        """With as many ranks of the `span` as gain more than their messages cost, and equal areas to update.
        The `holders` have its terms now, from its first columns to its last, and so have least to be sent."""
        rest = size - pivots
        fastest_count = round(sqrt(_update_work(rest, pivots) / _message_work(rest, pivots)))
        count = min(max(fastest_count, 1), len(span))
        strips = {round(rest * (1 - sqrt(k / count)) / _STRIP) for k in range(1, count)}  # left of each cut
        cuts = [0, *(pivots + _STRIP * each for each in sorted(strips) if 0 < _STRIP * each < rest)]
        taken = min(len(cuts), len(holders))
        crew = [holders[k * len(holders) // taken] for k in range(taken)]
        idle = islice((rank for rank in reversed(span) if rank not in holders), len(cuts) - taken)
        return cls(size, pivots, [*crew, *idle], [*cuts, size])

    @property
    def master(self) -> int:
        return self.crew[0]

    def runs(self) -> dict[int, range]:
        return {rank: range(*ends) for rank, ends in zip(self.crew, pairwise(self.cuts), strict=True)}

    def work(self) -> float:
        """How long the crew takes to factorize it, in the time of one product. Only the update is shared out."""
        pivots = self.pivots
        rest = self.size - pivots
        panel_products = pivots**3 / 6 + rest * pivots**2 / 2
        panel = panel_products + _PER_NUMBER_IN_A_PANEL * self.size * pivots
        messages = _message_work(rest, pivots) * len(self.crew)
        update = _update_work(rest, pivots) / len(self.crew)
        return panel + messages + update


def _update_work(rest: int, pivots: int) -> float:
    """To add up the triangle that is left after the pivots, and to subtract their products from it."""
    return rest**2 / 2 * (pivots + _PER_NUMBER_ADDED)


def _message_work(rest: int, pivots: int) -> float:
    """For one rank of a crew."""
    return _PER_MESSAGES + _PER_NUMBER_SENT * rest * pivots


class _Storage:
    """Where the columns of a front would be if one rank held them all; see columns.h."""

    def __init__(self, shape: Shape) -> None:
        top = np.arange(-shape.pivots, shape.size - shape.pivots) // 4 * 4 + shape.pivots
        top[: shape.pivots] = 0
        self._begin = np.concatenate([[0], np.cumsum((shape.size - top + 4) // 4 * 4)])
        self._origin = self._begin[:-1] - top

    def span(self, run: range, within: range) -> slice:
        """Of a run's numbers, among those of the run that it is `within`."""
        start = self.count(range(within.start, run.start))
        return slice(start, start + self.count(run))

    def count(self, run: range) -> int:
        return int(self._begin[run.stop] - self._begin[run.start])

    def origins(self, run: range) -> Integers:
        """Of every column, where only this run is stored."""
        return self._origin - self._begin[run.start]


class Share:
    """This rank's columns of a front, if any, and on the master its vector `x`."""

    def __init__(self, shape: Shape, rank: int) -> None:
        self.shape = shape
        self.run = shape.runs().get(rank, range(0))
        self.x = np.empty(shape.size * (rank == shape.master))

    @cached_property
    def storage(self) -> _Storage:
        return _Storage(self.shape)

    @cached_property
    def origin(self) -> Integers:
        return self.storage.origins(self.run)

    @cached_property
    def values(self) -> Floats:
        return np.zeros(self.storage.count(self.run) + 4)  # packing reads four rows at once, even at the end

    def pieces(self, parent: Shape, place: Indices) -> list[tuple[int, int, range]]:
        """Each rank here, each rank of the `parent` that takes columns from it, and those columns."""
        cuts = (place.searchsorted(parent.cuts) + self.shape.pivots).tolist()
        return [
            (giver, taker, piece)
            for giver, run in self.shape.runs().items()
            for taker, (start, stop) in zip(parent.crew, pairwise(cuts), strict=True)
            if (piece := range(max(start, run.start), min(stop, run.stop)))
        ]


#: A front, and its parent's row for each unknown that it leaves, then for the sums.
Child = tuple[Share, Indices]


class SharedFront(Share):
    """Made by every rank beneath it. Those outside its crew only hand over what they have of the `children`."""

    def __init__(self, comm: Communicator, shape: Shape, children: list[Child], is_angle: Floats, sign: Floats) -> None:
        super().__init__(shape, comm.rank)
        self._panel = columns.Panel(self.values, self.x, is_angle, sign) if comm.rank == shape.master else None
        self._connect_columns(comm, children)
        self._connect_vectors(comm, children)
        if self.run and shape.pivots:
            self._connect_crew(comm)

    def _connect_columns(self, comm: Communicator, children: list[Child]) -> None:
        sends = Buffers()
        receives = Buffers()
        self._additions: list[tuple[Floats, Integers, Indices, int]] = []
        for child, place in children:
            for giver, taker, piece in child.pieces(self.shape, place):
                if giver == comm.rank:
                    numbers = child.values[child.storage.span(piece, child.run)]
                    sends |= {taker: numbers} if taker != giver else {}
                elif taker == comm.rank:
                    numbers = receives[giver] = np.empty(child.storage.count(piece))
                if taker == comm.rank:
                    origin = child.storage.origins(piece)[piece.start : piece.stop] + child.shape.pivots
                    self._additions.append((numbers, origin, place, piece.start - child.shape.pivots))
        self._gather = comm.channel(sends, receives)

    def _connect_vectors(self, comm: Communicator, children: list[Child]) -> None:
        below = Buffers()
        above = Buffers()
        for child, place in children:
            vector = child.x[child.shape.pivots :]
            if self._panel:
                if child.shape.master != comm.rank:
                    vector = below[child.shape.master] = np.empty(len(place) - 1)
                self._panel.adopt(vector, place)
            elif child.shape.master == comm.rank:
                above[self.shape.master] = vector
        self._up = comm.channel(above, below)
        self._down = comm.channel(below, above)
        self.substitutes = bool(self._panel or above)

    def _connect_crew(self, comm: Communicator) -> None:
        """The update's operands, L and L D, are packed in strips."""
        shape = self.shape
        pivots = self.shape.pivots
        height = _in_whole_strips(shape.size - pivots + 1)

        def rows(run: range) -> tuple[slice, slice]:
            first = max(run.start - pivots, 0)
            last = _in_whole_strips(run.stop - pivots)
            return slice(first * pivots, height * pivots), slice(first * pivots, last * pivots)

        if self._panel:
            self._operands = [np.zeros(height * pivots) for _ in range(2)]
            others = {rank: rows(run) for rank, run in shape.runs().items() if rank != comm.rank}
            self._spread = [
                comm.channel({rank: whole[parts[k]] for rank, parts in others.items()}, {})
                for k, whole in enumerate(self._operands)
            ]
        else:
            self._operands = [np.empty(part.stop - part.start) for part in rows(self.run)]
            self._spread = [comm.channel({}, {shape.master: each}) for each in self._operands]

    def factorize(self) -> None:
        self._gather()
        if not self.run:
            return
        self.values.fill(0.0)
        for addition in self._additions:
            columns.extend(self.values, self.origin, *addition)
        if pivots := self.shape.pivots:
            lower, right = self._operands
            if self._panel:
                self._panel.eliminate(lower, right)
            for spread in self._spread:
                spread()
            first = max(self.run.start - pivots, 0)
            last = self.run.stop - pivots
            columns.update(self.values, self.origin, lower, right, pivots, first, last)

    def forward(self) -> None:
        self._up()
        if self._panel:
            self._panel.forward()

    def backward(self) -> None:
        if self._panel:
            self._panel.backward()
        self._down()


def _in_whole_strips(rows: int) -> int:
    return -(-rows // _STRIP) * _STRIP
