"""The evidence that a grid's problem is feasible, or that it has no optimum."""

from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._ipm.forms.network.point import ANGLE, PRICE, NetworkPoint

_ABSURD_ANGLE_RAD = 1e4
_ROUNDING = 1e-15  # of the largest power
_SIGNIFICANT = 1e-9  # of the sum of the multipliers


class LimitDuals(NamedTuple):
    """Of all that limits the angles."""

    of_lines: Floats  # a row for the lower limits, and one for the upper
    of_rows: Floats  # by node, with 0 at the buses

    @classmethod
    def of(cls, point: NetworkPoint) -> "LimitDuals":
        of_rows = point.state.nodal[:, PRICE].copy()
        of_rows[point.problem.balances] = 0.0
        return cls(point.state.dual[:, point.of_lines].copy(), of_rows)

    def growth_since(self, before: "LimitDuals") -> "LimitDuals":
        return LimitDuals(np.maximum(self.of_lines - before.of_lines, 0.0), self.of_rows - before.of_rows)


def is_feasible(point: NetworkPoint, negligible: float) -> bool:
    """Collective. Whether a point of the least imbalance, within its units' limits and with no relief, balances."""
    state = point.state
    lines = point.of_lines
    low, high = point.bounds
    saved = state.saved()
    np.clip(state.values, low, high, out=state.values)
    reliefs = 2 * len(point.problem.own_balances)
    point.power[len(point.power) - reliefs :] = 0.0
    point.update_residuals()
    overload = np.maximum(low[lines] - state.values[lines], state.values[lines] - high[lines]).max(initial=0.0)
    _, imbalance = point.equations.largest(point.node_residual)
    worst = point.comm.largest(max(overload, imbalance))
    state.restore(saved)
    point.update_residuals()
    return worst <= 2 * negligible + _ROUNDING * state.regularization.largest_value


def is_ray(point: NetworkPoint, small: float) -> bool:
    """Collective. Whether the load, and every value's way toward a limit, is `small` beside the point itself."""
    values = point.state.values
    toward_limits = np.where(np.isfinite(point.bounds), [-values, values], 0.0)
    size = max(toward_limits.max(initial=0.0), np.abs(point.problem.load).max())
    return point.comm.largest(size) <= small


def limits_conflict(point: NetworkPoint, duals: LimitDuals) -> bool:
    """Collective. Whether these duals show that no angles keep all limits, whatever the buses are given.

    Adding up the limits with these weights gives  forcesᵀ θ ≥ value.  So  value / Σ |forces|  is a lower bound on the
    largest angle, and the limits conflict if that is absurd.
    """
    problem = point.problem
    own = point.halo.own
    couplings = problem.couplings
    units = problem.units
    prices = np.zeros((point.halo.size, 2))
    prices[:, PRICE] = duals.of_rows
    forces = np.zeros_like(prices)
    forces[:, ANGLE] = sum_at(couplings.at, couplings.weight * duals.of_rows[couplings.row], len(forces))
    point.lines.subtract_forces(duals.of_lines[1] - duals.of_lines[0], forces)
    point.halo.accumulate(forces)

    # Each unit in a row does the most that it can against the proof. One without a limit counts among the forces.
    revenue = np.empty(len(units))
    point.units.revenues(prices, revenue)
    best_power = np.where(revenue > 0, units.high, units.low)
    of_lower, of_upper = (_finite(point.bounds[:, point.of_lines]) * duals.of_lines).sum(axis=1)
    value = of_lower - of_upper + duals.of_rows @ problem.load - revenue @ _finite(best_power)
    force = np.abs(forces[:own, ANGLE]).sum() + np.abs(revenue[np.isinf(best_power)]).sum()
    size = duals.of_lines.sum() + np.abs(duals.of_rows[:own]).sum()
    (value, force, size), _ = point.comm.allreduce([value, force, size])
    return bool(value > max(_ABSURD_ANGLE_RAD * force, _SIGNIFICANT * size))


def _finite(limits: Floats) -> Floats:
    return np.nan_to_num(limits, posinf=0, neginf=0)
