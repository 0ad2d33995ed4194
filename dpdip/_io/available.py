"""`--available`: the most that each of some generators can give, scenario by scenario."""

import re
from collections import Counter

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Gen
from dpdip._io.names import Names, without_unit
from dpdip._io.sources import TableSource
from dpdip._io.tables.series import Column, Series, Vocabulary, read_series

_ROW = re.compile(r"(gen|generator|unit|g)?[ _#-]*(\d{1,9})(?:[.,]0+)?", re.IGNORECASE)


def read_available(source: TableSource, case: Case) -> Series:
    """Each column's number is a row of the gen table, counted from 1."""
    return read_series(source, "available", _Vocabulary(case))


class _Vocabulary(Vocabulary):
    expected = "a generator's name or row"
    row_words = dict.fromkeys(["gen", "generator", "genname", "genuid", "unit"], "")

    def __init__(self, case: Case) -> None:
        self._gen, self._names = case.tables["gen"], Names(case, "gen")

    def column(self, cell: str) -> Column | None:
        text, factor = (cell, 1.0) if cell in self._names else without_unit(cell.removeprefix("'"))
        if rows := self._names.rows(text):
            return Column("gen", rows[0] + 1 if len(rows) == 1 else -1, factor)
        match = _ROW.fullmatch(text)
        return Column("gen" if match[1] else "number", int(match[2]), factor) if match else None

    def settle(self, columns: list[Column], cells: list[str], warnings: list[str]) -> list[Column]:
        counts = Counter(column.number for column in columns)
        for column, cell in zip(columns, cells, strict=True):
            if column.number < 0:
                raise CaseError(f"several generators are named {cell[:40]!r}: give its row instead")
            if not 1 <= column.number <= len(self._gen):
                raise CaseError(f"the case has no generator {column.number}: its rows go from 1 to {len(self._gen)}")
            if counts[column.number] > 1:
                raise CaseError(f"generator {column.number} heads two columns")
            if (
                cell.isdecimal()
                and cell in self._names
                and cell != str(column.number)
                and len(cell) < 9
                and int(cell) <= len(self._gen)
            ):
                warnings.append(
                    f"the column {cell} is read as the generator of that name; for that row, write 'gen {cell}'"
                )
        return columns

    def typical(self, column: Column) -> float:
        return abs(self._gen[column.number - 1, Gen.PMAX])

    def check(self, columns: list[Column], values: Floats) -> None:
        if not np.isfinite(values.sum()):
            raise CaseError("a value is not finite")
