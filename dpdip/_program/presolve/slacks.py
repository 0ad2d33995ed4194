"""An inequality  low ≤ a x ≤ high  becomes the equation  a x - slack = 0,  and its limits become the slack's bounds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpdip._arrays import Mask
from dpdip._program.presolve.reduction import Reduction
from dpdip._program.program import UNDATED, Program, Solution


def add_slacks(program: Program, gets_slack: Mask) -> Reduction:
    """They follow the other columns, in the order of their rows."""
    (rows,) = np.nonzero(gets_slack)
    count = len(rows)
    slacks = sparse.csr_array((np.full(count, -1.0), (rows, np.arange(count))), (len(gets_slack), count))
    with_slacks = replace(
        program,
        matrix=sparse.hstack([program.matrix, slacks], format="csr"),
        row_low=np.where(gets_slack, 0.0, program.row_low),
        row_high=np.where(gets_slack, 0.0, program.row_high),
        low=np.concatenate([program.low, program.row_low[rows]]),
        high=np.concatenate([program.high, program.row_high[rows]]),
        slope=np.pad(program.slope, (0, count)),
        curvature=np.pad(program.curvature, (0, count)),
        period=np.pad(program.period, (0, count), constant_values=UNDATED),
    )
    return Reduction(with_slacks, _Slacks(len(program.low)))


@dataclass(frozen=True)
class _Slacks:
    columns: int  # before them

    def undo(self, solution: Solution) -> Solution:
        return replace(solution, x=solution.x[: self.columns])
