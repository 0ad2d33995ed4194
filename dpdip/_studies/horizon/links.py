"""Storage and ramp limits as rows and units of the one solver.

A storage unit has a node in each period, joined to its bus by a charging and a discharging unit, and to its next
node by a unit that carries the energy on. Energy is counted in per unit for the usual length of a period.
A ramp row is  p[t] - p[t-1] - slack = 0,  with the limits on the slack.

A row belongs to the rank that has its period. So the only nodes in another block's halo are the first period's.
"""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._grid.coupling import Horizon
from dpdip._ipm.forms.network.problem import Terms, Units
from dpdip._opf.formulation import Additions
from dpdip._opf.rows import Heads, Kind, Rows
from dpdip._studies.horizon.kinds import RampKind, StorageKind
from dpdip._studies.horizon.numbering import Numbering
from dpdip._studies.horizon.stack import Stack
from dpdip._writers.result import SHOWN_MW

_KINDS = {
    "charge": StorageKind.CHARGE,
    "discharge": StorageKind.DISCHARGE,
    "spill": StorageKind.SPILL,
    "energy": StorageKind.ENERGY,
}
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


class Stores:
    """The storage units at this rank's buses."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._storage = place.horizon.storage
        self._ours, self._bus = place.buses(self._storage.bus)
        self._shape = place.stack.count, len(self._ours)
        self._flows = {name: flow for name, flow in self._storage.flows.items() if name != "spill" or flow.high.any()}

    def drawn_mw(self) -> Floats:
        """At the own buses of one period."""
        return sum_at(self._bus, self._storage.drawn_mw[self._ours], self._place.stack.own)

    def additions(self, first_unit: int) -> Additions:
        """Their costs are for one hour. The units will be numbered from `first_unit`."""
        place = self._place
        storage = self._storage
        ours = self._ours
        (count, width) = self._shape
        horizon = place.horizon
        area = place.stack.area
        base = area.network.base_mva
        period = np.arange(count)[:, None]
        length = horizon.hours[:, None] / horizon.usual_hours
        initial = storage.initial_mwh[ours]
        row = np.arange(count * width).reshape(self._shape)
        bus = self._bus + place.stack.own * period

        target = -length * storage.inflow_mw[:, ours] / base
        if horizon.first == 0:
            target[0] -= (np.nan_to_num(initial) - horizon.origin_mwh[0, ours]) / (base * horizon.usual_hours)
        goes_on = np.isnan(initial) | (horizon.first + count < horizon.count)
        is_lent = goes_on & (place.next_rank != place.rank)
        following = np.roll(row, -1, axis=0)
        following[-1] = np.where(is_lent, row.size + np.cumsum(is_lent) - 1, np.where(goes_on, following[-1], -1))

        units = []
        terminals = []
        keys = list[Integers]()
        for name, flow in self._flows.items():
            node = len(area.owner) + row
            size = 1.0
            gain = flow.gain[:, ours]
            if name == "energy":
                size = horizon.usual_hours
                is_loop = following == row
                at = node
                own_gain = gain * is_loop - 1
                to = np.where(is_loop, -1, following)
            elif name == "spill":
                at = node
                own_gain = length * gain
                to = np.full_like(row, -1)
            else:
                at = bus
                own_gain = np.full(row.shape, -1.0 if name == "charge" else 1.0)
                to = row
                gain = length * gain
            low, high, linear, quadratic = (
                column[:, ours].ravel() for column in (flow.low, flow.high, flow.linear, flow.quadratic)
            )
            if name == "energy":
                low, high = (limit - horizon.origin_mwh[:, ours].ravel() for limit in (low, high))
            limits = (low / (base * size), high / (base * size))
            costs = (2 * quadratic * base * size**2, linear * size)
            units.append(Units(indices(at.ravel()), own_gain.ravel(), *limits, *costs))
            unit = first_unit + len(keys) * row.size + row
            terminals.append(Terms(indices(to.ravel()), indices(unit.ravel()), gain.ravel()).take(to.ravel() >= 0))
            keys.append(place.numbering.key(_KINDS[name], ours, horizon.first + period).ravel())
        rows = Rows(place.heads(StorageKind.ENERGY, ours, target, is_lent), outputs=Terms.followed_by(*terminals))
        return Additions(rows, Units.followed_by(*units), np.concatenate(keys), slacks=0, pins_angles=False)

    def wasteful(self, mw: Floats, price: Floats) -> tuple[Mask, bool]:
        """Which of the units of `additions` discharge where charging at once would neither cost nor gain anything,
        and whether any does both. Where it gains, one of the two is at a limit that has a price."""
        (charge, discharge, *_), prices = (each.reshape(len(self._flows), *self._shape) for each in (mw, price))
        is_tied = (np.abs(prices[:2]) < _NO_PRICE).all(axis=0) & ~self._is_lossless()
        marked = np.zeros(prices.shape, bool)
        marked[1] = is_tied
        return marked.ravel(), bool((is_tied & (np.minimum(charge, discharge) > SHOWN_MW)).any())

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


def ramp_additions(place: Place, is_watched: Mask) -> Additions:
    """A row that the devices' own limits keep from binding is left out, unless another rank has terms in it."""
    stack = place.stack
    horizon = place.horizon
    ramps = place.horizon.ramps
    area = place.stack.area
    ours = place.buses(ramps.bus)[0]
    ours = ours[is_watched[ours]]
    count = stack.count
    width = len(ours)
    base = area.network.base_mva
    pieces = area.network.offers, area.owned(area.network.transfers)
    device, low, high = (
        np.concatenate([getattr(each, name) for each in pieces]) for name in ("device", "low_mw", "high_mw")
    )

    column = np.full((2, place.numbering.rows), -1)
    column[1 * ramps.is_dcline[ours], ramps.row[ours]] = np.arange(width)
    column = column[1 * (np.arange(len(device)) >= len(pieces[0])), device % place.numbering.rows]
    unit = np.flatnonzero(column >= 0)
    row = stack.period(device[unit]) * width + column[unit]

    least, most = (sum_at(row, limit[unit], count * width).reshape(count, width) for limit in (low, high))
    up = ramps.up_mw[:, ours]
    down = ramps.down_mw[:, ours]
    initial = ramps.initial_mw[ours]
    is_lent = np.full(width, horizon.first + count < horizon.count)
    is_kept = np.vstack(
        [
            ~np.isnan(initial) | (horizon.first > 0),
            (most[1:] - least[:-1] > up[1:]) | (most[:-1] - least[1:] > down[1:]),
            is_lent,
        ]
    ).ravel()
    target = np.zeros((count, width))
    target[0] = np.nan_to_num(initial) / base * (horizon.first == 0)
    heads = place.heads(RampKind.RAMP, ours, target, np.ones(width, bool)).take(is_kept)

    place_of = np.cumsum(is_kept) - 1
    rows = np.concatenate([row, row + width])
    outputs = Terms(indices(place_of[rows]), indices(np.tile(unit, 2)), np.repeat([1.0, -1.0], len(unit)))
    own = np.flatnonzero(is_kept[: count * width])
    nothing = np.zeros(len(own))
    slacks = Units(
        indices(len(area.owner) + place_of[own]),
        nothing - 1,
        -down.ravel()[own] / base,
        up.ravel()[own] / base,
        nothing,
        nothing,
    )
    return Additions(Rows(heads, outputs=outputs.take(is_kept[rows])), slacks, heads.id[: len(own)], len(own), False)
