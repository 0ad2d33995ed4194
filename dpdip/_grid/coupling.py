"""What couples a case's periods. A 2-D array has a row for each period and a column for each device."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, Table


@dataclass(frozen=True)
class Flow(Table):
    """One of the things that each storage unit does, and its cost in $/h."""

    low: Floats
    high: Floats
    gain: Floats  # to the energy in store, for each MWh
    linear: Floats
    quadratic: Floats

    @classmethod
    def of(
        cls, shape: tuple[int, int], high: Any, gain: Any, low: Any = 0.0, linear: Any = 0.0, quadratic: Any = 0.0
    ) -> "Flow":
        return cls(*(np.broadcast_to(each, shape) for each in (low, high, gain, linear, quadratic)))


@dataclass(frozen=True)
class Storage:
    """`energy` is in MWh at the period's end. Its gain is the share that is left at the next one's end."""

    bus: Indices  # rows of the bus table
    initial_mwh: Floats  # NaN where the last period's energy is the first one's start
    drawn_mw: Floats  # from the bus, whatever the unit does
    charge: Flow
    discharge: Flow
    spill: Flow  # of the inflow
    energy: Flow
    inflow_mw: Floats
    names: list[str] | None = None

    @classmethod
    def plain(
        cls, periods: int, bus: Indices, initial_mwh: Floats, *, power: Any, efficiency: Any, most: Any
    ) -> "Storage":
        """Without costs, inflow or standing losses. `power` and `efficiency` are for charging, then discharging."""
        shape = periods, len(bus)
        flows = Flow.of(shape, power[0], efficiency[0]), Flow.of(shape, power[1], -1 / efficiency[1])
        stored = Flow.of(shape, 0.0, -1.0), Flow.of(shape, most, 1.0)
        return cls(bus, initial_mwh, np.zeros(len(bus)), *flows, *stored, np.broadcast_to(0.0, shape))

    def left_alone(self) -> Floats:
        """The energy that each unit would have if it did nothing. Counted from there, a full store of 1e11 MWh
        keeps its small changes clear of rounding. It is 0 for a cyclic unit, and where holding energy has a cost."""
        energy = self.energy
        start = np.nan_to_num(self.initial_mwh) * ~(energy.linear.any(axis=0) | energy.quadratic.any(axis=0))
        return np.multiply.accumulate(np.vstack([start, energy.gain[:-1]]), axis=0)

    @property
    def flows(self) -> dict[str, Flow]:
        return {name: flow for name, flow in vars(self).items() if isinstance(flow, Flow)}


@dataclass(frozen=True)
class Ramps:
    """How far generators and DC lines may move from one period to the next."""

    row: Indices  # in the gen or the dcline table
    is_dcline: Mask
    bus: Indices  # the row of the bus where it is, or starts
    initial_mw: Floats  # before the first period; NaN where nothing limits that one
    up_mw: Floats
    down_mw: Floats


@dataclass(frozen=True)
class Horizon:
    """Consecutive periods, from number `first` on, out of `count`."""

    hours: Floats  # for which each period's flows fill or drain a store
    weight: Floats  # the hours for which its costs count
    storage: Storage
    ramps: Ramps
    count: int
    usual_hours: float
    origin_mwh: Floats  # from which the solver counts each store's energy
    first: int = 0

    @classmethod
    def of(cls, hours: Floats, weight: Floats, storage: Storage, ramps: Ramps) -> "Horizon":
        return cls(hours, weight, storage, ramps, len(hours), float(hours.mean()) or 1.0, storage.left_alone())

    @classmethod
    def unlinked(cls, count: int, hours: float) -> "Horizon":
        none = np.zeros(0)
        rows = np.zeros(0, np.intc)
        storage = Storage.plain(count, rows, none, power=(none, none), efficiency=(none, none), most=none)
        ramps = Ramps(rows, none > 0, rows, none, np.zeros((count, 0)), np.zeros((count, 0)))
        return cls.of(np.full(count, hours), np.full(count, hours), storage, ramps)

    @property
    def links(self) -> int:
        """The rows that join a period to the next."""
        return len(self.storage.bus) + len(self.ramps.row)

    def window(self, span: slice, start: Sequence[Floats] | None) -> "Horizon":
        """These periods by themselves, with a free end. They `start` from each store's energy and each ramp's output
        in the period before. The first window starts as the horizon does, with a cyclic store half full."""
        part = self._part(span)
        energy = self.storage.energy
        if start is None:
            half = 0.5 * (energy.low[0] + energy.high[0])
            stored = np.where(np.isnan(part.storage.initial_mwh), half, part.storage.initial_mwh)
            output = part.ramps.initial_mw
        else:
            stored = start[0] * energy.gain[span.start - 1]
            output = start[1]
        storage = replace(part.storage, initial_mwh=stored)
        ramps = replace(part.ramps, initial_mw=output)
        return Horizon.of(part.hours, part.weight, storage, ramps)

    def block(self, number: int, blocks: int) -> "Horizon":
        """One of `blocks` runs of about equal length."""
        return self._part(slice(self.count * number // blocks, self.count * (number + 1) // blocks))

    def _part(self, span: slice) -> "Horizon":
        storage = self.storage
        ramps = self.ramps
        flows: dict[str, Any] = {name: flow.take(span) for name, flow in storage.flows.items()}
        return replace(
            self,
            hours=self.hours[span],
            weight=self.weight[span],
            storage=replace(storage, inflow_mw=storage.inflow_mw[span], **flows),
            ramps=replace(ramps, up_mw=ramps.up_mw[span], down_mw=ramps.down_mw[span]),
            origin_mwh=self.origin_mwh[span],
            first=span.start,
        )


#: By table and column of the network, one period's values for each row of the case.
Profile = dict[str, dict[str, Floats]]


@dataclass(frozen=True)
class OwnPeriods:
    """Those that come with a case."""

    labels: list[str]
    times: list[datetime | None]
    horizon: Horizon
    profiles: list[Profile] = field(repr=False)
