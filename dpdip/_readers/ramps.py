"""`--ramps`: how fast generators may move, from a table or from the case's RAMP_30."""

import re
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
from dpdip._readers.tables.cells import heading
from dpdip._readers.tables.records import Field, Record, read_records
from dpdip._readers.tables.units import Quantity

# "MW/h" without its stroke is written like an energy. A power alone is for an hour, and so is a share.
_RATES = Quantity.RATE, Quantity.SHARE_RATE, Quantity.ENERGY, Quantity.POWER, Quantity.SHARE, Quantity.PER_UNIT
_SHARES = Quantity.SHARE_RATE, Quantity.SHARE, Quantity.PER_UNIT
_UP = "up_mw_per_h"
_DOWN = "down_mw_per_h"
_BOTH = "ramp_mw_per_h"
_FIELDS = {
    "gen": Field(GEN_WORDS, is_required=True, takes_names=True),
    _UP: Field("(gen|max)?(ramp(ing)?(rate|limit)?)?up(ramp)?(rate|limit)?", _RATES),
    _DOWN: Field("(gen|max)?(ramp(ing)?(rate|limit)?)?down(ramp)?(rate|limit)?", _RATES),
    _BOTH: Field("(max)?ramp(ing)?(rate|limit)?", _RATES),
    "size_mw": Field("pnom|pmax|maxcapacity", [Quantity.POWER]),  # that shares are of, if not the case's PMAX
}
_PYPSAS = re.compile("ramplimit(up|down)")  # shares of the size, for a period
_PLEXOS = re.compile("maxramp(up|down)")  # MW a minute
_SLOW = 0.1  # of PMAX in an hour; the usual plant of any fleet is faster


def read_ramps(source: Any, case: Case, changes: list[Floats | None], hours: float, warnings: list[str]) -> Ramps:
    """`changes` has each period's, which may set RAMP_30."""
    gen = case.tables["gen"]
    if source is None:
        rates = np.full((2, 1, len(gen)), np.inf)
    elif isinstance(source, str) and source == "case":
        rates = _from_case(case, changes, warnings)
    else:
        rates = _from_table(source, case, hours, warnings)[:, None]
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
    warnings += _doubts_on_ramp_30(gen)
    return np.array([np.where(half_hourly == 0, np.inf, 2 * half_hourly)] * 2)


def _doubts_on_ramp_30(gen: Floats) -> list[str]:
    """MATPOWER means it as MW in 30 minutes. Some cases, RTS-GMLC among them, fill it with MW a minute."""
    ramp_30 = gen[:, Gen.RAMP_30]
    pmax = gen[:, Gen.PMAX]
    can_bind = (ramp_30 > 0) & (2 * ramp_30 < pmax)
    if can_bind.any() and np.mean((ramp_30 == gen[:, Gen.RAMP_AGC])[can_bind]) > 0.5:
        sign = "equals its RAMP_AGC"
    elif _are_slow(2 * ramp_30, pmax):
        sign = "is tiny beside its PMAX"
    else:
        return []
    return [
        f"the case's RAMP_30 {sign}, and so looks like MW a minute, but is read as MW in 30 minutes; "
        "if that is wrong, give --ramps a table in MW/min"
    ]


def _are_slow(mw_per_h: Floats, pmax: Floats) -> bool:
    is_telling = (mw_per_h > 0) & np.isfinite(mw_per_h) & (pmax > 0) & np.isfinite(pmax)
    return bool(is_telling.any() and np.median(mw_per_h[is_telling] / pmax[is_telling]) < _SLOW)


def _from_table(source: Any, case: Case, hours: float, warnings: list[str]) -> Floats:
    """Up and down, in MW/h."""
    names = Names(case, "gen")
    name = source_name(source, "ramps")
    size = np.abs(case.tables["gen"][:, Gen.PMAX])
    rates = np.full((2, len(size)), np.inf)
    has_unit = np.ones(rates.shape, bool)
    seen = set[int]()
    title = ""
    for record in read_records(source, "ramps", _FIELDS, warnings):
        with located(name):
            fields = _rate_fields(record)
        with record.located():
            if (row := names.row(record, "gen", warnings)) in seen:
                raise CaseError(f"generator {row + 1} is listed twice")
            seen.add(row)
            size[row] = record.number("size_mw", size[row])
            rates[:, row] = [_rate(record, field, size[row], hours) for field in fields]
            has_unit[:, row] = [record.unit(field) is not None or field not in record.cells for field in fields]
        title = title or next((record.heading(field) for field in fields if not record.unit(field)), "")
    if not seen:
        raise CaseError(f"{name}: it lists no generator")
    if not has_unit.all():
        sizes = np.broadcast_to(size, rates.shape)[~has_unit]
        rates[~has_unit], note = _in_likely_unit(title, rates[~has_unit], sizes, hours)
        warnings += [f"{name}: {note}"] if note else []
    return rates


def _rate_fields(record: Record) -> tuple[str, str]:
    """Those that give the rate up, and the rate down."""
    given = [field for field in (_UP, _DOWN, _BOTH) if record.heading(field)]
    if given == [_BOTH]:
        return _BOTH, _BOTH
    if _BOTH in given:
        raise CaseError(f"it has both {record.heading(given[0])!r} and {record.heading(_BOTH)!r}: keep one kind")
    if missing := [field for field in (_UP, _DOWN) if field not in given]:
        raise CaseError(f"it has no column {' and no '.join(missing)}")
    return _UP, _DOWN


def _rate(record: Record, field: str, size_mw: float, hours: float) -> float:
    unit = record.unit(field)
    if unit and unit.quantity is Quantity.POWER and hours != 1:
        raise CaseError(f"its {field} is in {unit.text}, which could be for a period or an hour: write {unit.text}/h")
    rate = record.number(field, np.inf, dict.fromkeys(_SHARES, size_mw))
    if not rate >= 0:
        raise CaseError(f"its {field} is {rate:g}, and must be 0 or more, or blank for no limit")
    return rate


def _in_likely_unit(title: str, rates: Floats, size_mw: Floats, hours: float) -> tuple[Floats, str]:
    """Rates under a heading that has no unit, in MW/h; and what the user should be told of that."""
    are_slow = _are_slow(rates, size_mw)
    if _PYPSAS.fullmatch(heading(title)):
        if np.count_nonzero(rates[np.isfinite(rates)] > 1) > np.count_nonzero(rates <= 1):
            return rates, f"{title!r} is read as MW/h; if it holds shares of the size, as PyPSA's does, add (pu/h)"
        shares = np.multiply(rates, size_mw / hours, out=np.zeros(len(rates)), where=rates > 0)
        return shares, f"{title!r} is read as PyPSA means it: a share of the unit's size in each period"
    if _PLEXOS.fullmatch(heading(title)):
        if are_slow:
            return 60 * rates, f"{title!r} is read as PLEXOS means it, in MW/min; if it is in MW/h, add (MW/h)"
        return rates, f"{title!r} is read as MW/h; if it is in MW/min, as PLEXOS's is, add (MW/min)"
    if are_slow:
        return rates, f"{title!r} is read as MW/h, which is tiny beside PMAX; add its unit, such as (MW/min) or (%/h)"
    return rates, ""
