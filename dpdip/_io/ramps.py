"""`--ramps`: how fast generators may move, from a table or from the case's RAMP_30."""

from typing import Any

import numpy as np

from dpdip._arrays import Floats, indices
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.columns import Bus, Gen
from dpdip._grid.horizon import Ramps
from dpdip._io.names import Names
from dpdip._io.sources import source_name
from dpdip._io.tables.records import read_records
from dpdip._kernels import graph

_COLUMNS = {
    "gen": ("generator", "unit", "gen row"),
    "up_mw_per_h": ("up", "ramp up", "up mw h"),
    "down_mw_per_h": ("down", "ramp down", "down mw h"),
}


def read_ramps(source: Any, case: Case, periods: int, hours: float, warnings: list[str]) -> Ramps:
    gen = case.tables["gen"]
    if isinstance(source, str) and source == "case":
        rates = _from_case(case, warnings)
    else:
        rates = np.full((2, len(gen)), np.inf) if source is None else _from_table(source, case, warnings)
    rows = indices(np.flatnonzero(np.isfinite(rates).any(axis=0)))
    bus = graph.Lookup(case.tables["bus"][:, Bus.BUS_I].copy()).find(gen[rows, Gen.GEN_BUS])
    up, down = (np.broadcast_to(hours * rate[rows], (periods, len(rows))) for rate in rates)
    return Ramps(rows, np.zeros(len(rows), bool), bus, np.full(len(rows), np.nan), up, down)


def _from_case(case: Case, warnings: list[str]) -> Floats:
    gen = case.tables["gen"]
    rate = 2 * gen[:, Gen.RAMP_30] if gen.shape[1] > Gen.RAMP_30 else np.zeros(len(gen))
    with located(case.source):
        refuse_rows("gen", ~(rate >= 0), "RAMP_30 is {}", rate / 2)
    if not rate.any():
        warnings.append("--ramps case limits nothing: no generator has a RAMP_30")
    return np.tile(np.where(rate == 0, np.inf, rate), (2, 1))


def _from_table(source: Any, case: Case, warnings: list[str]) -> Floats:
    records, names = read_records(source, "ramps", _COLUMNS, list(_COLUMNS), warnings), Names(case, "gen")
    if not records:
        raise CaseError(f"{source_name(source, 'ramps')}: it lists no generator")
    rates, seen = np.full((2, len(case.tables["gen"])), np.inf), set()
    for record in records:
        with record.located():
            if (row := names.row(record, "gen")) in seen:
                raise CaseError(f"generator {row + 1} is listed twice")
            seen.add(row)
            for rate, column in zip(rates, list(_COLUMNS)[1:], strict=True):
                rate[row] = record.number(column, np.inf)
                if not rate[row] >= 0:
                    raise CaseError(f"its {column} is {rate[row]:g}, and must be 0 or more, or blank for no limit")
    return rates
