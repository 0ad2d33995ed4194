"""LDL' by dense fronts, for the parts of the Newton matrix that fill in: boundaries, and the links between periods."""

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, indices
from dpdip._kernels import frontal, fronts, graph, ordering


class FrontalLdl:
    """The sum of blocks at (rows[k], columns[k]), which may repeat and are stored as in ldl.h.

    Nodes marked `held` are not eliminated. One that `is_row` has a price alone, and its angle is left as it is.
    `order` has the other nodes in their order of elimination, if minimum degree is not to choose it.
    Block k is the `slots[k]`th of those that `factorize` is given, or by default the kth.
    """

    def __init__(
        self,
        rows: Indices,
        columns: Indices,
        held: Mask,
        is_row: Mask,
        order: Indices | None = None,
        slots: Indices | None = None,
    ) -> None:
        self.held = indices(np.flatnonzero(held))
        pattern = graph.adjacency(len(held), rows, columns)
        width = np.uint8(2) - is_row
        if order is None:
            order = ordering.minimum_degree(*pattern, held.view(np.uint8))[: len(held) - len(self.held)]
        whole = np.concatenate([order, self.held])
        parent = fronts.tree(*pattern, whole, len(order))
        front, parent, boundary = fronts.group(parent, fronts.heights(*pattern, whole, parent, width), width[order])

        front_of = np.full(len(held), -1, np.intc)
        front_of[order] = front
        whole[: len(order)] = order[np.argsort(2 * front + is_row[order], kind="stable")]
        pivots = indices(np.bincount(front, width[order], len(parent)))
        start = np.concatenate([[0], np.cumsum(pivots + boundary + 1)])
        unknowns = fronts.rows(*pattern, whole, front_of, parent, start, width)

        unsigned = front_of.view(np.uintc)  # so that a held node's -1 is the last
        owner = np.minimum(unsigned[rows], unsigned[columns]).view(np.intc)
        slots = np.arange(len(rows), dtype=np.intc) if slots is None else slots
        self._kernel = frontal.Frontal(parent, pivots, start, unknowns, owner, rows, columns, slots, width)
        self.products = self._kernel.products
        self.bytes = self._kernel.bytes

        # The complement is each root's update, then the blocks that join only held nodes.
        passed = np.flatnonzero(owner < 0)
        pairs = []
        for root in np.flatnonzero((parent < 0) & (boundary > 0)):
            edge = unknowns[start[root] + pivots[root] : start[root + 1] - 1]
            nodes = edge[edge % 2 == 1] // 2
            pairs.append(nodes[np.array(np.triu_indices(len(nodes))[::-1])])
        place = np.cumsum(held, dtype=np.intc) - np.intc(1)
        pattern_rows, pattern_columns = place[np.hstack([*pairs, [rows[passed], columns[passed]]])]
        #: The (row, column) of each block of `complement`, as places in `held`. They too may repeat.
        self.complement_pattern = pattern_rows, pattern_columns
        self.complement = np.zeros((len(pattern_rows), 4))
        self._passed = slots[passed]
        self.condensed = np.empty((len(self.held), 2))

    def factorize(self, blocks: Floats) -> None:
        self._kernel.factorize(blocks, self.complement)
        blocks.take(self._passed, 0, self.complement[len(self.complement) - len(self._passed) :], "clip")

    def condense(self, vector: Floats) -> None:
        """Onto the held nodes, in `condensed`. Overwrite that with their solution, then `expand`."""
        self._kernel.forward(vector)
        vector.take(self.held, 0, self.condensed, "clip")

    def expand(self, vector: Floats) -> None:
        """In the `vector` that was condensed."""
        vector[self.held] = self.condensed
        self._kernel.backward(vector)
