"""Outages that leave a surplus at one bus, which the live generators take up: a generator's, and a bridge's.

With S_a a line's shift factor for that bus, and S_w its factor for all the island's generators by their shares, the
line's flow changes by  surplus · (S_a - S_w) / (1 - the share that is lost).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, Table, indices, sum_at
from dpdip._opf.whole_grid import Grid

# The columns of a span, as in screen.h.
ISLAND_FIRST = 0
ISLAND_END = 1
DARK_FIRST = 2
DARK_END = 3
OWN_LINE = 4
_TIE = 1e-12  # between the shares of two parts


@dataclass(frozen=True)
class Transfers(Table):
    outage: Indices
    bus: Indices
    device: Indices  # the generator, or -1
    sign: Floats  # of its output or of the bridge's flow, in the surplus
    span: Indices  # a row of five for each

    def surplus(self, flow: Floats, output: Floats) -> Floats:
        return self.sign * np.where(self.device >= 0, np.append(output, 0.0)[self.device], flow[self.span[:, OWN_LINE]])

    def dark_sums(self, grid: Grid, by_bus: Floats) -> Floats:
        """Over what each cuts off."""
        running = np.zeros(grid.buses + 1)
        running[1:][grid.search.place] = by_bus
        running = running.cumsum()[self.span[:, :OWN_LINE].T]
        is_outside = self.span[:, DARK_FIRST] > self.span[:, DARK_END]
        return running[DARK_END] - running[DARK_FIRST] + is_outside * (running[ISLAND_END] - running[ISLAND_FIRST])

    def is_dark(self, which: Indices | int, places: Indices) -> Mask:
        """Whether each of those cuts off the bus or the line at that place of the search."""
        span = self.span[which].T
        is_inside = (places >= span[DARK_FIRST]) ^ (places >= span[DARK_END])
        is_in_island = (places >= span[ISLAND_FIRST]) & (places < span[ISLAND_END])
        return is_in_island & (is_inside ^ (span[DARK_FIRST] > span[DARK_END]))


def of_generators(grid: Grid, outages: Indices, devices: Indices, buses: Indices) -> Transfers:
    return Transfers(outages, buses, devices, np.full(len(outages), -1.0), _spans(grid, buses))


def of_bridges(grid: Grid, outages: Indices, lines: Indices, share_by_bus: Floats) -> Transfers:
    """The side with the greater share stays live. Of two that have the same, the one with more buses does."""
    search = grid.search
    child = search.child[lines]
    span = _spans(grid, child)
    span[:, DARK_FIRST] = search.place[child]
    span[:, DARK_END] = search.beyond[child]
    span[:, OWN_LINE] = lines
    beyond = Transfers(outages, child, np.full(len(lines), -1, np.intc), np.zeros(len(lines)), span)
    lead = 2 * beyond.dark_sums(grid, share_by_bus) - 1
    is_larger = 2 * (span[:, DARK_END] - span[:, DARK_FIRST]) > span[:, ISLAND_END] - span[:, ISLAND_FIRST]
    is_child_live = np.where(np.abs(lead) > _TIE, lead > 0, is_larger)
    span[is_child_live, DARK_FIRST:OWN_LINE] = span[is_child_live][:, [DARK_END, DARK_FIRST]]
    live_end = indices(np.where(is_child_live, child, grid.start[lines] + grid.end[lines] - child))
    return Transfers(outages, live_end, beyond.device, np.where(live_end == grid.start[lines], 1.0, -1.0), span)


def _spans(grid: Grid, buses: Indices) -> Indices:
    root = grid.laplacian.grounded[grid.laplacian.part[buses]]
    span = np.zeros((len(buses), OWN_LINE + 1), np.intc)
    span[:, ISLAND_FIRST] = grid.search.place[root]
    span[:, ISLAND_END] = grid.search.beyond[root]
    span[:, OWN_LINE] = -1
    return span


def island_shares(island: Indices, weights: Floats, islands: int) -> tuple[Floats, Floats]:
    """Each weight over its island's, and the islands' sums."""
    totals = sum_at(island, weights, islands)
    return weights / np.where(totals > 0, totals, 1.0)[island], totals


class MakeUp(NamedTuple):
    """How generators take up each transfer's surplus, in proportion to their weights."""

    bias: Floats  # -S_w, by line
    scale: Floats  # of each transfer's surplus
    live_weight: Floats  # of the generators that it leaves

    @classmethod
    def of(cls, grid: Grid, transfers: Transfers, buses: Indices, weights: Floats) -> "MakeUp":
        island = grid.laplacian.part
        shares, totals = island_shares(island[buses], weights, grid.laplacian.parts)
        by_bus = sum_at(buses, shares, grid.buses)
        left = 1 - transfers.dark_sums(grid, by_bus) - np.append(shares, 0.0)[transfers.device]
        scale = 1 / np.maximum(left, _TIE)
        return cls(-grid.flows(grid.laplacian, by_bus), scale, left * totals[island[transfers.bus]])
