"""The generators, DC lines and phase shifters of the whole grid, as every rank knows them: with no costs."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Integers, Mask, Table, indices, sum_at
from dpdip._grid.relaxation import output_limits
from dpdip._opf.period import Period
from dpdip._opf.readout import Solved
from dpdip._opf.whole_grid import Grid

_VAST_PMAX = 1e18  # per unit: it stands for an infinite one, beside which no other counts


class DeviceKind(IntEnum):
    GEN = 0
    DCLINE = 1
    SHIFTER = 2


@dataclass(frozen=True)
class DeviceTable(Table):
    """One more unit from a device gives `near_gain` to one bus, and `far_gain` to another."""

    kind: Indices
    row: Indices  # in the case's table
    owner: Indices
    near: Indices
    near_gain: Floats
    far: Indices
    far_gain: Floats
    line: Indices  # of a shifter, whose flow falls by that unit; else -1


class DeviceLimits(NamedTuple):
    """In per unit."""

    low: Floats
    high: Floats
    pmax: Floats  # of a generator, by which it makes up for a loss; else 0
    is_live: Mask


class DeviceState(NamedTuple):
    value: Floats  # in per unit: the output, what a DC line takes, or a shifter's push
    received: Floats  # from a DC line
    limit_price: Floats


class Devices:
    """Its methods are collective. The devices are sorted by kind and row."""

    def __init__(self, period: Period, grid: Grid) -> None:
        self._period = period
        subgrid = period.subgrid
        area = subgrid.area
        bus = grid.bus(subgrid.halo.ids)
        offers = area.network.offers
        lines = area.owned(area.network.transfers)
        shifters = area.network.branches.take(period.pushes.branch)
        gens, first_piece = np.unique(offers.device, return_index=True)
        links = lines.take(np.unique(lines.device, return_index=True)[1])
        rank = subgrid.comm.rank
        at = bus[offers.bus[first_piece]]
        own = _table(DeviceKind.GEN, gens, rank, (at, 1.0), (at, 0.0)).followed_by(
            _table(DeviceKind.DCLINE, links.device, rank, (bus[links.start], -1.0), (bus[links.end], links.gain)),
            _table(DeviceKind.SHIFTER, shifters.row, rank, (bus[shifters.start], 1.0), (bus[shifters.end], -1.0)),
        )
        is_shifter = own.kind == DeviceKind.SHIFTER
        own.line[is_shifter] = grid.line(own.row[is_shifter].astype(np.int64))
        every = subgrid.comm.pooled(own)
        self.table = every.take(np.lexsort((every.row, every.kind)))
        self.keys = _keys(self.table.kind, self.table.row)
        self.is_gen = self.table.kind == DeviceKind.GEN
        self.is_dcline = self.table.kind == DeviceKind.DCLINE
        self._of_offers = self.find(DeviceKind.GEN, offers.device)
        self._of_transfers = self.find(DeviceKind.DCLINE, lines.device)
        self.of_pushes = self.find(DeviceKind.SHIFTER, shifters.row)

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, kind: DeviceKind, rows: Indices | Integers) -> Indices:
        """-1 for a row that is no device."""
        wanted = _keys(np.intc(kind), rows)
        places = np.searchsorted(self.keys, wanted)
        return indices(np.where(np.append(self.keys, -1)[places] == wanted, places, -1))

    def limits(self) -> DeviceLimits:
        period = self._period
        area = period.subgrid.area
        offers = area.network.offers
        lines = area.owned(area.network.transfers)
        pushes = period.pushes
        most_mw = np.zeros(len(self))
        most_mw[self._of_offers] = output_limits(offers, offers.device.max(initial=0) + 1)[1][offers.device]
        own = [
            self._summed(offers.low_mw, lines.low_mw, pushes.low_mw),
            self._summed(np.zeros(len(offers)), lines.high_mw, pushes.high_mw) + most_mw,
            self._summed(offers.is_first, lines.is_first, np.ones(len(pushes))),
        ]
        low, high, pieces = period.subgrid.comm.allreduce(own)[0] / area.network.base_mva
        return DeviceLimits(low, high, np.where(self.is_gen, high.clip(0, _VAST_PMAX), 0.0), pieces > 0)

    def state(self, solved: Solved) -> DeviceState:
        period = self._period
        assert solved.devices is not None
        gen = solved.devices["gen"]
        lines: Columns = solved.devices.get("dcline") or dict.fromkeys(("from_mw", "to_mw", "limit_price"), np.zeros(0))
        pushes = period.pushes.unit
        base = period.subgrid.area.network.base_mva
        own = [
            self._summed(gen["p_mw"], lines["from_mw"], solved.unit_mw[pushes]) / base,
            sum_at(self._of_transfers, lines["to_mw"], len(self)) / base,
            self._summed(gen["limit_price"], lines["limit_price"], solved.price(pushes)),
        ]
        return DeviceState(*period.subgrid.comm.allreduce(own)[0])

    def _summed(self, of_offers: Floats | Mask, of_transfers: Floats | Mask, of_pushes: Floats) -> Floats:
        sums = sum_at(self._of_offers, of_offers, len(self))
        if len(of_transfers):
            sums += sum_at(self._of_transfers, of_transfers, len(self))
        sums[self.of_pushes] = of_pushes
        return sums


def _keys(kind: Indices | np.intc, rows: Indices | Integers) -> Integers:
    return rows.astype(np.int64) + (np.asarray(kind, np.int64) << 28)


def _table(
    kind: DeviceKind, rows: Indices, rank: int, near: tuple[Indices, float], far: tuple[Indices, Floats | float]
) -> DeviceTable:
    ones = np.ones(len(rows), np.intc)
    near_gain = np.full(len(rows), near[1], float)
    far_gain = np.full(len(rows), far[1], float)
    return DeviceTable(ones * kind.value, rows, ones * rank, near[0], near_gain, far[0], far_gain, -ones)
