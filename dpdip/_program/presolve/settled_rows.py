"""Rows that no values within the bounds can break, and rows that only the extreme values meet."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Floats, Mask, indices
from dpdip._kernels import activity
from dpdip._program.presolve.reduction import (
    ROUNDING,
    ReducedCosts,
    Reduction,
    is_unrivalled,
    marked,
    reduced_costs,
    spread,
)
from dpdip._program.program import Entries, Program, Solution


def drop_settled_rows(program: Program) -> Reduction | None:
    """The columns of a row of the second kind are fixed at those values."""
    is_slack, side = _settled(program)
    forcing = program.entries()
    forcing = forcing.take((~is_slack & (side != 0))[forcing.row])
    forcing = forcing.take(is_unrivalled(forcing.row, forcing.column))
    is_kept = ~is_slack & ~marked(forcing.row, len(is_slack))
    if is_kept.all():
        return None

    sides = side[forcing.row].astype(float)
    values = np.where(sides * forcing.weight > 0, program.high[forcing.column], program.low[forcing.column])
    low = program.low.copy()
    high = program.high.copy()
    low[forcing.column] = high[forcing.column] = values
    reduced = replace(program, low=low, high=high).with_rows(is_kept)
    costs = reduced_costs(reduced, marked(forcing.column, len(low)))
    return Reduction(reduced, _SettledRows(is_kept, forcing, sides, program.is_equation[forcing.row], costs))


def _settled(program: Program) -> tuple[Mask, NDArray[np.int8]]:
    matrix = program.matrix
    limits = program.low, program.high, program.row_low, program.row_high
    return activity.settled_rows(indices(matrix.indptr), indices(matrix.indices), matrix.data, *limits, ROUNDING)


@dataclass(frozen=True)
class _SettledRows:
    """A slack row has no dual. A forcing row has the one at which the first of its columns would leave its bound."""

    is_kept: Mask
    forcing: Entries
    side: Floats  # of each entry: 1 where its row is met only by its largest value, and -1 by its least
    is_equation: Mask
    reduced_costs: ReducedCosts

    def undo(self, solution: Solution) -> Solution:
        forcing = self.forcing
        cost = self.reduced_costs.at(solution)[forcing.column]
        y = spread(solution.y, self.is_kept)
        y[forcing.row] = np.where(self.is_equation, -np.inf, 0.0)
        np.maximum.at(y, forcing.row, self.side * cost / forcing.weight)
        y[forcing.row] *= self.side
        return replace(solution, y=y)
