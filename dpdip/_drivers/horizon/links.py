"""Storage and ramp limits as rows and units of the one solver.

A storage unit has a node in each period, joined to its bus by a charging and a discharging unit, and to its next
node by a unit that carries the energy on. Energy is counted in per unit for the usual length of a period.
A ramp row is  p[t] - p[t-1] - slack = 0,  with the limits on the slack.

A row belongs to the rank that has its period. So the only nodes in another block's halo are the first period's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._drivers.horizon.kinds import RampKind, StorageKind
from dpdip._drivers.horizon.numbering import Numbering
from dpdip._drivers.horizon.stack import Stack
from dpdip._grid.coupling import Horizon
from dpdip._ipm.forms.network.problem import Terms, Units
from dpdip._opf.formulation import Additions
from dpdip._opf.rows import Heads, Kind, Rows
from dpdip._results.result import least_shown_mw

_KINDS = {
    "charge": StorageKind.CHARGE,
    "discharge": StorageKind.DISCHARGE,
    "spill": StorageKind.SPILL,
    "energy": StorageKind.ENERGY,
}
_NO_ROW = -1
_NO_PRICE = 1e-3  # $/MWh


@dataclass(frozen=True)
class Place:
    """Where a rank's periods lie among the others'."""

    stack: Stack
    horizon: Horizon  # its block
    numbering: Numbering
    rank: int
    next_rank: int  # that has the same area in the next period, or in the first after the last

    def buses(self, rows: Indices) -> tuple[Integers, Indices]:
        """Which of these rows of the bus table are own buses, and their places in one period."""
        own = self.stack.area.network.buses.row[: self.stack.own] % self.numbering.rows
        ours = np.flatnonzero(np.isin(rows, own))
        return ours, indices(np.searchsorted(own, rows[ours]))

    def heads(self, kind: Kind, devices: Integers, target: Floats, is_lent: Mask) -> Heads:
        """A row for each device in each own period, then those of the next rank's first period that are `is_lent`."""
        horizon = self.horizon
        count = self.stack.count
        own = self.numbering.key(kind, devices, horizon.first + np.arange(count)[:, None]).ravel()
        lent = self.numbering.key(kind, devices[is_lent], (horizon.first + count) % horizon.count)
        owner = np.repeat(indices([self.rank, self.next_rank]), [len(own), len(lent)])
        return Heads(np.concatenate([own, lent]), owner, np.concatenate([target.ravel(), np.zeros(len(lent))]))


class _Ends(NamedTuple):
    """Where one kind of flow acts, by period and unit: at a node, and perhaps in a row of energy too."""

    node: Integers
    node_gain: Floats
    row: Integers
    row_gain: Floats


