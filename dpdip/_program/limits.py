"""Moving limits: the inequalities on one variable and one capacity, such as  p ≤ availability · k.

Most of a plan's rows are these. The method takes them as bounds that move, so they cost the factor nothing.
"""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, Table, sum_at
from dpdip._program.program import Program

NO_ROW = -1
_MOST_FOR_A_VARIABLE = 2
_SURELY_APART = 1e-9  # relative


@dataclass(frozen=True)
class CapacityLimits(Table):
    """low ≤ variable - share · capacity ≤ high. Each finite side comes from a row, in which the variable has some
    weight. A variable's limits are next to each other."""

    variable: Indices  # columns of the program
    capacity: Indices
    share: Floats
    low: Floats
    high: Floats
    low_row: Indices
    high_row: Indices
    low_weight: Floats
    high_weight: Floats

    def row_marks(self, rows: int) -> Mask:
        marks = np.zeros(rows + 1, bool)  # the last is for NO_ROW
        marks[self.low_row] = marks[self.high_row] = True
        return marks[:-1]

    def is_second(self) -> Mask:
        return np.diff(self.variable, prepend=-1) == 0


def find_limits(program: Program, is_capacity: Mask) -> CapacityLimits:
    """A variable keeps two at most, which share their capacity. Any others stay rows."""
    limits = _with_sides_paired(_all_limits(program, is_capacity))
    places = np.arange(len(limits))
    first_of_variable = np.maximum.accumulate(np.where(limits.is_second(), 0, places))
    is_early = places - first_of_variable < _MOST_FOR_A_VARIABLE
    limits = limits.take(is_early & (limits.capacity == limits.capacity[first_of_variable]))
    return limits.take(~_may_conflict(limits, program))


def _all_limits(program: Program, is_capacity: Mask) -> CapacityLimits:
    """One for each such row."""
    entries = program.entries()
    rows = len(program.row_low)
    has_one_capacity = sum_at(entries.row, is_capacity[entries.column], rows) == 1
    is_limit = (np.diff(program.matrix.indptr) == 2) & has_one_capacity & (program.row_low < program.row_high)
    entries = entries.take(is_limit[entries.row])
    variables = entries.take(~is_capacity[entries.column])
    capacities = entries.take(is_capacity[entries.column])
    low, high = variables.limits_alone(program)
    limits = CapacityLimits(
        variable=variables.column,
        capacity=capacities.column,
        share=-capacities.weight / variables.weight,
        low=low,
        high=high,
        low_row=np.where(np.isfinite(low), variables.row, np.intc(NO_ROW)),
        high_row=np.where(np.isfinite(high), variables.row, np.intc(NO_ROW)),
        low_weight=variables.weight,
        high_weight=variables.weight,
    )
    return limits.take(np.lexsort((limits.low, limits.share, limits.capacity, limits.variable)))


def _with_sides_paired(limits: CapacityLimits) -> CapacityLimits:
    """An upper and a lower limit with the same share, as of a unit that must run, are the two sides of one."""
    upper = limits.take(slice(None, -1))
    lower = limits.take(slice(1, None))
    is_alike = (upper.variable == lower.variable) & (upper.capacity == lower.capacity) & (upper.share == lower.share)
    (pairs,) = np.nonzero(is_alike & np.isinf(upper.low) & np.isinf(lower.high) & (lower.low <= upper.high))
    for column in (limits.low, limits.low_row, limits.low_weight):
        column[pairs] = column[pairs + 1]
    is_kept = np.ones(len(limits), bool)
    is_kept[pairs + 1] = False
    return limits.take(is_kept)


def _may_conflict(limits: CapacityLimits, program: Program) -> Mask:
    """The limits of capacities that perhaps no size can satisfy. They stay rows, which the diagnosis can name."""
    least = program.low.copy()
    most = program.high.copy()

    def require(capacity: Indices, factor: Floats, amount: Floats) -> None:
        """That  factor · capacity ≥ amount."""
        with np.errstate(all="ignore"):
            size = np.where(factor == 0, np.where(amount > 0, np.inf, -np.inf), amount / factor)
        np.maximum.at(least, capacity[factor >= 0], size[factor >= 0])
        np.minimum.at(most, capacity[factor < 0], size[factor < 0])

    # No lower side may be above an upper one, among a variable's own bounds and its limits.
    require(limits.capacity, limits.share, program.low[limits.variable] - limits.high)
    require(limits.capacity, -limits.share, limits.low - program.high[limits.variable])
    (seconds,) = np.nonzero(limits.is_second())
    first = limits.take(seconds - 1)
    second = limits.take(seconds)
    for upper, lower in [(first, second), (second, first)]:
        require(upper.capacity, upper.share - lower.share, lower.low - upper.high)
    is_impossible = (least > most + _SURELY_APART * np.abs(most)) | (least == np.inf)
    return is_impossible[limits.capacity]
