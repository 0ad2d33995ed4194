"""A store that starts with a vast stock, such as 1e9 MWh of fuel, is counted down from full instead of up from empty.

Otherwise each of its balances would be the small difference of two vast levels, whose rounding no step could remove.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Mask, sum_at
from dpdip._program.presolve.reduction import ROUNDING, Reduction, marked, measured_from
from dpdip._program.program import Program, Solution


@dataclass(frozen=True)
class _Shift:
    origin: Floats  # of each column

    def undo(self, solution: Solution) -> Solution:
        return replace(solution, x=solution.x + self.origin) if solution.has_limits else solution


def count_stocks_from_full(program: Program) -> Reduction | None:
    origin = np.where(_levels(program), program.high, 0.0)
    if not origin.any():
        return None
    return Reduction(measured_from(program, origin), _Shift(origin))


def _levels(program: Program) -> Mask:
    """The chains of columns that would meet their equations by all being at their upper bounds."""
    entries = program.entries()
    rows, columns = program.matrix.shape
    is_bounded = np.isfinite(program.high) & (program.curvature == 0)
    entries = entries.take(program.is_equation[entries.row] & is_bounded[entries.column])
    when_full = entries.weight * program.high[entries.column]

    # A level is the largest term of each of its balances.
    largest = np.zeros(rows)
    np.maximum.at(largest, entries.row, np.abs(when_full))
    is_smaller = np.abs(when_full) < (1 - ROUNDING) * largest[entries.row]
    is_leading = (when_full != 0) & ~marked(entries.column[is_smaller], columns)[entries.column]
    entries = entries.take(is_leading)
    when_full = when_full[is_leading]
    is_met = np.abs(sum_at(entries.row, when_full, rows) - program.row_low) <= ROUNDING * largest
    has_stock = is_met & (np.abs(program.row_low) > 0.5 * largest) & (largest > 0)
    if not has_stock.any():
        return np.zeros(columns, bool)

    from scipy.sparse.csgraph import connected_components

    edges = np.ones(len(entries.row)), (entries.column, columns + entries.row)
    chains, chain = connected_components(sparse.coo_array(edges, (columns + rows,) * 2), directed=False)
    of_column = chain[:columns]
    of_row = chain[columns:]
    is_store = marked(of_row[has_stock], chains) & ~marked(of_row[~is_met], chains)
    return (is_store & (np.bincount(of_column, minlength=chains) > 1))[of_column]