class Stores:
    """The storage units at this rank's buses."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._storage = place.horizon.storage
        self._ours, self._bus = place.buses(self._storage.bus)
        self._shape = place.stack.count, len(self._ours)
        self._row = np.arange(place.stack.count * len(self._ours)).reshape(self._shape)  # by period and unit
        self._flows = {name: flow for name, flow in self._storage.flows.items() if name != "spill" or flow.high.any()}

    def drawn_mw(self) -> Floats:
        """At the own buses of one period."""
        return sum_at(self._bus, self._storage.drawn_mw[self._ours], self._place.stack.own)

    def additions(self, first_unit: int) -> Additions:
        """Their costs are for one hour. The units will be numbered from `first_unit`.

        The row of a period is  length · Σ gain · flow + kept · energy before - energy = -length · inflow.
        """
        place = self._place
        periods = place.horizon.first + np.arange(self._shape[0])[:, None]
        next_row, is_lent = self._next_rows()
        units = []
        terminals = []
        keys = []
        for k, name in enumerate(self._flows):
            ends = self._ends(name, next_row)
            units.append(self._units(name, ends))
            numbers = first_unit + k * self._row.size + self._row.ravel()
            terms = Terms(indices(ends.row.ravel()), indices(numbers), ends.row_gain.ravel())
            terminals.append(terms.take(terms.row != _NO_ROW))
            keys.append(place.numbering.key(_KINDS[name], self._ours, periods).ravel())
        heads = place.heads(StorageKind.ENERGY, self._ours, self._target(), is_lent)
        rows = Rows(heads, outputs=Terms.followed_by(*terminals))
        return Additions(rows, Units.followed_by(*units), np.concatenate(keys), slacks=0, pins_angles=False)

    def _lengths(self) -> Floats:
        """Of the periods, over the usual one."""
        horizon = self._place.horizon
        return horizon.hours[:, None] / horizon.usual_hours

    def _target(self) -> Floats:
        horizon = self._place.horizon
        base = self._place.stack.area.network.base_mva
        target = -self._lengths() * self._storage.inflow_mw[:, self._ours] / base
        if horizon.first == 0:
            initial_mwh = np.nan_to_num(self._storage.initial_mwh[self._ours]) - horizon.origin_mwh[0, self._ours]
            target[0] -= initial_mwh / (base * horizon.usual_hours)
        return target

    def _next_rows(self) -> tuple[Integers, Mask]:
        """Where each period's energy goes, and for each unit whether that of the last goes to another rank."""
        place = self._place
        is_cyclic = np.isnan(self._storage.initial_mwh[self._ours])
        goes_on = is_cyclic | (place.horizon.first + place.stack.count < place.horizon.count)
        is_lent = goes_on & (place.next_rank != place.rank)
        lent_row = self._row.size + np.cumsum(is_lent) - 1
        next_row = np.roll(self._row, -1, axis=0)
        next_row[-1] = np.select([is_lent, goes_on], [lent_row, next_row[-1]], _NO_ROW)
        return next_row, is_lent

    def _ends(self, name: str, next_row: Integers) -> _Ends:
        stack = self._place.stack
        gain = self._flows[name].gain[:, self._ours]
        own_node = len(stack.area.owner) + self._row
        if name == "energy":
            is_loop = next_row == self._row  # a cyclic unit in a horizon of one period
            return _Ends(own_node, gain * is_loop - 1, np.where(is_loop, _NO_ROW, next_row), gain)
        if name == "spill":
            return _Ends(own_node, self._lengths() * gain, np.full_like(self._row, _NO_ROW), gain)
        bus = self._bus + stack.own * np.arange(stack.count)[:, None]
        into_bus = np.full(self._shape, -1.0 if name == "charge" else 1.0)
        return _Ends(bus, into_bus, self._row, self._lengths() * gain)

    def _units(self, name: str, ends: _Ends) -> Units:
        horizon = self._place.horizon
        base = self._place.stack.area.network.base_mva
        flow = self._flows[name]
        hours = horizon.usual_hours if name == "energy" else 1.0
        origin = horizon.origin_mwh[:, self._ours] if name == "energy" else 0.0
        return Units(
            bus=indices(ends.node.ravel()),
            gain=ends.node_gain.ravel(),
            low=(flow.low[:, self._ours] - origin).ravel() / (base * hours),
            high=(flow.high[:, self._ours] - origin).ravel() / (base * hours),
            curvature=2 * flow.quadratic[:, self._ours].ravel() * base * hours**2,
            slope=flow.linear[:, self._ours].ravel() * hours,
        )

    def wasteful(self, mw: Floats, price: Floats) -> tuple[Mask, bool]:
        """Which of the units of `additions` discharge where charging at once would neither cost nor gain anything,
        and whether any does both. Where it gains, one of the two is at a limit that has a price."""
        charge, discharge, *_ = mw.reshape(len(self._flows), *self._shape)
        prices = price.reshape(len(self._flows), *self._shape)
        is_tied = (np.abs(prices[:2]) < _NO_PRICE).all(axis=0) & ~self._is_lossless()
        marked = np.zeros(prices.shape, bool)
        marked[1] = is_tied
        does_both = np.minimum(charge, discharge) > least_shown_mw(self._place.stack.area.network.base_mva)
        return marked.ravel(), bool((is_tied & does_both).any())

    def _is_lossless(self) -> Mask:
        inward = self._storage.charge
        outward = self._storage.discharge
        return ((inward.gain + outward.gain == 0) & (outward.linear == 0) & (outward.quadratic == 0))[:, self._ours]

    def table(self, mw: Floats) -> Columns:
        """From the power of the units of `additions`."""
        place = self._place
        storage = self._storage
        ours = self._ours
        found = dict(zip(self._flows, mw.reshape(len(self._flows), *self._shape), strict=True))
        found["energy"] = found["energy"] * place.horizon.usual_hours + place.horizon.origin_mwh[:, ours]
        found = {name: found[name].clip(flow.low[:, ours], flow.high[:, ours]) for name, flow in self._flows.items()}
        charge = found["charge"]
        discharge = found["discharge"]
        # A unit without losses or costs may as well do only the difference.
        inward = storage.charge
        outward = storage.discharge
        both = self._is_lossless() * np.minimum(charge - inward.low[:, ours], discharge - outward.low[:, ours])
        columns = {"p_mw": discharge - charge - storage.drawn_mw[ours], "energy_mwh": found["energy"]}
        columns |= {"charge_mw": charge - both, "discharge_mw": discharge - both}
        columns |= {"spill_mw": found["spill"]} if "spill" in found else {}
        rows = place.numbering.row(indices(ours), place.horizon.first + np.arange(self._shape[0])[:, None])
        return {"row": rows.ravel()} | {name: column.ravel() for name, column in columns.items()}


