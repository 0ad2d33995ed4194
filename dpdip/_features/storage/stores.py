"""Storage as rows and units. In each period, with its length over the usual one:

    length · (Σ gain · flow + inflow) + kept · energy before - energy = 0

Charging and discharging join that row to the unit's bus. Energy is counted in MW for the usual length of a period.
"""

from enum import auto

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Mask
from dpdip._opf.block.links import Link, Place
from dpdip._opf.diagnosis import RELEVANT, take_conflicts
from dpdip._opf.model import Builder
from dpdip._opf.readout import Solved
from dpdip._opf.rows import Kind
from dpdip._results.summary import least_shown_mw

_NO_ROW = -1
_NO_PRICE = 1e-3  # $/MWh
# The kind of limit at the lower side and at the upper. That a flow cannot be negative is no cause.
_AT_FAULT = {"charge": ("", "charge"), "discharge": ("", "discharge"), "energy": ("energy_min", "energy_max")}


class _Kind(Kind):
    CHARGE = auto()
    DISCHARGE = auto()
    SPILL = auto()
    ENERGY = auto()  # also the row that balances it
    DRAWN = auto()  # whatever the unit does


class Stores(Link):
    """The storage units at this rank's buses. Arrays go by period and by unit of those."""

    JOINING = _Kind.ENERGY
    units: dict[str, Indices]  # by the name of their flow

    def __init__(self, place: Place) -> None:
        self._place = place
        self._horizon = place.horizon
        self._storage = place.horizon.storage
        self.ours, self._bus = place.buses(self._storage.bus)
        self._periods = np.arange(place.stack.count)[:, None]
        self._flows = {name: flow for name, flow in self._storage.flows.items() if name != "spill" or flow.high.any()}

    def add_to(self, model: Builder) -> None:
        place = self._place
        length = self._horizon.hours[:, None] / self._horizon.usual_hours
        rows = model.add_equations(place.keys(_Kind.ENERGY, self.ours, self._periods), self._target_mw(length))
        buses = place.stack.nodes(self._bus, self._periods)
        self.units = {}
        for name, into_bus in (("charge", -1.0), ("discharge", 1.0)):
            self._add_flow(model, name, buses, into_bus)
            model.add_terms(rows, self.units[name], length * self._gain(name))
        if "spill" in self._flows:
            self._add_flow(model, "spill", rows, length * self._gain("spill"))
        self._add_energy(model, rows)
        drawn_mw = self._storage.drawn_mw[self.ours]
        if drawn_mw.any():
            model.add_units(place.keys(_Kind.DRAWN, self.ours, self._periods), buses, -1.0, drawn_mw, drawn_mw)

    def _gain(self, name: str) -> Floats:
        return self._flows[name].gain[:, self.ours]

    def _target_mw(self, length: Floats) -> Floats:
        horizon = self._horizon
        target = -length * self._storage.inflow_mw[:, self.ours]
        if horizon.first == 0:
            initial_mwh = np.nan_to_num(self._storage.initial_mwh[self.ours]) - horizon.origin_mwh[0, self.ours]
            target[0] -= initial_mwh / horizon.usual_hours
        return target

    def _add_flow(self, model: Builder, name: str, at: Indices, gain: Floats | float) -> None:
        horizon = self._horizon
        flow = self._flows[name]
        hours = horizon.usual_hours if name == "energy" else 1.0
        origin = horizon.origin_mwh[:, self.ours] if name == "energy" else 0.0
        weight = horizon.weight[:, None]
        self.units[name] = model.add_units(
            self._place.keys(_Kind[name.upper()], self.ours, self._periods),
            at,
            gain,
            low_mw=(flow.low[:, self.ours] - origin) / hours,
            high_mw=(flow.high[:, self.ours] - origin) / hours,
            linear=weight * flow.linear[:, self.ours] * hours,
            quadratic=weight * flow.quadratic[:, self.ours] * hours**2,
        )

    def _add_energy(self, model: Builder, rows: Indices) -> None:
        """Each period's goes on to the next one's row, which may be another rank's. A cyclic unit's last goes back."""
        place = self._place
        count = place.stack.count
        is_cyclic = np.isnan(self._storage.initial_mwh[self.ours])
        goes_on = is_cyclic | (self._horizon.first + count < self._horizon.count)
        next_rows = np.roll(rows, -1, axis=0)
        next_rows[-1, ~goes_on] = _NO_ROW
        if place.next_rank != place.world.rank:
            keys = place.keys(_Kind.ENERGY, self.ours[goes_on], count)
            next_rows[-1, goes_on] = model.add_equations(keys, owner=place.next_rank)
        kept = self._gain("energy")
        is_loop = next_rows == rows  # a cyclic unit in a horizon of one period
        self._add_flow(model, "energy", rows, kept * is_loop - 1)
        is_carried = ~is_loop & (next_rows != _NO_ROW)
        model.add_terms(next_rows[is_carried], self.units["energy"][is_carried], kept[is_carried])

    def avoided(self, whole: Solved) -> Indices | None:
        """Discharging where charging at once would neither cost nor gain anything, if any unit does both there.

        Where it gains, one of the two is at a limit that has a price.
        """
        place = self._place
        both = np.array([self.units["charge"], self.units["discharge"]])
        prices = whole.unit_price[both] / self._horizon.weight[:, None]
        is_tied = (np.abs(prices) < _NO_PRICE).all(axis=0) & ~self._is_lossless()
        does_both = whole.unit_mw[both].min(axis=0) > least_shown_mw(place.stack.area.network.base_mva)
        if not place.world.largest((is_tied & does_both).any()):
            return None
        place.listener.note("Storage charges and discharges at once: looking for an optimum with less of that")
        return self.units["discharge"][is_tied]

    def _is_lossless(self) -> Mask:
        inward = self._storage.charge
        outward = self._storage.discharge
        return ((inward.gain + outward.gain == 0) & (outward.linear == 0) & (outward.quadratic == 0))[:, self.ours]

    def report(self, solved: list[Solved]) -> None:
        if solved[0].outcome.diagnosis:
            self._blame(solved)
        if not solved[0].outcome.status.has_solution:
            return
        amounts = self._amounts(solved[0].unit_mw)
        columns = self._columns(amounts)
        dollars = np.zeros(len(solved))
        for name, amount in amounts.items():
            flow = self._flows[name]
            dollars += ((flow.quadratic[:, self.ours] * amount + flow.linear[:, self.ours]) * amount).sum(axis=1)
        rows = self.ours.astype(np.intc)
        for t, each in enumerate(solved):
            each.outcome.tables["storage"] = {"row": rows} | {name: column[t] for name, column in columns.items()}
            each.outcome.costs["storage"] = float(dollars[t])

    def _amounts(self, unit_mw: Floats) -> dict[str, Floats]:
        """Of each flow in MW, and of the energy in MWh."""
        ours = self.ours
        found = {name: unit_mw[units] for name, units in self.units.items()}
        found["energy"] = found["energy"] * self._horizon.usual_hours + self._horizon.origin_mwh[:, ours]
        return {name: found[name].clip(flow.low[:, ours], flow.high[:, ours]) for name, flow in self._flows.items()}

    def _columns(self, amounts: dict[str, Floats]) -> Columns:
        """A unit without losses or costs may as well do only the difference."""
        storage = self._storage
        ours = self.ours
        charge = amounts["charge"]
        discharge = amounts["discharge"]
        spare = np.minimum(charge - storage.charge.low[:, ours], discharge - storage.discharge.low[:, ours])
        both = self._is_lossless() * spare
        columns = {"p_mw": discharge - charge - storage.drawn_mw[ours], "energy_mwh": amounts["energy"]}
        columns |= {"charge_mw": charge - both, "discharge_mw": discharge - both}
        return columns | ({"spill_mw": amounts["spill"]} if "spill" in amounts else {})

    def _blame(self, solved: list[Solved]) -> None:
        diagnoses = [each.outcome.diagnosis or {} for each in solved]
        for diagnosis in diagnoses:
            in_conflict = take_conflicts(diagnosis, _Kind.ENERGY)
            diagnosis["limits"] += [{"kind": "energy", "row": unit + 1} for unit in in_conflict]
        for name, kinds in _AT_FAULT.items():
            prices = solved[0].unit_price[self.units[name]]
            per = self._horizon.usual_hours if name == "energy" else 1.0
            for t, k in np.argwhere(np.abs(prices) > RELEVANT).tolist():
                if kind := kinds[int(prices[t, k] > 0)]:
                    relief = abs(float(prices[t, k])) / per
                    diagnoses[t]["limits"].append({"kind": kind, "row": int(self.ours[k]) + 1, "relief": relief})

    def end(self, tables: dict[str, Columns] | None) -> Floats:
        """Each unit's energy."""
        stored_mwh = np.zeros(len(self._storage.bus))
        if tables:
            stored_mwh[self.ours] = tables["storage"]["energy_mwh"]
        return stored_mwh
