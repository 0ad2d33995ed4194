"""Sums over the periods that have an optimum: by generator, by branch, and by the case's own areas."""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Integers, sum_at
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Bus, Gen
from dpdip._parallel.communicator import Communicator


class Tally(NamedTuple):
    """One area in one period. Only the branches that bind or are overloaded are listed."""

    gen: Indices  # a row of the gen table for each piece
    output_mw: Floats
    cost: Floats  # $/h
    revenue: Floats
    bus: Indices
    load_mw: Floats
    price: Floats
    shed_mw: Floats | None
    branch: Indices
    of_branch: Floats  # whether it binds, its rent in $/h, and its overload


class Totals:
    """A leader adds its own periods. Once they are `gathered`, the root has the sums of all."""

    def __init__(self, case: Case) -> None:
        self._case, self.is_whole = case, True  # it is not if a record from before there were totals is resumed
        self._areas, self._area_of = np.unique(np.nan_to_num(case.tables["bus"][:, Bus.BUS_AREA]), return_inverse=True)
        self.fuels, self.fuel_of = np.unique(np.array(case.fuels() or [], str), return_inverse=True)
        self._sums, self._batch, self._open = self._nothing(), self._nothing(), self._nothing()
        self._by_bus = np.zeros((3, len(self._area_of)))

    def _nothing(self) -> dict[str, Floats]:
        """MWh, MWh curtailed, $ and $ earned; hours, rent and MWh over; MWh of load, MWh shed and $ paid."""
        gens, branches = (len(self._case.tables[name]) for name in ("gen", "branch"))
        return {"gen": np.zeros((4, gens)), "branch": np.zeros((3, branches)), "area": np.zeros((3, len(self._areas)))}

    def add(self, tallies: Sequence[Tally], hours: float, available: tuple[Integers, Floats] | None) -> list[float]:
        """A period with an optimum. Returns its MW by fuel."""
        gen, bus, output = self._open["gen"], self._by_bus, np.zeros(len(self._case.tables["gen"]))
        for each in tallies:
            output += sum_at(each.gen, each.output_mw, gen.shape[1])
            gen[2] += hours * sum_at(each.gen, each.cost, gen.shape[1])
            gen[3] += hours * sum_at(each.gen, each.revenue, gen.shape[1])
            rows, load = slice(None) if len(each.bus) == bus.shape[1] else each.bus, hours * each.load_mw
            bus[0, rows] += load
            bus[2, rows] += load * each.price
            if each.shed_mw is not None:
                bus[1, rows] += hours * each.shed_mw
            if len(each.branch):
                self._open["branch"][:, each.branch] += hours * each.of_branch
        gen[0] += hours * output
        if available:
            gen[1, available[0]] += hours * (available[1] - output[available[0]]).clip(min=0)
        return sum_at(self.fuel_of, output, len(self.fuels)).round(3).tolist() if len(self.fuels) else []

    def gathered(self, leaders: Communicator) -> None:
        """Collective. Ends a batch."""
        ours, self._open = self._open, self._nothing()
        ours["area"][:] = [sum_at(self._area_of, row, len(self._areas)) for row in self._by_bus]
        self._by_bus[:] = 0.0
        if parts := leaders.gather(ours):
            self._batch = {name: np.sum([part[name] for part in parts], axis=0) for name in ours}
            for name, sums in self._sums.items():
                sums += self._batch[name]

    def recorded(self) -> Any:
        """The last batch: for each table, the places that are not 0 and then their values, as doubles in base64."""
        places = {name: np.flatnonzero(sums) for name, sums in self._batch.items()}
        packed = {name: np.r_[at, self._batch[name].flat[at]].astype("<f8") for name, at in places.items()}
        return {name: base64.b64encode(numbers.tobytes()).decode() for name, numbers in packed.items()}

    def restore(self, recorded: Any) -> None:
        self.is_whole &= recorded is not None
        for name, text in (recorded or {}).items():
            places, values = np.frombuffer(base64.b64decode(text), "<f8").reshape(2, -1)
            self._sums[name].flat[places.astype(int)] += values

    def by_fuel(self) -> Floats:
        """The MWh of each of the `fuels`, then those curtailed."""
        return np.array([sum_at(self.fuel_of, mwh, len(self.fuels)) for mwh in self._sums["gen"][:2]])

    def curtailed(self) -> float:
        return float(self._sums["gen"][1].sum())

    def tables(self) -> dict[str, Columns]:
        if not self.is_whole:
            return {}
        case, (gen, branch, (load, shed, paid)) = self._case, (each.copy() for each in self._sums.values())
        blank = [""] * gen.shape[1]
        gens: Columns = {"row": np.arange(len(blank)) + 1, "name": np.array(case.names("gen") or blank, object)}
        gens["fuel"] = np.array(case.fuels() or blank, object)
        gens |= dict(zip(("energy_mwh", "curtailed_mwh", "cost", "revenue"), gen, strict=True))
        branches: Columns = {"row": np.arange(branch.shape[1]) + 1}
        branches |= {"from": case.ids("branch", Branch.F_BUS), "to": case.ids("branch", Branch.T_BUS)}
        branches |= dict(zip(("hours_binding", "congestion_rent", "overload_mwh"), branch, strict=True))
        if case.goes_by_names:
            branches["name"] = np.array(case.names("branch") or [], object)
        ids, order = case.ids("bus", Bus.BUS_I), np.argsort(case.ids("bus", Bus.BUS_I))
        area_of_gen = self._area_of[order[np.searchsorted(ids[order], case.ids("gen", Gen.GEN_BUS))]]
        areas: Columns = {"id": self._areas.astype(np.int64), "load_mwh": load, "shed_mwh": shed}
        areas["generation_mwh"] = sum_at(area_of_gen, gen[0], len(load))
        areas["lmp_mean"] = paid / np.where(load == 0, np.nan, load)
        return {"gen_total": gens, "branch_total": branches, "area_total": areas}
