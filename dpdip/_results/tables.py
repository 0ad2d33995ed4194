"""Results by area, put back into the rows of the input."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, Integers, sum_at
from dpdip._grid.added_limits import Contingencies
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Bus, DcLine, Gen
from dpdip._kernels import flows
from dpdip._opf.outcome import Outcome
from dpdip._results.case_areas import CaseAreas
from dpdip._results.elements import OF_BRANCHES, Elements

TABLE_NAMES = ("bus", "gen", "branch", "dcline")
_SAME_PRICE = 1e-8  # relative
_COLUMNS = {
    "bus": ("angle_deg", "lmp", "lmp_energy"),
    "gen": ("p_mw", "limit_price"),
    "branch": ("flow_mw", "limit_price", "angle_price"),
    "dcline": ("from_mw", "to_mw", "limit_price"),
    "storage": ("p_mw", "energy_mwh", "charge_mw", "discharge_mw"),
}
# How the kinds of limit in a diagnosis begin, by the table whose row they give.
_LIMITS_OF = {
    "dcline": ("dcline",),
    "gen": ("pmin", "pmax", "no_", "ramp"),
    "branch": ("rate_a", "ang", "branch", "outage"),
    "storage": ("charge", "discharge", "energy"),
}
_OPTIONAL = {
    "bus": ("injection_mw", "imbalance_mw", "shed_mw", "lmp_loss"),
    "branch": ("overload_mw", "loss_mw", "shift_deg"),
    "storage": ("spill_mw", "reserve_mw", "reserve_down_mw"),
    "gen": ("reserve_mw", "reserve_price", "reserve_down_mw"),
}


@dataclass(frozen=True)
class Layout:
    """The rows to report on. For one area of a split case, `rows` has their places in the whole case."""

    case: Case
    area_by_row: Integers
    rows: dict[str, Integers] | None = None
    storage: Columns | None = None  # of a horizon: each unit's bus, and perhaps its name
    contingencies: Contingencies | None = None
    _last_ratings: list[Any] = field(default_factory=lambda: [None, None])

    @cached_property
    def _keys(self) -> dict[str, Columns]:
        case = self.case
        start, end = case.columns("branch", Branch.F_BUS, Branch.T_BUS).astype(np.int64)
        keys = {
            "bus": {"id": case.ids("bus", Bus.BUS_I), "area": self.area_by_row},
            "gen": {"bus": case.ids("gen", Gen.GEN_BUS)},
            "branch": {"from": start, "to": end},
            "dcline": {"from": case.ids("dcline", DcLine.F_BUS), "to": case.ids("dcline", DcLine.T_BUS)},
        }
        keys |= {} if self.storage is None else {"storage": {"bus": self.storage["bus"]}}
        return keys if self.rows is None else {name: {"row": self.rows[name] + 1} | keys[name] for name in keys}

    @cached_property
    def names(self) -> dict[str, list[str]]:
        """Of the tables that have them."""
        found = {table: names for table in TABLE_NAMES if (names := self.case.names(table))}
        return found | ({"storage": list(self.storage["name"])} if self.storage and "name" in self.storage else {})

    @cached_property
    def elements(self) -> Elements:
        return Elements(self.case, self.contingencies)

    @cached_property
    def case_areas(self) -> CaseAreas:
        return CaseAreas(self.case)

    def buses(self, ids: Any) -> Any:
        """What a report calls these buses."""
        return np.array([self._bus_names[each] for each in ids], object) if self.case.goes_by_names else ids

    @cached_property
    def _bus_names(self) -> dict[int, str]:
        return dict(zip(self._keys["bus"]["id"].tolist(), self.names["bus"], strict=True))

    @cached_property
    def _names(self) -> dict[str, Columns]:
        texts: dict[str, Columns] = {table: {"name": np.array(names, object)} for table, names in self.names.items()}
        for table in texts.keys() - {"bus"} if self.case.goes_by_names else ():
            texts[table] |= {f"{key}_name": self.buses(ids) for key, ids in self._keys[table].items()}
        return texts

    def with_names(self, diagnosis: dict[str, Any] | None) -> dict[str, Any] | None:
        """A limit after an outage gains what that takes out. For a case that goes by names, each finding gains those
        of its element and its buses."""
        for limit in (diagnosis or {}).get("limits", ()):
            if "outage" in limit:
                limit["outage_of"] = self.elements.outage(limit["outage"])
        if not (diagnosis and self.case.goes_by_names):
            return diagnosis

        def named(item: dict[str, Any]) -> dict[str, Any]:
            names = {f"{key}_name": self._bus_names[item[key]] for key in ("bus", "from", "to") if key in item}
            if (bus := item.get("id", item.get("lowest_bus"))) is not None:
                return item | {"name": self._bus_names[bus]}
            table = next((table for table, kinds in _LIMITS_OF.items() if item["kind"].startswith(kinds)), None)
            return item | names | ({"name": self.names[table][item["row"] - 1]} if table else {})

        return diagnosis | {key: list(map(named, diagnosis[key])) for key in ("buses", "limits", "islands")}

    @cached_property
    def _sizes(self) -> dict[str, int]:
        return {table: len(next(iter(keys.values()))) for table, keys in self._keys.items()}

    def prepare(self) -> None:
        """Do now what the first `fill` would have to."""
        _ = self._sizes, self._names

    def fill(self, areas: list[dict[str, Columns]], is_solved: bool, wanted: Sequence[str] | None) -> dict[str, Any]:
        """The tables of a result. In a solved case, what is out of service has no price and carries nothing."""
        tables: dict[str, Any] = dict.fromkeys(self._keys)
        prices: dict[str, Columns] = {}
        for table, keys in self._keys.items():
            if wanted is not None and table not in wanted:
                continue
            parts = [area[table] for area in areas if table in area]
            names = [*_COLUMNS[table], *(name for name in _OPTIONAL.get(table, ()) if parts and name in parts[0])]
            found = self._columns(table, names, parts, is_solved)
            if "limit_price" in found:
                prices[table] = {"limit": found.pop("limit_price")}
            columns = tables[table] = {key: values.copy() for key, values in keys.items()}
            for name, values in found.items():
                if name == "angle_price":
                    prices[table]["angle"], columns["shadow_price"] = values, np.abs(prices[table]["limit"])
                    continue
                columns[name] = values
                if name == "lmp_energy":
                    uncongested = values + found["lmp_loss"] if "lmp_loss" in found else values
                    columns["lmp_congestion"] = flows.differences(found["lmp"], uncongested, _SAME_PRICE)
            if table in ("gen", "branch") and self.rows is None:
                columns["row"] = np.arange(1, self._sizes[table] + 1)
            if table == "branch":
                columns["rating_mw"] = self._ratings(parts)
        return tables | {"_prices": prices, "_names": self._names}

    def market_tables(self, outcome: Outcome, wanted: Sequence[str] | None) -> dict[str, Any]:
        """The fields of a result, from any area's outcome."""
        tables = {"product": outcome.product, "redispatch": outcome.redispatch}
        if (parts := outcome.price_parts) is not None:
            limits = limit_columns(self.case, [each[1:4] for each in parts])
            buses = {"bus": self.buses(np.array([each.bus for each in parts], np.int64))}
            tables["price_parts"] = buses | limits | {"amount": np.array([each.amount for each in parts], float)}
        return {name: table for name, table in tables.items() if wanted is None or name in wanted}

    def _ratings(self, parts: list[Columns]) -> Floats:
        """NaN for no limit. A scenario may have changed the case's, but most bring the very array of the one before."""
        parts = [part for part in parts if "rating_mw" in part]
        (source, ratings) = self._last_ratings
        if len(parts) != 1 or parts[0]["rating_mw"] is not source:
            table = self.case.tables["branch"]
            ratings = table[:, Branch.RATE_A] if table.shape[1] > Branch.RATE_A else np.zeros(len(table))
            ratings = np.where(ratings == 0, np.inf, ratings)
            for part in parts:
                ratings[self._places("branch", part)] = part["rating_mw"]
            ratings[np.isinf(ratings)] = np.nan
            self._last_ratings[:] = parts[0]["rating_mw"] if len(parts) == 1 else None, ratings
        return ratings.copy()

    def _places(self, table: str, part: Columns) -> Integers:
        return part["row"].astype(np.intp) if self.rows is None else np.searchsorted(self.rows[table], part["row"])

    def _columns(self, table: str, names: list[str], parts: list[Columns], is_solved: bool) -> Columns:
        size, is_pieced = self._sizes[table], table in ("gen", "dcline")  # the pieces of a cost curve add up
        if len(parts) == 1 and self.rows is None and parts[0].keys() >= set(names):
            if is_pieced:
                return {name: sum_at(parts[0]["row"], parts[0][name], size) for name in names}
            if len(parts[0]["row"]) == size:
                return {name: parts[0][name] for name in names}
        found = {name: np.full(size, 0.0 if is_solved and table != "bus" else np.nan) for name in names}
        for part in parts if size else ():
            rows = self._places(table, part)
            for name in part.keys() & found.keys():
                if is_pieced:
                    np.add.at(found[name], rows, part[name])
                else:
                    found[name][rows] = part[name]
        return found


def limit_columns(case: Case, limits: Sequence[tuple[str, int, str]]) -> Columns:
    """Each limit is given by the first three fields of a `Binding`."""
    branch_names = case.names("branch") if limits else None

    def name(kind: str, number: int) -> str:
        own = branch_names[number - 1] if branch_names and kind in OF_BRANCHES else ""
        return "" if kind in ("energy", "loss", "moves", "other") else own or str(number)

    return {
        "kind": np.array(["branch" if kind in ("rate_a", "outage") else kind for kind, _, _ in limits], object),
        "name": np.array([name(kind, number) for kind, number, _ in limits], object),
        "outage": np.array([outage for _, _, outage in limits], object),
    }


def join_areas(areas: list[dict[str, Any]]) -> dict[str, Any]:
    """The tables of a split case's areas as one, for when a single process has them all."""
    joined = {}
    for name in (name for name in (*TABLE_NAMES, "storage") if areas and areas[0].get(name)):
        order = np.argsort(np.concatenate([area[name]["row"] for area in areas]))
        joined[name] = {key: np.concatenate([area[name][key] for area in areas])[order] for key in areas[0][name]}
    return joined
