"""A row of one term is a bound on its column. PyPSA writes all its bounds so."""

from dataclasses import dataclass, replace

import numpy as np

from dpdip._arrays import Mask
from dpdip._program.presolve.reduction import ROUNDING, ReducedCosts, Reduction, marked, reduced_costs, spread
from dpdip._program.program import Entries, Program, Solution


def bound_by_single_terms(program: Program) -> Reduction | None:
    entries = program.entries()
    entries = entries.take((np.diff(program.matrix.indptr) == 1)[entries.row])
    least, most = entries.limits_alone(program)
    low = program.low.copy()
    high = program.high.copy()
    np.maximum.at(low, entries.column, least)
    np.minimum.at(high, entries.column, most)
    is_sound = low <= high + ROUNDING * np.abs(low)
    is_taken = is_sound[entries.column]
    if not is_taken.any():
        return None

    lower = _one_for_each_column(entries.take(is_taken & np.isfinite(least) & (least == low[entries.column])))
    upper = _one_for_each_column(entries.take(is_taken & np.isfinite(most) & (most == high[entries.column])))
    low = np.where(is_sound, np.clip(np.minimum(low, high), program.low, program.high), program.low)
    high = np.where(is_sound, np.maximum(high, low), program.high)
    is_kept = ~marked(entries.row[is_taken], len(program.row_low))
    reduced = replace(program, low=low, high=high).with_rows(is_kept)
    is_bounded = marked(np.concatenate([lower.column, upper.column]), len(low))
    return Reduction(reduced, _SingleTerms(is_kept, lower, upper, reduced_costs(reduced, is_bounded)))


def _one_for_each_column(entries: Entries) -> Entries:
    return entries.take(np.unique(entries.column, return_index=True)[1])


@dataclass(frozen=True)
class _SingleTerms:
    """The row that has set a bound takes its column's reduced cost, if that presses on the bound."""

    is_kept: Mask
    lower: Entries
    upper: Entries
    reduced_costs: ReducedCosts

    def undo(self, solution: Solution) -> Solution:
        cost = self.reduced_costs.at(solution)
        y = spread(solution.y, self.is_kept)
        y[self.lower.row] += cost[self.lower.column].clip(min=0) / self.lower.weight
        y[self.upper.row] += cost[self.upper.column].clip(max=0) / self.upper.weight
        return replace(solution, y=y)
