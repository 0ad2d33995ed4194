"""The small symmetric matrices that a splitting factorizes. Each keeps the sums of its rows, as ldl.h explains."""

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, indices, sum_at
from dpdip._newton.boundary import BoundarySystem
from dpdip._newton.ldl import BlockLdl


def terms_within(system: BoundarySystem, is_kept: Mask) -> Floats:
    """The area's blocks as ldl.h takes them, for the principal submatrix on the nodes that are kept."""
    own = system.own
    width = system.width
    terms = np.zeros((len(system.rows), 2, 2))
    terms[:own, 1, 1] = -1.0  # where a node has one unknown, the second idles
    terms[:, :width, :width] = system.blocks
    dropped = np.flatnonzero(~is_kept[system.columns])
    for unknown in range(width):
        lost = sum_at(system.rows[dropped], terms[dropped, unknown, 0], own)
        terms[:own, 0, unknown] = system.sums[unknown::width] - lost
    return terms.reshape(-1, 4)


class Submatrix:
    """Terms at one place add up. Those above the diagonal are ignored, and so may be left out."""

    def __init__(self, rows: Indices, columns: Indices, size: int, width: int) -> None:
        self._lower = np.flatnonzero(rows >= columns)
        self._width = width
        self._factor = BlockLdl(indices(rows[self._lower]), indices(columns[self._lower]), np.zeros(size, bool))
        self._by_node = np.zeros((size, 2))

    def factorize(self, terms: Floats) -> None:
        self._factor.values.fill(0.0)
        self._factor.add(slice(None), terms[self._lower])
        self._factor.factorize()

    def solve(self, rhs: Floats) -> Floats:
        by_node = self._by_node
        by_node[:, : self._width] = rhs.reshape(-1, self._width)
        self._factor.condense(by_node)
        self._factor.expand(by_node)
        return by_node[:, : self._width].flatten()
