"""An equation means the same with every sign changed, and PyPSA goes round a cycle of lines either way, from one
process to the next. Each is turned so that its first term is positive. A checkpoint's multipliers then fit."""

from dataclasses import dataclass, replace

import numpy as np

from dpdip._arrays import Mask
from dpdip._program.presolve.reduction import Reduction
from dpdip._program.program import Program, Solution


def orient_equations(program: Program) -> Reduction:
    matrix = program.matrix.sorted_indices()
    terms = np.diff(matrix.indptr)
    is_turned = program.is_equation & (terms > 0)
    is_turned[is_turned] = matrix.data[matrix.indptr[:-1][is_turned]] < 0
    np.negative(matrix.data, out=matrix.data, where=is_turned.repeat(terms))
    target = np.where(is_turned, -program.row_low, program.row_low) + 0.0  # -0.0 would have another fingerprint
    oriented = replace(
        program,
        matrix=matrix,
        row_low=np.where(program.is_equation, target, program.row_low),
        row_high=np.where(program.is_equation, target, program.row_high),
    )
    return Reduction(oriented, _Orientation(is_turned))


@dataclass(frozen=True)
class _Orientation:
    is_turned: Mask

    def undo(self, solution: Solution) -> Solution:
        return replace(solution, y=np.where(self.is_turned, -solution.y, solution.y))
