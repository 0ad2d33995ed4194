"""A run's money: its cost by kind, and who pays whom. Loads pay what the others earn, plus the limits' rents."""

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Integers, sum_at
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Bus, DcLine, Gen
from dpdip._kernels import graph, totals
from dpdip._opf.outcome import Binding, PricedRows
from dpdip._results.area_amounts import AreaAmounts
from dpdip._results.summary import least_shown_mw

_LEAST_RENT = 1e-3  # $/h


# fmt: off
class Item(IntEnum):
    """Their places are in the resume record. The first are parts of the objective."""

    RESERVES, RESERVE_SHORTAGE, SHEDDING, OVERLOADS, DCLINES, STORAGE = range(6)
    START_UP, UNPAID, DCLINES_EARN, CHARGED = range(6, 10)  # UNPAID is for the load that is shed
    LOSS_SURPLUS = 10


class OfStorage(IntEnum):
    CHARGED_MWH, DISCHARGED_MWH, REVENUE = range(3)


class OfProduct(IntEnum):
    REQUIRED_MWH, SHORT_MWH, HOURS_SHORT, PAID = range(4)
# fmt: on


class Books:
    """Enters one period after another, on a leader."""

    def __init__(self, case: Case, storage_buses: Integers) -> None:
        self._case = case
        self._storage_buses = storage_buses
        self.of_shifts = np.zeros((2, len(case.tables["branch"])))  # hours and rent; whoever takes them resets them

    def _rows(self, numbers: Floats | Integers) -> Indices:
        """In the bus table."""
        return self._lookup.find(np.asarray(numbers, float))

    @cached_property
    def _lookup(self) -> graph.Lookup:
        return graph.Lookup(self._case.tables["bus"][:, Bus.BUS_I].copy())

    @cached_property
    def _ends(self) -> tuple[Indices, Indices]:
        """Of each branch."""
        branches = self._case.tables["branch"]
        return self._rows(branches[:, Branch.F_BUS]), self._rows(branches[:, Branch.T_BUS])

    def enter(
        self, areas: Sequence[AreaAmounts], output_mw: Floats, hours: float, sums: dict[str, Floats]
    ) -> list[Binding]:
        """Adds to the `sums` of money, storage and products. Returns the rents of prices that shedding has capped."""
        money = sums["money"]
        first = areas[0]
        for each in areas:
            for name, dollars in each.costs.items():
                money[Item[name.upper()]] += hours * dollars
            if each.loss_surplus:
                money[Item.LOSS_SURPLUS] += hours * each.loss_surplus
            if each.shed_mw is not None:
                money[Item.UNPAID] += hours * (each.shed_mw @ each.price)
        if product := first.product:
            paid = product["held_mw"] * product["price"]
            is_short = product["short_mw"] >= least_shown_mw(self._case.solving_base_mva)
            sums["product"] += hours * np.array([product["requirement_mw"], product["short_mw"], is_short, paid])
        if rows := first.priced_rows:
            outputs = rows.outputs
            money[Item.CHARGED] += hours * (rows.price[outputs.row] * outputs.weight) @ output_mw[outputs.at]
        if not any(each.needs_prices for each in areas):
            return []
        price = self._by_bus([(each.bus, each.price) for each in areas])
        has_others = any(each.dcline or each.storage for each in areas)
        given_mw = self._enter_others(areas, price, hours, sums) if has_others else 0.0
        capped = [(each.bus, each.price_excess) for each in areas if each.price_excess is not None]
        if not capped:
            self._enter_shifts(areas, price, hours)
            return []
        excess = self._by_bus(capped)
        self._enter_shifts(areas, price + excess, hours)
        generated_mw = sum_at(self._rows(self._case.tables["gen"][:, Gen.GEN_BUS]), output_mw, len(price))
        rents = self._of_capped_prices(areas, excess, generated_mw + given_mw)
        return [each for each in rents if abs(each.rent) > _LEAST_RENT]

    def _by_bus(self, parts: list[tuple[Indices, Floats]]) -> Floats:
        """From each area's rows and values. One that has every bus has them in their order."""
        count = len(self._case.tables["bus"])
        if len(parts[0][0]) == count:
            return parts[0][1]
        whole = np.zeros(count)
        for rows, values in parts:
            whole[rows] = values
        return whole

    def _enter_others(
        self, areas: Sequence[AreaAmounts], price: Floats, hours: float, sums: dict[str, Floats]
    ) -> Floats:
        """DC lines and storage. Returns what they give to each bus."""
        given_mw = np.zeros(len(price))
        for lines in filter(None, (each.dcline for each in areas)):
            start, end = (
                self._rows(self._case.tables["dcline"][lines["row"], at]) for at in (DcLine.F_BUS, DcLine.T_BUS)
            )
            sums["money"][Item.DCLINES_EARN] += hours * (lines["to_mw"] @ price[end] - lines["from_mw"] @ price[start])
            if rows := areas[0].priced_rows:
                sums["money"][Item.DCLINES_EARN] -= hours * self._charged_to_dclines(rows, lines)
            given_mw += sum_at(end, lines["to_mw"], len(price)) - sum_at(start, lines["from_mw"], len(price))
        for units in filter(None, (each.storage for each in areas)):
            bus = self._rows(self._storage_buses[units["row"]])
            charge_mw = units["charge_mw"] - units["discharge_mw"].clip(max=0)
            amounts = [charge_mw, units["discharge_mw"].clip(min=0), units["p_mw"] * price[bus]]
            sums["storage"][:, units["row"]] += hours * np.array(amounts)
            given_mw += sum_at(bus, units["p_mw"], len(price))
        return given_mw

    def _charged_to_dclines(self, rows: PricedRows, lines: Columns) -> float:
        """By the limits after their own outages."""
        count = len(self._case.tables["dcline"])
        charges = (
            (rows.price[terms.row] * terms.weight) @ sum_at(lines["row"], lines[column], count)[terms.at]
            for terms, column in ((rows.sent, "from_mw"), (rows.received, "to_mw"))
        )
        return float(sum(charges))

    def _enter_shifts(self, areas: Sequence[AreaAmounts], price: Floats, hours: float) -> None:
        """A phase shift pushes b · shift MW around its loops. Those earn the difference that the limits leave."""
        for shifts in filter(None, (each.shifts for each in areas)):
            row = shifts["row"]
            start, end = self._ends
            worth = price[start[row]] - price[end[row]] + shifts["worth"]
            if added := areas[0].priced_rows:
                worth += sum_at(added.flows.at, added.price[added.flows.row] * added.flows.weight, len(start))[row]
            totals.add_rents(row, worth * shifts["pushed_mw"], _LEAST_RENT, hours, self.of_shifts)

    def _of_capped_prices(self, areas: Sequence[AreaAmounts], excess: Floats, given_mw: Floats) -> list[Binding]:
        """Where all load is shed, the price is that of shedding, and what the bus gives is worth more than it earns."""
        for each in areas:
            given_mw[each.bus] -= each.load_mw - (0.0 if each.shed_mw is None else each.shed_mw)
        ids = self._case.ids("bus", Bus.BUS_I)
        return [
            Binding("shedding", int(ids[k]), "", excess[k], excess[k] * given_mw[k]) for k in np.flatnonzero(excess)
        ]
