"""Finds the pairs of a line and an outage whose flow is past the line's limit, or near it.

After line k trips, line l carries f_l + factor · f_k. Each outage is solved for once. The few factors that could
move a line by more than a small share of its rating are kept, and each line keeps a bound on what all its others
could do, which holds while no outage's flow has outgrown what was assumed for it. A later screening then needs
to solve only for such outages, and for the lines whose margin is within their bound.

Generators, switches and outages of several elements are rarer. Each gets a power flow of its own every time.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Table, indices
from dpdip._features.contingencies.outages import Generators, Outages
from dpdip._kernels import screen
from dpdip._opf.whole_grid import Grid
from dpdip._parallel.communicator import Communicator

_CUTOFF = 0.03  # of a line's rating
_GROWTH, _LEAST_FLOW = 1.6, 0.15  # an outage's flow is assumed to stay below this times itself, plus this of the mean
_AT_ONCE = 2048  # solves between reports of progress
_MOST_KEPT = 2**25  # factors; a grid that needs more gets a higher cutoff


@dataclass(frozen=True)
class Pairs(Table):
    line: Indices
    outage: Indices
    flow: Floats  # after the outage
    factor: Floats  # for the outage of a single line


@dataclass(frozen=True)
class _Kept(Table):
    line: Indices
    tripped: Indices
    factor: Floats


class Screening:
    """The ranks share out the outages, and each keeps the factors of its own."""

    def __init__(self, grid: Grid, of_line: Indices, comm: Communicator, report: Callable[[int, int], None]) -> None:
        self._of_line = of_line
        self._comm = comm
        self._report = report
        laplacian = grid.laplacian
        count = len(grid.lines)
        ends = laplacian.position[grid.start], laplacian.position[grid.end]
        self._kernel = screen.Screen(*laplacian.factor, *ends, grid.susceptance)
        self._singles = indices(np.flatnonzero(of_line >= 0))
        # Neighbouring outages share most of their forward substitution, so they are dealt in blocks.
        self._is_ours = np.zeros(count, bool)
        self._is_ours[self._singles] = np.arange(len(self._singles)) // 64 % comm.size == comm.rank
        self._cutoff = _CUTOFF * grid.lines.emergency
        self._most = np.full(count, -1.0)
        self._rest = np.zeros(count)
        self._relay = np.zeros(count)
        self._kept = _Kept(indices([]), indices([]), np.zeros(0))
        self.solves = 0  # by this rank

    def find(self, outages: Outages, flow: Floats, limit: Floats, near: Floats, generators: Generators | None) -> Pairs:
        """Collective. This rank's share. If any outage takes a line past its `limit`, the worst one is in some
        rank's share. Pairs that are only past `near`, which is less, are listed where that comes cheap."""
        self._survey(flow)
        kept = self._kept.take(screen.past_limits(self._kept.line, self._kept.tripped, self._kept.factor, flow, near))
        after = flow[kept.line] + kept.factor * flow[kept.tripped]
        found = Pairs(kept.line, self._of_line[kept.tripped], after, kept.factor)
        others = outages.others[self._comm.rank :: self._comm.size]
        return found.followed_by(
            self._check_tight(flow, limit), *(self._check(outages, k, flow, near, generators) for k in others)
        )

    def _survey(self, flow: Floats) -> None:
        stale = self._singles[np.abs(flow[self._singles]) > self._most[self._singles]]
        if not len(stale):
            return
        self._most[stale] = _GROWTH * np.abs(flow[stale]) + _LEAST_FLOW * np.abs(flow).mean()
        ours = stale[self._is_ours[stale]]
        relay = np.zeros(len(flow))
        is_fresh = np.ones(len(flow), bool)
        is_fresh[ours] = False
        parts = [self._kept.take(is_fresh[self._kept.tripped])]
        for first in range(0, len(ours), _AT_ONCE):
            self._report(first, len(ours))
            parts.append(
                _Kept(*self._kernel.survey(ours[first : first + _AT_ONCE], self._most, self._cutoff, self._rest, relay))
            )
            if sum(map(len, parts)) > _MOST_KEPT * (first + 2 * _AT_ONCE) / (len(ours) + _AT_ONCE):
                self._cutoff *= 2
        self._kept = parts[0].followed_by(*parts[1:])
        self.solves = self.solves + len(ours)
        relay, self._rest = self._comm.allreduce(relay[stale], self._rest)
        self._relay[stale] = relay

    def _check_tight(self, flow: Floats, limit: Floats) -> Pairs:
        """The lines that the factors which were not kept could take past a limit, each against every outage."""
        tight = np.flatnonzero(np.column_stack([flow, -flow]) > (limit - self._rest)[:, None])
        tight = tight[self._comm.rank :: self._comm.size]
        line = indices(tight // 2)
        sign = np.where(tight % 2, -1.0, 1.0)
        swing = limit[line] - sign * flow[line]
        tripped, factor = self._kernel.worst(line, sign, flow * self._relay, self._relay, swing)
        self.solves += len(line)
        return Pairs(line, self._of_line[tripped], flow[line] + sign * swing, factor).take(tripped >= 0)

    def _check(self, outages: Outages, outage: int, flow: Floats, near: Floats, generators: Generators | None) -> Pairs:
        after = outages.flows_after(outage, flow, generators)
        line = indices(np.flatnonzero(np.abs(after) > near))
        self.solves += 1
        return Pairs(line, np.full(len(line), outage, np.intc), after[line], np.zeros(len(line)))
