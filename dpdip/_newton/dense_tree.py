"""The boundary tree where the areas' matrices are dense. The ranks beneath each join share its fronts.

A join with many pivots is a chain of fronts, so that nearly all its work is in their updates.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dpdip._arrays import Bytes, Floats, Indices, Integers, Table, indices
from dpdip._kernels import columns
from dpdip._newton.elimination import Stage
from dpdip._newton.shared_front import Child, Shape, Share, SharedFront
from dpdip._newton.tree import BoundaryBlocks, halves, joins_above
from dpdip._parallel.communicator import Communicator

_PIVOTS = 256  # in one front of a chain
_ALIGNMENT = 4  # columns are stored in groups of this many; see columns.h


@dataclass(frozen=True)
class _Unknowns(Table):
    depth: Indices
    stage: Bytes
    id: Integers  # twice its node's for an angle, and one more for the other unknown

    def merged(self) -> tuple["_Unknowns", Indices]:
        """Each once, in the order of elimination, and the place that each has there. Buses come before rows."""
        order = np.lexsort((self.id, self.id < 0, self.stage, -self.depth))
        is_new = np.ones(len(self), bool)
        place = np.empty(len(self), np.intc)
        is_new[1:] = self.id[order[1:]] != self.id[order[:-1]]
        place[order] = np.cumsum(is_new) - 1
        return self.take(order[is_new]), place


def chain(size: int, pivots: int, holders: list[int], span: range) -> Iterator[Shape]:
    """The fronts of a join of `size` unknowns. Each eliminates some of the `pivots`, and hands on the rest."""
    count = max(round(pivots / _PIVOTS), 1)
    even_starts = [pivots * k // count for k in range(count)]
    starts = [start - start % _ALIGNMENT for start in even_starts]
    for first, last in pairwise([*starts, pivots]):
        shape = Shape.of(size - first, last - first, holders, span)
        yield shape
        holders = [*shape.crew[1:], shape.master]  # so that no rank keeps all the chain's panels


class DenseTree:
    def __init__(self, comm: Communicator, own: BoundaryBlocks, blocks: Floats, vector: Floats) -> None:
        self._comm = comm
        self._blocks = blocks.reshape(-1)
        self._vector = vector.reshape(-1)
        self._fronts: list[SharedFront] = []
        unknowns = self._lay_out_leaf(own)
        for depth, span in reversed(list(enumerate(joins_above(comm.rank, comm.size)))):
            unknowns = self._join(depth, span, unknowns)
        self._substituting = [front for front in self._fronts if front.substitutes]

    def _lay_out_leaf(self, own: BoundaryBlocks) -> _Unknowns:
        """This rank's own matrix, as a front with no pivots."""
        has_angle = own.ids >= 0
        count = len(own.ids)
        node = np.concatenate([np.arange(count), np.flatnonzero(has_angle)])
        is_price = np.arange(len(node)) < count
        stage = np.zeros(count, np.uint8) if own.stage is None else own.stage
        unknowns, place = _Unknowns(own.depth[node], stage[node], 2 * own.ids[node] + is_price).merged()
        self._leaf = leaf = Share(Shape(len(node), 0, [self._comm.rank], [0, len(node)]), self._comm.rank)
        self._targets = columns.locate(
            leaf.origin, place[:count], has_angle.view(np.uint8), own.rows, own.columns, own.stage is not None
        )
        self._entries = np.empty(len(node), np.intp)  # of the vector
        self._entries[place] = 2 * node + is_price
        return unknowns

    def _join(self, depth: int, span: range, ours: _Unknowns) -> _Unknowns:
        """Adds its fronts, given what this rank's half has left. Returns what it leaves in turn."""
        comm = self._comm
        below = self._fronts[-1] if self._fronts else self._leaf
        near, far = sorted(halves(span), key=lambda half: comm.rank not in half)
        place = comm.rank - near.start
        told = comm.swap(dict.fromkeys(far[place :: len(near)], (below.shape, ours)), [far[place % len(far)]])
        ((shape, theirs),) = told.values()
        unknowns, places = ours.followed_by(theirs).merged()
        sums = np.intc(len(unknowns))
        pivots = int(np.count_nonzero(unknowns.depth == depth))
        children: list[Child] = [
            (below, np.append(places[: len(ours)], sums)),
            (Share(shape, comm.rank), np.append(places[len(ours) :], sums)),
        ]
        if near.start > far.start:  # so that the sums do not depend on which half their rank is in
            children.reverse()

        is_angle = np.append(1.0 - unknowns.id % 2, 0.0)
        sign = np.where(unknowns.stage == Stage.POSITIVE, 1.0, -1.0)
        crews = (child.shape.crew for child, _ in children)
        by_column = sorted((k / len(crew), -rank) for crew in crews for k, rank in enumerate(crew))
        holders = [-rank for _, rank in by_column]  # the later child's master first
        for shape in chain(len(unknowns), pivots, holders, span):
            first = len(unknowns) - shape.size
            last = first + shape.pivots
            self._fronts.append(front := SharedFront(comm, shape, children, is_angle[first:], sign[first:last]))
            children = [(front, indices(np.arange(len(unknowns) - last + 1)))]
        return unknowns.take(slice(pivots, None))

    def factorize(self) -> None:
        columns.assemble(self._leaf.values, self._targets, self._blocks)
        for front in self._fronts:
            front.factorize()

    def solve(self) -> None:
        self._vector.take(self._entries, None, self._leaf.x, "clip")
        for front in self._substituting:
            front.forward()
        for front in reversed(self._substituting):
            front.backward()
        self._vector[self._entries] = self._leaf.x
