"""The whole grid's branches, as every rank of a team holds them for screening: no loads and no costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Table, indices
from dpdip._kernels import graph, screen
from dpdip._newton.laplacian import Laplacian
from dpdip._opf.subgrid import Subgrid
from dpdip._opf.switches import STIFFEST_LINE

# A switch is given this times a typical line's susceptance. More would lose its flow in the angles' rounding;
# less would turn its angles.
_SWITCH_STIFFNESS = 2e8


@dataclass(frozen=True)
class Wires(Table):
    """In per unit."""

    row: Indices
    owner: Indices
    place: Indices  # among its owner's branches
    start_id: Integers
    end_id: Integers
    susceptance: Floats
    emergency: Floats
    immediate: Floats


@dataclass(frozen=True)
class _Buses(Table):
    id: Integers


class Search(NamedTuple):
    """A depth-first search of the grid, in which whatever hangs on a bridge has a run of places."""

    place: Indices  # these two are by bus
    beyond: Indices  # the place after the last that is reached from it
    child: Indices  # by line: of a bridge, the end that is reached through it; else -1
    line_place: Indices  # that of its later end


class Grid:
    """Its lines are the branches in service, in the order in which screening passes them."""

    def __init__(self, subgrid: Subgrid) -> None:
        self._comm = subgrid.comm
        area = subgrid.area
        base = subgrid.area.network.base_mva
        own = area.owned(area.network.branches)
        ids = subgrid.halo.ids
        mine = Wires(
            own.row,
            np.full(len(own), subgrid.comm.rank, np.intc),
            np.arange(len(own), dtype=np.intc),
            ids[own.start],
            ids[own.end],
            own.susceptance,
            own.emergency_mw / base,
            own.immediate_mw / base,
        )
        lines = subgrid.comm.pooled(mine)
        self._bus_ids = np.sort(subgrid.comm.pooled(_Buses(subgrid.buses.id)).id).astype(float)
        self.buses = len(self._bus_ids)
        start = self.bus(lines.start_id)
        end = self.bus(lines.end_id)
        stiffest = _SWITCH_STIFFNESS * _typical_susceptance(lines.susceptance)
        susceptance = lines.susceptance.clip(-stiffest, stiffest)
        self.laplacian = Laplacian(self.buses, start, end, susceptance)
        self._order = order = np.argsort(
            np.minimum(self.laplacian.position[start], self.laplacian.position[end]), kind="stable"
        )
        self.lines = lines.take(order)
        self.start = start[order]
        self.end = end[order]
        self.susceptance = susceptance[order]
        self.own_buses = self.bus(subgrid.buses.id)
        self.is_ours = self.lines.owner == subgrid.comm.rank

    def bus(self, ids: Integers) -> Indices:
        return graph.Lookup(self._bus_ids).find(ids.astype(float))

    @cached_property
    def _rows(self) -> Floats:
        return self.lines.row.astype(float)

    def line(self, rows: Integers) -> Indices:
        """-1 for a row of the branch table that is not in service."""
        return graph.Lookup(self._rows).find(rows.astype(float))

    def gathered(self, *columns: Floats) -> list[Floats]:
        """Collective. Each of these, given for the branches that a rank owns, for every line."""
        every = np.zeros((len(columns), len(self.lines)))
        (ours,) = self.is_ours.nonzero()
        every[:, ours] = np.array(columns)[:, self.lines.place[ours]]
        return list(self._comm.allreduce(every)[0])

    def without(self, lines: Indices, grounded: Indices) -> Laplacian:
        """`grounded` has a bus of each part that is left."""
        return self.laplacian.without(indices(self._order[lines]), grounded)

    def flows(self, laplacian: Laplacian, injection: Floats) -> Floats:
        angle = laplacian.angles(injection)
        return self.susceptance * (angle[self.start] - angle[self.end])

    def lanes_of(self, laplacian: Laplacian) -> screen.Lanes:
        ends = laplacian.position[self.start], laplacian.position[self.end]
        return screen.Lanes(*laplacian.factor, *ends, self.susceptance)

    @cached_property
    def lanes(self) -> screen.Lanes:
        return self.lanes_of(self.laplacian)

    @cached_property
    def search(self) -> Search:
        carries = self.susceptance != 0
        child = np.full(len(carries), -1, np.intc)
        child[carries], place, beyond = screen.bridges(self.buses, self.start[carries], self.end[carries])
        return Search(place, beyond, child, np.maximum(place[self.start], place[self.end]))


def _typical_susceptance(susceptance: Floats) -> float:
    """The median of the branches that are no switches. If all are switches, the least that is finite."""
    sizes = np.abs(susceptance[np.isfinite(susceptance) & (susceptance != 0)])
    of_lines = sizes[sizes <= STIFFEST_LINE]
    if len(of_lines):
        return float(np.median(of_lines))
    return float(sizes.min()) if len(sizes) else 1.0
