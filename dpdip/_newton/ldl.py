"""A sparse symmetric matrix of 2×2 blocks that factorizes in place, wholly or up to a Schur complement."""

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, indices
from dpdip._kernels import graph, ldl, ordering

_CHUNK = 2048  # columns whose part of the factor fits a core's own cache


class BlockLdl:
    """Has a block at each (first[k], second[k]) and on the diagonal. Nodes marked `held` are not eliminated.

    `values` has a row of four numbers for each slot, and `spare` more at its end for the caller. The first
    two numbers of a diagonal block are sums over its whole column of blocks: ldl.h says why.
    """

    def __init__(self, first: Indices, second: Indices, held: Mask, spare: int = 0) -> None:
        size = len(held)
        indptr, neighbours = graph.adjacency(size, first, second)
        self._order = ordering.minimum_degree(indptr, neighbours, held.view(np.uint8))
        self._eliminated = size - int(np.count_nonzero(held))
        if size > _CHUNK:
            ordering.localize(indptr, neighbours, self._order, self._eliminated, _CHUNK)
        self._position = np.empty(size, np.intc)
        self._position[self._order] = np.arange(size, dtype=np.intc)
        self._start, self._row = ldl.fill_pattern(indptr, neighbours, self._order, self._position, self._eliminated)
        self._supernodes, self._targets = ldl.plan_updates(self._start, self._row, self._eliminated)
        self.entries = len(self._row)
        self.values = np.zeros((self.entries + spare, 4))
        self._work = np.empty((size, 2))

        self.held = self._order[self._eliminated :]
        #: After `factorize`, the Schur complement's lower triangle, in the order of `complement_pattern`.
        self.complement = self.values[self._start[self._eliminated] : self.entries]

    def complement_pattern(self) -> tuple[Indices, Indices]:
        """The (row, column) of each block of `complement`, as places in `held`."""
        start = self._start[self._eliminated :]
        columns = np.repeat(np.arange(len(self.held), dtype=np.intc), np.diff(start))
        return indices(self._row[start[0] :] - self._eliminated), columns

    def diagonal_slots(self) -> Indices:
        return self._start.take(self._position)

    def slots(self, first: Indices, second: Indices) -> Indices:
        return ldl.locate(self._start, self._row, self._position, first, second)

    def placement(self, rows: Indices, columns: Indices) -> tuple[Indices, Mask]:
        """Where blocks at (rows, columns) are stored, and whether transposed: `add` takes this."""
        return self.slots(rows, columns), self._position[rows] < self._position[columns]

    def add(self, placement: tuple[Indices, Mask], blocks: Floats) -> None:
        ldl.add_blocks(self.values, placement[0], placement[1].view(np.uint8), blocks)

    def factorize(self) -> None:
        ldl.factorize(self._supernodes, self._start, self._targets, self.values)

    def condense(self, rhs: Floats) -> Floats:
        """The right-hand side condensed onto the held nodes. Overwrite it with their solution, then `expand`."""
        ldl.forward(self._start, self._row, self.values, self._eliminated, self._order, rhs, self._work)
        return self._work[self._eliminated :]

    def expand(self, solution: Floats) -> None:
        ldl.backward(self._start, self._row, self.values, self._eliminated, self._position, self._work, solution)
