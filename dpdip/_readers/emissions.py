"""`--emissions`: the tonnes of CO₂ in a MWh of output, by generator or by fuel."""

import re

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Gen
from dpdip._readers.names import GEN_WORDS, Fuels, Names
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.cells import heading
from dpdip._readers.tables.records import Field, Record, read_records

_RATE = "co2_t_per_mwh"
_TONNES = {"t": 1.0, "tonne": 1.0, "tonnes": 1.0, "kg": 1e-3, "g": 1e-6, "lb": 0.45359237e-3, "lbs": 0.45359237e-3}
_MWH = {"mwh": 1.0, "kwh": 1e-3, "gwh": 1e3}
_UNIT = f"({'|'.join(_TONNES)})(?:co[2₂](?:eq?)?)?(?:per)?({'|'.join(_MWH)})(?:el)?"
_WORDS = "(?:co[2₂](?:eq?)?|carbon|emissions?|rate|factor|intensity)"
_FIELDS = {
    "gen": Field(GEN_WORDS, takes_names=True),
    "fuel": Field("(gen)?fuel(type|name)?|carrier"),
    _RATE: Field(f"{_WORDS}+(?:in)?(?:{_UNIT})?|{_UNIT}", is_required=True),
}
_MOST_PLAUSIBLE = 5.0  # t/MWh; lignite has a quarter of that


def read_emissions(source: TableSource, case: Case, is_priced: bool, warnings: list[str]) -> Floats:
    """By generator. A generator's own row goes before its fuel's, and one that has neither emits nothing."""
    name = source_name(source, "emissions")
    names = Names(case, "gen")
    fuels = Fuels(case)
    own, of_fuel = np.full((2, len(case.tables["gen"])), np.nan)
    title = ""
    unmatched = []
    for record in map(Record.without_blanks_of_r, read_records(source, "emissions", _FIELDS, warnings)):
        title = record.heading(_RATE)
        with record.located():
            rate = record.number(_RATE) * _tonnes_a_mwh(title)
            if not abs(rate) <= _MOST_PLAUSIBLE:
                raise CaseError(f"{rate:g} t/MWh is no plant's: if that is in kg or lb, say so in the heading")
            if "gen" in record.cells:
                rates = own
                rows = [names.row(record, "gen", warnings)]
                what = record.cells["gen"]
            elif "fuel" in record.cells:
                rates = of_fuel
                rows = fuels.rows(record.cells["fuel"])
                what = record.cells["fuel"]
                if not rows:
                    unmatched.append(f"{record.where}: {fuels.lacking(what)}")
            else:
                raise CaseError("it must give a gen or a fuel")
            if not np.isnan(rates[rows]).all():
                raise CaseError(f"{what[:40]!r} is listed twice")
            rates[rows] = rate
    rates = np.where(np.isnan(own), of_fuel, own)
    if np.isnan(rates).all():
        raise CaseError(f"{name}: it gives a rate to none of the case's generators")
    if heading(title) == "co2emissions":
        warnings.append(f"{name}: {title!r} is read as tonnes in a MWh of output; PyPSA's is for a MWh of fuel")
    warnings += unmatched
    if (is_unlisted := np.isnan(rates) & (case.tables["gen"][:, Gen.GEN_STATUS] > 0)).any():
        kinds = fuels.of(is_unlisted)
        if unmatched and is_priced:  # one of those may be the fuel that was meant
            raise CaseError(
                f"{unmatched[0]}. Under a carbon price, correct that row, or give a rate to the generators "
                f"that have none{kinds}"
            )
        warnings.append(f"{name}: {is_unlisted.sum():,} generators in service have no rate, and emit nothing{kinds}")
    return np.nan_to_num(rates)


def _tonnes_a_mwh(title: str) -> float:
    unit = re.fullmatch(f"{_WORDS}*(?:in)?{_UNIT}", heading(title))
    return _TONNES[unit[1]] / _MWH[unit[2]] if unit else 1.0
