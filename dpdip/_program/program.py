"""A convex program with a separable cost, and a solution of it."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Indices, Mask, Table, indices, sum_at

UNDATED = -1


@dataclass(frozen=True)
class Program:
    """minimize Σ ½ curvature x² + slope x + constant,  with  row_low ≤ matrix x ≤ row_high  and  low ≤ x ≤ high."""

    matrix: sparse.csr_array
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    slope: Floats
    curvature: Floats
    constant: float
    period: Indices  # of each column, in the order of time, or UNDATED
    is_dated_row: Mask

    @property
    def is_equation(self) -> Mask:
        return self.row_low == self.row_high

    @property
    def has_periods(self) -> bool:
        return bool(self.period.max(initial=UNDATED) != UNDATED)

    def cost(self, x: Floats) -> float:
        return float((0.5 * self.curvature * x + self.slope) @ x + self.constant)

    def gradient(self, x: Floats) -> Floats:
        return self.slope + self.curvature * x

    def reduced_costs(self, solution: "Solution") -> Floats:
        return self.gradient(solution.x) - solution.y @ self.matrix

    def costs_by_period(self, x: Floats, count: int) -> Floats:
        return sum_at(self.period + 1, (0.5 * self.curvature * x + self.slope) * x, count + 1)[1:]

    def entries(self) -> "Entries":
        """Row by row."""
        rows = np.arange(self.matrix.shape[0], dtype=np.intc).repeat(np.diff(self.matrix.indptr))
        return Entries(rows, indices(self.matrix.indices), self.matrix.data)

    def with_rows(self, kept: Mask) -> "Program":
        if kept.all():
            return self
        limits = self.row_low[kept], self.row_high[kept]
        columns = self.low, self.high, self.slope, self.curvature
        return Program(self.matrix[kept], *limits, *columns, self.constant, self.period, self.is_dated_row[kept])

    def with_columns(self, kept: Mask) -> "Program":
        """As if the others were 0."""
        if kept.all():
            return self
        limits = self.row_low, self.row_high
        columns = self.low[kept], self.high[kept], self.slope[kept], self.curvature[kept]
        return Program(self.matrix[:, kept], *limits, *columns, self.constant, self.period[kept], self.is_dated_row)


@dataclass(frozen=True)
class Entries(Table):
    """Of a matrix."""

    row: Indices
    column: Indices
    weight: Floats

    def limits_alone(self, program: Program) -> tuple[Floats, Floats]:
        """The least and the most that each entry's row would allow its column, if it had no other entry."""
        first = program.row_low[self.row] / self.weight
        second = program.row_high[self.row] / self.weight
        return np.minimum(first, second), np.maximum(first, second)


class Meaning(Enum):
    OPTIMUM = auto()
    LEAST_VIOLATION = auto()  # its duals are those of a program with no costs
    RAY = auto()  # its values are those of a program whose finite limits are all 0


@dataclass(frozen=True)
class Solution:
    """A row's dual is what one more on its limit would cost: positive at its lower limit, and negative at its upper."""

    x: Floats
    y: Floats
    meaning: Meaning = Meaning.OPTIMUM

    @property
    def has_costs(self) -> bool:
        return self.meaning is Meaning.OPTIMUM

    @property
    def has_limits(self) -> bool:
        return self.meaning is not Meaning.RAY


def with_short_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    """The same matrix with the 32-bit indices that the kernels take."""
    return sparse.csr_array((matrix.data, indices(matrix.indices), indices(matrix.indptr)), matrix.shape)
