"""Sums over the periods that have an optimum: by generator, branch, limit, area, storage unit and kind of cost."""

import base64
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats, Integers, Mask, sum_at
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Bus, Gen
from dpdip._grid.costs import mean_price
from dpdip._kernels import totals
from dpdip._parallel.communicator import Communicator
from dpdip._results.area_amounts import AreaAmounts
from dpdip._results.books import Books, Item, OfProduct, OfStorage
from dpdip._results.case_areas import area_labels
from dpdip._results.fuels import is_thermal
from dpdip._results.tables import Layout, limit_columns

_NEARLY_FREE = 5.0  # $/MWh
_MOST_PRICED = 24  # limits in a period's summary, for the figure
_OF_BOOKS = "money", "storage", "product"  # sums that an older record lacks


class Accounts(NamedTuple):
    """What a study has beside its case."""

    co2_t_per_mwh: Floats | None = None
    carbon_price: float = 0.0
    products: Sequence[str] = ()  # their names, after those of the zones


class Beside(NamedTuple):
    """What the totals need of a period's input."""

    available: tuple[Integers, Floats] | None = None  # rows of the gen table, and their PMAX
    start_up: float = 0.0  # $


class Entry(NamedTuple):
    """What a period's summary has of it."""

    by_fuel: Sequence[float] = ()  # MW
    priced_limits: Sequence[tuple[str, int, str, float]] = ()


class LimitSum(NamedTuple):
    kind: str  # these three are as in a `Binding`
    number: int
    outage: str
    hours: float
    rent: float


class _LimitSums:
    def __init__(self, sums: Iterable[Sequence[Any]] = ()) -> None:
        self._by_limit: dict[tuple[str, int, str], tuple[float, float]] = {}
        for each in sums:
            self.add(*each)

    def add(self, kind: str, number: int, outage: str, hours: float, rent: float) -> None:
        earlier_hours, earlier_rent = self._by_limit.get((kind, number, outage), (0.0, 0.0))
        self._by_limit[kind, number, outage] = earlier_hours + hours, earlier_rent + rent

    def listed(self) -> list[LimitSum]:
        return [LimitSum(*limit, float(hours), float(rent)) for limit, (hours, rent) in self._by_limit.items()]


