"""The note's splitting (15)-(18), and `--newton splitting`: its fixed-point iteration (14), on the boundary."""

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._newton.boundary import BoundarySystem
from dpdip._newton.submatrix import Submatrix, terms_within

CHECK_EVERY = 200  # iterations between the allreduces that test for stopping


class OwnBlock:
    """M = D + τĒ, for the area's own block D and its coupling E to others. The indefinite system takes τ = 0."""

    def __init__(self, system: BoundarySystem) -> None:
        self._system = system
        self._tau = system.tau if system.width == 1 else 0.0
        self._is_inside = system.columns < system.own
        self._m = Submatrix(system.rows[self._is_inside], system.columns[self._is_inside], system.own, system.width)

    def factorize(self) -> None:
        system = self._system
        terms = terms_within(system, system.owners == system.area)
        ties = ~self._is_inside
        terms[: system.own, 0] += self._tau * sum_at(system.rows[ties], np.abs(terms[ties, 0]), system.own)
        self._m.factorize(terms[self._is_inside])

    def moments(self, residual: Floats) -> Floats:
        return np.zeros(0)

    def solve(self, residual: Floats, moments: Floats | None = None) -> Floats:
        """M⁻¹ residual, which needs nothing from other areas."""
        return self._m.solve(residual)


class Splitting:
    """E and Ē vanish off the boundary, so these are the boundary entries of the note's own iterates."""

    def __init__(self, system: BoundarySystem) -> None:
        self._system = system
        self._m = OwnBlock(system)
        self._map = np.zeros((system.own, len(system.ids)))
        self.iterate = np.zeros(len(system.ids))

    def factorize(self) -> None:
        """M⁻¹N = I - M⁻¹C, this area's rows."""
        system = self._system
        self._m.factorize()
        for node, unit in enumerate(np.eye(len(system.ids))):
            self._map[:, node] = unit[: system.own] - self._m.solve(system.multiply(unit))

    def solve(self, rhs: Floats) -> Floats:
        """It stops, as the note does, when no entry changes by more than the tolerance."""
        system = self._system
        constant = self._m.solve(rhs)
        self.iterate = np.zeros(len(system.ids))
        change = np.inf
        while change > system.goal(1.0):
            for _ in range(CHECK_EVERY):
                system.count(change)
                before = self.iterate
                self.iterate = system.exchange(self._map.dot(before) + constant)
            change = float(system.allreduce(np.abs(self.iterate - before).max(initial=0.0), largest=True))
            if not np.isfinite(change):
                raise FloatingPointError("the splitting diverged")
        return self.iterate[: system.own]
