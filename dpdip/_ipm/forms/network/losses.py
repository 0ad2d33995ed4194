"""A grid's losses, linearized at one point after another. The balance is

    U p - B θ - ½ |A|ᵀ (r f²) = load,

whose Jacobian has the pattern of B, and whose curvature is  r (y_start + y_end)  in each flow f.
"""

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.forms.network.problem import Problem
from dpdip._kernels import losses

_PRICE = 1


class LinearizedLosses:
    """Where a flow is a unit, this sets the `weights` of that unit's two terminals for losses to -r f."""

    def __init__(self, problem: Problem, nodal: Floats, power: Floats, weights: Floats) -> None:
        assert problem.losses is not None
        lines = problem.lines
        self.of_lines = losses.LineLosses(
            lines.start, lines.end, lines.susceptance, problem.losses.resistance, problem.losses.shift
        )
        self._units = problem.losses.units
        self.has_units = len(self._units) > 0
        self._nodal = nodal
        self._power = power
        self._weights = weights[len(weights) - 2 * len(self._units) :].reshape(2, len(self._units))
        self._own_curvature = problem.units.curvature
        self.dual_objective = 0.0  # their part of it

    def set_weights(self) -> None:
        if self.has_units:
            self._weights[...] = -self._units.resistance * self._power[self._units.unit]

    def add_residuals(self, residual: Floats) -> None:
        """With those weights a unit takes r f² from each end, of which half is given back."""
        self.dual_objective = self.of_lines.add_residuals(self._nodal, residual)
        if len(units := self._units):
            half = 0.5 * units.resistance * self._power[units.unit] ** 2
            np.add.at(residual[:, _PRICE], units.start, half)
            np.add.at(residual[:, _PRICE], units.end, half)
            self.dual_objective -= float(half @ self._prices_at_ends())

    def curvature(self) -> Floats:
        """Of every unit, for the Newton matrix."""
        curvature = self._own_curvature.copy()
        curvature[self._units.unit] += self._units.resistance * self._prices_at_ends().clip(min=0)
        return curvature

    def _prices_at_ends(self) -> Floats:
        return self._nodal[self._units.start, _PRICE] + self._nodal[self._units.end, _PRICE]
