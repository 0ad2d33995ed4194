"""Finding a program's capacities and their limits, and scaling the rows that are left."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, Table, sum_at
from dpdip._readers.linopy_model import UNDATED, Program
from dpdip._studies.planning.presolve import Entries, Presolve

_FEW_TERMS = 16  # a column or a row with no more than this is as well treated as any other
_MANY_TERMS = 2000  # one with more would fill the factor, whatever its date


@dataclass(frozen=True)
class Limits(Table):
    """low ≤ unit - share · capacity ≤ high. Each side comes from a row, in which the unit has some weight."""

    unit: Indices  # columns of the program
    capacity: Indices
    share: Floats
    low: Floats
    high: Floats
    low_row: Indices  # -1 for none
    high_row: Indices
    low_weight: Floats
    high_weight: Floats


class Structure:
    """Of a presolved program, in its own numbering. Each row that is left becomes an equation, perhaps with a slack."""

    def __init__(self, presolve: Presolve) -> None:
        program, terms = presolve.program, Entries.of(presolve.program.matrix)
        in_time = sum_at(terms.column, program.is_dated_row[terms.row], len(program.low))
        many = np.bincount(terms.column, minlength=len(program.low)) > _MANY_TERMS
        self.is_capacity = presolve.columns & (((program.period == UNDATED) & (in_time > _FEW_TERMS)) | many)
        self.limits = limits = _limits(program, terms, self.is_capacity)
        self.rows = presolve.rows.copy()
        self.rows[limits.low_row[limits.low_row >= 0]] = self.rows[limits.high_row[limits.high_row >= 0]] = False
        self.terms = terms = terms.take(self.rows[terms.row])

        on_units = terms.take(~self.is_capacity[terms.column])
        count = np.bincount(on_units.row, minlength=len(self.rows))
        self.is_last_row = (count == 0) | (count > np.where(program.is_dated_row, _MANY_TERMS, _FEW_TERMS))
        self.row_scale = _row_scales(terms, len(self.rows))


def _limits(program: Program, terms: Entries, is_capacity: Mask) -> Limits:
    """The inequalities on one unit and one capacity. A unit keeps two at most, and they must share their capacity."""
    size = len(program.row_low)
    is_limit = (np.bincount(terms.row, minlength=size) == 2) & (sum_at(terms.row, is_capacity[terms.column], size) == 1)
    terms = terms.take((is_limit & (program.row_low < program.row_high))[terms.row])
    units, sizes = terms.take(~is_capacity[terms.column]), terms.take(is_capacity[terms.column])
    low, high = units.limits_alone(program.row_low, program.row_high)
    low_row, high_row = (np.where(np.isfinite(side), units.row, np.intc(-1)) for side in (low, high))
    found = Limits(
        units.column,
        sizes.column,
        -sizes.weight / units.weight,
        low,
        high,
        low_row,
        high_row,
        units.weight,
        units.weight,
    )
    found = found.take(np.lexsort((found.low, found.share, found.capacity, found.unit)))

    # An upper and a lower limit with the same share, as of a unit that must run, are the two sides of one.
    first, second = found.take(slice(None, -1)), found.take(slice(1, None))
    is_pair = (first.unit == second.unit) & (first.capacity == second.capacity) & (first.share == second.share)
    (at,) = np.nonzero(is_pair & np.isinf(first.low) & np.isinf(second.high) & (second.low <= first.high))
    found.low[at], found.low_row[at], found.low_weight[at] = (
        each[at + 1] for each in (found.low, found.low_row, found.low_weight)
    )
    is_kept = np.ones(len(found), bool)
    is_kept[at + 1] = False
    found = found.take(is_kept)

    start = np.maximum.accumulate(np.arange(len(found)) * (np.diff(found.unit, prepend=-1) != 0))  # of its unit's
    found = found.take((np.arange(len(found)) - start < 2) & (found.capacity == found.capacity[start]))
    return found.take(~_may_conflict(found, program))


def _may_conflict(limits: Limits, program: Program) -> Mask:
    """The limits of capacities that perhaps no size can satisfy. They stay rows, which the diagnosis can name."""
    least, most = program.low.copy(), program.high.copy()
    low, high = program.low[limits.unit], program.high[limits.unit]
    (at,) = np.nonzero(limits.unit[1:] == limits.unit[:-1])
    # Each condition is  factor · capacity ≥ amount.
    conditions = [
        (limits.capacity, limits.share, low - limits.high),
        (limits.capacity, -limits.share, limits.low - high),
        *(
            (limits.capacity[at], limits.share[a] - limits.share[b], limits.low[b] - limits.high[a])
            for a, b in [(at, at + 1), (at + 1, at)]
        ),
    ]
    for capacity, factor, amount in conditions:
        with np.errstate(all="ignore"):
            size = np.where(factor == 0, np.where(amount > 0, np.inf, -np.inf), amount / factor)
        np.maximum.at(least, capacity[factor >= 0], size[factor >= 0])
        np.minimum.at(most, capacity[factor < 0], size[factor < 0])
    return ((least > most + 1e-9 * np.abs(most).clip(1, 1e9)) | (least == np.inf))[limits.capacity]


def _row_scales(terms: Entries, rows: int) -> Floats:
    """Factors that bring each row's geometric mean to 1. The columns are all in MW or MWh, and are left alone."""
    logs = sum_at(terms.row, np.log(np.abs(terms.weight)), rows)
    return np.exp(-logs / np.bincount(terms.row, minlength=rows).clip(min=1))
