"""The check of a verdict, on the program as the user gave it. It knows nothing of how the answer was found.

For any duals y, with the reduced costs  z = gradient(x) - Aᵀy,  convexity gives every feasible point a cost of at least

    cost(x) - Σ z (x - the bound that z presses on) - Σ y (A x - the limit that y presses on).

So x is optimal if it is feasible and those sums are small. And if, with no costs, that lower bound is above 0,
then no point is feasible.

Every error is measured against the terms that it is the sum of. Where those all vanish, as at a bus that is not
used, a floor stands in for them. No floor can be raised by a distant limit, an idle variable or an unused price.
"""

from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._program.program import Program

_CANCELLED = 1e-9  # a sum that is below this share of its terms is 0
_MOST_CANCELLED = 1e-7  # the same for a reduced cost at an optimum, if ten times the tolerance is not less
_ROUNDING = 2 * np.finfo(float).eps  # of a row's terms: no values could meet it more closely
_MOST_ROUNDING = 1e-7  # of the objective, that may be put down to that
_FEW_UNITS = 10.0  # at the default tolerance, a row may then be off by 1e-7, as for other solvers
_SMALL = 1e-3  # a floor's share of what is typical


def is_optimal(program: Program, x: Floats, y: Floats, tolerance: float) -> bool:
    if not is_feasible(program, x, tolerance):
        return False
    gradient = program.gradient(x)
    if not gradient.any():
        return True
    amount = _least_amount(program, x, _spending(program, x))
    unit_costs = np.abs(program.slope) + program.curvature * amount
    cheapest = float(unit_costs[unit_costs > 0].min())
    turnover = float(np.abs(gradient) @ np.abs(x))
    cost = program.cost(x)
    # An objective near 0 is measured against its own terms, or against the least amount of the cheapest variable.
    size = max(min(abs(cost), abs(cost - program.constant)), _SMALL * turnover, amount * cheapest)
    least_price = size / (np.abs(x).sum() + amount)
    cancelled = min(10 * tolerance, _MOST_CANCELLED)
    sums = _dual_sums(program, x, y, gradient, least_price, cancelled)
    # A broken row may have made x too cheap, by about what its dual says.
    too_cheap = sums.priced_violation - min(sums.rounding, sums.priced_violation, _MOST_ROUNDING * size)
    return bool(sums.complementarity + too_cheap <= tolerance * size)


def is_feasible(program: Program, x: Floats, tolerance: float) -> bool:
    """Bounds must hold exactly."""
    rows = program.matrix @ x
    violation = np.maximum(program.row_low - rows, rows - program.row_high)
    within_bounds = np.isfinite(x) & (program.low <= x) & (x <= program.high)
    sizes = _row_sizes(program, x, _least_amount(program, x, _spending(program, x)))
    return bool(within_bounds.all() and (violation <= tolerance * sizes).all())


def is_infeasible(program: Program, x: Floats, y: Floats) -> bool:
    """Whether y proves it, by more than a point could be off and still pass. x is any point within the bounds."""
    highest_price = (np.abs(y) * _largest_weights(program)).max(initial=0.0)
    sums = _dual_sums(program, x, y, np.zeros(len(x)), _SMALL * highest_price, _CANCELLED)
    terms = (np.abs(y) @ abs(program.matrix)) * np.abs(x)
    margin = _CANCELLED * np.abs(y) @ _row_sizes(program, x, _least_amount(program, x, terms))
    return bool(sums.priced_violation - sums.complementarity > margin)


def is_ray(program: Program, direction: Floats) -> bool:
    """Whether any feasible point stays so along it, and gets cheaper without end."""
    rows = program.matrix @ direction
    rows[np.abs(rows) <= _CANCELLED * (abs(program.matrix) @ np.abs(direction))] = 0.0
    for change, low, high in [(direction, program.low, program.high), (rows, program.row_low, program.row_high)]:
        if ((change < 0) & np.isfinite(low)).any() or ((change > 0) & np.isfinite(high)).any():
            return False
    is_straight = not (program.curvature * direction).any()
    return bool(is_straight and program.slope @ direction < -_CANCELLED * np.abs(program.slope) @ np.abs(direction))


