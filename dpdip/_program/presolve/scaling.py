"""New units for the rows, the columns and the cost, in which the method's constants mean the same for any program."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Mask, sum_at
from dpdip._program.program import Program, Solution
from dpdip._program.structure import find_linking_rows

_LITTLE_SAY = 1e-4  # of an entry that should only decide a unit that no other does
_NO_SAY = 1e-12  # of a row or column without entries, so that nothing is divided by 0
_MOST_SWEEPS = 50
_CLOSE = 0.01  # in the logarithm of a unit
_DUST = 1e-12  # of the largest amount: a smaller one says nothing about the scale
_PENALTY = 100.0  # times the next lower cost
_FEW_COSTS = 0.05  # a share of them that is too small to be the ordinary ones
_TYPICAL = 0.75  # the quantile of the amounts that becomes 1; most loads are small, and the large ones count


@dataclass(frozen=True)
class Scaling:
    """What 1 of each stands for in the program before."""

    row_unit: Floats
    column_unit: Floats
    cost_unit: float

    def scaled(self, program: Program) -> Program:
        entries = program.entries()
        matrix = program.matrix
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
    """Units are powers of two, so that a value at its bound is exactly that in the user's units too."""
    entries = program.entries()
    is_linking = find_linking_rows(program, entries.take(~is_capacity[entries.column]))
    row_unit, column_unit = _balancing_units(program, is_capacity, is_linking)
    amount = _typical_amount(program, row_unit, column_unit)
    row_unit = _power_of_two(amount * row_unit)
    column_unit = _power_of_two(amount * column_unit)
    _fit_to_budgets(program, is_linking, row_unit, column_unit)
    column_unit = _power_of_two(column_unit)
    cost_unit = _typical_cost(program, is_capacity, column_unit)
    return Scaling(_power_of_two(row_unit), column_unit, float(_power_of_two(np.array(cost_unit))))


def _balancing_units(program: Program, is_capacity: Mask, is_linking: Mask) -> tuple[Floats, Floats]:
    """Those in which the matrix's entries are nearest to 1, by the least squares of their logarithms (Curtis and Reid).

    Only the rows within a period say how their variables compare: a capacity's entries are availabilities, and those
    of a row over all periods may be costs. So these count for next to nothing, and get their own units afterwards.
    """
    entries = program.entries()
    rows, columns = program.matrix.shape
    on_variables = ~is_capacity[entries.column]
    is_shared = sum_at(entries.row, on_variables, rows) > 1
    say = np.where(on_variables & (is_shared & ~is_linking)[entries.row], 1.0, _LITTLE_SAY)
    log_row, log_column = _least_squares(program, say)
    column_unit = np.exp(log_column)

    # A capacity's unit is that of the variable that it limits most generously.
    widest = np.zeros(rows)
    sizes = np.abs(entries.weight) * column_unit[entries.column]
    np.maximum.at(widest, entries.row[on_variables], sizes[on_variables])
    sizing = entries.take(~on_variables & ~is_linking[entries.row])
    share = np.zeros(columns)
    np.maximum.at(share, sizing.column, np.abs(sizing.weight) / widest[sizing.row])
    column_unit[share > 0] = 1 / share[share > 0]

    sizes = np.abs(entries.weight) * column_unit[entries.column]
    length = np.sqrt(sum_at(entries.row, sizes**2, rows))
    row_unit = np.where(is_shared, np.exp(log_row), widest)
    return np.where(is_linking, np.where(length > 0, length, 1.0), row_unit), column_unit


