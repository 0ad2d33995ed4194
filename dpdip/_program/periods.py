"""A program's periods, found from its matrix where no names give them.

A plan is one grid again and again, and a capacity limits the same plant in each copy. So the rows of one capacity are
a seed in each period. Every other row and column is nearest to the seed of its own period, since a step in time brings
it no nearer in space. What many seeds reach at once belongs to no period: the capacities, and the linking rows.

The periods only guide the scaling, the cut and the order of elimination. Wrong ones cost time, and change no answer.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpdip._arrays import Indices, Integers, Mask, indices
from dpdip._kernels import graph
from dpdip._program.program import UNDATED, Program
from dpdip._program.structure import FEW_TERMS, MANY_TERMS

_NEIGHBOURING = 2  # periods, between which a store's level lies
_TRIED_CAPACITIES = 6
_EVEN = 1.2  # the largest period over the mean, at which no other capacity is tried
_UNEVEN = 4.0  # and from which on they are not periods at all
_SLIVER = 0.25  # of the mean period: a seed that wins less is a second one in its period
_LONGEST_REACH = 100  # periods, as of a minimum up time; a row or a column that spans more belongs to none
_MOST_ISLANDS = 16


class _Cells(NamedTuple):
    """What is nearest to each seed."""

    seeds: Indices
    first: Indices  # by node: the first seed that is nearest, or UNDATED
    last: Indices
    visited: Indices  # the nodes, near ones together

    @property
    def sizes(self) -> Integers:
        return np.bincount(self.first[self.first != UNDATED], minlength=len(self.seeds))

    @property
    def unevenness(self) -> float:
        sizes = self.sizes
        return float(sizes.max() / sizes.mean())

    @property
    def merit(self) -> float:
        """The more nodes the cells have, and the more evenly, the better."""
        return float(self.sizes.sum() / self.unevenness)


class Dating(NamedTuple):
    program: Program
    row_order: Integers  # by period, and within one so that neighbours are near each other
    column_order: Integers


def find_periods(program: Program) -> Dating | None:
    """None if the matrix shows none."""
    rows, columns = program.matrix.shape
    search = _Search(program)
    period = np.full(rows + columns, UNDATED, np.intc)
    visit = np.zeros(rows + columns, np.int64)
    is_open = np.arange(rows + columns) >= rows  # the columns that no search has reached
    for _ in range(_MOST_ISLANDS):
        if (cells := search.periods_from(is_open)) is None:
            break
        # A level between two periods goes with the earlier, which for the one that closes a cycle is the last.
        found = np.where(cells.last - cells.first > 1, cells.last, cells.first)
        is_new = (found != UNDATED) & (period == UNDATED)
        period[is_new] = period.max() + 1 + found[is_new]
        visit[cells.visited] = np.arange(len(cells.visited))
        is_open[cells.visited] = False
    if period.max(initial=UNDATED) == UNDATED:
        return None
    period = search.settled(period)
    dated = replace(program, period=period[rows:], is_dated_row=period[:rows] != UNDATED)
    return Dating(dated, np.lexsort((visit[:rows], period[:rows])), np.lexsort((visit[rows:], period[rows:])))


class _Search:
    """In the graph whose nodes are the rows and then the columns, and whose edges are the matrix's entries."""

    def __init__(self, program: Program) -> None:
        rows, columns = program.matrix.shape
        entries = program.entries()
        self._ends = entries.row, entries.column + np.intc(rows)
        self._indptr, self._neighbours = graph.adjacency(rows + columns, *self._ends)
        self._terms = np.diff(self._indptr)

    def periods_from(self, is_open: Mask) -> _Cells | None:
        """By the best capacity among these columns. The seeds are in the order of time."""
        best = None
        for capacity in self._likely_capacities(is_open):
            cells = self._cells_of(capacity)
            are_periods = len(cells.seeds) > FEW_TERMS / 2 and cells.unevenness <= _UNEVEN
            if are_periods and (best is None or cells.merit > best.merit):
                best = cells
            if best and best.merit * _EVEN > len(self._terms):
                break
        if best is None:
            return None
        return self._grown(best.seeds[self._in_time(best)])

    def _likely_capacities(self, is_open: Mask) -> list[int]:
        """One for each number of terms, from the commonest, and then a few more."""
        (dense,) = np.nonzero(is_open & (self._terms > FEW_TERMS))
        terms, example, count = np.unique(self._terms[dense], return_index=True, return_counts=True)
        ranked = dense[example[np.argsort(-terms * count, kind="stable")]].tolist()
        others = dense[:: len(dense) // _TRIED_CAPACITIES + 1].tolist()
        return list(dict.fromkeys(ranked[: _TRIED_CAPACITIES - 2] + others))[:_TRIED_CAPACITIES]

    def _cells_of(self, capacity: int) -> _Cells:
        cells = self._grown(self._neighbours[self._indptr[capacity] : self._indptr[capacity + 1]])
        sizes = cells.sizes
        is_whole = sizes >= _SLIVER * sizes.mean()
        return cells if is_whole.all() else self._grown(cells.seeds[is_whole])

    def _grown(self, seeds: Indices) -> _Cells:
        is_hub = (self._terms > MANY_TERMS).view(np.uint8)
        return _Cells(seeds, *graph.nearest_seeds(self._indptr, self._neighbours, seeds, is_hub, _NEIGHBOURING))

    def _in_time(self, cells: _Cells) -> list[int]:
        """From the cell with the fewest ties, always on to the neighbour with the most."""
        first, second = (cells.first[end] for end in self._ends)
        is_tie = (first != second) & (first != UNDATED) & (second != UNDATED)
        count = len(cells.seeds)
        ties = sparse.csr_array((np.ones(is_tie.sum()), (first[is_tie], second[is_tie])), (count, count))
        ties = ties + ties.T
        starts = ties.indptr.tolist()
        neighbours = ties.indices[np.lexsort((-ties.data, np.arange(count).repeat(np.diff(starts))))].tolist()
        order = []
        is_placed = [False] * count
        for cell in np.argsort(ties.sum(axis=1), kind="stable").tolist():
            while not is_placed[cell]:
                order.append(cell)
                is_placed[cell] = True
                cell = next((each for each in neighbours[starts[cell] : starts[cell + 1]] if not is_placed[each]), cell)
        return order

    def settled(self, period: Indices) -> Indices:
        """A node that the search has passed over or stopped at goes with its neighbours, unless they span too much."""
        count = int(period.max()) + 1
        reach = max(min(count // 4, _LONGEST_REACH), _NEIGHBOURING)
        node = np.repeat(np.arange(len(period), dtype=np.intc), self._terms)
        is_asked = ((period == UNDATED) | (self._terms > reach))[node] & (period[self._neighbours] != UNDATED)
        pairs = np.unique(node[is_asked] * np.int64(count) + period[self._neighbours[is_asked]])
        asked, neighbouring = np.divmod(pairs, count)
        settled = period.copy()
        is_passed_over = period[asked] == UNDATED
        settled[asked[is_passed_over]] = neighbouring[is_passed_over]
        settled[np.bincount(asked, minlength=len(period)) > reach] = UNDATED
        return indices(settled)
