"""Power flows: the susceptance matrix, factorized once."""

import numpy as np

from dpdip._arrays import Floats, Indices, indices, sum_at
from dpdip._kernels import graph, laplacian, ldl, ordering

_GROUND = 100.0  # per unit; any will do


class Laplacian:
    """Each part that the lines join is tied to the ground at its first node, which takes up any imbalance."""

    def __init__(self, size: int, start: Indices, end: Indices, susceptance: Floats) -> None:
        start, end, susceptance = (column[susceptance != 0] for column in (start, end, susceptance))
        self.parts, self.part = graph.components(size, start, end)
        self.grounded = indices(np.unique(self.part, return_index=True)[1])

        indptr, neighbours = graph.adjacency(size, start, end)
        order = ordering.minimum_degree(indptr, neighbours, np.zeros(size, np.uint8))
        position = np.empty(size, np.intc)
        position[order] = np.arange(size, dtype=np.intc)
        first, row = ldl.fill_pattern(indptr, neighbours, order, position, size)
        values, ground = sum_at(ldl.locate(first, row, position, start, end), susceptance, len(row)), np.zeros(size)
        ground[position[self.grounded]] = _GROUND
        laplacian.factorize(first, row, values, ground)

        # By height, and within one by their place in the column, so that no entry waits for the one before it.
        column = np.repeat(np.arange(size, dtype=np.intc), np.diff(first))
        place = np.arange(len(row)) - first[column]
        below = np.flatnonzero(place)
        below = below[
            np.argsort(laplacian.levels(first, row)[column[below]] * np.int64(size) + place[below], kind="stable")
        ]
        entries = row[below], column[below], values[below]
        self.solve = laplacian.Substitution(order, position, *entries, values[first[:-1]]).solve
