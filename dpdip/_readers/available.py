"""`--available` and `--commitment`: the most that some generators can give, or whether they are on, by scenario."""

import re
from collections import Counter

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Gen
from dpdip._readers.names import Names
from dpdip._readers.sources import TableSource
from dpdip._readers.tables.cells import yes_or_no
from dpdip._readers.tables.series import Series, read_series
from dpdip._readers.tables.units import Quantity, splits
from dpdip._readers.tables.vocabulary import Column, Vocabulary

_ROW = re.compile(r"(?:gen|generator|unit|g)?[ _#-]*(\d{1,9})(?:[.,]0+)?", re.IGNORECASE)
_SMALL_MW = 2.0  # a unit no larger than this may well give at most 1 MW
_IMPLAUSIBLE = 10.0  # times PMAX
_ROUNDING = 1e-5  # by which a solver's 0 or 1 may be off


def read_available(source: TableSource, case: Case, hours: float | None) -> Series:
    """Each column's number is a row of the gen table, counted from 1."""
    vocabulary = _Vocabulary(case)
    table = read_series(source, "available", vocabulary, hours)
    for column, most in zip(table.columns, table.values.max(axis=0).tolist(), strict=True):
        pmax = vocabulary.typical(column)
        if not column.unit and (doubt := _doubt(most, pmax)):
            table.warnings.append(
                f"{table.labels.source}: generator {column.number} has a PMAX of {pmax:g} MW, {doubt}"
            )
            break
    return table


def _doubt(most: float, pmax: float) -> str:
    """On a column without a unit, whose values are implausible as MW."""
    if 0 < most <= 1 and pmax > _SMALL_MW:
        return f"and is given at most {most:g} MW; if those are shares of PMAX, put (pu) in the header, and else (MW)"
    if most > _IMPLAUSIBLE * pmax > 0:
        return f"and is given up to {most:g} MW; if those are kW or percentages, say so in the header, and else (MW)"
    return ""


def read_commitment(source: TableSource, case: Case, hours: float | None) -> Series:
    """As for `read_available`. Every value is 0 or 1."""
    table = read_series(source, "commitment", _OnOrOff(case), hours)
    table.values.round(out=table.values)
    return table


class _Vocabulary(Vocabulary):
    expected = "a generator's name or row"
    row_words = dict.fromkeys(["gen", "generator", "genname", "generatorname", "genuid", "unit", "unitname"], "")

    def __init__(self, case: Case) -> None:
        self._gen = case.tables["gen"]
        self._names = Names(case, "gen")

    def column(self, cell: str) -> Column | None:
        for text, unit in [(cell, None), *splits(cell.removeprefix("'"))]:
            match = _ROW.fullmatch(text)
            if (rows := self._names.rows(text)) and not (text.isdecimal() and int(text[:9]) <= len(self._gen)):
                return Column("gen", rows[0] + 1 if len(rows) == 1 else -1, unit)
            if match:
                return Column("number" if text[0].isdigit() else "gen", int(match[1]), unit)
        return None

    def settle(self, columns: list[Column], cells: list[str], warnings: list[str]) -> list[Column]:
        counts = Counter(column.number for column in columns)
        for column, cell in zip(columns, cells, strict=True):
            if column.number < 0:
                raise CaseError(f"several generators are named {cell[:40]!r}: give its row instead")
            if not 1 <= column.number <= len(self._gen):
                raise CaseError(f"the case has no generator {column.number}: its rows go from 1 to {len(self._gen)}")
            if counts[column.number] > 1:
                raise CaseError(f"generator {column.number} heads two columns")
        namesakes = (self._names.namesake(column.number) for column in columns if column.kind == "number")
        if namesake := next(filter(None, namesakes), ""):
            warnings.append(f"the column {namesake}")
        return [column._replace(kind="gen") for column in columns]

    def typical(self, column: Column) -> float:
        return abs(self._gen[column.number - 1, Gen.PMAX])

    def sizes(self, column: Column) -> dict[Quantity, float]:
        pmax = self.typical(column) or np.nan  # any share of no PMAX would hide the column
        return {Quantity.POWER: 1.0, Quantity.ENERGY: 1.0, Quantity.SHARE: pmax, Quantity.PER_UNIT: pmax}

    def check(self, columns: list[Column], values: Floats) -> None:
        if not np.isfinite(values.sum()):
            raise CaseError("a value is not finite")


class _OnOrOff(_Vocabulary):
    blank = 0.0

    def word(self, cell: str) -> float | None:
        answer = yes_or_no(cell)
        return None if answer is None else float(answer)

    def typical(self, column: Column) -> float:
        return 1.0

    def sizes(self, column: Column) -> dict[Quantity, float]:
        return {Quantity.PER_UNIT: 1.0}

    def check(self, columns: list[Column], values: Floats) -> None:
        is_whole = np.minimum(np.abs(values), np.abs(values - 1)) <= _ROUNDING
        if len(wrong := np.argwhere(~is_whole)):
            number = columns[wrong[0, -1]].number
            value = values[tuple(wrong[0])]
            raise CaseError(f"generator {number} has a commitment of {value:g}, and must have 1 for on or 0 for off")