class Totals:
    """A leader adds its own periods. Once they are `gathered`, the root has the sums of all."""

    def __init__(self, layout: Layout, accounts: Accounts) -> None:
        self._case = case = layout.case
        self._storage = layout.storage or {"bus": np.zeros(0, np.int64)}
        self.accounts = accounts
        self._books = Books(case, self._storage["bus"])
        # A record that is resumed may be from before there were totals, or before there were those of money.
        self.is_whole = self.has_books = True
        self._areas, self._area_of = np.unique(area_labels(case), return_inverse=True)
        self.fuels, self.fuel_of = np.unique(np.array(case.fuels() or [], str), return_inverse=True)
        self._sums, self._batch, self._open = self._nothing(), self._nothing(), self._nothing()
        self._limits = _LimitSums()
        self._batch_limits = _LimitSums()
        self._open_limits = _LimitSums()
        self._by_bus = np.zeros((3, len(self._area_of)))
        self._of_ratings = np.zeros((2, len(case.tables["branch"])))  # hours and rent, since the last batch
        self._is_curtailable: Mask | None = None

    def _nothing(self) -> dict[str, Floats]:
        """MWh, MWh curtailed, $ and $ earned; hours, rent and MWh over; MWh of load, MWh shed and $ paid."""
        gens, branches = (len(self._case.tables[name]) for name in ("gen", "branch"))
        return {
            "gen": np.zeros((4, gens)),
            "branch": np.zeros((3, branches)),
            "area": np.zeros((3, len(self._areas))),
            "money": np.zeros(len(Item)),
            "storage": np.zeros((len(OfStorage), len(self._storage["bus"]))),
            "product": np.zeros((len(OfProduct), len(self.accounts.products))),
        }

    def add(self, areas: Sequence[AreaAmounts], hours: float, beside: Beside) -> Entry:
        """A period with an optimum."""
        gen = self._open["gen"]
        bus = self._by_bus
        output = np.zeros(gen.shape[1])
        for each in areas:
            totals.add_pieces(each.gen, each.output_mw, each.cost, each.revenue, hours, output, gen[2], gen[3])
            totals.add_loads(each.bus, each.load_mw, each.price, hours, bus[0], bus[2])
            if each.shed_mw is not None and each.shed_mw.any():
                bus[1, each.bus] += hours * each.shed_mw
            self._add_branches(each, hours)
        self._open["money"][Item.START_UP] += beside.start_up
        for limit in (*areas[0].constraints, *self._books.enter(areas, output, hours, self._open)):
            self._open_limits.add(limit.kind, limit.number, limit.outage, hours, hours * limit.rent)
        gen[0] += hours * output
        if beside.available:
            offered, most_mw = beside.available
            if self._is_curtailable is None:
                self._is_curtailable = _curtailable(self._case, offered)
            gen[1, offered] += hours * (most_mw - output[offered]).clip(min=0) * self._is_curtailable
        by_fuel = sum_at(self.fuel_of, output, len(self.fuels)).round(3).tolist() if len(self.fuels) else []
        return Entry(by_fuel, _dearest(areas))

    def _add_branches(self, area: AreaAmounts, hours: float) -> None:
        totals.add_rents(area.at_rating, area.rating_rent, 0.0, hours, self._of_ratings)
        if not (area.of_branches or len(area.overloaded)):
            return
        hours_binding, rent, overload_mwh = self._open["branch"]
        for limit in area.of_branches:
            self._open_limits.add(limit.kind, limit.number, limit.outage, hours, hours * limit.rent)
            rent[limit.number - 1] += hours * limit.rent
        if area.of_branches:
            hours_binding[list({limit.number - 1 for limit in area.of_branches} - set(area.at_rating.tolist()))] += (
                hours
            )
        if len(area.overloaded):
            overload_mwh[area.overloaded] += hours * area.overload_mw

    def gathered(self, leaders: Communicator) -> None:
        """Collective. Ends a batch."""
        ours = self._open
        self._open = self._nothing()
        ours["branch"][:2] += self._of_ratings
        for kind, by_branch in (("rate_a", self._of_ratings), ("shift", self._books.of_shifts)):
            for row in np.flatnonzero(by_branch[0]).tolist():
                self._open_limits.add(kind, row + 1, "", *by_branch[:, row])
            by_branch[:] = 0.0
        limits = self._open_limits.listed()
        self._open_limits = _LimitSums()
        ours["area"][:] = [sum_at(self._area_of, row, len(self._areas)) for row in self._by_bus]
        self._by_bus[:] = 0.0
        if parts := leaders.gather((ours, limits)):
            self._batch = {name: np.sum([tables[name] for tables, _ in parts], axis=0) for name in ours}
            for name, sums in self._sums.items():
                sums += self._batch[name]
            self._batch_limits = _LimitSums(each for _, limits in parts for each in limits)
            for each in self._batch_limits.listed():
                self._limits.add(*each)

    def recorded(self) -> Any:
        """The last batch. For each table, the places that are not 0 and then their values, as doubles in base64;
        and the `limits`, as lists."""
        places = {name: np.flatnonzero(sums) for name, sums in self._batch.items()}
        packed = {name: np.r_[at, self._batch[name].flat[at]].astype("<f8") for name, at in places.items()}
        texts = {name: base64.b64encode(numbers.tobytes()).decode() for name, numbers in packed.items()}
        return texts | {"limits": list(map(list, self._batch_limits.listed()))}

    def restore(self, recorded: Any) -> None:
        self.is_whole &= recorded is not None
        self.has_books &= all(name in (recorded or ()) for name in _OF_BOOKS)
        if recorded is None:
            return
        for name, sums in self._sums.items():
            places, values = np.frombuffer(base64.b64decode(recorded.get(name, "")), "<f8").reshape(2, -1)
            sums.flat[places.astype(int)] += values
        for each in recorded.get("limits", ()):
            self._limits.add(*each)

    def limits(self) -> list[LimitSum]:
        """The highest rent first. Empty if they are not known."""
        found = self._limits.listed() if self.has_books else []
        return sorted(found, key=lambda each: (-round(each.rent, 2), *each[:3]))

    def by_fuel(self) -> Floats:
        """The MWh of each of the `fuels`, then those curtailed, then the tonnes of CO₂."""
        energy, curtailed = self._sums["gen"][:2]
        amounts = energy, curtailed, self._tonnes()
        return np.array([sum_at(self.fuel_of, each[: len(self.fuel_of)], len(self.fuels)) for each in amounts])

    def _tonnes(self) -> Floats:
        rates = self.accounts.co2_t_per_mwh
        return self._sums["gen"][0] * (0.0 if rates is None else rates)

    def emitted(self) -> float | None:
        return None if self.accounts.co2_t_per_mwh is None else float(self._tonnes().sum())

    def by_product(self) -> Floats:
        return self._sums["product"]

    def costs(self) -> dict[str, float]:
        """They sum to the objective, but for the last. Empty if they are not known."""
        if not self.has_books:
            return {}
        money = self._sums["money"]
        carbon = self.accounts.carbon_price * self._tonnes().sum()
        costs = {"energy": self._sums["gen"][2].sum() - carbon, "carbon": carbon}
        always = Item.RESERVES, Item.RESERVE_SHORTAGE, Item.SHEDDING, Item.OVERLOADS
        others = [item for item in (Item.DCLINES, Item.STORAGE) if money[item]]
        costs |= {item.name.lower(): money[item] for item in (*always, *others, Item.START_UP)}
        return {item: float(dollars) for item, dollars in costs.items()}

    def payments(self) -> tuple[float, dict[str, float]]:
        """What the loads that are served pay for energy, and who gets it."""
        money = self._sums["money"]
        earned = {
            "generators": self._sums["gen"][3].sum() - money[Item.CHARGED],
            "storage": self._sums["storage"][OfStorage.REVENUE].sum(),
            "DC lines": money[Item.DCLINES_EARN],
            "rents": sum(each.rent for each in self.limits()),
            "surplus on losses": money[Item.LOSS_SURPLUS],
        }
        return float(self._sums["area"][2].sum() - money[Item.UNPAID]), earned

    def curtailed(self) -> float:
        return float(self._sums["gen"][1].sum())

    def tables(self) -> dict[str, Columns]:
        if not self.is_whole:
            return {}
        case = self._case
        gen, branch, (load, shed, paid) = (self._sums[name].copy() for name in ("gen", "branch", "area"))
        blank = [""] * gen.shape[1]
        gens: Columns = {"row": np.arange(len(blank)) + 1, "name": np.array(case.names("gen") or blank, object)}
        gens["fuel"] = np.array(case.fuels() or blank, object)
        gens |= dict(zip(("energy_mwh", "curtailed_mwh", "cost", "revenue"), gen, strict=True))
        if self.accounts.co2_t_per_mwh is not None:
            gens["co2_t"] = self._tonnes()
        branches: Columns = {"row": np.arange(branch.shape[1]) + 1}
        branches |= {"from": case.ids("branch", Branch.F_BUS), "to": case.ids("branch", Branch.T_BUS)}
        branches |= dict(zip(("hours_binding", "congestion_rent", "overload_mwh"), branch, strict=True))
        if case.goes_by_names:
            branches["name"] = np.array(case.names("branch") or [], object)
        ids = case.ids("bus", Bus.BUS_I)
        order = np.argsort(case.ids("bus", Bus.BUS_I))
        area_of_gen = self._area_of[order[np.searchsorted(ids[order], case.ids("gen", Gen.GEN_BUS))]]
        areas: Columns = {"id": self._areas.astype(np.int64), "load_mwh": load, "shed_mwh": shed}
        areas["generation_mwh"] = sum_at(area_of_gen, gen[0], len(load))
        areas["lmp_mean"] = paid / np.where(load == 0, np.nan, load)
        tables = {"gen_total": gens, "branch_total": branches, "area_total": areas}
        return tables | (self._tables_of_books() if self.has_books else {})

    def _tables_of_books(self) -> dict[str, Columns]:
        limits = self.limits()
        costs = self.costs()
        of_limits = limit_columns(self._case, [each[:3] for each in limits])
        of_limits["hours_binding"] = np.array([each.hours for each in limits], float)
        of_limits["rent"] = np.array([each.rent for each in limits], float)
        count = len(self._storage["bus"])
        units = {"row": np.arange(count) + 1, "name": self._storage.get("name", np.full(count, "", object))}
        units |= {amount.name.lower(): self._sums["storage"][amount].copy() for amount in OfStorage}
        of_costs: Columns = {"item": np.array(list(costs), object), "amount": np.array(list(costs.values()))}
        return {"limit_total": of_limits, "cost_total": of_costs, "storage_total": units}