class _DualSums(NamedTuple):
    """The lower bound is  cost(x) - complementarity + priced_violation."""

    complementarity: float  # over the limits that hold; infinite if a dual presses on one that is not there
    priced_violation: float  # over the rows that are broken
    rounding: float  # how much of that could be no more than rounding


def _dual_sums(
    program: Program, x: Floats, y: Floats, gradient: Floats, least_price: float, cancelled: float
) -> _DualSums:
    weights = abs(program.matrix)
    reduced_cost = gradient - y @ program.matrix
    column_terms = np.abs(gradient) + (np.abs(y) + least_price / _largest_weights(program)) @ weights
    rows = program.matrix @ x
    row_terms = weights @ np.abs(x)

    def products(dual: Floats, value: Floats, low: Floats, high: Floats, is_zero: Floats, terms: Floats) -> Floats:
        """A dual that is 0 but for rounding presses on no limit. It is still charged for the value itself."""
        distance = np.where(dual > 0, value - low, high - value)
        distance = np.where(is_zero | (dual == 0), np.minimum(distance, terms), distance)
        return np.abs(dual) * distance

    is_cancelled = np.abs(reduced_cost) <= cancelled * column_terms
    changes_no_column = np.abs(y) * (weights @ (1 / column_terms.clip(min=1e-300))) <= cancelled
    of_columns = products(reduced_cost, x, program.low, program.high, is_cancelled, np.abs(x))
    if gradient.any():  # a curved cost rises again, and so can fall by z² / 2q at most
        is_curved = program.curvature > 0
        most = reduced_cost[is_curved] ** 2 / (2 * program.curvature[is_curved])
        of_columns[is_curved] = np.minimum(of_columns[is_curved], most)
    of_rows = products(y, rows, program.row_low, program.row_high, changes_no_column, row_terms)
    rounding = _ROUNDING * np.abs(y) * row_terms
    complementarity = np.abs(of_columns).sum() + (of_rows - np.minimum(rounding, np.abs(of_rows))).clip(min=0).sum()
    return _DualSums(complementarity, -of_rows.clip(max=0).sum(), rounding.sum())


def _row_sizes(program: Program, x: Floats, least_amount: float) -> Floats:
    return abs(program.matrix) @ (np.abs(x) + least_amount)


def _spending(program: Program, x: Floats) -> Floats:
    return np.abs(program.gradient(x) * x)


def _least_amount(program: Program, x: Floats, spent: Floats) -> float:
    """The floor on a value, from the typical one: their geometric mean, each weighted by what is `spent` on it.

    That is its cost, or in a proof of infeasibility its terms at the proof's prices. Where nothing costs anything, or
    next to nothing does, the floor is from the model's smaller limits instead.
    """
    paid_for = spent > 0
    typical = np.exp(np.average(np.log(np.abs(x[paid_for])), weights=spent[paid_for])) if paid_for.any() else 0.0
    if typical < _SMALL:
        widths = _largest_weights(program)
        limits = np.abs(np.r_[program.low, program.high, program.row_low / widths, program.row_high / widths])
        limits = limits[(limits > 0) & (limits < np.inf)]
        typical = max(typical, _SMALL * min(np.quantile(limits, 0.25), 1.0) if len(limits) else _SMALL)
    return float(max(min(typical, _FEW_UNITS), _SMALL * typical))


def _largest_weights(program: Program) -> Floats:
    """Of each row, and 1 for one that has none."""
    starts = program.matrix.indptr
    has_terms = np.diff(starts) > 0
    largest = np.zeros(len(has_terms))
    largest[has_terms] = np.maximum.reduceat(np.abs(program.matrix.data), starts[:-1][has_terms])
    return np.where(largest > 0, largest, 1.0)
