"""Finding a case's elements by the names that people call them, or by their numbers."""

import unicodedata
from functools import cached_property

from dpdip._arrays import Mask
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus, Gen
from dpdip._readers.tables.cells import is_number
from dpdip._readers.tables.records import Record

BUS_WORDS = "(bus|node)(i|id|no|nr|num|number)?|buses"
GEN_WORDS = "(gen|generator|unit)(row|id|uid|no|name)?"


class Names:
    """An exact name goes first. Failing that, case and spacing do not count."""

    def __init__(self, case: Case | None, table: str) -> None:
        self._case = case
        self._table = table
        self.come_first = bool(case and case.goes_by_names)  # even where they are digits
        self._has_warned = False

    @cached_property
    def _rows(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        exact: dict[str, list[int]] = {}
        roughly: dict[str, list[int]] = {}
        for row, name in enumerate((self._case and self._case.names(self._table)) or ()):
            exact.setdefault(name, []).append(row)
            roughly.setdefault(loose(name), []).append(row)
        return exact, roughly

    @cached_property
    def _by_number(self) -> dict[int, int]:
        """A bus has a number of its own. Any other element goes by its row, counted from 1."""
        assert self._case is not None
        count = len(self._case.tables[self._table])
        numbers = self._case.ids("bus", Bus.BUS_I).tolist() if self._table == "bus" else range(1, count + 1)
        return dict(zip(numbers, range(count), strict=True))

    def __contains__(self, name: str) -> bool:
        return bool(self.rows(name))

    def rows(self, name: str) -> list[int]:
        return (self._rows[0].get(name) or self._rows[1].get(loose(name), [])) if name else []

    def row(self, record: Record, field: str, warnings: list[str]) -> int:
        """The element that a record gives."""
        cell = record.cells.get(field, "")
        table = self._table
        if cell and (not is_number(cell) or (self.come_first and cell in self)):
            return self.only_row(cell)
        number = record.whole_number(field)
        if self.come_first and (str(number) in self or self._has_numeric_names):
            return self.only_row(str(number))
        if number not in self._by_number:
            if table == "bus":
                raise CaseError(f"bus {number} is not in the case")
            raise CaseError(f"the case has no {table} row {number}: its rows go from 1 to {len(self._by_number)}")
        self.note_namesake(number, record.where, warnings)
        return self._by_number[number]

    def namesake(self, number: int) -> str:
        """Says so, if a number that is read as such is also the name of another element."""
        named = self.rows(str(number))
        what = "bus" if self._table == "bus" else f"{self._table} row"
        if not named or self._by_number.get(number) in named:
            return ""
        return (
            f"{number} is read as {what} {number}, though it is also the name of {what} {[*self._by_number][named[0]]}"
        )

    def note_namesake(self, number: int, where: str, warnings: list[str]) -> None:
        """Once for a table."""
        if not self._has_warned and (text := self.namesake(number)):
            self._has_warned = True
            warnings.append(f"{where}: {text}")

    @cached_property
    def _has_numeric_names(self) -> bool:
        return any(map(str.isdecimal, self._rows[0]))

    def only_row(self, name: str) -> int:
        if len(rows := self.rows(name)) == 1:
            return rows[0]
        if self._table == "bus":
            raise CaseError(f"{'several buses are' if rows else 'no bus of the case is'} named {name[:40]!r}")
        raise CaseError(f"{'more than one' if rows else 'no'} {self._table} of the case is named {name[:40]!r}")


def loose(name: str) -> str:
    """Without what people change as they type a name again: case, spacing, underscores, and a letter's encoding."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").casefold().split())


def same_identifier(first: str, second: str) -> bool:
    """Of a circuit or a machine. PSS/E pads and quotes them, and a spreadsheet makes 1 into 1.0."""
    first, second = (each.strip("'\" ").upper().removesuffix(".0") for each in (first, second))
    return first == second


class Machines:
    """Finds a generator by its bus and identifier. Where the case has none, those at a bus are 1, 2 and so on."""

    def __init__(self, case: Case) -> None:
        self._identifiers = case.identifiers("gen")
        self._at_bus: dict[int, list[int]] = {}
        for row, bus in enumerate(case.ids("gen", Gen.GEN_BUS).tolist()):
            self._at_bus.setdefault(bus, []).append(row)

    def at(self, bus: int) -> list[int]:
        return self._at_bus.get(bus, [])

    def row(self, bus: int, identifier: str | None) -> int:
        if not (rows := self.at(bus)):
            raise CaseError(f"bus {bus} has no generator")
        known = [self._identifiers[row] if self._identifiers else str(number) for number, row in enumerate(rows, 1)]
        if identifier is None and len(rows) > 1:
            raise CaseError(f"bus {bus} has {len(rows)} generators: give the id, one of {', '.join(known)}")
        found = [
            row for row, each in zip(rows, known, strict=True) if not identifier or same_identifier(each, identifier)
        ]
        if len(found) != 1:
            cause = "more than one" if found else "no"
            raise CaseError(f"there is {cause} generator {identifier} at bus {bus}, which has {', '.join(known)}")
        return found[0]


class Fuels:
    """Finds generators by their fuel. Case and spacing do not count."""

    def __init__(self, case: Case) -> None:
        self._given = case.fuels() or []
        self._loose = list(map(loose, self._given))

    def rows(self, fuel: str) -> list[int]:
        wanted = loose(fuel)
        return [row for row, each in enumerate(self._loose) if each == wanted]

    def lacking(self, fuel: str) -> str:
        """Says that no generator has it."""
        known = ", ".join(sorted(set(filter(None, self._given)))[:12])
        return f"no generator has the fuel {fuel[:40]!r}; " + (
            f"the case's are {known}" if known else "the case names none"
        )

    def of(self, marked: Mask) -> str:
        """In brackets, if they are known."""
        fuels = sorted({fuel for fuel, is_marked in zip(self._given, marked, strict=False) if fuel and is_marked})
        return f" ({', '.join(fuels[:8])})" if fuels else ""
