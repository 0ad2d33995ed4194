"""Power flows: the susceptance matrix, factorized once."""

import copy

import numpy as np

from dpdip._arrays import Floats, Indices, indices, sum_at
from dpdip._kernels import graph, laplacian, ldl, ordering

_GROUND = 100.0  # per unit; any will do
_CHUNK = 1024  # columns that are kept together, for the cache


class Laplacian:
    """Each part that the lines join is tied to the ground at its first node, which takes up any imbalance."""

    def __init__(self, size: int, start: Indices, end: Indices, susceptance: Floats) -> None:
        self._carries = carries = susceptance != 0
        start = start[carries]
        end = end[carries]
        self._susceptance = susceptance
        self.parts, self.part = graph.components(size, start, end)
        self.grounded = indices(np.unique(self.part, return_index=True)[1])

        indptr, neighbours = graph.adjacency(size, start, end)
        self._order = order = ordering.minimum_degree(indptr, neighbours, np.zeros(size, np.uint8))
        if size > _CHUNK:
            ordering.localize(indptr, neighbours, order, size, _CHUNK)
        self.position = np.empty(size, np.intc)
        self.position[order] = np.arange(size, dtype=np.intc)
        self._pattern = first, row = ldl.fill_pattern(indptr, neighbours, order, self.position, size)
        self._slots = ldl.locate(first, row, self.position, start, end)[0]

        # By height, and within one by their place in the column, so that no entry waits for the one before it.
        column = np.repeat(np.arange(size, dtype=np.intc), np.diff(first))
        place = np.arange(len(row)) - first[column]
        below = np.flatnonzero(place)
        rank = laplacian.levels(first, row)[column[below]] * np.int64(size) + place[below]
        self._below = below[np.argsort(rank, kind="stable")]
        self._entries = row[self._below], column[self._below]
        self._factorize(susceptance)

    def _factorize(self, susceptance: Floats) -> None:
        first, row = self._pattern
        ground = np.zeros(len(self.part))
        values = sum_at(self._slots, susceptance[self._carries], len(row))
        ground[self.position[self.grounded]] = _GROUND
        laplacian.factorize(first, row, values, ground)
        self.factor = first, row, values
        numbers = values[self._below], values[first[:-1]]
        self.solve = laplacian.Substitution(self._order, self.position, *self._entries, *numbers).solve

    def angles(self, injection: Floats) -> Floats:
        nodal = np.column_stack([injection, injection])
        self.solve(nodal, nodal)
        return nodal[:, 0]

    def without(self, lines: Indices, grounded: Indices) -> "Laplacian":
        """With these lines out, and tied to the ground at these nodes."""
        other = copy.copy(self)
        other.grounded = grounded
        susceptance = self._susceptance.copy()
        susceptance[lines] = 0.0
        other._factorize(susceptance)
        return other
