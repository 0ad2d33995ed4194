"""Power flows with moves, and what each move adds to a line's flow, in a grid where each lane may have lost a line.

With S the shift factors of the whole grid, a line l has  S_l + d_lk S_k  after the loss of line k.
"""

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, distinct, indices
from dpdip._features.contingencies.program import Columns
from dpdip._ipm.forms.network.problem import Terms
from dpdip._kernels.screen import WIDTH, Lanes
from dpdip._newton.laplacian import Laplacian
from dpdip._opf.whole_grid import Grid

_MOST_ENTRIES = 2**25  # of the rows that are kept
_MOST_AT_ONCE = 32 * WIDTH  # rows that are asked for


class ShiftFactors:
    """Its rows have `width` entries, of which the first are those of the `columns`."""

    def __init__(self, grid: Grid, laplacian: Laplacian, columns: Columns, width: int) -> None:
        self._susceptance = grid.susceptance
        self._position = position = laplacian.position
        self._start = position[grid.start]
        self._end = position[grid.end]
        self._columns = columns
        self._near = position[columns.near]
        (self._two_ended,) = np.nonzero(columns.far_gain)
        self._far = position[columns.far]
        self._lanes = grid.lanes_of(laplacian)
        self._of_tripped = grid.lanes_of(laplacian)
        self._tripped: Indices | None = None
        self._slot = np.full(len(grid.lines), -1)
        self._rows = np.zeros((max(min(_MOST_ENTRIES // width, len(grid.lines)), _MOST_AT_ONCE), width))
        self._count = 0

    def trip(self, lines: Indices | None) -> None:
        """One for each lane."""
        self._tripped = lines
        if lines is not None:
            self._tripped_rows = self._of_lines(self._of_tripped, lines)
            own = self._across(self._of_tripped, lines, np.arange(len(lines), dtype=np.intc))
            self._relay = 1 / (1 - own)

    def solve(self, injections: Terms, moves: Floats, flow: Floats) -> Lanes:
        """The angles by which each lane's flows differ from these, with its row of `moves`."""
        columns = self._columns
        lane, moved = np.nonzero(moves)
        amount = moves[lane, moved]
        lanes: list[Indices | Integers] = [injections.row, lane]
        buses = [self._position[injections.at], self._near[moved]]
        amounts = [injections.weight, amount * columns.near_gain[moved]]
        if len(self._two_ended):
            lanes.append(lane)
            buses.append(self._far[moved])
            amounts.append(amount * columns.far_gain[moved])
        if (tripped := self._tripped) is not None:
            on_tripped = np.bincount(lane, amount * self._tripped_rows[lane, moved], len(tripped))
            sent = self._relay * (flow[tripped] + on_tripped)
            lanes += 2 * [np.arange(len(tripped))]
            buses += [self._start[tripped], self._end[tripped]]
            amounts += [sent, -sent]
        self._lanes.solve(indices(np.concatenate(lanes)), np.concatenate(buses), np.concatenate(amounts))
        return self._lanes

    def flows(self, lines: Indices) -> Floats:
        """That the last angles give, by line and lane."""
        angles = self._lanes.angles
        return self._susceptance[lines, None] * (angles[self._start[lines]] - angles[self._end[lines]])

    def rows(self, lanes: Indices, lines: Indices, signs: Floats) -> Floats:
        """Of each of those lines in its lane. This spoils the last angles."""
        self._keep_rows(lines)
        rows = self._rows[self._slot[lines]]
        if self._tripped is not None:
            distribution = self._relay[lanes] * self._across(self._of_tripped, lines, lanes)
            rows[:, : len(self._columns)] += distribution[:, None] * self._tripped_rows[lanes]
        rows *= signs[:, None]
        return rows

    def _keep_rows(self, lines: Indices) -> None:
        missing = distinct(lines[self._slot[lines] < 0])
        if self._count + len(missing) > len(self._rows):
            self._slot.fill(-1)
            self._count = 0
            missing = distinct(lines)
        for first in range(0, len(missing), WIDTH):
            some = missing[first : first + WIDTH]
            rows = self._of_lines(self._lanes, some) - (self._columns.line == some[:, None]) * self._columns.sign
            self._rows[self._count : self._count + len(some), : len(self._columns)] = rows
            self._slot[some] = self._count + np.arange(len(some))
            self._count += len(some)

    def _of_lines(self, lanes: Lanes, lines: Indices) -> Floats:
        """The matrix is symmetric, so a transfer along a line gives its factor for every bus."""
        count = len(lines)
        lane = np.tile(np.arange(count, dtype=np.intc), 2)
        lanes.solve(lane, np.concatenate([self._start[lines], self._end[lines]]), np.repeat([1.0, -1.0], count))
        columns = self._columns
        rows = lanes.angles[self._near, :count].T * columns.near_gain
        if len(linked := self._two_ended):
            rows[:, linked] += lanes.angles[self._far[linked], :count].T * columns.far_gain[linked]
        return np.multiply(rows, self._susceptance[lines, None], order="C")

    def _across(self, lanes: Lanes, lines: Indices, lane: Indices) -> Floats:
        return self._susceptance[lines] * (
            lanes.angles[self._start[lines], lane] - lanes.angles[self._end[lines], lane]
        )
