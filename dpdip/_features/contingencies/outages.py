"""The contingencies that apply to a grid, sorted by how their flows are found."""

from functools import cached_property

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, distinct, indices, sum_at
from dpdip._features.contingencies import transfers
from dpdip._features.contingencies.aftermath import Aftermath, Loss, loss_of
from dpdip._features.contingencies.devices import DeviceKind, DeviceLimits, Devices
from dpdip._features.contingencies.transfers import DARK_FIRST, MakeUp, island_shares
from dpdip._grid.added_limits import Contingencies
from dpdip._opf.switches import STIFFEST_LINE
from dpdip._opf.whole_grid import Grid

_LARGEST_SHARE = 0.5  # of a generator whose loss is screened as a transfer: a larger one's factors would cancel


def numbered(grid: Grid, listed: Contingencies) -> Contingencies:
    """With a label for each."""
    if not listed.is_every_branch:
        return listed
    rows = np.sort(grid.lines.row)
    labels = [listed.names[row] for row in rows.tolist()] if listed.names else list(map(str, (rows + 1).tolist()))
    return Contingencies(labels, np.arange(len(rows)), rows)


class Outages:
    """For generators with these `limits`. An outage is known by its place among the contingencies.

    Each that is enforced is the loss of one line that is no bridge, or one of the `transfers`, or one of the `others`.
    """

    def __init__(
        self, grid: Grid, listed: Contingencies, devices: Devices, limits: DeviceLimits, skips_islanding: bool
    ) -> None:
        self.grid = grid
        self.devices = devices
        self.limits = limits
        self.labels = listed.labels
        count = len(listed.labels)
        line = grid.line(listed.branch_row)
        self._lines = _Members(listed.branch_of[line >= 0], line[line >= 0], count)
        self._devices = self._lost_devices(listed)
        elements = self._lines.count + self._devices.count
        self.is_enforced: Mask = elements > 0

        only_line = np.where(elements == 1, self._lines.first, -1)
        is_bridge = np.append(grid.search.child >= 0, False)[only_line]
        is_plain = np.append(np.abs(grid.susceptance) <= STIFFEST_LINE, False)[only_line] & ~is_bridge
        self.tripped = indices(np.where(is_plain, only_line, -1))
        #: For each line, the outage of it alone, or -1. Of several that are the same, the first stands for all.
        self.of_line = np.full(len(grid.lines), -1, np.intc)
        self.of_line[only_line[is_plain][::-1]] = np.flatnonzero(is_plain)[::-1]

        self.is_enforced &= ~(is_bridge & skips_islanding)
        only_device = np.where(elements == 1, self._devices.first, -1)
        self.transfers = self._transfers(np.where(is_bridge & self.is_enforced, only_line, -1), only_device)
        self.transfer_of = np.full(count, -1, np.intc)
        self.transfer_of[self.transfers.outage] = np.arange(len(self.transfers))
        self.others: dict[int, Loss] = {}
        for outage in np.flatnonzero(self.is_enforced & ~is_plain & (self.transfer_of < 0)).tolist():
            loss = self._loss(outage)
            if loss is None or (skips_islanding and len(loss.dark)):
                self.is_enforced[outage] = False
            else:
                self.others[outage] = loss
        self.skipped = [self.labels[k] for k in np.flatnonzero((elements > 0) & ~self.is_enforced).tolist()]
        self.count = int(np.count_nonzero(self.is_enforced))

    def _lost_devices(self, listed: Contingencies) -> "_Members":
        devices = self.devices
        lost = np.concatenate(
            [devices.find(DeviceKind.GEN, listed.gen_row), devices.find(DeviceKind.DCLINE, listed.dcline_row)]
        )
        outage = np.concatenate([listed.gen_of, listed.dcline_of])
        (live,) = np.nonzero(np.append(self.limits.is_live, False)[lost])
        live = live[np.argsort(outage[live], kind="stable")]
        return _Members(outage[live], lost[live], len(listed.labels))

    def _transfers(self, bridge: Integers, device: Integers) -> transfers.Transfers:
        """Given each outage's one bridge or one device, or -1."""
        grid = self.grid
        table = self.devices.table
        island = grid.laplacian.part
        shares, totals = island_shares(island[table.near], self.limits.pmax, grid.laplacian.parts)
        (outages,) = np.nonzero(np.append(self.devices.is_gen & (shares <= _LARGEST_SHARE), False)[device])
        lost = indices(device[outages])
        of_generators = transfers.of_generators(grid, indices(outages), lost, table.near[lost])
        (outages,) = np.nonzero(bridge >= 0)
        by_bus = sum_at(table.near, shares, grid.buses)
        every = of_generators.followed_by(
            transfers.of_bridges(grid, indices(outages), indices(bridge[outages]), by_bus)
        )
        links = table.take(self.devices.is_dcline)
        terminals = np.bincount(np.concatenate([links.near, links.far]), minlength=grid.buses).astype(float)
        return every.take((totals[island[every.bus]] > 0) & (every.dark_sums(grid, terminals) == 0))

    def _loss(self, outage: int) -> Loss | None:
        return loss_of(self.grid, self.devices, self.limits, self._lines.of(outage), self._devices.of(outage))

    def aftermath(self, outage: int) -> Aftermath:
        """For any that is enforced."""
        loss = self.others.get(outage) or self._loss(outage)
        assert loss is not None
        return Aftermath(self.grid, self.devices, self.limits, loss)

    @cached_property
    def make_up(self) -> MakeUp:
        return MakeUp.of(self.grid, self.transfers, self.devices.table.near, self.limits.pmax)

    @cached_property
    def of_supply(self) -> Indices:
        """Those that take out or cut off a generator or a DC line."""
        near = self.devices.table.near
        at_buses = sum_at(near, self.devices.is_gen & self.limits.is_live, self.grid.buses)
        loses = (self.transfers.device >= 0) | (self.transfers.dark_sums(self.grid, at_buses) > 0)
        others = [k for k, loss in self.others.items() if len(loss.devices) or at_buses[loss.dark].any()]
        return indices(np.concatenate([self.transfers.outage[loses], others]))

    def cut_off(self, own_load: Floats) -> Floats:
        """This rank's part of the load that each outage cuts off, given its own by bus."""
        of_others = [own_load[loss.dark].sum() for loss in self.others.values()]
        return np.concatenate([self.transfers.dark_sums(self.grid, own_load), of_others])

    def shapes(self) -> Integers:
        """A number for each, which changes if it comes to take out or to cut off anything else."""
        shapes = self.is_enforced * (1 + self._devices.count)
        shapes[self.transfers.outage] += self.transfers.span[:, DARK_FIRST].astype(np.int64) << 20
        for outage, loss in self.others.items():
            shapes[outage] += int(loss.dark.sum() + len(loss.dark)) << 20
        return shapes


class _Members:
    """The elements of each of `count` outages. `outage` never falls."""

    def __init__(self, outage: Integers, element: Indices, count: int) -> None:
        self._outage = outage
        self._element = element
        self.count = np.bincount(outage, minlength=count)
        self.first = np.full(count, -1)
        self.first[outage[::-1]] = element[::-1]

    def of(self, outage: int) -> Indices:
        return distinct(self._element[slice(*np.searchsorted(self._outage, [outage, outage + 1]))])
