"""The tasks in which threads share a supernodal factor.

Panels are put in groups: small subtrees, and each wide panel above them alone. A wide panel's rows are cut into tiles.
The groups and the tiles of a substitution follow from the factor alone, and a factorization's tiles change no sum. So
the result is the same on any number of threads, to the last bit.
"""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Indices, Integers, indices, places_in_runs
from dpdip._kernels import graph, schedule, supernodal

_SUBTREES = 256  # about so many, unless they would be smaller than ...
_LEAST_SUBTREE = 2**16  # ... so many entries
_WIDE = 2**14  # entries of a panel
_TINY = 2**12  # entries, which are not worth a task
_SOLVED_TILE = 2**15  # entries
_FACTORIZED_TILE = 192  # rows, at least
_WHOLE = 2**30  # rows
_ENTRIES_FOR_A_THREAD = 2**18  # with fewer, it costs more to wake than it gives


@dataclass(frozen=True)
class Panels:
    """Panel j has the unknowns from first[j] up to first[j + 1] as its columns, and `heights[j]` rows from
    row[start[j]]. Those from `eliminated` on are held."""

    first: Indices
    heights: Indices
    start: Integers
    row: Indices
    eliminated: int

    @classmethod
    def of_supernodes(cls, pivots: Indices, heights: Indices, start: Integers, row: Indices, unheld: int) -> "Panels":
        """A wide one becomes several of about equal width. The first `unheld` unknowns are eliminated."""
        parts = _divided(pivots, supernodal.WIDEST_PANEL)
        width = _in_strips(_divided(pivots, parts))
        panel_counts = _divided(pivots, width)
        of_panel = _run_of_each(panel_counts)
        done = places_in_runs(panel_counts) * width[of_panel]
        first = indices(np.append((np.cumsum(pivots) - pivots)[of_panel] + done, pivots.sum()))
        eliminated = int(np.searchsorted(first, unheld))
        return cls(first, indices(heights[of_panel] - done), start[of_panel] + done, row, eliminated)

    @property
    def pivots(self) -> Indices:
        return np.diff(self.first)

    @property
    def products(self) -> float:
        heights = self.heights.astype(float)
        return float((heights**3 - (heights - self.pivots) ** 3)[: self.eliminated].sum() / 6)

    def of_unknown(self) -> Indices:
        return schedule.owners(self.first)

    def borders(self) -> tuple[Integers, Integers, Indices]:
        """As schedule.pyx takes them. A held panel gives nothing to the later ones."""
        begin = self.start + self.pivots
        is_held = np.arange(len(begin)) >= self.eliminated
        return begin, np.where(is_held, begin, self.start + self.heights), self.row

    def parents(self) -> Indices:
        begin, end, row = self.borders()
        parent = np.full(len(begin), len(begin), np.intc)
        parent[begin < end] = self.of_unknown()[row[begin[begin < end]]]
        return parent


class Tasks:
    """A task is a row of its group, its first and last rows, and the number of its tile."""

    def __init__(self, panels: Panels, threads: int) -> None:
        self._panels = panels
        entries = supernodal.entries(panels.pivots, panels.heights)
        total = int(entries.sum())
        most = max(total // _SUBTREES, _LEAST_SUBTREE)
        self.first_panel = schedule.groups(panels.parents(), entries, panels.eliminated, most, _WIDE, _TINY)
        self.group_of = schedule.owners(self.first_panel)
        self.updates = schedule.links(panels.first, *panels.borders())

        start, border = schedule.borders(self.first_panel, panels.first, *panels.borders())
        keys = (_run_of_each(np.diff(start)) << 32) + border
        self.borders = start, indices(np.sort(keys) & (2**32 - 1))
        self.gifts = schedule.links(panels.first[self.first_panel], start[:-1], start[1:], self.borders[1])
        gift_start, pieces = self.gifts
        by_source, taker_start = graph.grouped(indices(pieces[:, 0]), len(start) - 1)
        self.takers = indices(taker_start), indices(_run_of_each(np.diff(gift_start))[by_source])
        self.entries = np.diff(np.append(0, np.cumsum(entries))[self.first_panel])  # of each group
        self.most_threads = max(total // _ENTRIES_FOR_A_THREAD, 1)
        self.share_among(min(threads, self.most_threads))

    def share_among(self, threads: int) -> None:
        """One thread takes the groups in their own order, in which most of what they read is still in the cache."""
        self.threads = threads
        panels = self._panels
        first = self.first_panel[:-1]
        pivots = panels.pivots[first]
        heights = panels.heights[first]
        head = _in_strips(pivots)
        is_wide = (np.diff(self.first_panel) == 1) & (self.entries >= _WIDE)
        order = np.arange(len(first))
        if threads > 1:
            ends = schedule.earliest_ends(*self.gifts, self.entries)
            order = np.argsort(np.where(ends > self.entries, ends, -self.entries), kind="stable")

        tiles = np.clip(heights // _FACTORIZED_TILE, 1, max(threads // 2, 1))
        rows = np.maximum(_in_strips(_divided(heights, tiles)), head)
        rows = np.where(is_wide, rows, _WHOLE)
        self.of_factorization = _tiled(order, heights, rows, rows)
        is_wide &= first < panels.eliminated
        rows = _in_strips(_divided(np.full(len(first), _SOLVED_TILE), pivots))
        self.of_substitution = _tiled(order, heights, np.where(is_wide, head, _WHOLE), rows)


def _tiled(order: Integers, heights: Indices, head: Integers, rows: Integers) -> Indices:
    """The groups in this `order`, each as a head of so many rows, and then tiles of so many."""
    task_counts = 1 + _divided((heights - head).clip(min=0), rows)[order]
    group = order.repeat(task_counts)
    tile = places_in_runs(task_counts)  # 0 is the head
    bottom = head[group] + tile * rows[group]
    top = np.where(tile, bottom - rows[group], 0)
    return indices(np.column_stack([group, top, bottom, np.cumsum(tile > 0) - (tile > 0)]))


def _divided(amounts: np.ndarray, by: np.ndarray | int) -> Integers:
    """Rounded up."""
    return -(-amounts // by)


def _in_strips(rows: np.ndarray) -> Integers:
    return _divided(rows, supernodal.STRIP_ROWS) * supernodal.STRIP_ROWS


def _run_of_each(lengths: np.ndarray) -> Integers:
    """For each item, where runs of these lengths follow each other."""
    return np.repeat(np.arange(len(lengths)), lengths)
