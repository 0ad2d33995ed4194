"""`--ramps`: how fast generators may move, from a table or from the case's RAMP_30."""

from dataclasses import replace
from typing import Any

import numpy as np

from dpdip._arrays import Floats, Integers, Mask, indices
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.changes import Change, Changer
from dpdip._grid.columns import Bus, Gen
from dpdip._grid.coupling import Ramps
from dpdip._kernels import graph
from dpdip._readers.names import GEN_WORDS, Names
from dpdip._readers.sources import source_name
from dpdip._readers.tables.records import Field, Record, read_records
from dpdip._readers.tables.units import Quantity

# "MW/h" without its stroke is written like an energy. A power alone is for an hour, and so is a share.
_RATES = Quantity.RATE, Quantity.SHARE_RATE, Quantity.ENERGY, Quantity.POWER, Quantity.SHARE, Quantity.PER_UNIT
_FIELDS = {
    "gen": Field(GEN_WORDS, is_required=True, takes_names=True),
    "up_mw_per_h": Field("(max)?(ramp(ing)?(rate|limit)?)?up(ramp)?(rate|limit)?", _RATES, is_required=True),
    "down_mw_per_h": Field("(max)?(ramp(ing)?(rate|limit)?)?down(ramp)?(rate|limit)?", _RATES, is_required=True),
}


def read_ramps(source: Any, case: Case, changes: list[Floats | None], hours: float, warnings: list[str]) -> Ramps:
    """`changes` has each period's, which may set RAMP_30."""
    gen = case.tables["gen"]
    if isinstance(source, str) and source == "case":
        rates = _from_case(case, changes, warnings)
    else:
        rates = (np.full((2, len(gen)), np.inf) if source is None else _from_table(source, case, hours, warnings))[
            :, None
        ]
    rows = indices(np.flatnonzero(np.isfinite(rates).any(axis=(0, 1))))
    bus = graph.Lookup(case.tables["bus"][:, Bus.BUS_I].copy()).find(gen[rows, Gen.GEN_BUS])
    up, down = (np.broadcast_to(hours * rate[:, rows], (len(changes), len(rows))) for rate in rates)
    return Ramps(rows, np.zeros(len(rows), bool), bus, np.full(len(rows), np.nan), up, down)


def free_of_starts(ramps: Ramps, rows: Integers, is_on: Mask) -> Ramps:
    """`is_on` has a row for each period, and a column for each of these `rows` of the gen table."""
    ramp, column = np.nonzero(ramps.row[:, None] == rows)
    is_free = np.zeros(ramps.up_mw.shape, bool)
    is_free[1:, ramp] = is_on[1:, column] != is_on[:-1, column]
    return replace(
        ramps, up_mw=np.where(is_free, np.inf, ramps.up_mw), down_mw=np.where(is_free, np.inf, ramps.down_mw)
    )


def _from_case(case: Case, changes: list[Floats | None], warnings: list[str]) -> Floats:
    """Up and down, for each period or for all."""
    gen = case.tables["gen"]
    gen = np.pad(gen, [(0, 0), (0, max(Gen.RAMP_30 + 1 - gen.shape[1], 0))])
    half_hourly = gen[None, :, Gen.RAMP_30]
    if any(each is not None and (each[:, Change.COL] == Gen.RAMP_30 + 1).any() for each in changes):
        changer = Changer(replace(case, tables=case.tables | {"gen": gen}))
        half_hourly = np.array([changer.gen_column(each, Gen.RAMP_30) for each in changes if each is not None])
    with located(case.source):
        refuse_rows("gen", ~(half_hourly.min(axis=0) >= 0), "RAMP_30 is {}", half_hourly.min(axis=0))
    if not half_hourly.any():
        warnings.append("--ramps case limits nothing: no generator has a RAMP_30")
    return np.array([np.where(half_hourly == 0, np.inf, 2 * half_hourly)] * 2)


def _from_table(source: Any, case: Case, hours: float, warnings: list[str]) -> Floats:
    names, gen = Names(case, "gen"), case.tables["gen"]
    rates, seen = np.full((2, len(gen)), np.inf), set[int]()
    for record in read_records(source, "ramps", _FIELDS, warnings):
        with record.located():
            if (row := names.row(record, "gen", warnings)) in seen:
                raise CaseError(f"generator {row + 1} is listed twice")
            seen.add(row)
            rates[:, row] = [_rate(record, field, abs(gen[row, Gen.PMAX]), hours) for field in list(_FIELDS)[1:]]
    if not seen:
        raise CaseError(f"{source_name(source, 'ramps')}: it lists no generator")
    return rates


def _rate(record: Record, field: str, pmax: float, hours: float) -> float:
    unit, shares = record.unit(field), (Quantity.SHARE_RATE, Quantity.SHARE, Quantity.PER_UNIT)
    if unit and unit.quantity is Quantity.POWER and hours != 1:
        raise CaseError(f"its {field} is in {unit.text}, which could be for a period or an hour: write {unit.text}/h")
    rate = record.number(field, np.inf, dict.fromkeys(shares, pmax))
    if not rate >= 0:
        raise CaseError(f"its {field} is {rate:g}, and must be 0 or more, or blank for no limit")
    return rate
