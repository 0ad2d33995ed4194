"""A column whose bounds meet is a constant."""

from dataclasses import dataclass, replace

import numpy as np

from dpdip._arrays import Floats, Mask
from dpdip._program.presolve.reduction import ROUNDING, Reduction, measured_from, spread
from dpdip._program.program import Program, Solution


def drop_fixed_columns(program: Program) -> Reduction | None:
    is_fixed = np.isfinite(program.low) & (np.abs(program.high - program.low) <= ROUNDING * np.abs(program.low))
    if not is_fixed.any():
        return None
    values = np.where(is_fixed, program.low, 0.0)
    shifted = measured_from(program, values)
    return Reduction(shifted.with_columns(~is_fixed), _FixedColumns(is_fixed, values[is_fixed]))


@dataclass(frozen=True)
class _FixedColumns:
    is_fixed: Mask
    values: Floats

    def undo(self, solution: Solution) -> Solution:
        x = spread(solution.x, ~self.is_fixed)
        if solution.has_limits:
            x[self.is_fixed] = self.values
        return replace(solution, x=x)
