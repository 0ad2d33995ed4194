"""A smaller program with the same optimum. Each reduction has its undo beside it, which gives the duals back too.

A dual is what one more on its row's right-hand side would cost. A reduction that would show the program to be
infeasible is not made: its rows stay, and the search for the least violation then names them.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Indices, Mask, Table, indices, sum_at
from dpdip._kernels import activity
from dpdip._readers.linopy_model import Program

_SAME = 1e-11  # relative: bounds this close are equal
_MOST_PASSES = 12


class _Step(Protocol):
    def undo(self, y: Floats, cost: Floats) -> None:
        """Give its rows their duals in `y`, given each column's reduced `cost` without them."""


class Presolve:
    """`program` keeps the numbering of the whole one. Only the `rows` and `columns` that are marked are left."""

    def __init__(self, whole: Program) -> None:
        self._whole, self._steps, self._relieved = whole, list[_Step](), list[_Relieved]()
        self.low, self.high = whole.low.copy(), whole.high.copy()
        self.rows = np.isfinite(whole.row_low) | np.isfinite(whole.row_high)
        self.columns, self.fixed = np.ones(len(whole.low), bool), np.zeros(len(whole.low))
        self._terms = Entries.of(whole.matrix)
        self.row_low, self.row_high = whole.row_low.copy(), whole.row_high.copy()
        self._keep_terms()
        for _ in range(_MOST_PASSES):
            before = len(self._terms)
            self._drop_fixed_columns()
            self._bound_by_single_terms()
            self._drop_fixed_columns()
            self._drop_settled_rows()
            self._drop_free_relief()
            if len(self._terms) == before:
                break
        self._drop_fixed_columns()
        terms, slope = self._terms, whole.slope * self.columns
        matrix = sparse.csr_array((terms.weight, (terms.row, terms.column)), whole.matrix.shape)
        del self._terms, terms
        program = replace(
            whole, matrix=matrix, row_low=self.row_low, row_high=self.row_high, low=self.low, high=self.high
        )
        self._joins = _Joins(replace(program, slope=slope, constant=whole.cost(self.fixed)), self.rows, self.columns)
        self.program = self._joins.take_program()

    def _keep_terms(self) -> None:
        self._terms = self._terms.take(self.rows[self._terms.row] & self.columns[self._terms.column])

    def _drop_fixed_columns(self) -> None:
        is_fixed = self.columns & np.isfinite(self.low) & (np.abs(self.high - self.low) <= _SAME * np.abs(self.low))
        if is_fixed.any():
            self.fixed[is_fixed], self.columns = self.low[is_fixed], self.columns & ~is_fixed
            terms = self._terms.take(is_fixed[self._terms.column])
            moved = sum_at(terms.row, terms.weight * self.fixed[terms.column], len(self.rows))
            self.row_low -= moved
            self.row_high -= moved
            self._keep_terms()

    def _bound_by_single_terms(self) -> None:
        terms = self._terms
        terms = terms.take(np.bincount(terms.row, minlength=len(self.rows))[terms.row] == 1)
        if not len(terms):
            return
        low, high = terms.limits_alone(self.row_low, self.row_high)
        new_low, new_high = self.low.copy(), self.high.copy()
        np.maximum.at(new_low, terms.column, low)
        np.minimum.at(new_high, terms.column, high)
        is_sound = new_low <= new_high + _SAME * np.maximum(np.abs(new_low), 1.0)
        is_taken = is_sound[terms.column]
        sets_low = is_taken & (low == new_low[terms.column]) & (low >= self.low[terms.column]) & np.isfinite(low)
        sets_high = is_taken & (high == new_high[terms.column]) & (high <= self.high[terms.column]) & np.isfinite(high)
        if is_taken.any():
            self._steps.append(
                _Bounds(_one_for_each_column(terms.take(sets_low)), _one_for_each_column(terms.take(sets_high)))
            )
            self.low[is_sound], self.high[is_sound] = np.minimum(new_low, new_high)[is_sound], new_high[is_sound]
            self.rows[terms.row[is_taken]] = False
            self._keep_terms()

    def _drop_settled_rows(self) -> None:
        """Those that no values within the bounds can break, and those that only the extreme values meet."""
        terms, whole = self._terms, self._whole
        bounds = self.low, self.high, self.row_low, self.row_high, whole.row_low, whole.row_high
        is_slack, side = activity.settled_rows(terms.row, terms.column, terms.weight, *bounds, _SAME)
        self.rows &= ~is_slack
        terms = _unrivalled(terms.take((self.rows & (side != 0))[terms.row]), "row", "column")
        if len(terms):
            is_equation = (self.row_low == self.row_high)[terms.row]
            self._steps.append(_Forced(terms, side[terms.row].astype(float), is_equation))
            value = np.where(side[terms.row] * terms.weight > 0, self.high[terms.column], self.low[terms.column])
            self.low[terms.column] = self.high[terms.column] = value
            self.rows[terms.row] = False
        self._keep_terms()

    def _drop_free_relief(self) -> None:
        """A column that costs nothing and can grow until its rows hold, such as a capacity that is free to build."""
        terms, whole = self._terms, self._whole
        is_relief = (
            self.columns & (whole.slope == 0) & (whole.curvature == 0) & (self.high == np.inf) & np.isfinite(self.low)
        )
        terms = terms.take(is_relief[terms.column])
        is_tightening = np.isfinite(np.where(terms.weight > 0, self.row_high[terms.row], self.row_low[terms.row]))
        is_relief[terms.column[is_tightening]] = False
        terms = _unrivalled(terms.take(is_relief[terms.column]), "column", "row")
        if len(terms):
            self.rows[terms.row] = False
            self._relieved.append(_Relieved(terms, self.low[terms.column], whole))
            self.high[terms.column] = self.low[terms.column]
            self._keep_terms()

    def restore(self, x: Floats, y: Floats, is_priced: bool) -> tuple[Floats, Floats]:
        """The whole program's values and duals, from those that are left. The arguments are overwritten."""
        whole = self._whole
        np.clip(x, self.low, self.high, out=x, where=self.columns)
        self._joins.undo(x, y, is_priced)
        x += self.fixed
        for relieved in reversed(self._relieved):
            relieved.restore_values(x)
        gradient = (whole.slope + whole.curvature * x) * is_priced
        for step in reversed(self._steps):
            step.undo(y, gradient - y @ whole.matrix)
        return x, y


