"""The evidence that a problem is feasible, or that it has no optimum."""

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._ipm.iterate import Iterate, Measures

IMBALANCE_GAP = 1e-5  # the relative accuracy of the least imbalance
_STALLED_EASE = 50.0
_RAY_TOLERANCE = 1e-7
_ABSURD_ANGLE_RAD = 1e4


def is_least_imbalance(trail: list[Measures], negligible: float) -> bool:
    """Then the dual objective is a bound: no point within the limits has a smaller imbalance.

    With every unit free, this problem is far more degenerate than the cost's. Where rounding has
    stopped its progress, a digit or two less will do.
    """
    now, gaps = trail[-1], [each.gap * each.size for each in trail[-4:]]
    if now.primal_residual > negligible or now.dual_objective <= max(negligible, 0.5 * now.objective):
        return False
    ease = _STALLED_EASE if len(gaps) == 4 and gaps[-1] > 0.25 * gaps[0] else 1.0
    return now.dual_residual <= ease * negligible and gaps[-1] <= ease * (IMBALANCE_GAP * now.objective + negligible)


def is_feasible(point: Iterate, negligible: float) -> bool:
    """Collective. Whether a point of the least imbalance, within its units' limits and with no relief, balances."""
    saved, (low, high), lines = point.saved(), point.bound, point.of_lines
    np.clip(point.values, low, high, out=point.values)
    point.power[len(point.power) - 2 * len(point.problem.own_balances) :] = 0.0
    point.compute_residuals()
    excess = np.maximum(low[lines] - point.values[lines], point.values[lines] - high[lines]).max(initial=0.0)
    worst = point.halo.comm.largest(max(excess, point.equations.largest(point.shortfall)[1]))
    point.restore(saved)
    point.compute_residuals()
    return worst <= 2 * negligible + 1e-15 * point.highest_power


def is_ray(point: Iterate, trail: list[Measures]) -> bool:
    """Whether the point, scaled down, is a direction that breaks no limit and along which the cost falls.

    Beside very dear units its slope may be tiny. A cost that has kept falling, tenfold, then shows it.
    """
    now = trail[-1]
    small = _RAY_TOLERANCE * now.highest_power
    is_falling = now.objective < -small or now.objective < 10 * trail[-8:][0].objective < -1
    if small < 1 or not is_falling or now.primal_residual > small:
        return False
    toward_bounds = np.where(np.isfinite(point.bound), [-point.values, point.values], 0.0)
    size = max(toward_bounds.max(initial=0.0), np.abs(point.problem.load).max())
    return bool(point.halo.comm.largest(size) <= small)


def limit_duals(point: Iterate) -> tuple[Floats, Floats]:
    """The duals of the lines' lower and upper limits, and the rows' multipliers by node, with 0 at the `balances`."""
    multipliers = point.x[:, 1].copy()
    multipliers[point.problem.balances] = 0.0
    return point.dual[:, point.of_lines].copy(), multipliers


def limits_conflict(point: Iterate, duals: Floats, multipliers: Floats) -> bool:
    """Whether this growth of the `limit_duals` shows that no angles keep all limits, whatever is injected.

    Any such θ would have θᵀforces ≥ value, so the ratio of the two bounds the largest angle from below.
    """
    if point.problem.capacities:  # it has no angles, and each of its rows has relief
        return False
    x = np.column_stack([0 * multipliers, multipliers])
    forces, revenue = np.zeros_like(x), np.empty(len(point.power))
    couplings, units = point.problem.couplings, point.problem.units
    forces[:, 0] = sum_at(couplings.at, couplings.weight * multipliers[couplings.row], len(x))
    point.lines.subtract_forces(duals[1] - duals[0], forces)
    point.halo.accumulate(forces)
    point.units.revenues(x, revenue)
    best = np.where(revenue > 0, units.high, units.low)
    lower, upper = (np.nan_to_num(point.bound[:, point.of_lines], posinf=0, neginf=0) * duals).sum(axis=1)
    terms = [
        lower - upper + multipliers @ point.problem.load - revenue @ np.nan_to_num(best, posinf=0, neginf=0),
        np.abs(forces[: point.halo.own, 0]).sum() + np.abs(revenue[np.isinf(best)]).sum(),
        duals.sum() + np.abs(multipliers[: point.halo.own]).sum(),
    ]
    value, force, size = point.halo.comm.allreduce(terms)[0]
    return bool(value > max(_ABSURD_ANGLE_RAD * force, 1e-9 * size))
