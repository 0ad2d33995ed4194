"""LDL' of a quasi-definite matrix of single numbers. The sign of each pivot is known, so any order will do."""

from typing import NamedTuple

import numpy as np

from dpdip._arrays import Bytes, Floats, Indices, Integers, indices
from dpdip._kernels import fronts, supernodal
from dpdip._newton.elimination import Elimination, Pattern, Stage
from dpdip._newton.schedule import Panels, Tasks


class SupernodalLdl:
    """The sum of values at (rows[k], columns[k]), which may repeat."""

    def __init__(
        self, rows: Indices, columns: Indices, stage: Bytes, elimination: Elimination, threads: int = 1
    ) -> None:
        size = len(stage)
        supernodes = _supernodes(elimination)
        order = supernodes.order
        self._eliminated = elimination.eliminated
        place = np.full(size + 1, size, np.intc)  # the last is the spare one
        place[order] = np.arange(size, dtype=np.intc)
        sign = np.where(stage[order] == Stage.POSITIVE, np.int8(1), np.int8(-1))
        panels = Panels.of_supernodes(*supernodes.layout(elimination.pattern, place), self._eliminated)
        self.tasks = Tasks(panels, threads)
        self._kernel = supernodal.Supernodal(panels, self.tasks, sign, order, place[rows], place[columns])
        self.products = panels.products
        self.bytes = self._kernel.bytes
        self.held = order[self._eliminated :].copy()
        self.complement = np.zeros((self._kernel.complement_size, 1))
        self.condensed = np.zeros((len(self.held), 2))  # the trees keep a pair for each node, and this is the second
        self._of_held = self._kernel.held()

    @property
    def complement_pattern(self) -> tuple[Indices, Indices]:
        """The (row, column) of each entry of `complement`, as places in `held`."""
        pattern = self._kernel.complement_pattern()
        pattern -= self._eliminated
        return pattern[0], pattern[1]

    def factorize(self, values: Floats) -> None:
        self._kernel.factorize(values.reshape(-1))
        self._kernel.export(self.complement.reshape(-1))

    def release(self) -> None:
        self._kernel.release()

    def condense(self, vector: Floats) -> None:
        """Onto the held nodes, in `condensed`. Overwrite that with their solution, then `expand`."""
        self._kernel.forward(np.ascontiguousarray(vector))
        self.condensed[:, 1] = self._of_held

    def expand(self, vector: Floats) -> None:
        self._of_held[...] = self.condensed[:, 1]
        solution = np.ascontiguousarray(vector)
        self._kernel.backward(solution)
        if solution is not vector:
            vector[...] = solution


class _Supernodes(NamedTuple):
    order: Indices  # of the nodes, one supernode after another
    of_node: Indices
    parent: Indices  # or -1
    pivots: Indices
    heights: Indices

    def layout(self, pattern: Pattern, place: Indices) -> tuple[Indices, Indices, Integers, Indices]:
        """Each one's pivots and height, and where its rows start among those of all."""
        size = len(self.order)
        padded = -(-self.heights // supernodal.STRIP_ROWS) * supernodal.STRIP_ROWS
        start = np.concatenate([[0], np.cumsum(padded, dtype=np.int64)])
        unknowns = fronts.rows(*pattern, self.order, self.of_node, self.parent, start, np.ones(size, np.uint8))
        nodes = np.where(unknowns > 0, unknowns // 2, size)  # a node's one unknown is odd, and the padding is 0
        return self.pivots, self.heights, start, place[nodes]


def _supernodes(elimination: Elimination) -> _Supernodes:
    """No supernode has both eliminated and held nodes."""
    size = len(elimination.order)
    of_place = np.empty(size, np.intc)
    boundaries = [np.zeros(0, np.intc)]
    for first, last in [(0, elimination.eliminated), (elimination.eliminated, size)]:
        parent = elimination.parent[first:last] - np.intc(first)
        group, _, boundary = fronts.group(parent, elimination.below[first:last], np.ones(last - first, np.uint8))
        of_place[first:last] = group + sum(map(len, boundaries))
        boundaries.append(boundary)
    boundary = np.concatenate(boundaries)
    last_place = np.zeros(len(boundary), np.intc)
    last_place[of_place] = np.arange(size, dtype=np.intc)
    parents = np.append(of_place, np.intc(-1))[elimination.parent[last_place]]
    of_node = np.empty(size, np.intc)
    of_node[elimination.order] = of_place
    pivots = indices(np.bincount(of_place, minlength=len(boundary)))
    order = indices(np.lexsort((elimination.preference, of_node)))
    return _Supernodes(order, of_node, parents, pivots, pivots + boundary)
