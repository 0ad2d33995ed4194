"""A variable that only adds up costs, as the objective of Calliope and OSeMOSYS does. They go back to their columns.

Such a variable is in one row, an equation, and its bounds follow from those of the other columns. That row would join
every part of the program, in amounts of money that dwarf all others.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Mask
from dpdip._program.presolve.reduction import Reduction, marked, spread
from dpdip._program.presolve.settled_rows import is_always_met
from dpdip._program.program import Entries, Program, Solution


def dissolve_cost_variables(program: Program) -> Reduction | None:
    """From  a v + rest = b:  v's cost c adds -c/a of the rest to the objective, and the row goes."""
    defining = _definitions(program)
    if not len(defining):
        return None
    price = program.slope[defining.column] / defining.weight
    target = program.row_low[defining.row]
    is_column_kept = ~marked(defining.column, len(program.low))
    is_row_kept = ~marked(defining.row, len(program.row_low))
    reduced = program.with_columns(is_column_kept)
    rest = reduced.matrix[defining.row]
    reduced = replace(reduced, slope=reduced.slope - price @ rest, constant=reduced.constant + float(price @ target))
    bounds = program.low[defining.column], program.high[defining.column]
    undo = _CostVariables(is_row_kept, is_column_kept, defining, rest, target, price, bounds)
    return Reduction(reduced.with_rows(is_row_kept), undo)


def _definitions(program: Program) -> Entries:
    """The entry of each such variable, row by row."""
    entries = program.entries()
    rows, columns = program.matrix.shape
    is_alone = (np.bincount(entries.column, minlength=columns) == 1) & (program.slope != 0) & (program.curvature == 0)
    entries = entries.take(is_alone[entries.column] & program.is_equation[entries.row])
    entries = entries.take(np.bincount(entries.row, minlength=rows)[entries.row] == 1)
    if not len(entries):
        return entries
    rest = program.with_rows(marked(entries.row, rows)).with_columns(~marked(entries.column, columns))
    ends = rest.row_low - entries.weight * [program.low[entries.column], program.high[entries.column]]
    return entries.take(is_always_met(replace(rest, row_low=ends.min(axis=0), row_high=ends.max(axis=0))))


@dataclass(frozen=True)
class _CostVariables:
    is_row_kept: Mask
    is_column_kept: Mask
    defining: Entries
    rest: sparse.csr_array
    target: Floats
    price: Floats
    bounds: tuple[Floats, Floats]

    def undo(self, solution: Solution) -> Solution:
        x = spread(solution.x, self.is_column_kept)
        value = ((self.target if solution.has_limits else 0.0) - self.rest @ solution.x) / self.defining.weight
        x[self.defining.column] = value.clip(*self.bounds) if solution.has_limits else value
        y = spread(solution.y, self.is_row_kept)
        y[self.defining.row] = self.price if solution.has_costs else 0.0
        return replace(solution, x=x, y=y)
