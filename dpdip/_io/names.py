"""Finding a case's buses and generators by the names that people call them."""

import re
from functools import cached_property

from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus
from dpdip._io.tables.cells import is_number
from dpdip._io.tables.records import Record

_UNIT = re.compile(r"[ _]*(?:[(\[] ?([kmg])w ?[)\]]|(?<![a-z])([kmg])w)$", re.IGNORECASE)
_TO_MW = {"k": 1e-3, "m": 1.0, "g": 1e3}


class Names:
    """An exact name goes first. Failing that, case and spacing do not count."""

    def __init__(self, case: Case | None, table: str) -> None:
        self._case, self._table = case, table

    @cached_property
    def _rows(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        exact: dict[str, list[int]] = {}
        loose: dict[str, list[int]] = {}
        for row, name in enumerate((self._case and self._case.names(self._table)) or ()):
            exact.setdefault(name, []).append(row)
            loose.setdefault(_loose(name), []).append(row)
        return exact, loose

    def __contains__(self, name: str) -> bool:
        return bool(self.rows(name))

    def rows(self, name: str) -> list[int]:
        return (self._rows[0].get(name) or self._rows[1].get(_loose(name), [])) if name else []

    def row(self, record: Record, column: str) -> int:
        """The one that a record gives by its name, or by its number from 1."""
        cell, table = record.cells.get(column, ""), self._table
        if cell and not is_number(cell):
            if len(rows := self.rows(cell)) != 1:
                raise CaseError(f"{'more than one' if rows else 'no'} {table} of the case is named {cell[:40]!r}")
            return rows[0]
        size = len(self._case.tables[table]) if self._case else 0
        if not 1 <= (row := record.whole_number(column)) <= size:
            raise CaseError(f"the case has no {table} row {row}: its rows go from 1 to {size}")
        return row - 1


class Buses:
    """A record's bus, given by number or by name."""

    HEADINGS = ("bus i", "bus id", "bus no", "bus nr", "bus num", "bus number", "buses", "node")

    def __init__(self, case: Case) -> None:
        self._names = Names(case, "bus")
        self._rows = {bus: row for row, bus in enumerate(case.ids("bus", Bus.BUS_I).tolist())}

    def row(self, record: Record, column: str) -> int:
        cell = record.cells.get(column, "")
        if cell and not is_number(cell):
            if len(rows := self._names.rows(cell)) != 1:
                raise CaseError(f"{'several buses are' if rows else 'no bus of the case is'} named {cell[:40]!r}")
            return rows[0]
        if (bus := record.whole_number(column)) not in self._rows:
            raise CaseError(f"bus {bus} is not in the case")
        return self._rows[bus]


def without_unit(cell: str) -> tuple[str, float]:
    """A heading without its "(MW)", "_kW" or the like, and the factor that makes MW."""
    match = _UNIT.search(cell[-12:])
    if not match:
        return cell, 1.0
    return cell[: len(cell) - len(match[0])], _TO_MW[(match[1] or match[2]).lower()]


def _loose(name: str) -> str:
    return " ".join(name.replace("_", " ").casefold().split())
