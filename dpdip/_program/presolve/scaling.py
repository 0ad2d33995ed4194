"""New units for the rows, the columns and the cost, in which the method's constants mean the same for any program."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Mask, sum_at
from dpdip._program.program import Program, Solution


@dataclass(frozen=True)
class Scaling:
    """What 1 of each stands for in the program before."""

    row_unit: Floats
    column_unit: Floats
    cost_unit: float

    def scaled(self, program: Program) -> Program:
        entries, matrix = program.entries(), program.matrix
        weights = entries.weight * self.column_unit[entries.column] / self.row_unit[entries.row]
        return replace(
            program,
            matrix=sparse.csr_array((weights, matrix.indices, matrix.indptr), matrix.shape),
            row_low=program.row_low / self.row_unit,
            row_high=program.row_high / self.row_unit,
            low=program.low / self.column_unit,
            high=program.high / self.column_unit,
            slope=program.slope * self.column_unit / self.cost_unit,
            curvature=program.curvature * self.column_unit**2 / self.cost_unit,
            constant=program.constant / self.cost_unit,
        )

    def undo(self, solution: Solution) -> Solution:
        y = solution.y * self.cost_unit / self.row_unit
        return replace(solution, x=solution.x * self.column_unit, y=y)


def find_scaling(program: Program, is_capacity: Mask) -> Scaling:
    """Each row's geometric mean becomes 1, as does a typical right-hand side, and a typical cost for one period."""
    entries, rows = program.entries(), len(program.row_low)
    logs = sum_at(entries.row, np.log(np.abs(entries.weight)), rows)
    row_mean = np.exp(logs / np.bincount(entries.row, minlength=rows).clip(min=1))
    amount = _typical((program.row_low / row_mean)[program.is_equation])
    amount = amount or _typical(np.concatenate([program.low, program.high])) or 1.0
    costs = np.abs(program.slope) + program.curvature * amount
    periods = max(program.period.max(initial=0) + 1, 1)
    price = max(_typical(costs[~is_capacity]), _typical(costs[is_capacity]) / periods) or 1.0
    return Scaling(amount * row_mean, np.full(len(program.low), amount), amount * price)


def _typical(values: Floats) -> float:
    values = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(values)) if len(values) else 0.0
