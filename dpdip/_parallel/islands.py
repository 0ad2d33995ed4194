"""Electrical islands, found by areas that each see only their own part of them."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, distinct, indices, sum_at
from dpdip._kernels import graph
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.halo import Halo


@dataclass(frozen=True)
class References:
    """The own buses whose angle is given, and whether each is its island's only one."""

    buses: Indices
    is_alone: Mask


class Islands:
    """The islands that this area has a part of. Each is known by its lowest bus number."""

    def __init__(self, halo: Halo, start: Indices, end: Indices) -> None:
        self._halo = halo
        comm = halo.comm
        count, part = graph.components(halo.size, start, end)
        lowest = graph.least_of_parts(count, part, halo.ids)
        self._crossing_count = 0
        if comm.size == count == 1:
            self.names = lowest
            self.of_bus = part
            return

        # The lowest number spreads across ties, one area per round, until nothing changes.
        seen = np.empty(halo.size)
        outer = part[halo.own :]
        changed = comm.size > 1
        while changed:
            before = lowest.copy()
            seen[halo.shared] = lowest[part[halo.shared]]
            halo.update(seen)
            np.minimum.at(lowest, outer, seen[halo.own :].astype(np.int64))
            changed = comm.largest((lowest != before).any()) > 0

        self.names, of_part = np.unique(lowest, return_inverse=True)
        self.of_bus = indices(of_part).take(part[: halo.own])
        crossing = _in_any_area(comm, distinct(lowest[outer]))
        self._crossing_count = len(crossing)
        _, self._here, self._there = np.intersect1d(self.names, crossing, True, return_indices=True)

    def totals(self, buses: Indices | slice, *values: Floats) -> Floats:
        """For each of `values`, given at own `buses`: its sum over every island, in all areas."""
        where = self.of_bus[buses]
        sums = np.array([sum_at(where, column, len(self.names)) for column in values])
        if self._crossing_count:
            shared = np.zeros((len(values), self._crossing_count))
            shared[:, self._there] = sums[:, self._here]
            sums[:, self._here] = self._halo.comm.allreduce(shared)[0][:, self._there]
        return sums

    def references(self, marked: Mask) -> References:
        """The `marked` own buses, and the lowest-numbered bus of each island that has none."""
        given = indices(marked.nonzero()[0])
        if self._halo.comm.size == len(self.names) == len(given) == 1:
            return References(given, marked[given])
        (count,) = self.totals(given, np.ones(len(given)))
        if count.all():
            return References(given, count[self.of_bus[given]] == 1)
        is_lowest = self._halo.ids[: self._halo.own] == self.names[self.of_bus]
        buses = indices(np.flatnonzero(marked | (is_lowest & (count == 0)[self.of_bus])))
        return References(buses, count[self.of_bus[buses]] <= 1)


def _in_any_area(comm: Communicator, names: Integers) -> Integers:
    """Collective. Most grids have only one island that crosses a tie, which takes no lists to find."""
    highest, lowest = comm.allreduce(maxima=[names[-1], -names[0]] if len(names) else [-np.inf, -np.inf])[1] * [1, -1]
    if highest > lowest:
        return distinct(np.concatenate(comm.allgather(names)))
    return np.array([lowest] if highest == lowest else [], np.int64)