def _dearest(areas: Sequence[AreaAmounts]) -> list[tuple[str, int, str, float]]:
    """By their rents."""
    limits: list[Any] = list(areas[0].constraints)
    for each in areas:
        if len(each.at_rating):
            top = each.rating_rent.argsort()[-_MOST_PRICED:]
            columns = (
                (each.at_rating[top] + 1).tolist(),
                each.rating_price[top].tolist(),
                each.rating_rent[top].tolist(),
            )
            limits += [("rate_a", number, "", price, rent) for number, price, rent in zip(*columns, strict=True)]
        limits += each.of_branches
    limits.sort(key=itemgetter(4))
    return [limit[:4] for limit in limits[-_MOST_PRICED:]]


def _curtailable(case: Case, rows: Integers) -> Mask:
    """Whether what these generators leave unused is lost, as wind is. A thermal unit only saves its fuel.

    One whose fuel does not tell is taken for thermal unless its energy is nearly free.
    """
    fuels = case.fuels()
    gen = case.tables["gen"]
    costs = case.tables["gencost"]
    found = []
    for row in rows.tolist():
        thermal = is_thermal(fuels[row]) if fuels else None
        if thermal is None:
            most_mw = np.nan_to_num(gen[row, Gen.PMAX], posinf=0.0)
            thermal = mean_price(costs[row], most_mw) > _NEARLY_FREE
        found.append(not thermal)
    return np.array(found, bool)
