"""A store that loses nothing, and whose level never meets a limit on the way, only keeps a ledger.

Such are the gas, the oil and the CO₂ of a whole continent, and a stock of biomass that is only drawn from. Their
balances, one for each period, add up to one row, and the levels go. Those balances would touch every country in every
period, and so be in every large panel of the factor.

A level is a column in two balances. Divided by the weight of its levels, balance t is

    level[t] - level[t - 1] + flows[t] = target[t].
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Indices, Mask, sum_at
from dpdip._kernels import graph
from dpdip._program.presolve.reduction import ROUNDING, Reduction, limits_for, marked, spread
from dpdip._program.program import Entries, Program, Solution
from dpdip._program.structure import find_row_periods

_NONE = -1
_WIDEST_STEPS = 1e3  # between the weights of one ledger's balances, which are the lengths of their periods


class _Ledger(NamedTuple):
    rows: Indices  # its balances, of which the last becomes their sum
    unit: Floats  # the weight of the levels in each
    levels: Indices  # one after each balance, but for the last unless it is a ring
    low: Floats  # of those
    high: Floats
    price: Floats  # for each balance: what its levels' own costs add to its dual, times its unit

    @property
    def is_ring(self) -> bool:
        return len(self.levels) == len(self.rows)


def sum_ledgers(program: Program) -> Reduction | None:
    ledgers = _find_ledgers(program)
    if not ledgers:
        return None
    row_count, column_count = program.matrix.shape
    rows = np.concatenate([each.rows for each in ledgers])
    totals = np.concatenate([np.full_like(each.rows, each.rows[-1]) for each in ledgers])
    factor = np.concatenate([each.unit[-1] / each.unit for each in ledgers])
    price = np.concatenate([each.price / each.unit for each in ledgers])
    is_column_kept = ~marked(np.concatenate([each.levels for each in ledgers]), column_count)
    is_row_kept = ~marked(rows[rows != totals], row_count)

    flows = program.with_columns(is_column_kept)
    balances = flows.matrix[rows]
    target = program.row_low[rows]
    adding = sparse.csr_array((factor * (rows != totals), (totals, np.arange(len(rows)))), (row_count, len(rows)))
    summed = replace(
        flows,
        matrix=flows.matrix + adding @ balances,
        row_low=flows.row_low + adding @ target,
        row_high=flows.row_high + adding @ target,
        slope=flows.slope - price @ balances,
        constant=flows.constant + float(price @ target),
        is_dated_row=flows.is_dated_row & ~marked(totals, row_count),
    )
    return Reduction(summed.with_rows(is_row_kept), _Ledgers(ledgers, is_row_kept, is_column_kept, balances, target))


@dataclass(frozen=True)
class _Ledgers:
    ledgers: list[_Ledger]
    is_row_kept: Mask
    is_column_kept: Mask
    balances: sparse.csr_array  # their flows, one ledger after another
    target: Floats

    def undo(self, solution: Solution) -> Solution:
        x = spread(solution.x, self.is_column_kept)
        y = spread(solution.y, self.is_row_kept)
        left = (self.target if solution.has_limits else 0.0) - self.balances @ solution.x
        ends = np.cumsum([len(each.rows) for each in self.ledgers])
        for ledger, gains in zip(self.ledgers, np.split(left, ends[:-1]), strict=True):
            x[ledger.levels] = _levels(ledger, gains / ledger.unit, solution)
            price = ledger.price if solution.has_costs else 0.0
            y[ledger.rows] = (y[ledger.rows[-1]] * ledger.unit[-1] + price) / ledger.unit
        return replace(solution, x=x, y=y)


def _levels(ledger: _Ledger, gains: Floats, solution: Solution) -> Floats:
    """A ring may start anywhere, and does so as low as its bounds allow."""
    low = limits_for(solution, ledger.low)
    high = limits_for(solution, ledger.high)
    levels = np.cumsum(gains[:-1])
    if ledger.is_ring:
        levels = np.append(levels, 0.0)
        levels += (low - levels).max() if np.isfinite(low).any() else 0.0
    return levels.clip(low, high)


def _find_ledgers(program: Program) -> list[_Ledger]:
    filled, emptied = _candidates(program)
    if not len(filled):
        return []
    row_count = len(program.row_low)
    following = np.full(row_count, _NONE, np.intc)
    following[filled.row] = emptied.row
    level_after = np.full(row_count, _NONE, np.intc)
    level_after[filled.row] = filled.column
    unit = np.zeros(row_count)
    unit[emptied.row] = -emptied.weight
    unit[filled.row] = filled.weight
    is_loose = _has_no_bound_that_counts(program, filled.followed_by(emptied))

    ledgers = []
    order, starts = graph.chains(following)
    for first, last in pairwise(starts.tolist()):
        rows = order[first:last]
        levels = level_after[rows][level_after[rows] != _NONE]
        costs = program.slope[levels]
        # Each level's reduced cost is 0, so from one balance to the next the dual falls by its cost.
        price = np.append(np.cumsum(costs[: len(rows) - 1][::-1])[::-1], 0.0)
        ledger = _Ledger(rows, unit[rows], levels, program.low[levels], program.high[levels], price)
        if ledger.is_ring:
            can_go = np.isinf(ledger.high).all() and abs(costs.sum()) <= ROUNDING * np.abs(costs).sum()
        else:
            can_go = is_loose[levels].all()
        if can_go and ledger.unit.max() <= _WIDEST_STEPS * ledger.unit.min():
            ledgers.append(ledger)
    return ledgers


def _candidates(program: Program) -> tuple[Entries, Entries]:
    """Each level's positive entry, and its negative one. They join equations of different periods, and an equation has
    one of either kind at most, of the same size."""
    entries = program.entries()
    rows, columns = program.matrix.shape
    is_level = (np.bincount(entries.column, minlength=columns) == 2) & (program.curvature == 0)
    row_period = find_row_periods(program)
    entries = entries.take(is_level[entries.column] & (program.is_equation & program.is_dated_row)[entries.row])
    entries = entries.take(np.argsort(entries.column, kind="stable"))
    (pairs,) = np.nonzero(entries.column[1:] == entries.column[:-1])
    pairs = pairs[(entries.weight[pairs] > 0) != (entries.weight[pairs + 1] > 0)]
    pairs = pairs[row_period[entries.row[pairs]] != row_period[entries.row[pairs + 1]]]
    is_first_positive = entries.weight[pairs] > 0
    filled = entries.take(pairs + ~is_first_positive)
    emptied = entries.take(pairs + is_first_positive)

    is_crowded = (np.bincount(filled.row, minlength=rows) > 1) | (np.bincount(emptied.row, minlength=rows) > 1)
    gained = sum_at(filled.row, filled.weight, rows)
    given = sum_at(emptied.row, -emptied.weight, rows)
    is_lossy = (gained > 0) & (given > 0) & (gained != given)
    is_fit = ~is_crowded & ~is_lossy
    is_kept = is_fit[filled.row] & is_fit[emptied.row]
    return filled.take(is_kept), emptied.take(is_kept)


def _has_no_bound_that_counts(program: Program, levels: Entries) -> Mask:
    """By column: whether each of a level's bounds is infinite, or follows from a balance and its other columns' bounds.

    A balance vouches by its least terms or by its greatest, never by both. So no two bounds vouch for each other.
    """
    rows, columns = program.matrix.shape
    entries = program.entries()
    entries = entries.take(marked(levels.row, rows)[entries.row])
    is_low_safe = np.isinf(program.low)
    is_high_safe = np.isinf(program.high)
    has_vouched = np.zeros(rows, bool)
    for side in (1.0, -1.0):
        # With every term times `side`: the level's is at least the target less the most that the others can be.
        most = _extreme_terms(program, entries, side)
        own_most = _extreme_terms(program, levels, side)
        own_least = -_extreme_terms(program, levels, -side)
        open_terms = sum_at(entries.row, np.isinf(most), rows)[levels.row] - np.isinf(own_most)
        most[np.isinf(most)] = own_most[np.isinf(own_most)] = 0.0
        others = sum_at(entries.row, most, rows)[levels.row] - own_most
        rounding = ROUNDING * sum_at(entries.row, np.abs(most), rows)[levels.row]
        is_implied = (open_terms == 0) & (side * program.row_low[levels.row] - others >= own_least - rounding)
        is_implied &= np.isfinite(own_least) & ~has_vouched[levels.row]
        has_vouched[levels.row[is_implied]] = True
        is_low_safe |= marked(levels.column[is_implied & (side * levels.weight > 0)], columns)
        is_high_safe |= marked(levels.column[is_implied & (side * levels.weight < 0)], columns)
    return is_low_safe & is_high_safe


def _extreme_terms(program: Program, entries: Entries, side: float) -> Floats:
    """The greatest that each can be, times `side`."""
    weight = side * entries.weight
    return weight * np.where(weight > 0, program.high[entries.column], program.low[entries.column])
