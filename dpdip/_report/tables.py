"""Results by area, put back into the rows of the input."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Integers, sum_at
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Bus, DcLine, Gen

TABLE_NAMES = ("bus", "gen", "branch", "dcline")
_COLUMNS = {
    "bus": ("angle_deg", "lmp", "lmp_energy"),
    "gen": ("p_mw", "limit_price"),
    "branch": ("flow_mw", "limit_price", "angle_price"),
    "dcline": ("from_mw", "to_mw", "limit_price"),
    "storage": ("p_mw", "energy_mwh", "charge_mw", "discharge_mw"),
}
_OPTIONAL = {"bus": ("injection_mw", "imbalance_mw", "shed_mw"), "branch": ("overload_mw",), "storage": ("spill_mw",)}


@dataclass(frozen=True)
class Layout:
    """The rows to report on. For one area of a split case, `rows` has their places in the whole case."""

    case: Case
    area_by_row: Integers
    rows: dict[str, Integers] | None = None
    storage: Columns | None = None  # of a horizon: each unit's bus, and perhaps its name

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
    def _names(self) -> Columns:
        found = {table: self.case.names(table) for table in TABLE_NAMES}
        names: Columns = {table: np.array(names, object) for table, names in found.items() if names}
        return names | ({"storage": self.storage["name"]} if self.storage and "name" in self.storage else {})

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
                    columns["lmp_congestion"] = found["lmp"] - values
        return tables | {"_prices": prices, "_names": self._names}

    def _columns(self, table: str, names: list[str], parts: list[Columns], is_solved: bool) -> Columns:
        size, is_pieced = self._sizes[table], table in ("gen", "dcline")  # the pieces of a cost curve add up
        if len(parts) == 1 and self.rows is None and parts[0].keys() >= set(names):
            if is_pieced:
                return {name: sum_at(parts[0]["row"], parts[0][name], size) for name in names}
            if len(parts[0]["row"]) == size:
                return {name: parts[0][name] for name in names}
        found = {name: np.full(size, 0.0 if is_solved and table != "bus" else np.nan) for name in names}
        for part in parts if size else ():
            rows = part["row"].astype(np.intp) if self.rows is None else np.searchsorted(self.rows[table], part["row"])
            for name in part.keys() & found.keys():
                if is_pieced:
                    np.add.at(found[name], rows, part[name])
                else:
                    found[name][rows] = part[name]
        return found


def join_areas(areas: list[dict[str, Any]]) -> dict[str, Any]:
    """The tables of a split case's areas as one, for when a single process has them all."""
    joined = {}
    for name in (name for name in TABLE_NAMES if areas and areas[0][name] is not None):
        order = np.argsort(np.concatenate([area[name]["row"] for area in areas]))
        joined[name] = {key: np.concatenate([area[name][key] for area in areas])[order] for key in areas[0][name]}
    return joined
