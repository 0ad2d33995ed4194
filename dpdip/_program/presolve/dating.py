"""A program without named periods gets those of its matrix. Its rows and columns are put in their order, in which a
pass over them reads memory from end to end."""

from dataclasses import dataclass, replace

import numpy as np

from dpdip._arrays import Indices, indices
from dpdip._program.periods import find_periods
from dpdip._program.presolve.reduction import Reduction
from dpdip._program.program import Program, Solution


def sort_by_periods(program: Program) -> Reduction | None:
    if program.has_periods or not (dating := find_periods(program)):
        return None
    program = dating.program
    rows = dating.row_order
    # The method passes fastest over runs of columns that have the same sides.
    sides = np.isfinite(program.low) + 2 * np.isfinite(program.high)
    columns = dating.column_order[np.argsort(sides[dating.column_order], kind="stable")]
    matrix = program.matrix[rows][:, columns]
    matrix.sort_indices()
    in_order = Program(
        matrix=matrix,
        row_low=program.row_low[rows],
        row_high=program.row_high[rows],
        low=program.low[columns],
        high=program.high[columns],
        slope=program.slope[columns],
        curvature=program.curvature[columns],
        constant=program.constant,
        period=program.period[columns],
        is_dated_row=program.is_dated_row[rows],
    )
    return Reduction(in_order, _Sorting(indices(np.argsort(rows)), indices(np.argsort(columns))))


@dataclass(frozen=True)
class _Sorting:
    row_place: Indices
    column_place: Indices

    def undo(self, solution: Solution) -> Solution:
        return replace(solution, x=solution.x[self.column_place], y=solution.y[self.row_place])
