"""A table by time in the long form: a row for each time and name, as databases and most tools export it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from dpdip._errors import CaseError, located
from dpdip._readers.tables.cells import REMARKS, heading, is_number, trimmed
from dpdip._readers.tables.sheets import Row, Sheet
from dpdip._readers.tables.times import is_label
from dpdip._readers.tables.units import Unit, row_of_units, splits, stated, unit_of
from dpdip._readers.tables.vocabulary import Column, Vocabulary

_NAME_HEADINGS = {"name", "childname", "object", "variable", "element", "component", "resource", "plant", "id"}
_VALUE_HEADINGS = {"value", "values", "wert"}
_UNIT_HEADINGS = {"unit", "units", "uom"}
_UNREAD_HEADINGS = REMARKS | {"category"}  # PLEXOS gives each object's category beside its name
_SHARE_HEADINGS = re.compile(r"scale|share|cf|(capacity|scaling)?factor")
_MOST_COLUMNS = 16
_SAMPLE = 50  # rows, among which the header is


@dataclass(frozen=True)
class _Roles:
    """What each column of a long table is for, by its place."""

    labels: list[int]
    name: int
    value: int
    unit: int | None
    others: list[int]  # each must be the same in all rows, as the property is in an export of one


def widened(sheet: Sheet, vocabulary: Vocabulary) -> Sheet | None:
    """The sheet with a row for each label and a column for each name, if it is in the long form."""
    lead = list(takewhile(lambda row: len(row.cells) <= _MOST_COLUMNS, islice(sheet.rows(), _SAMPLE)))
    for at, header in enumerate(lead if sheet.has_titles else lead[:1]):
        if roles := _roles(header.cells, lead[at + 1 :], vocabulary):
            return _WidenedSheet(sheet, lead[:at], header, roles, vocabulary)
    return None


def _roles(cells: list[str], body: list[Row], vocabulary: Vocabulary) -> _Roles | None:
    if len(cells) < 3 or not body:
        return None
    words = [heading(cell) for cell in cells]

    def under(place: int) -> list[str]:
        return [row.cells[place] for row in body if len(row.cells) > max(place, 1) and row.cells[place]]

    def holds_names(place: int) -> bool:
        names = under(place)
        if words[place] in vocabulary.row_words:
            return not (names and all(map(unit_of, names)))
        # Under a heading that a label could have too, names show themselves by being the case's.
        is_telling = len(set(names)) < len(names) or not any(map(is_number, names))
        return words[place] in _NAME_HEADINGS and is_telling and any(map(vocabulary.column, names[:1]))

    name = next((place for place in range(len(cells)) if holds_names(place)), None)
    labels = [place for place, cell in enumerate(cells) if place != name and words[place] and is_label(cell)]
    if name is None or not labels:
        return None
    if name == 0 and len(set(under(0))) == len(body) and all(map(is_number, under(labels[0]))):
        return None  # it is on its side, and a scenario is called "day" or the like
    unit = next((place for place, word in enumerate(words) if word in _UNIT_HEADINGS and place != name), None)
    rest = [
        place
        for place, word in enumerate(words)
        if place not in (name, unit, *labels) and word not in _UNREAD_HEADINGS and (place or word)
    ]
    values = [place for place in rest if words[place] in _VALUE_HEADINGS] or rest[-1:]
    if not values or any(is_number(cells[place]) for place in rest):
        return None
    return _Roles(labels, name, values[0], unit, [place for place in rest if place != values[0]])


def _unit_in(cell: str) -> Unit | None:
    """That the heading of the values gives them."""
    if own := next((unit for _, unit in splits(cell) if unit), None):
        return own
    if heading(cell) == "ratingfactor":  # PLEXOS's, which is a percentage
        return unit_of("%")
    return unit_of("pu") if _SHARE_HEADINGS.fullmatch(heading(cell)) else None


class _WidenedSheet(Sheet):
    """A row has the line on which its label first stands."""

    has_titles = False

    def __init__(self, sheet: Sheet, titles: list[Row], header: Row, roles: _Roles, vocabulary: Vocabulary) -> None:
        super().__init__(sheet.name)
        self.delimiter = sheet.delimiter
        self.unit = sheet.unit
        self.index_columns = len(roles.labels)
        self.comments = [*sheet.comments, *(", ".join(row.cells) for row in titles)]
        self.warnings = list(sheet.warnings)
        self._header = header
        self._roles = roles
        self._vocabulary = vocabulary
        self._units: dict[str, str] = {}  # by name, in the order of their first rows
        # A label comes twice where the clock is put back, so it goes with the number of times that it came before.
        self._values: dict[tuple[tuple[str, ...], int], tuple[int, dict[str, str]]] = {}
        self._seen = Counter[tuple[tuple[str, ...], str]]()
        self._constants: dict[int, str] = {}
        self._spellings: dict[str, str] = {}  # each name as the table has it, and as it first had it
        self._first_spellings: dict[Column, str] = {}
        self._common_unit = _unit_in(header.cells[roles.value])
        for row in sheet.rows(header.line):
            with located(sheet.place(row.line)):
                if not row.cells[0] and (units := row_of_units(row.cells)) and len(units) > roles.value:
                    self._common_unit = stated(header.cells[roles.value], self._common_unit, units[roles.value])
                elif row.cells != header.cells:
                    self._take(row)
        self._check_whole()
        if self._constants:
            names = ", ".join(repr(header.cells[place][:40]) for place in self._constants)
            self.warnings.append(f"its columns {names} are the same in every row, and are left out")

    def _take(self, row: Row) -> None:
        roles = self._roles
        headings = self._header.cells
        if len(row.cells) > len(headings):
            raise CaseError(f"it has {len(row.cells)} cells for {len(headings)} columns")
        cells = row.cells + [""] * (len(headings) - len(row.cells))
        if not cells[roles.name]:
            raise CaseError(f"its {headings[roles.name][:40]!r} is empty")
        name = self._first_spelling(cells[roles.name])
        value = cells[roles.value]
        if not (self._vocabulary.is_value(value) if value else self._vocabulary.blank is not None):
            raise CaseError(f"{value[:40]!r} is not a number" if value else "a cell is empty")
        for place in roles.others:
            if self._constants.setdefault(place, cells[place]) != cells[place]:
                raise CaseError(
                    f"the column {headings[place][:40]!r} varies, and a long table has one column of values, "
                    f"which is taken to be {headings[roles.value][:40]!r}"
                )
        unit = "" if roles.unit is None else cells[roles.unit]
        if self._units.setdefault(name, unit) != unit:
            raise CaseError(f"the unit of {name[:40]!r} changes to {unit[:40]}")
        label = tuple(cells[place] for place in roles.labels)
        _, values = self._values.setdefault((label, self._seen[label, name]), (row.line, {}))
        self._seen[label, name] += 1
        values[name] = value

    def _check_whole(self) -> None:
        for (label, earlier), (line, values) in self._values.items():
            if len(values) == len(self._units):
                continue
            when = " ".join(label)[:40]
            if earlier:
                raise CaseError(f"{self.place(line)}: {next(iter(values))[:40]!r} has a second row for {when!r}")
            if self._vocabulary.blank is None:
                absent = next(name for name in self._units if name not in values)
                raise CaseError(f"{absent[:40]!r} has no row for {when!r}")

    def _first_spelling(self, name: str) -> str:
        """As a heading of the wide table, without its unit."""
        if name not in self._spellings:
            kind = self._vocabulary.row_words.get(heading(self._header.cells[self._roles.name]), "")
            text = f"{kind} {name}" if kind and is_number(name) else name
            if (column := self._vocabulary.column(text)) is None:
                raise CaseError(f"it has {name[:40]!r} where {self._vocabulary.expected} belongs")
            self._spellings[name] = self._first_spellings.setdefault(column, text)
        return self._spellings[name]

    def _heading(self, name: str) -> str:
        unit = self._units[name].strip("-") or (self._common_unit.text if self._common_unit else "")
        return f"{name} ({unit})" if unit else name

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        if after < self._header.line:
            label_headings = [self._header.cells[place] for place in self._roles.labels]
            yield Row(self._header.line, [*label_headings, *map(self._heading, self._units)])
        for (label, _), (line, values) in self._values.items():
            if line > after:
                yield Row(line, trimmed([*label, *(values.get(name, "") for name in self._units)]))
