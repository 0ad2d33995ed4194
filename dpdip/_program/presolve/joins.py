"""A free column in just two equations, such as a store's power, is solved for in one of them. The two become one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Indices, Mask
from dpdip._program.presolve.reduction import Reduction, marked, spread
from dpdip._program.program import Entries, Program, Solution
from dpdip._program.structure import find_row_periods


def join_equations(program: Program) -> Reduction | None:
    """If the column has the weight a in the row that stays and b in the other, the first gains -a/b of that one."""
    staying, going = _joinable(program)
    if not len(going):
        return None
    row_count, column_count = program.matrix.shape
    solved_rows = program.matrix[going.row]
    target = program.row_low[going.row]
    factor = -staying.weight / going.weight
    price = program.slope[going.column] / going.weight  # the dual that the column's own cost gives the row that goes

    adding = sparse.csr_array((factor, (staying.row, np.arange(len(going)))), (row_count, len(going)))
    joined = replace(
        program,
        matrix=program.matrix + adding @ solved_rows,
        row_low=program.row_low + adding @ target,
        row_high=program.row_high + adding @ target,
        slope=program.slope - price @ solved_rows,
        constant=program.constant + float(price @ target),
    )
    is_row_kept = ~marked(going.row, row_count)
    is_column_kept = ~marked(going.column, column_count)
    undo = _Joins(is_row_kept, is_column_kept, staying.row, going, solved_rows, target, factor, price)
    return Reduction(joined.with_rows(is_row_kept).with_columns(is_column_kept), undo)


def _joinable(program: Program) -> tuple[Entries, Entries]:
    """Each such column's entry in the row that stays, and in the one that goes. No row is in two joins."""
    entries = program.entries()
    columns = len(program.low)
    is_free = np.isinf(program.low) & np.isinf(program.high) & (program.curvature == 0)
    is_free &= np.bincount(entries.column, minlength=columns) == 2
    entries = entries.take(is_free[entries.column] & (program.is_equation & program.is_dated_row)[entries.row])
    entries = entries.take(np.bincount(entries.column, minlength=columns)[entries.column] == 2)
    entries = entries.take(np.argsort(entries.column, kind="stable"))
    staying = entries.take(slice(0, None, 2))
    going = entries.take(slice(1, None, 2))
    row_period = find_row_periods(program)
    is_within_period = row_period[staying.row] == row_period[going.row]  # any other is a level, for ledgers.py
    staying = staying.take(is_within_period)
    going = going.take(is_within_period)
    claimant = np.zeros(len(program.row_low), np.intc)
    claimant[going.row] = going.column
    claimant[staying.row] = staying.column
    has_both = (claimant[going.row] == going.column) & (claimant[staying.row] == staying.column)
    return staying.take(has_both), going.take(has_both)


@dataclass(frozen=True)
class _Joins:
    is_row_kept: Mask
    is_column_kept: Mask
    staying_row: Indices
    going: Entries
    solved_rows: sparse.csr_array
    target: Floats
    factor: Floats
    price: Floats

    def undo(self, solution: Solution) -> Solution:
        x = spread(solution.x, self.is_column_kept)
        target = self.target if solution.has_limits else 0.0
        x[self.going.column] = (target - self.solved_rows @ x) / self.going.weight
        y = spread(solution.y, self.is_row_kept)
        y[self.going.row] = self.factor * y[self.staying_row] + (self.price if solution.has_costs else 0.0)
        return replace(solution, x=x, y=y)
