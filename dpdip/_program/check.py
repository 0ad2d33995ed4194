"""The check of a verdict, on the program as the user gave it. It knows nothing of how the answer was found.

For any duals y, with the reduced costs  z = gradient(x) - Aᵀy,  convexity gives every feasible point a cost of at least

    cost(x) - Σ z (x - the bound that z presses on) - Σ y (A x - the limit that y presses on).

So x is optimal if it is feasible and those sums are small. And if, with no costs, that lower bound is above 0,
then no point is feasible.

That total says nothing of a part of the model that is a millionth of it. So each row's and each column's own term must
be small too, beside its own amounts and prices.

Every error is measured against the terms that it is the sum of. Where those all vanish, as at a bus that is not
used, a floor stands in for them. No floor can be raised by a distant limit, an idle variable, an unused price or a
larger part of the model.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats
from dpdip._program.program import Program

_CANCELLED = 1e-9  # a sum that is below this share of its terms is 0
_MOST_CANCELLED = 1e-7  # the same for a reduced cost at an optimum, if ten times the tolerance is not less
_ROUNDING = 2 * np.finfo(float).eps  # of a row's terms: no values could meet it more closely
_MOST_ROUNDING = 1e-7  # of the objective, that may be put down to that
_FEW_UNITS = 10.0  # at the default tolerance, a row may then be off by 1e-7, as for other solvers
_SMALL = 1e-3  # a floor's share of what is typical
_OWN_GAP = 1e3  # times the tolerance: the share by which a single value, or its price, may be off
_MOST_OVER_DEMAND = 10.0  # terms that are larger cancel each other, as flows both ways do, ...
_CANCELLING = 1e-6  # ... and count at this share, for their rounding
_JUNCTION = 100.0  # times the smallest part's demand
_VAST = 0.9  # the quantile of the demands beyond which they are that
_LEAST_PART = 1e-7  # of all demands together
_CHEAP = 0.1  # the quantile of the costs that a floor on prices stays below, since most may be penalties
_TINY = 1e-300


def is_optimal(program: Program, x: Floats, y: Floats, tolerance: float) -> bool:
    values = _Values(program, x)
    amount = values.least_amount(_spending(program, x))
    if not values.are_feasible(amount, tolerance):
        return False
    gradient = program.gradient(x)
    if not gradient.any():
        return True
    size, least_price = _cost_scales(program, x, amount)
    sums = _dual_sums(values, y, gradient, least_price, min(10 * tolerance, _MOST_CANCELLED))
    # A broken row may have made x too cheap, by about what its dual says.
    too_cheap = sums.priced_violation - min(sums.rounding, sums.priced_violation, _MOST_ROUNDING * size)
    if not sums.complementarity + too_cheap <= tolerance * size:
        return False
    return _own_gap(values, y, amount, least_price) <= _OWN_GAP * tolerance


def own_gap(program: Program, x: Floats, y: Floats) -> float:
    """The worst term of the gap that any single row or column has, beside its own amounts and prices."""
    if not program.gradient(x).any():
        return 0.0
    values = _Values(program, x)
    amount = values.least_amount(_spending(program, x))
    return _own_gap(values, y, amount, _cost_scales(program, x, amount)[1])


def is_feasible(program: Program, x: Floats, tolerance: float) -> bool:
    values = _Values(program, x)
    amount = values.least_amount(_spending(program, x))
    return values.are_feasible(amount, tolerance)


def is_infeasible(program: Program, x: Floats, y: Floats) -> bool:
    """Whether y proves it, by more than a point could be off and still pass. x is any point within the bounds."""
    values = _Values(program, x)
    highest_price = (np.abs(y) * values.largest_weights).max(initial=0.0)
    sums = _dual_sums(values, y, np.zeros(len(x)), _SMALL * highest_price, _CANCELLED)
    amount = values.least_amount((np.abs(y) @ values.weights) * np.abs(x))
    margin = _CANCELLED * np.abs(y) @ values.row_measures(amount)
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


class _Values:
    """Those of the columns and of the rows, and what they are measured against."""

    def __init__(self, program: Program, x: Floats) -> None:
        matrix = program.matrix
        self.program = program
        self.x = x
        self.rows = matrix @ x
        self.weights = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        self.largest_weights = _largest_in_rows(self.weights)
        self.demands = np.abs(np.clip(0.0, program.row_low, program.row_high))

    def are_feasible(self, least_amount: float, tolerance: float) -> bool:
        """Bounds must hold exactly."""
        program = self.program
        violation = np.maximum(program.row_low - self.rows, self.rows - program.row_high)
        within_bounds = np.isfinite(self.x) & (program.low <= self.x) & (self.x <= program.high)
        return bool(within_bounds.all() and (violation <= tolerance * self.row_measures(least_amount)).all())

    def row_sizes(self, least_amount: float) -> Floats:
        return self.weights @ (np.abs(self.x) + least_amount)

    def row_measures(self, least_amount: float) -> Floats:
        """Against which they must hold. One that demands nothing is only a limit or a junction of some part."""
        own_amount = self.least_own_amount(least_amount)
        sizes = self.row_sizes(own_amount)
        most = _MOST_OVER_DEMAND * (self.demands + own_amount * self.largest_weights) + _CANCELLING * sizes
        of_junctions = self.row_sizes(min(least_amount, _JUNCTION * own_amount))
        return np.where(self.demands > 0, np.minimum(sizes, most), of_junctions)

    def least_amount(self, spent: Floats) -> float:
        """The floor on a value, from the typical one: their geometric mean, each weighted by what is `spent` on it.

        That is its cost, or in a proof of infeasibility its terms at the proof's prices. Where nothing costs anything,
        or next to nothing does, the floor is from the model's smaller limits instead.
        """
        program = self.program
        is_paid = spent > 0
        typical = np.exp(np.average(np.log(np.abs(self.x[is_paid])), weights=spent[is_paid])) if is_paid.any() else 0.0
        if typical < _SMALL:
            widths = self.largest_weights
            limits = np.abs(np.r_[program.low, program.high, program.row_low / widths, program.row_high / widths])
            limits = limits[(limits > 0) & (limits < np.inf)]
            typical = max(typical, _SMALL * min(np.quantile(limits, 0.25), 1.0) if len(limits) else _SMALL)
        return float(max(min(typical, _FEW_UNITS), _SMALL * typical))

    def least_own_amount(self, least_amount: float) -> float:
        """The floor for a single row or column, which may be in the smallest part of the model.

        That is the demand below which all together are less than any part. A few vast ones count as ordinary.
        """
        amounts = self.demands / self.largest_weights
        amounts = np.sort(amounts[amounts > _CANCELLED * min(least_amount, _FEW_UNITS)])
        if not len(amounts):
            return least_amount
        total = amounts.clip(max=np.quantile(amounts, _VAST, method="lower")).sum()
        return float(min(least_amount, amounts[np.searchsorted(np.cumsum(amounts), _LEAST_PART * total)]))


class _DualSums(NamedTuple):
    """The lower bound is  cost(x) - complementarity + priced_violation."""

    complementarity: float  # over the limits that hold; infinite if a dual presses on one that is not there
    priced_violation: float  # over the rows that are broken
    rounding: float  # how much of that could be no more than rounding


def _dual_sums(values: _Values, y: Floats, gradient: Floats, least_price: float, cancelled: float) -> _DualSums:
    program = values.program
    weights = values.weights
    x = values.x
    reduced_cost = gradient - y @ program.matrix
    column_terms = np.abs(gradient) + (np.abs(y) + least_price / values.largest_weights) @ weights
    row_terms = values.row_sizes(0.0)

    def products(dual: Floats, value: Floats, low: Floats, high: Floats, is_zero: Floats, terms: Floats) -> Floats:
        """A dual that is 0 but for rounding presses on no limit. It is still charged for the value itself."""
        distance = np.where(dual > 0, value - low, high - value)
        distance = np.where(is_zero | (dual == 0), np.minimum(distance, terms), distance)
        return np.abs(dual) * distance

    is_cancelled = np.abs(reduced_cost) <= cancelled * column_terms
    changes_no_column = np.abs(y) * (weights @ (1 / column_terms.clip(min=_TINY))) <= cancelled
    of_columns = products(reduced_cost, x, program.low, program.high, is_cancelled, np.abs(x))
    if gradient.any():  # a curved cost rises again, and so can fall by z² / 2q at most
        is_curved = program.curvature > 0
        most = reduced_cost[is_curved] ** 2 / (2 * program.curvature[is_curved])
        of_columns[is_curved] = np.minimum(of_columns[is_curved], most)
    of_rows = products(y, values.rows, program.row_low, program.row_high, changes_no_column, row_terms)
    rounding = _ROUNDING * np.abs(y) * row_terms
    complementarity = np.abs(of_columns).sum() + (of_rows - np.minimum(rounding, np.abs(of_rows))).clip(min=0).sum()
    return _DualSums(complementarity, -of_rows.clip(max=0).sum(), rounding.sum())


def _cost_scales(program: Program, x: Floats, least_amount: float) -> tuple[float, float]:
    """The size of the objective, and the floor on a price.

    An objective near 0 is measured against its own terms, or against the least amount of the cheapest variable.
    """
    cheapest = _unit_costs(program, least_amount).min()
    cost = program.cost(x)
    size = max(
        min(abs(cost), abs(cost - program.constant)), _SMALL * _spending(program, x).sum(), least_amount * cheapest
    )
    return size, size / (np.abs(x).sum() + least_amount)


def _unit_costs(program: Program, amount: float) -> Floats:
    costs = np.abs(program.slope) + program.curvature * amount
    return costs[costs > 0]


def _own_gap(values: _Values, y: Floats, least_amount: float, least_price: float) -> float:
    """The worst of any column or row: its distance from a limit, times the dual that presses on that, both relative."""
    program = values.program
    gradient = program.gradient(values.x)
    least_price = min(least_price, float(np.quantile(_unit_costs(program, least_amount), _CHEAP)))
    least_amount = values.least_own_amount(least_amount)
    row_prices = np.abs(y) + least_price / values.largest_weights
    column_prices = (np.abs(gradient) + row_prices @ values.weights).clip(min=_TINY)
    row_prices += 1 / (values.weights @ (1 / column_prices)).clip(min=_TINY)  # the least that any column would feel

    def worst(dual: Floats, value: Floats, low: Floats, high: Floats, amount: Floats, price: Floats) -> float:
        distance = np.where(dual > 0, value - low, high - value).clip(0.0, amount)
        return float((distance / amount.clip(min=_TINY) * np.abs(dual) / price).max(initial=0.0))

    reduced_cost = gradient - y @ program.matrix
    column_sizes = np.abs(values.x) + least_amount
    of_columns = worst(reduced_cost, values.x, program.low, program.high, column_sizes, column_prices)
    of_rows = worst(y, values.rows, program.row_low, program.row_high, values.row_sizes(least_amount), row_prices)
    return max(of_columns, of_rows)


def _spending(program: Program, x: Floats) -> Floats:
    return np.abs(program.gradient(x) * x)


def _largest_in_rows(weights: sparse.csr_array) -> Floats:
    """1 for a row that has none."""
    starts = weights.indptr
    has_terms = np.diff(starts) > 0
    largest = np.zeros(len(has_terms))
    largest[has_terms] = np.maximum.reduceat(weights.data, starts[:-1][has_terms])
    return np.where(largest > 0, largest, 1.0)
