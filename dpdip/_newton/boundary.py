"""What the ways to solve the boundary system have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dpdip._arrays import Floats
from dpdip._kernels import ldl
from dpdip._newton.ldl import BlockLdl
from dpdip._newton.rows import Boundary


@dataclass
class InnerRule:
    """When an inner iteration stops, and its running count. The outer loop may move `tolerance`."""

    tolerance: float
    limit: int
    tau: float
    report: Callable[[int, float], None]  # progress within one long solve: iterations, and the error so far
    iterations: int = 0


class InnerLimitError(Exception):
    """An inner iteration reached its limit. Every rank raises it at once."""


class BoundarySolver(Protocol):
    def factorize(self) -> None:
        """Take in the boundary system's current values."""

    def solve(self, vector: Floats) -> bool:
        """Overwrite the right-hand side with the solution. False if rounding kept it from the tolerance."""


class Split:
    """The boundary system as the note splits it, (15)-(18): the area's own block D and the coupling E."""

    def __init__(self, boundary: Boundary, width: int) -> None:
        self._boundary = boundary
        self._width = width  # how many of a node's two unknowns are in use
        rows = boundary.block_rows
        columns = boundary.block_columns
        self._own = boundary.halo.own
        self._m = BlockLdl(rows, columns, np.zeros(self._own, bool))

        self._below = np.flatnonzero(rows != columns)
        self._rows = np.concatenate([rows, columns[self._below], boundary.coupling_rows])
        self._columns = np.concatenate([columns, rows[self._below], boundary.coupling_columns])
        self._blocks = np.empty((len(self._rows), 4))
        self._extended = np.zeros((boundary.halo.size, 2))

    def factorize(self, tau: float) -> None:
        """M = D + τĒ, equations (17) and (18)."""
        boundary = self._boundary
        m = self._m
        coupling = boundary.coupling
        diagonal = m.diagonal[boundary.coupling_rows]
        above = boundary.block[self._below][:, [0, 2, 1, 3]]
        np.concatenate([boundary.block, above, coupling], out=self._blocks)
        m.values.fill(0.0)
        m.add(slice(None), boundary.block)
        # A diagonal block holds sums that include E, which M leaves out.
        np.add.at(m.values[:, 0], diagonal, tau * np.abs(coupling[:, 0]) - coupling[:, 0])
        np.add.at(m.values[:, 1], diagonal, -coupling[:, 2])
        m.factorize()

    def precondition(self, vector: Floats) -> Floats:
        """M⁻¹ vector, which needs nothing from other areas."""
        solution = np.empty((self._own, 2))
        self._m.condense(vector)
        self._m.expand(solution)
        return solution

    def multiply(self, vector: Floats) -> Floats:
        """(D + E) vector, by one exchange with the neighbours."""
        self._extended[: self._own] = vector
        self._boundary.halo.update(self._extended[:, : self._width])
        return self.apply(self._extended)

    def apply(self, extended: Floats) -> Floats:
        """The area's rows of D + E, times a vector that includes the halo."""
        product = np.zeros((self._own, 2))
        ldl.multiply(self._rows, self._columns, self._blocks, extended, product)
        return product
