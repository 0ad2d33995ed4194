"""Where many optima cost the same, the program that finds one in which nothing is larger than it needs to be.

An interior-point method ends in the middle of the optimal face. A line that costs nothing is then built far beyond its
use, and carries power both ways. The program here lets the values that cost nothing shrink, as far as they can with no
other growing, and keeps the rest. So the cost stays as it is, and so do the prices. Most columns cannot shrink, which
the signs of their rows' terms show at once.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Mask, indices
from dpdip._kernels import activity
from dpdip._program.presolve.reduction import Reduction, measured_from
from dpdip._program.program import Program, Solution

_NO_PRICE = 1e-6  # of the mean
_AT_LIMIT = 1e-9  # of a row's terms
_ROUNDING = np.finfo(float).eps


def wide_face(program: Program, optimum: Solution) -> Reduction | None:
    """None if nothing can shrink. Each row keeps the error that it has."""
    x = optimum.x
    is_free = (program.slope == 0) & (program.curvature == 0) & (x != np.clip(0.0, program.low, program.high))
    if not is_free.any():
        return None
    is_blocked, is_pressed = _binding(program, optimum)
    is_loose = is_free & ~is_pressed
    is_loose[is_loose] = _can_shrink(program.matrix[:, is_loose], x[is_loose], is_blocked)
    if not is_loose.any():
        return None

    face = measured_from(program, np.where(is_loose, 0.0, x)).with_columns(is_loose)
    values = x[is_loose]
    now = face.matrix @ values
    rounding = _ROUNDING * (abs(face.matrix) @ np.abs(values))  # without that room, rows could contradict each other
    is_held = is_blocked.all(axis=1)
    least = replace(
        face,
        row_low=np.minimum(np.where(is_held, now, face.row_low), now - rounding),
        row_high=np.maximum(np.where(is_held, now, face.row_high), now + rounding),
        low=np.maximum(face.low, values.clip(max=0)),
        high=np.minimum(face.high, values.clip(min=0)),
        slope=np.sign(values),
        constant=0.0,
    )
    return Reduction(least.with_rows(np.diff(face.matrix.indptr) > 0), _Face(is_loose, optimum))


@dataclass(frozen=True)
class _Face:
    is_loose: Mask
    optimum: Solution

    def undo(self, solution: Solution) -> Solution:
        x = self.optimum.x.copy()
        x[self.is_loose] = solution.x
        return replace(self.optimum, x=x)


def _binding(program: Program, optimum: Solution) -> tuple[Mask, Mask]:
    """For each row, whether it cannot fall and whether it cannot rise; and the columns that a price holds."""
    weights = abs(program.matrix)
    terms = weights @ np.abs(optimum.x)
    rows = program.matrix @ optimum.x
    is_at_limit = np.column_stack([rows - program.row_low, program.row_high - rows]) <= _AT_LIMIT * terms[:, None]
    least_price = _NO_PRICE * np.abs(optimum.y) @ terms / np.abs(optimum.x).sum()
    has_price = np.abs(optimum.y) * weights.sum(axis=1) > least_price
    is_held = program.is_equation | (has_price & is_at_limit.any(axis=1))
    reduced_cost = program.reduced_costs(optimum)
    is_pressed = np.abs(reduced_cost) > least_price + _NO_PRICE * np.abs(optimum.y) @ weights
    return is_at_limit | is_held[:, None], is_pressed


def _can_shrink(matrix: sparse.csr_array, values: Floats, is_blocked: Mask) -> Mask:
    effects = -np.sign(values)[matrix.indices] * matrix.data
    by_rows = sparse.csr_array((effects, indices(matrix.indices), indices(matrix.indptr)), matrix.shape)
    return activity.movable_columns(by_rows, by_rows.tocsc(), is_blocked.view(np.uint8))
