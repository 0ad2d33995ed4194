"""Finds the pairs of a line and an outage whose flow is past the line's limit, or near it.

After an outage with the amount a, such as the flow on a line that trips, line l carries  f_l + factor · a.  Each outage
is solved for once. The few factors that could move a line by more than a small share of its rating are kept, and each
line keeps a bound on what all its others could do, which holds while no amount has outgrown what was assumed for it. A
later screening then needs to solve only for such outages, and for the lines whose margin is within their bound.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Table, distinct, indices
from dpdip._features.contingencies.transfers import Transfers
from dpdip._kernels import screen
from dpdip._opf.whole_grid import Grid
from dpdip._parallel.communicator import Communicator

_CUTOFF = 0.03  # of a line's rating
_GROWTH = 1.6  # an outage's amount is assumed to stay below this times itself, ...
_LEAST_FLOW = 0.15  # ... plus this of the mean flow
_AT_ONCE = 2048  # solves between reports of progress
_MOST_KEPT = 2**25  # factors; a grid that needs more gets a higher cutoff
_BLOCK = 64  # neighbouring outages share most of their forward substitution, so they are dealt in blocks

Report = Callable[[int, int], None]


@dataclass(frozen=True)
class Pairs(Table):
    line: Indices
    outage: Indices
    flow: Floats  # after the outage
    factor: Floats  # of its amount, if it was screened

    def worst(self, per_line: int) -> "Pairs":
        """The few outages that load each line most in each direction, each once."""
        side = 2 * self.line + (self.flow < 0)
        once = np.unique(side.astype(np.int64) << 32 | self.outage, return_index=True)[1]
        order = once[np.lexsort((-np.abs(self.flow[once]).round(10), side[once]))]
        return self.take(order[np.arange(len(order)) - np.searchsorted(side[order], side[order]) < per_line])


NO_PAIRS = Pairs(indices([]), indices([]), np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class _Kept(Table):
    line: Indices
    place: Indices  # of the outage, in the kernel
    factor: Floats


class Screening:
    """The ranks share out the outages, and each keeps the factors of its own."""

    def __init__(self, grid: Grid, kernel: screen.Screen, outage: Indices, comm: Communicator, report: Report) -> None:
        """`outage` has the one that each of the kernel's stands for, or -1."""
        self._kernel = kernel
        self._outage = outage
        self._comm = comm
        self._report = report
        self._listed = indices(np.flatnonzero(outage >= 0))
        self._is_ours = np.zeros(len(outage), bool)
        self._is_ours[self._listed] = np.arange(len(self._listed)) // _BLOCK % comm.size == comm.rank
        self._cutoff = _CUTOFF * grid.lines.emergency
        self._rest = np.zeros(len(grid.lines))
        self._most = np.full(len(outage), -1.0)
        self._relay = np.zeros(len(outage))
        self._kept = _Kept(indices([]), indices([]), np.zeros(0))

    @classmethod
    def of_lines(cls, grid: Grid, of_line: Indices, comm: Communicator, report: Report) -> "Screening":
        position = grid.laplacian.position
        no_bias = np.zeros(len(grid.lines))
        kernel = screen.Screen(grid.lanes, position[grid.start], position[grid.end], no_bias, None, None)
        return cls(grid, kernel, of_line, comm, report)

    @classmethod
    def of_transfers(
        cls, grid: Grid, transfers: Transfers, bias: Floats, comm: Communicator, report: Report
    ) -> "Screening":
        laplacian = grid.laplacian
        ends = laplacian.position[[transfers.bus, laplacian.grounded[laplacian.part[transfers.bus]]]]
        kernel = screen.Screen(grid.lanes, ends[0], ends[1], bias, grid.search.line_place, transfers.span)
        return cls(grid, kernel, transfers.outage, comm, report)

    def find(self, flow: Floats, amount: Floats, limit: Floats, near: Floats) -> Pairs:
        """Collective. This rank's share. If any outage takes a line past its `limit`, the worst one is in some
        rank's share. Pairs that are only past `near`, which is less, are listed where that comes cheap."""
        self._survey(amount, flow)
        kept = self._kept
        kept = kept.take(screen.past_limits(kept.line, kept.place, kept.factor, flow, amount, near))
        after = flow[kept.line] + kept.factor * amount[kept.place]
        found = Pairs(kept.line, self._outage[kept.place], after, kept.factor)
        return found.followed_by(self._check_tight(flow, amount, limit))

    def past_limits(self, flow: Floats, amount: Floats, limit: Floats) -> Indices:
        """For these amounts alone: every outage of this rank's share that may take a line past its limit."""
        ours = self._listed[self._is_ours[self._listed]]
        if not len(ours):
            return indices([])
        margin = limit - np.abs(flow)
        line, place, factor = self._kernel.survey(ours, np.abs(amount), margin, self._rest, self._relay)
        return self._outage[distinct(place[screen.past_limits(line, place, factor, flow, amount, limit)])]

    def _survey(self, amount: Floats, flow: Floats) -> None:
        stale = self._listed[np.abs(amount[self._listed]) > self._most[self._listed]]
        if not len(stale):
            return
        self._most[stale] = _GROWTH * np.abs(amount[stale]) + _LEAST_FLOW * np.abs(flow).mean()
        ours = stale[self._is_ours[stale]]
        relay = np.zeros(len(amount))
        is_fresh = np.ones(len(amount), bool)
        is_fresh[ours] = False
        parts = [self._kept.take(is_fresh[self._kept.place])]
        for first in range(0, len(ours), _AT_ONCE):
            self._report(first, len(ours))
            chosen = ours[first : first + _AT_ONCE]
            parts.append(_Kept(*self._kernel.survey(chosen, self._most, self._cutoff, self._rest, relay)))
            if sum(map(len, parts)) > _MOST_KEPT * (first + 2 * _AT_ONCE) / (len(ours) + _AT_ONCE):
                self._cutoff *= 2
        self._kept = parts[0].followed_by(*parts[1:])
        relay, self._rest = self._comm.allreduce(relay[stale], self._rest)
        self._relay[stale] = relay

    def _check_tight(self, flow: Floats, amount: Floats, limit: Floats) -> Pairs:
        """The lines that the factors which were not kept could take past a limit, each against every outage."""
        margin = limit - self._rest
        (lines,) = np.nonzero(np.abs(flow) > margin)
        which, side = np.nonzero(np.column_stack([flow[lines], -flow[lines]]) > margin[lines, None])
        ours = slice(self._comm.rank, None, self._comm.size)
        line = indices(lines[which[ours]])
        sign = np.where(side[ours], -1.0, 1.0)
        swing = limit[line] - sign * flow[line]
        place, factor = self._kernel.worst(line, sign, amount * self._relay, self._relay, swing)
        (found,) = np.nonzero(place >= 0)
        return Pairs(line[found], self._outage[place[found]], (flow[line] + sign * swing)[found], factor[found])
