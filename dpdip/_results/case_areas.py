"""A period's quantities by the case's own areas, whatever those of the solve are."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, indices, sum_at
from dpdip._grid.areas import Area
from dpdip._grid.case import Case
from dpdip._grid.columns import ISOLATED, Branch, Bus, DcLine, Gen
from dpdip._kernels import graph, totals
from dpdip._opf.outcome import Outcome
from dpdip._results.area_totals import AreaTotals

_QUANTITIES = AreaTotals._fields[:6]


class ByBus(NamedTuple):
    """Of an area of the solve, in a period that has an optimum."""

    row: Indices
    cost: Floats  # of the generators and the shedding there, and of the DC lines and overloads that start there
    generation_mw: Floats
    load_mw: Floats  # that is served
    loss_mw: Floats | None
    price: Floats

    @classmethod
    def of(cls, area: Area, outcome: Outcome, demand_mw: Floats) -> "ByBus":
        network = area.network
        tables = outcome.tables
        bus = tables["bus"]
        output_mw = tables["gen"]["p_mw"]
        cost = sum_at(network.offers.bus, network.offers.cost(output_mw), area.own)
        load_mw = demand_mw + network.buses.shunt_mw[: area.own]
        if "dcline" in tables:
            lines = area.owned(network.transfers)
            cost += sum_at(lines.start, lines.cost(tables["dcline"]["from_mw"]), area.own)
        if dollars := outcome.costs.get("shedding"):
            cost += dollars * bus["shed_mw"] / bus["shed_mw"].sum()
        if dollars := outcome.costs.get("overloads"):
            overload_mw = tables["branch"]["overload_mw"]
            cost += sum_at(area.owned(network.branches).start, dollars * overload_mw / overload_mw.sum(), area.own)
        generation_mw = sum_at(network.offers.bus, output_mw, area.own)
        load_mw = load_mw - bus["shed_mw"] if "shed_mw" in bus else load_mw
        return cls(network.buses.row[: area.own], cost, generation_mw, load_mw, bus.get("loss_mw"), bus["lmp"])


class _Ties(NamedTuple):
    pair: Indices  # by row of a table; one past the last pair for a line within an area
    sign: Floats


def area_labels(case: Case) -> Floats:
    """Of each bus. One that is no plausible number counts as 0."""
    labels = case.tables["bus"][:, Bus.BUS_AREA]
    return np.where(np.abs(labels) < 2**53, labels, 0.0)


def has_several_areas(case: Case) -> bool:
    areas = area_labels(case)
    return bool((areas != areas[0]).any())


class CaseAreas:
    def __init__(self, case: Case) -> None:
        self._case = case
        bus = case.tables["bus"]
        labels = area_labels(case)
        self._ids = np.unique(labels, return_index=True)[0]
        self._of_bus = indices(np.searchsorted(self._ids, labels))
        self._rows = graph.Lookup(bus[:, Bus.BUS_I].copy())
        count = len(self._ids)
        gen = case.tables["gen"]
        self._head = {
            "id": self._ids.astype(np.int64),
            "buses": np.bincount(self._of_bus[bus[:, Bus.BUS_TYPE] != ISOLATED], minlength=count),
            "generators": np.bincount(self._at(gen[gen[:, Gen.GEN_STATUS] > 0, Gen.GEN_BUS]), minlength=count),
        }

    def _at(self, buses: Floats) -> Indices:
        return self._of_bus[self._rows.find(np.ascontiguousarray(buses))]

    def table(self, areas: list[ByBus]) -> Columns:
        """Without an optimum there are none."""
        sums = np.zeros((len(_QUANTITIES), len(self._ids)))
        sums[-2:] = np.nan
        for each in areas:
            totals.add_buses(self._of_bus, each.row, each.cost, each.generation_mw, each.load_mw, each.price, sums)
            if each.loss_mw is not None:
                sums[_QUANTITIES.index("net_export_mw")] -= sum_at(self._of_bus[each.row], each.loss_mw, len(self._ids))
        return self._head | dict(zip(_QUANTITIES, sums if areas else sums * np.nan, strict=True))

    @cached_property
    def _pairs(self) -> tuple[Columns, dict[str, _Ties]]:
        count = len(self._ids)
        columns = {"branch": (Branch.F_BUS, Branch.T_BUS), "dcline": (DcLine.F_BUS, DcLine.T_BUS)}
        ends = {name: [self._at(self._case.tables[name][:, at]) for at in each] for name, each in columns.items()}
        keys = {
            name: np.where(start == end, count**2, np.minimum(start, end) * np.int64(count) + np.maximum(start, end))
            for name, (start, end) in ends.items()
        }
        pairs = np.setdiff1d(np.concatenate(list(keys.values())), [count**2])
        ties = {
            name: _Ties(indices(np.searchsorted(pairs, keys[name])), np.sign(end - start).astype(float))
            for name, (start, end) in ends.items()
        }
        return {"from": self._head["id"][pairs // count], "to": self._head["id"][pairs % count]}, ties

    def interchange(self, areas: list[dict[str, Columns]]) -> Columns:
        """From each area's tables, if there is an optimum."""
        if len(self._ids) == 1:
            return {"from": self._head["id"][:0], "to": self._head["id"][:0], "flow_mw": np.zeros(0)}
        pairs, ties = self._pairs
        mw = np.zeros(len(pairs["from"]) + 1)
        for tables in areas:
            for name, column in (("branch", "flow_mw"), ("dcline", "from_mw")):
                if name in tables:
                    totals.add_ties(*ties[name], tables[name]["row"], tables[name][column], mw)
        return pairs | {"flow_mw": mw[:-1] if areas else mw[:-1] * np.nan}
