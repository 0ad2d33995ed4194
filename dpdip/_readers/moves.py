"""`--corrective`: how many MW each generator may move after an outage."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, name_rows, refuse_rows
from dpdip._grid.columns import Gen
from dpdip._readers.generators import GENERATOR_FIELDS, GeneratorFinder
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.records import Field, Record, read_records
from dpdip._readers.tables.units import Quantity

_FIELDS = GENERATOR_FIELDS | {
    "mw": Field("(max)?(mw|moves?|redispatch|corrective|ramp(10)?|limit)?(mw)?", (Quantity.POWER,), is_required=True)
}


def moves_of_case(case: Case, warnings: list[str]) -> Floats:
    """RAMP_10, where 0 is no limit."""
    gen = case.tables["gen"]
    mw = gen[:, Gen.RAMP_10] if gen.shape[1] > Gen.RAMP_10 else np.zeros(len(gen))
    with located(case.source):
        refuse_rows("gen", ~(mw >= 0), "its RAMP_10 is {}", mw)
    if not mw.any():
        warnings.append("no generator has a RAMP_10, so after an outage each may move over its whole range")
    return np.where(mw == 0, np.inf, mw)


def read_moves(source: TableSource, case: Case, warnings: list[str]) -> Floats:
    """A generator that is not listed stays where it is."""
    gen = case.tables["gen"]
    finder = GeneratorFinder(case, warnings)
    mw = np.full(len(gen), np.nan)
    for record in map(Record.without_blanks_of_r, read_records(source, "corrective", _FIELDS, warnings)):
        with record.located():
            row = finder.row(record)
            if not np.isnan(mw[row]):
                raise CaseError(f"generator {row + 1} is listed twice")
            size_mw = gen[row, Gen.PMAX]
            mw[row] = record.number("mw", sizes={Quantity.SHARE: size_mw, Quantity.PER_UNIT: size_mw})
            if not mw[row] >= 0:
                raise CaseError(f"its mw is {mw[row]:g}, and must be 0 or more: it holds both up and down")
    name = source_name(source, "corrective")
    if np.isnan(mw).all():
        raise CaseError(f"{name}: it lists no generator")
    if (is_unlisted := np.isnan(mw) & (gen[:, Gen.GEN_STATUS] > 0) & (gen[:, Gen.PMAX] > gen[:, Gen.PMIN])).any():
        warnings.append(f"{name}: what it does not list cannot move: {name_rows('gen', is_unlisted)}")
    return np.where(np.isnan(mw), 0.0, mw)
