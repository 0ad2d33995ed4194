"""Results by area, put back into the rows of the input."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, Integers
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Bus, DcLine, Gen

TABLE_NAMES = ("bus", "gen", "branch", "dcline")


@dataclass(frozen=True)
class Layout:
    """The rows to report on. For one area of a split case, `rows` has their places in the whole case."""

    case: Case
    area_by_row: Integers
    rows: dict[str, Integers] | None = None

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
        return keys if self.rows is None else {name: {"row": self.rows[name] + 1} | keys[name] for name in keys}

    def fill(self, areas: list[dict[str, Columns]], is_solved: bool) -> dict[str, Any]:
        """The tables of a result. In a solved case, what is out of service has no price and carries nothing."""

        def column(table: str, name: str) -> Floats:
            values = np.full(len(self.case.tables[table]), 0.0 if is_solved and table != "bus" else np.nan)
            for part in (area[table] for area in areas if name in area.get(table, ())):
                rows = part["row"] if self.rows is None else np.searchsorted(self.rows[table], part["row"])
                if table in ("gen", "dcline"):  # the pieces of a cost curve add up
                    np.add.at(values, rows, part[name])
                else:
                    values[rows] = part[name]
            return values

        bus = {name: column("bus", name) for name in ("angle_deg", "lmp", "lmp_energy")}
        bus["lmp_congestion"] = bus["lmp"] - bus["lmp_energy"]
        bus |= {
            name: column("bus", name) for name in ("injection_mw", "imbalance_mw") if name in areas[0].get("bus", ())
        }
        prices = {name: {"limit": column(name, "limit_price")} for name in ("gen", "branch", "dcline")}
        prices["branch"]["angle"] = column("branch", "angle_price")
        results = {
            "bus": bus,
            "gen": {"p_mw": column("gen", "p_mw")},
            "branch": {"flow_mw": column("branch", "flow_mw"), "shadow_price": np.abs(prices["branch"]["limit"])},
            "dcline": {name: column("dcline", name) for name in ("from_mw", "to_mw")},
        }
        keys = {name: {key: values.copy() for key, values in self._keys[name].items()} for name in results}
        return {name: keys[name] | results[name] for name in results} | {"_prices": prices}


def join_areas(areas: list[dict[str, Any]]) -> dict[str, Columns]:
    """The tables of a split case's areas as one, for when a single process has them all."""
    joined = {}
    for name in TABLE_NAMES if areas else ():
        order = np.argsort(np.concatenate([area[name]["row"] for area in areas]))
        joined[name] = {key: np.concatenate([area[name][key] for area in areas])[order] for key in areas[0][name]}
    return joined
