"""One area's share of a network."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Indices, distinct, indices
from dpdip._grid.network import Branches, Network, Transfers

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

    def owned(self, lines: _Lines) -> _Lines:
        return lines if self.own == len(self.owner) else lines.take(slice(np.count_nonzero(lines.start < self.own)))


def cut_areas(network: Network, owner: Indices, count: int, ranks: Iterable[int]) -> Iterator[Area]:
    """The areas of `ranks`, given the rank of each bus, out of `count`."""
    if count == 1:
        yield Area(network, len(owner), owner)
        return
    small = owner.astype(np.uint16 if count < 2**16 else np.intc)  # narrow keys sort in linear time
    buses, offers = _Groups(small, count), _Groups(small[network.offers.bus], count)
    branches, transfers = (_LineGroups(lines, small, count) for lines in (network.branches, network.transfers))
    local = np.empty(len(owner), np.intc)

    for rank in ranks:
        own = buses[rank]
        halo = distinct(np.concatenate([branches.far_ends(rank), transfers.far_ends(rank)]))
        nodes = np.concatenate([own, halo[np.lexsort((network.buses.id[halo], owner[halo]))]])
        local[nodes] = np.arange(len(nodes), dtype=np.intc)

        area_buses = network.buses.take(nodes)
        for private in (area_buses.demand_mw, area_buses.shunt_mw, area_buses.angle_rad, area_buses.is_reference):
            private[len(own) :] = 0
        area_offers = network.offers.take(offers[rank])
        area_transfers = transfers.cut(network.transfers, rank, local)
        for private in (area_transfers.quadratic, area_transfers.linear, area_transfers.constant):
            private[area_transfers.start >= len(own)] = 0
        part = Network(
            network.base_mva,
            area_buses,
            branches.cut(network.branches, rank, local),
            replace(area_offers, bus=local[area_offers.bus]),
            area_transfers,
        )
        yield Area(part, len(own), indices(owner[nodes]))


class _Groups:
    """The rows that have each key, in order."""

    def __init__(self, keys: NDArray[Any], count: int) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._bounds = np.searchsorted(keys[self._order], np.arange(count + 1, dtype=keys.dtype))

    def __getitem__(self, key: int) -> NDArray[np.intp]:
        return self._order[self._bounds[key] : self._bounds[key + 1]]


class _LineGroups:
    def __init__(self, lines: Branches | Transfers, owner: NDArray[Any], count: int) -> None:
        self._lines = lines
        at_start, at_end = owner.take(lines.start), owner.take(lines.end)
        self._ties = np.flatnonzero(at_start != at_end)
        self._owned = _Groups(at_start, count)
        self._leaving, self._arriving = _Groups(at_start[self._ties], count), _Groups(at_end[self._ties], count)

    def far_ends(self, rank: int) -> Indices:
        leaving, arriving = self._ties[self._leaving[rank]], self._ties[self._arriving[rank]]
        return np.concatenate([self._lines.end[leaving], self._lines.start[arriving]])

    def cut(self, lines: _Lines, rank: int, local: Indices) -> _Lines:
        """The lines that the area owns, then its other ties."""
        part = lines.take(np.concatenate([self._owned[rank], self._ties[self._arriving[rank]]]))
        return replace(part, start=local.take(part.start), end=local.take(part.end))
