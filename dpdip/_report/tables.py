"""Results by area, put back into the rows of the input."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, Integers, sum_at
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Bus, DcLine, Gen

TABLE_NAMES = ("bus", "gen", "branch", "dcline")
_STORAGE = ("p_mw", "energy_mwh", "charge_mw", "discharge_mw")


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

    def fill(self, areas: list[dict[str, Columns]], is_solved: bool, wanted: Sequence[str] | None) -> dict[str, Any]:
        """The tables of a result. In a solved case, what is out of service has no price and carries nothing."""

        def column(table: str, name: str) -> Floats:
            size, parts = self._sizes[table], [area[table] for area in areas if name in area.get(table, ())]
            is_pieced = table in ("gen", "dcline")  # the pieces of a cost curve add up
            if not size:
                return np.empty(0)
            if len(parts) == 1 and self.rows is None:
                if is_pieced:
                    return sum_at(parts[0]["row"], parts[0][name], size)
                if len(parts[0]["row"]) == size:
                    return parts[0][name]
            values = np.full(size, 0.0 if is_solved and table != "bus" else np.nan)
            for part in parts:
                rows = part["row"] if self.rows is None else np.searchsorted(self.rows[table], part["row"])
                if is_pieced:
                    values += sum_at(rows, part[name], size)
                else:
                    values[rows] = part[name]
            return values

        def built(table: str) -> Columns:
            if table == "bus":
                bus = {name: column("bus", name) for name in ("angle_deg", "lmp", "lmp_energy")}
                more = (name for name in ("injection_mw", "imbalance_mw", "shed_mw") if name in areas[0].get("bus", ()))
                return (
                    bus
                    | {"lmp_congestion": bus["lmp"] - bus["lmp_energy"]}
                    | {name: column("bus", name) for name in more}
                )
            if table == "storage":
                return {
                    name: column(table, name)
                    for name in (*_STORAGE, "spill_mw")
                    if name in areas[0].get(table, _STORAGE)
                }
            prices[table] = {"limit": column(table, "limit_price")}
            if table == "branch":
                prices[table]["angle"] = column(table, "angle_price")
                branch = {"flow_mw": column(table, "flow_mw"), "shadow_price": np.abs(prices[table]["limit"])}
                return branch | {
                    name: column(table, name) for name in ["overload_mw"] if name in areas[0].get(table, ())
                }
            return {name: column(table, name) for name in (["p_mw"] if table == "gen" else ["from_mw", "to_mw"])}

        prices: dict[str, Columns] = {}
        tables = {
            table: {key: values.copy() for key, values in self._keys[table].items()} | built(table)
            for table in self._keys
            if wanted is None or table in wanted
        }
        return dict.fromkeys(self._keys) | tables | {"_prices": prices, "_names": self._names}


def join_areas(areas: list[dict[str, Any]]) -> dict[str, Any]:
    """The tables of a split case's areas as one, for when a single process has them all."""
    joined = {}
    for name in (name for name in TABLE_NAMES if areas and areas[0][name] is not None):
        order = np.argsort(np.concatenate([area[name]["row"] for area in areas]))
        joined[name] = {key: np.concatenate([area[name][key] for area in areas])[order] for key in areas[0][name]}
    return joined
