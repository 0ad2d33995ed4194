"""What any one outage leaves of a grid, with a power flow of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, indices, sum_at
from dpdip._features.contingencies.devices import DeviceLimits, Devices, DeviceState
from dpdip._features.contingencies.transfers import island_shares
from dpdip._ipm.forms.network.problem import Terms
from dpdip._kernels import graph
from dpdip._newton.laplacian import Laplacian
from dpdip._opf.whole_grid import Grid

_SHARE_DIGITS = 12  # to which two parts' PMAX are compared


@dataclass(frozen=True)
class Loss:
    lines: Indices
    devices: Indices  # those that are listed, and any DC line that ends in the dark
    dark: Indices  # the buses that are cut off
    grounded: Indices  # a bus of each part that is left


def loss_of(grid: Grid, devices: Devices, limits: DeviceLimits, lines: Indices, lost: Indices) -> Loss | None:
    """None if it would leave an island that it has a bearing on without a generator."""
    table = devices.table
    island = grid.laplacian.part
    pmax = limits.pmax.copy()
    pmax[lost] = 0.0
    shares, totals = island_shares(island[table.near], pmax, grid.laplacian.parts)
    is_dark, grounded = _dark_buses(grid, lines, sum_at(table.near, shares, grid.buses))
    is_lost = devices.is_dcline & (is_dark[table.near] | is_dark[table.far])
    is_lost[lost] = True
    touched = np.concatenate([np.flatnonzero(is_dark), table.near[is_lost], table.far[is_lost]])
    if not totals[island[touched]].all():
        return None
    return Loss(lines, indices(np.flatnonzero(is_lost)), indices(np.flatnonzero(is_dark)), grounded)


def _dark_buses(grid: Grid, lines: Indices, share_by_bus: Floats) -> tuple[Mask, Indices]:
    """Of each island, the part with the most PMAX stays live; or else the one with the most buses."""
    laplacian = grid.laplacian
    if len(lines) < 2 and (grid.search.child[lines] < 0).all():
        return np.zeros(grid.buses, bool), laplacian.grounded
    stays = grid.susceptance != 0
    stays[lines] = False
    count, part = graph.components(grid.buses, grid.start[stays], grid.end[stays])
    first = indices(graph.least_of_parts(count, part, np.arange(grid.buses)))
    island = laplacian.part[first]
    order = np.lexsort((first, -np.bincount(part), -sum_at(part, share_by_bus, count).round(_SHARE_DIGITS), island))
    is_dark = np.ones(count, bool)
    is_dark[order[np.searchsorted(island[order], np.arange(laplacian.parts))]] = False
    return is_dark[part], first


class Aftermath:
    """The loss of each element stands for injections at its live ends, in proportion to what it had carried.

    Those amounts are the lost lines' flows, then what the lost devices gave or took, and then what they delivered.
    """

    def __init__(self, grid: Grid, devices: Devices, limits: DeviceLimits, loss: Loss) -> None:
        self._grid = grid
        self._devices = devices
        self._pmax = limits.pmax
        self.loss = loss
        self.is_dark = np.zeros(grid.buses, bool)
        self.is_dark[loss.dark] = True
        lost = devices.table.take(loss.devices)
        lines = np.arange(len(loss.lines), dtype=np.intc)
        values = len(lines) + np.arange(len(lost), dtype=np.intc)
        every = Terms(
            np.concatenate([lines, lines, values, values + len(lost)]),
            np.concatenate([grid.start[loss.lines], grid.end[loss.lines], lost.near, lost.far]),
            np.concatenate([np.ones(len(lines)), -np.ones(len(lines)), -lost.near_gain, -np.ones(len(lost))]),
        )
        self.injections = every.take(~self.is_dark[every.at])  # by amount
        self._amounts = len(lines) + 2 * len(lost)

    @cached_property
    def laplacian(self) -> Laplacian:
        """What hangs on a bridge may stay, since no injection there changes."""
        lines = self.loss.lines
        is_kept = (self._grid.search.child[lines] >= 0).all()
        return self._grid.laplacian if is_kept else self._grid.without(lines, self.loss.grounded)

    def is_checked(self, lines: Indices | slice) -> Mask:
        grid = self._grid
        is_lost = np.zeros(len(grid.lines), bool)
        is_lost[self.loss.lines] = True
        return ~(is_lost[lines] | self.is_dark[grid.start[lines]])

    def is_dead(self) -> Mask:
        """By device."""
        table = self._devices.table
        is_dead = self.is_dark[table.near] | np.isin(table.line, self.loss.lines)
        is_dead[self.loss.devices] = True
        return is_dead

    def amounts(self, flow: Floats, state: DeviceState) -> Floats:
        loss = self.loss
        return np.concatenate([flow[loss.lines], state.value[loss.devices], state.received[loss.devices]])

    def made_up(self, amounts: Floats) -> tuple[Floats, Floats]:
        """By the preventive rule: each bus's injection, and each generator's move."""
        grid = self._grid
        near = self._devices.table.near
        island = grid.laplacian.part
        injection = sum_at(self.injections.at, self.injections.weight * amounts[self.injections.row], grid.buses)
        moves = -self._shares * sum_at(island, injection, grid.laplacian.parts)[island[near]]
        return injection + sum_at(near, moves, grid.buses), moves

    @cached_property
    def _shares(self) -> Floats:
        laplacian = self._grid.laplacian
        island = laplacian.part[self._devices.table.near]
        return island_shares(island, np.where(self.is_dead(), 0.0, self._pmax), laplacian.parts)[0]

    def flows(self, flow: Floats, state: DeviceState) -> Floats:
        """By the preventive rule. They are 0 where they are not checked."""
        injection, _ = self.made_up(self.amounts(flow, state))
        return (flow + self._grid.flows(self.laplacian, injection)) * self.is_checked(slice(None))

    def factors(self, lines: Indices) -> Floats:
        """A row for each amount: its factor on those flows."""
        each = (self.made_up(amounts)[0] for amounts in np.eye(self._amounts))
        return np.array([self._grid.flows(self.laplacian, injection)[lines] for injection in each])

    def worth(self, bus_worth: Floats) -> Floats:
        """Of each amount, where a unit that is given to each bus has this."""
        terms = self.injections
        return sum_at(terms.row, terms.weight * bus_worth[terms.at], self._amounts)