class _Outputs(NamedTuple):
    """The pieces of the devices that have a ramp."""

    unit: Integers
    row: Integers  # of its device in its period
    low_mw: Floats
    high_mw: Floats


def ramp_additions(place: Place, is_watched: Mask) -> Additions:
    """The rows are those of the own periods, then those of the next rank's first, in which the last outputs count."""
    horizon = place.horizon
    ramps = horizon.ramps
    area = place.stack.area
    base = area.network.base_mva
    ours, _ = place.buses(ramps.bus)
    ours = ours[is_watched[ours]]
    shape = place.stack.count, len(ours)
    outputs = _ramped_outputs(place, ours)
    is_kept = _could_bind(place, ours, outputs)

    target = np.zeros(shape)
    if horizon.first == 0:
        target[0] = np.nan_to_num(ramps.initial_mw[ours]) / base
    heads = place.heads(RampKind.RAMP, ours, target, np.ones(len(ours), bool)).take(is_kept)

    # An output is p[t] in the row of its own period, and p[t-1] in that of the next.
    kept_row = np.cumsum(is_kept) - 1
    rows = np.concatenate([outputs.row, outputs.row + len(ours)])
    signs = np.repeat([1.0, -1.0], len(outputs.unit))
    terms = Terms(indices(kept_row[rows]), indices(np.tile(outputs.unit, 2)), signs).take(is_kept[rows])

    own = np.flatnonzero(is_kept[: target.size])
    slacks = Units(
        bus=indices(len(area.owner) + kept_row[own]),
        gain=np.full(len(own), -1.0),
        low=-ramps.down_mw[:, ours].ravel()[own] / base,
        high=ramps.up_mw[:, ours].ravel()[own] / base,
        curvature=np.zeros(len(own)),
        slope=np.zeros(len(own)),
    )
    return Additions(Rows(heads, outputs=terms), slacks, heads.id[: len(own)], slacks=len(own), pins_angles=False)


def _ramped_outputs(place: Place, ours: Integers) -> _Outputs:
    area = place.stack.area
    ramps = place.horizon.ramps
    offers = area.network.offers
    transfers = area.owned(area.network.transfers)
    device = np.concatenate([offers.device, transfers.device])
    is_dcline = np.arange(len(device)) >= len(offers)

    ramp_of = np.full((2, place.numbering.rows), _NO_ROW)  # by generator, and by DC line
    ramp_of[ramps.is_dcline[ours].astype(int), ramps.row[ours]] = np.arange(len(ours))
    ramp = ramp_of[is_dcline.astype(int), device % place.numbering.rows]
    unit = np.flatnonzero(ramp != _NO_ROW)
    return _Outputs(
        unit=unit,
        row=place.stack.period(device[unit]) * len(ours) + ramp[unit],
        low_mw=np.concatenate([offers.low_mw, transfers.low_mw])[unit],
        high_mw=np.concatenate([offers.high_mw, transfers.high_mw])[unit],
    )


def _could_bind(place: Place, ours: Integers, outputs: _Outputs) -> Mask:
    """A row that the devices' own limits keep from binding is left out, unless another rank has terms in it."""
    horizon = place.horizon
    ramps = horizon.ramps
    shape = place.stack.count, len(ours)
    least = sum_at(outputs.row, outputs.low_mw, shape[0] * shape[1]).reshape(shape)
    most = sum_at(outputs.row, outputs.high_mw, shape[0] * shape[1]).reshape(shape)
    has_output_before = ~np.isnan(ramps.initial_mw[ours]) | (horizon.first > 0)
    could_rise = most[1:] - least[:-1] > ramps.up_mw[1:, ours]
    could_fall = most[:-1] - least[1:] > ramps.down_mw[1:, ours]
    has_next_rank = np.full(len(ours), horizon.first + place.stack.count < horizon.count)
    return np.vstack([has_output_before, could_rise | could_fall, has_next_rank]).ravel()