def _fit_to_budgets(program: Program, is_linking: Mask, row_unit: Floats, column_unit: Floats) -> None:
    """In place. In a budget, the few terms of shedding may dwarf all others, and the budget itself.

    Such a row is measured by its limit or its ordinary terms, and a column that would use it up gets a smaller unit.
    """
    limit = np.minimum(np.abs(program.row_low), np.abs(program.row_high))
    matrix = program.matrix
    for row in np.flatnonzero(is_linking & (limit < row_unit)):
        terms = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns = matrix.indices[terms]
        sizes = np.abs(matrix.data[terms]) * column_unit[columns]
        unit = max(limit[row], _quantile(sizes, 0.5) * np.sqrt(len(sizes)))
        if 0 < unit < row_unit[row]:
            row_unit[row] = unit
            column_unit[columns] /= np.maximum(sizes / unit, 1.0)


def _least_squares(program: Program, say: Floats) -> tuple[Floats, Floats]:
    """The logarithms r and c of the units that minimize  Σ say (log |a| + c - r)².

    With r eliminated, conjugate gradients solve for c.
    """
    entries = program.entries()
    rows, columns = program.matrix.shape
    pattern = sparse.csr_array((say, program.matrix.indices, program.matrix.indptr), (rows, columns))
    logs = say * np.log(np.abs(entries.weight))
    row_say = sum_at(entries.row, say, rows).clip(min=_NO_SAY)
    column_say = sum_at(entries.column, say, columns).clip(min=_NO_SAY)
    row_logs = sum_at(entries.row, logs, rows)

    def product(c: Floats) -> Floats:
        return column_say * c - ((pattern @ c) / row_say) @ pattern

    c = np.zeros(columns)
    residual = (row_logs / row_say) @ pattern - sum_at(entries.column, logs, columns)
    direction = residual / column_say
    size = residual @ direction
    for _ in range(_MOST_SWEEPS):
        if np.abs(residual / column_say).max(initial=0.0) < _CLOSE:
            break
        image = product(direction)
        step = size / (direction @ image)
        c += step * direction
        residual -= step * image
        before = size
        size = residual @ (residual / column_say)
        direction = residual / column_say + size / before * direction
    return (row_logs + pattern @ c) / row_say, c


def _typical_amount(program: Program, row_unit: Floats, column_unit: Floats) -> float:
    """Of what the program demands: the right sides of its equations, or else the limits that keep a value from 0.

    Where nothing is demanded, or only dust, it is the smallest other limit. The largest may only stand for "none".
    """
    low = np.concatenate([program.row_low / row_unit, program.low / column_unit])
    high = np.concatenate([program.row_high / row_unit, program.high / column_unit])
    one = 1 / (_quantile(column_unit, 0.5) or 1.0)
    allows_zero = (low <= 0) & (high >= 0)
    smallest_room = min(_quantile(np.concatenate([low[allows_zero], high[allows_zero]]), 0.0) or one, one)
    demanded = np.abs(np.clip(0.0, low, high))
    demanded[demanded < _DUST * max(demanded.max(initial=0.0), smallest_room)] = 0.0
    return _quantile(demanded[low == high], _TYPICAL) or _quantile(demanded, _TYPICAL) or smallest_room


def _typical_cost(program: Program, is_capacity: Mask, column_unit: Floats) -> float:
    """Of one unit for one period."""
    costs = (np.abs(program.slope) + program.curvature * column_unit) * column_unit
    periods = max(program.period.max(initial=0) + 1, 1)
    return max(_ordinary_cost(costs[~is_capacity]), _ordinary_cost(costs[is_capacity]) / periods) or 1.0


def _ordinary_cost(costs: Floats) -> float:
    """The median of those that are no penalties. These may be on most columns, but lie far above all the others."""
    costs = np.sort(costs[costs > 0])
    (gaps,) = np.nonzero(costs[1:] > _PENALTY * costs[:-1])
    gaps = gaps[gaps >= _FEW_COSTS * len(costs)]
    return _quantile(costs[: gaps[0] + 1] if len(gaps) else costs, 0.5)


def _quantile(values: Floats, share: float) -> float:
    """Of the sizes of those that are neither 0 nor infinite."""
    values = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.quantile(values, share, method="lower")) if len(values) else 0.0


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(values)))
