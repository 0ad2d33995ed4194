"""One area's share of a network."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from dpdip._arrays import Indices, Integers, Mask, distinct, indices
from dpdip._grid.network import Branches, Network, Transfers
from dpdip._kernels import graph

_Lines = TypeVar("_Lines", Branches, Transfers)


@dataclass(frozen=True)
class Area:
    """The area's `own` buses come first. Its halo follows: the far ends of its ties, by owner and number.

    A tie is in the tables of both its areas, and is owned by the one where it starts. Of a halo bus the
    area knows only the number and the owner; of a DC line that it does not own, not the cost.
    """

    network: Network
    own: int
    owner: Indices  # the rank of each bus

    def ties(self) -> tuple[Indices, Indices]:
        """The own bus and the halo bus of each tie."""
        if self.own == len(self.owner):
            return self.owner[:0], self.owner[:0]
        ends = []
        for lines in (self.network.branches, self.network.transfers):
            tie = np.flatnonzero((lines.start >= self.own) | (lines.end >= self.own))
            ends.append(np.sort([lines.start[tie], lines.end[tie]], axis=0))
        near, far = np.hstack(ends)
        return near, far

    @cached_property
    def shifted_lines(self) -> Integers:
        """Those of its own that have a phase shift. A closed switch's pushes nothing."""
        branches = self.owned(self.network.branches)
        return np.flatnonzero((branches.shift_rad != 0) & np.isfinite(branches.susceptance))

    def owned(self, lines: _Lines) -> _Lines:
        return lines if self.own == len(self.owner) else lines.take(slice(np.count_nonzero(lines.start < self.own)))


def cut_areas(network: Network, owner: Indices, count: int) -> list[Area]:
    """Given the rank of each bus, out of `count`. They are all cut at once, and share their arrays."""
    if count == 1:
        return [Area(network, len(owner), owner)]
    places = _Places(network, owner, count)
    buses = network.buses.take(places.nodes)
    for private in (buses.demand_mw, buses.shunt_mw, buses.angle_rad, buses.is_reference):
        private[places.halo] = 0
    order, offer_ends = graph.grouped(owner.take(network.offers.bus), count)
    offers = network.offers.take(order)
    offers = replace(offers, bus=places.at_home.take(offers.bus))
    branches, branch_ends, _ = places.stacked(network.branches)
    transfers, transfer_ends, foreign = places.stacked(network.transfers)
    for private in (transfers.quadratic, transfers.linear, transfers.constant):
        private[foreign] = 0

    runs = (buses, places.ends), (branches, branch_ends), (offers, offer_ends), (transfers, transfer_ends)
    parts: list[list[Any]] = [[table.take(slice(*span)) for span in pairwise(ends.tolist())] for table, ends in runs]
    owners = np.split(owner.take(places.nodes), places.ends[1:-1])
    return [
        Area(Network(network.base_mva, *part), own, theirs)
        for own, theirs, *part in zip(places.own_counts, owners, *parts, strict=True)
    ]


class _Places:
    """Every area's `nodes`, one area after the other: its own buses, then its halo."""

    def __init__(self, network: Network, owner: Indices, count: int) -> None:
        self._owner = owner
        self._count = count
        size = len(owner)
        # Each end of a tie is in the halo of the other end's area.
        both = network.branches, network.transfers
        ties = np.hstack([self._ends(lines, owner.take(lines.start) != owner.take(lines.end)) for lines in both])
        self._halo_keys = distinct(self._key(owner[ties], ties[::-1]))
        seen_by, far = np.divmod(self._halo_keys, size)
        by_owner = np.lexsort((network.buses.id[far], owner[far]))

        # Those halo buses are listed after the grid's own, and all are then grouped by area.
        order, self.ends = graph.grouped(np.concatenate([owner, indices(seen_by[by_owner])]), count)
        (self.halo,) = np.nonzero(order >= size)
        place = np.empty(len(order), np.intc)
        place[order] = np.arange(len(order), dtype=np.intc) - self.ends[:-1].repeat(np.diff(self.ends))
        self.at_home = place[:size]
        self._abroad = place[size:][np.argsort(by_owner)]
        order[self.halo] = far[by_owner][order[self.halo] - size]
        self.nodes = order
        self.own_counts = (np.diff(self.ends) - np.bincount(seen_by, minlength=count)).tolist()

    @staticmethod
    def _ends(lines: Branches | Transfers, chosen: Mask) -> Indices:
        (rows,) = chosen.nonzero()
        return np.array([lines.start[rows], lines.end[rows]])

    def _key(self, ranks: Indices, buses: Indices) -> Integers:
        return ranks * np.int64(len(self._owner)) + buses

    def _in_halo(self, ranks: Indices, buses: Indices) -> Indices:
        return self._abroad[self._halo_keys.searchsorted(self._key(ranks, buses))]

    def stacked(self, lines: _Lines) -> tuple[_Lines, Indices, Integers]:
        """For each area the lines that it owns, then its other ties. Also where each area's end, and those ties."""
        at_start = self._owner.take(lines.start)
        at_end = self._owner.take(lines.end)
        is_tie = at_start != at_end
        (ties,) = is_tie.nonzero()
        order, ends = graph.grouped(np.concatenate([at_start, at_end[ties]]), self._count)
        (arriving,) = np.nonzero(order >= len(lines))
        order[arriving] = ties[order[arriving] - len(lines)]
        is_leaving = is_tie.take(order)
        is_leaving[arriving] = False
        (leaving,) = is_leaving.nonzero()
        lines = lines.take(order)
        start = self.at_home.take(lines.start)
        end = self.at_home.take(lines.end)
        start[arriving] = self._in_halo(at_end[order[arriving]], lines.start[arriving])
        end[leaving] = self._in_halo(at_start[order[leaving]], lines.end[leaving])
        return replace(lines, start=start, end=end), ends, arriving
