"""A column that an equation defines is replaced by that definition:  from  a x + rest = b,  x = (b - rest) / a.

Where x's bounds follow from other rows and bounds, the equation goes. Otherwise it stays, as those bounds on the rest.
That is worth it where the rest is one term, and so becomes a bound itself; or where x is only the row's slack.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Indices, Mask, indices
from dpdip._kernels import graph, substitution
from dpdip._program.presolve.reduction import ROUNDING, Reduction, limits_for, marked, spread
from dpdip._program.program import UNDATED, Entries, Program, Solution, with_short_indices
from dpdip._program.structure import FEW_TERMS, find_row_periods


def substitute_columns(program: Program) -> Reduction | None:
    matrix = with_short_indices(program.matrix)
    by_columns = matrix.tocsc()
    pivots, is_implied = _chosen(program, matrix, by_columns)
    if not len(pivots):
        return None
    row_count, column_count = matrix.shape
    target = program.row_low[pivots.row]
    columns = by_columns[:, pivots.column]
    price = program.slope[pivots.column] / pivots.weight  # the dual that the column's own cost gives its row
    solved_rows = matrix[pivots.row]
    row_low, row_high = (_less(limit, columns, target / pivots.weight) for limit in (program.row_low, program.row_high))
    bounds = np.array([program.low[pivots.column], program.high[pivots.column]])
    of_rest = target - pivots.weight * np.where(is_implied.T, [[-np.inf], [np.inf]], bounds)
    row_low[pivots.row] = of_rest.min(axis=0)
    row_high[pivots.row] = of_rest.max(axis=0)

    is_row_kept = ~marked(pivots.row[is_implied.all(axis=1)], row_count)
    is_kept = ~marked(pivots.column, column_count)
    reduced = Program(
        matrix=_combined(
            matrix, pivots, is_row_kept, is_kept, int(np.diff(columns.indptr) @ np.diff(solved_rows.indptr))
        ),
        row_low=row_low[is_row_kept],
        row_high=row_high[is_row_kept],
        low=program.low[is_kept],
        high=program.high[is_kept],
        slope=_less(program.slope, solved_rows.T, price)[is_kept],
        curvature=program.curvature[is_kept],
        constant=program.constant + float(price @ target),
        period=program.period[is_kept],
        is_dated_row=program.is_dated_row[is_row_kept],
    )
    return Reduction(reduced, _Substitutions(is_row_kept, is_kept, pivots, solved_rows, columns, target, price, bounds))


def _chosen(program: Program, matrix: sparse.csr_array, by_columns: sparse.csc_array) -> tuple[Entries, Mask]:
    """The pivots, from the shortest columns on; and for each, whether its lower and its upper bound are implied."""
    terms = np.diff(by_columns.indptr)
    is_equation = program.is_equation
    may_go = (program.curvature == 0) & (program.low < program.high) & _keeps_periods(program, by_columns)
    candidates = indices(np.flatnonzero(may_go))
    order = candidates[graph.grouped(indices(terms[candidates].clip(max=FEW_TERMS)), FEW_TERMS + 1)[0]]
    search = substitution.Search(matrix, by_columns, program.low, program.high, program.row_low, program.row_high)
    marks = is_equation, _is_limited(matrix, terms, is_equation), program.slope == 0
    entry, is_implied = search.choose(order, *(each.view(np.uint8) for each in marks))
    column = indices(np.searchsorted(by_columns.indptr, entry, "right") - 1)
    return Entries(by_columns.indices[entry], column, by_columns.data[entry]), is_implied


def _keeps_periods(program: Program, by_columns: sparse.csc_array) -> Mask | bool:
    """Where periods are named they must stay alike, whatever their limits, so that they share one order. A column then
    goes only if it is free and all its rows are in one period, or if it only adds up costs."""
    if not program.has_periods:
        return True
    is_free = np.isinf(program.low) & np.isinf(program.high) & (program.period != UNDATED)
    is_cost = (np.diff(by_columns.indptr) == 1) & (program.slope != 0) & (program.period == UNDATED)
    of_entries = np.append(find_row_periods(program)[by_columns.indices], np.intc(UNDATED))
    first = np.minimum.reduceat(of_entries, by_columns.indptr)[:-1]
    last = np.maximum.reduceat(of_entries, by_columns.indptr)[:-1]
    return is_cost | (is_free & (first == last))


def _is_limited(matrix: sparse.csr_array, terms: Indices, is_equation: Mask) -> Mask:
    """By a dense column, in an inequality of two terms. As long as that is so, the row costs the factor nothing."""
    starts = matrix.indptr[:-1][(np.diff(matrix.indptr) == 2) & ~is_equation]
    first = matrix.indices[starts]
    second = matrix.indices[starts + 1]
    limited = np.concatenate([first[terms[second] > FEW_TERMS], second[terms[first] > FEW_TERMS]])
    return marked(limited, len(terms))


def _less(values: Floats, matrix: sparse.csc_array, amounts: Floats) -> Floats:
    """values - matrix · amounts, with 0 where that is only rounding."""
    if not amounts.any():
        return values.copy()
    left = values - matrix @ amounts
    return np.where(np.abs(left) <= ROUNDING * (abs(matrix) @ np.abs(amounts)), 0.0, left)


def _combined(
    matrix: sparse.csr_array, pivots: Entries, is_row_kept: Mask, is_kept: Mask, fill: int
) -> sparse.csr_array:
    pivot_row = np.full(len(is_kept), -1, np.intc)
    pivot_row[pivots.column] = pivots.row
    pivot = np.zeros(len(is_kept))
    pivot[pivots.column] = pivots.weight
    place = np.cumsum(is_kept, dtype=np.intc) - np.intc(1)
    arrays = substitution.combined(matrix, is_row_kept.view(np.uint8), pivot_row, pivot, place, matrix.nnz + fill)
    return sparse.csr_array(arrays, (np.count_nonzero(is_row_kept), np.count_nonzero(is_kept)))


@dataclass(frozen=True)
class _Substitutions:
    """A pivot's row gets the dual at which its column has no reduced cost, beside any that it has as the bounds."""

    is_row_kept: Mask
    is_kept: Mask
    pivots: Entries
    solved_rows: sparse.csr_array
    columns: sparse.csc_array
    target: Floats
    price: Floats
    bounds: Floats

    def undo(self, solution: Solution) -> Solution:
        pivots = self.pivots
        x = spread(solution.x, self.is_kept)
        target = self.target if solution.has_limits else 0.0
        bounds = limits_for(solution, self.bounds)
        values = (target - self.solved_rows @ x) / pivots.weight
        rounding = ROUNDING * (abs(self.solved_rows) @ np.abs(x)) / np.abs(pivots.weight)
        for bound in (0.0, *bounds):
            values = np.where(np.abs(values - bound) <= rounding, bound, values)
        x[pivots.column] = values.clip(*bounds)
        y = spread(solution.y, self.is_row_kept)
        of_bounds = y[pivots.row]
        y[pivots.row] = 0.0
        y[pivots.row] = of_bounds + self.price * solution.has_costs - (y @ self.columns) / pivots.weight
        return replace(solution, x=x, y=y)
