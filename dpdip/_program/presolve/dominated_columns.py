"""A column that no duals could make worth its cost. It is fixed at the bound that this presses it on.

An inequality's dual has a sign, and a column of one term that has no bound on one side caps its row's dual, as a
price of shedding does. Those give each reduced cost a range.
"""

from dataclasses import replace

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._program.presolve.reduction import Reduction, Unchanged
from dpdip._program.program import Entries, Program

_CLEAR = 1e-9  # of its terms, by which a reduced cost must keep its sign


def fix_dominated_columns(program: Program) -> Reduction | None:
    """Only at the allowed value that is nearest to 0, so that no distant limit gets into the rows."""
    entries = program.entries()
    columns = len(program.low)
    least, most = _dual_ranges(program, entries)
    is_positive = entries.weight > 0
    rest = np.clip(0.0, program.low, program.high)
    gradient = program.gradient(rest)
    is_dominated = np.zeros(columns, bool)
    for side, bound, best, worst in ((1.0, program.low, most, least), (-1.0, program.high, least, most)):
        if (is_at_bound := (rest == bound) & (program.low < program.high)).any():
            earned = entries.weight * np.where(is_positive, best[entries.row], worst[entries.row])
            margin = _CLEAR * (np.abs(gradient) + sum_at(entries.column, np.abs(earned), columns))
            is_dominated |= is_at_bound & (side * (gradient - sum_at(entries.column, earned, columns)) > margin)
    if not is_dominated.any():
        return None
    low = np.where(is_dominated, rest, program.low)
    return Reduction(replace(program, low=low, high=np.where(is_dominated, rest, program.high)), Unchanged())


def _dual_ranges(program: Program, entries: Entries) -> tuple[Floats, Floats]:
    least = np.where(np.isinf(program.row_high), 0.0, -np.inf)
    most = np.where(np.isinf(program.row_low), 0.0, np.inf)
    is_single = (np.bincount(entries.column, minlength=len(program.low)) == 1) & (program.curvature == 0)
    single = entries.take(is_single[entries.column])
    cap = program.slope[single.column] / single.weight
    rises = np.isinf(program.high[single.column])
    falls = np.isinf(program.low[single.column])
    is_upper = np.where(single.weight > 0, rises, falls)
    is_lower = np.where(single.weight > 0, falls, rises)
    np.minimum.at(most, single.row[is_upper], cap[is_upper])
    np.maximum.at(least, single.row[is_lower], cap[is_lower])
    is_sound = least <= most  # or else there is no least cost, which is for the method to show
    return np.where(is_sound, least, -np.inf), np.where(is_sound, most, np.inf)
