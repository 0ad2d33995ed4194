"""A column that costs nothing and can grow until its rows hold, such as a capacity that is free to build."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Mask
from dpdip._program.presolve.reduction import Reduction, is_unrivalled, limits_for, marked, spread
from dpdip._program.program import Entries, Program, Solution


def drop_free_relief(program: Program) -> Reduction | None:
    """Its rows go, and it is fixed at its lower bound."""
    is_relief = (program.slope == 0) & (program.curvature == 0) & (program.high == np.inf) & np.isfinite(program.low)
    entries = program.entries()
    entries = entries.take(is_relief[entries.column])
    limit_ahead = np.where(entries.weight > 0, program.row_high[entries.row], program.row_low[entries.row])
    is_relief[entries.column[np.isfinite(limit_ahead)]] = False
    entries = entries.take(is_relief[entries.column])
    entries = entries.take(is_unrivalled(entries.column, entries.row))
    if not len(entries):
        return None

    high = program.high.copy()
    high[entries.column] = program.low[entries.column]
    is_kept = ~marked(entries.row, len(program.row_low))
    limit_behind = np.where(entries.weight > 0, program.row_low[entries.row], program.row_high[entries.row])
    undo = _FreeRelief(is_kept, entries, program.matrix[entries.row], limit_behind)
    return Reduction(replace(program, high=high).with_rows(is_kept), undo)


@dataclass(frozen=True)
class _FreeRelief:
    """Each such column gets the least value that meets its rows, and those have no dual."""

    is_kept: Mask
    entries: Entries
    rows: sparse.csr_array  # that of each entry
    limit: Floats

    def undo(self, solution: Solution) -> Solution:
        limit = limits_for(solution, self.limit)
        growth = (limit - self.rows @ solution.x) / self.entries.weight
        x = solution.x.copy()
        np.maximum.at(x, self.entries.column, solution.x[self.entries.column] + growth)
        return replace(solution, x=x, y=spread(solution.y, self.is_kept))
