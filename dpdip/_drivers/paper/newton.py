"""The reduced Newton system C Δθ = w of (11)-(13)."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._drivers.paper.model import Operator
from dpdip._ipm.progress import Listener
from dpdip._newton.boundary import InnerRule, SolverClass
from dpdip._newton.system import newton_system
from dpdip._opf.subgrid import Subgrid


class Reduced:
    """Gᵀ diag(weight) G for the operator G. An area computes the terms of its own rows of G; those that
    fall in a neighbour's rows of C go there, so that each ends up with its rows of C, two hops wide."""

    def __init__(
        self, subgrid: Subgrid, operator: Operator, method: str | SolverClass, rule: InnerRule, listener: Listener
    ) -> None:
        self._operator = operator
        self._size = subgrid.halo.size
        first = operator.term_first
        second = operator.term_second
        apart = first != second
        self.system = newton_system(subgrid.halo, first[apart], second[apart], method, rule, listener.note)
        rows = self.system.matrix
        self._slots = rows.diagonal[first]
        self._slots[apart] = rows.slots
        self._pivots = rows.diagonal[: subgrid.area.own]
        self._pinned = rows.diagonal[subgrid.references.buses]

    def assemble(self, weight: Floats) -> None:
        values = self.system.matrix.values
        operator = self._operator
        values.fill(0.0)
        values[:, 0] = np.bincount(self._slots, operator.term * weight[operator.term_row], len(values))
        values[self._pinned, 0] = 1.0
        values[self._pivots, 3] = -1.0  # C takes the first entry of each block; the second unknown idles

    def solve(self, weight: Floats, rhs: Floats) -> Floats:
        """`rhs` holds this area's terms, at own and halo buses. So does the solution."""
        self.assemble(weight)
        self.system.factorize()
        vector = np.column_stack([rhs, np.zeros(self._size)])
        self.system.solve(vector)
        self.system.fill_halo(vector)
        return vector[:, 0].copy()