@dataclass(frozen=True)
class Entries(Table):
    row: Indices
    column: Indices
    weight: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Entries":
        rows = np.arange(matrix.shape[0], dtype=np.intc).repeat(np.diff(matrix.indptr))
        return cls(rows, indices(matrix.indices), matrix.data)

    def limits_alone(self, row_low: Floats, row_high: Floats) -> tuple[Floats, Floats]:
        """What each term's row would allow its column, if it had no other term."""
        first, second = row_low[self.row] / self.weight, row_high[self.row] / self.weight
        return np.minimum(first, second), np.maximum(first, second)


def _unrivalled(terms: Entries, owner: str, claim: str) -> Entries:
    """The terms of those rows or columns, as `owner` says, that share nothing with a later one. The rest must wait."""
    owners, claims = getattr(terms, owner), getattr(terms, claim)
    last = np.zeros(claims.max(initial=0) + 1, np.intc)
    np.maximum.at(last, claims, owners)
    return terms.take(np.bincount(owners, last[claims] != owners)[owners] == 0) if len(terms) else terms


def _one_for_each_column(terms: Entries) -> Entries:
    return terms.take(np.unique(terms.column, return_index=True)[1])


@dataclass(frozen=True)
class _Bounds:
    """Rows of one term that became their columns' bounds. Such a row takes its column's reduced cost."""

    lower: Entries
    upper: Entries

    def undo(self, y: Floats, cost: Floats) -> None:
        for terms, pick in ((self.lower, np.maximum), (self.upper, np.minimum)):
            y[terms.row] += pick(cost[terms.column], 0.0) / terms.weight


@dataclass(frozen=True)
class _Forced:
    """Rows that held their columns at bounds. Such a row takes the dual at which the first of those would move."""

    terms: Entries
    side: Floats  # 1 where the row is met only by its largest value, and -1 by its least
    is_equation: Mask

    def undo(self, y: Floats, cost: Floats) -> None:
        terms = self.terms
        y[terms.row] = np.where(self.is_equation, -np.inf, 0.0)
        np.maximum.at(y, terms.row, self.side * cost[terms.column] / terms.weight)
        y[terms.row] *= self.side


@dataclass(frozen=True)
class _Relieved:
    """Columns that see to their rows for nothing. Each gets the least value that does so, and the rows no dual."""

    terms: Entries
    low: Floats
    whole: Program

    def restore_values(self, x: Floats) -> None:
        terms, whole = self.terms, self.whole
        target = np.where(terms.weight > 0, whole.row_low[terms.row], whole.row_high[terms.row])
        np.maximum.at(x, terms.column, self.low + (target - whole.matrix[terms.row] @ x) / terms.weight)


class _Joins:
    """A free column in just two equations, such as a store's power, is solved for in the second. The two become one."""

    def __init__(self, program: Program, rows: Mask, columns: Mask) -> None:
        terms = Entries.of(program.matrix)
        is_free = np.isinf(program.low) & np.isinf(program.high) & (program.curvature == 0)
        is_free &= np.bincount(terms.column, minlength=len(columns)) == 2
        terms = terms.take(
            is_free[terms.column] & ((program.row_low == program.row_high) & program.is_dated_row)[terms.row]
        )
        terms = terms.take(np.bincount(terms.column, minlength=len(columns))[terms.column] == 2)
        terms = terms.take(np.argsort(terms.column, kind="stable"))
        kept, gone = terms.take(slice(0, None, 2)), terms.take(slice(1, None, 2))
        claimant = np.zeros(len(rows), np.intc)
        claimant[gone.row], claimant[kept.row] = gone.column, kept.column
        is_taken = (claimant[gone.row] == gone.column) & (claimant[kept.row] == kept.column)
        self._kept, self._gone = kept, gone = kept.take(is_taken), gone.take(is_taken)

        self._solved, self._target = program.matrix[gone.row], program.row_low[gone.row]
        self._factor, self._price = -kept.weight / gone.weight, program.slope[gone.column] / gone.weight
        rows[gone.row] = columns[gone.column] = False
        added = sparse.csr_array((self._factor, (kept.row, np.arange(len(kept)))), (len(rows), len(kept)))
        matrix = program.matrix + added @ self._solved
        matrix.data *= np.repeat(rows, np.diff(matrix.indptr)) & columns[matrix.indices]
        matrix.eliminate_zeros()
        moved = added @ self._target
        self._program = replace(
            program,
            matrix=matrix,
            row_low=program.row_low + moved,
            row_high=program.row_high + moved,
            slope=program.slope - self._price @ self._solved,
            constant=program.constant + float(self._price @ self._target),
        )

    def take_program(self) -> Program:
        return vars(self).pop("_program")

    def undo(self, x: Floats, y: Floats, is_priced: bool) -> None:
        gone = self._gone
        x[gone.column] = (self._target - self._solved @ x) / gone.weight
        y[gone.row] = self._factor * y[self._kept.row] + self._price * is_priced
