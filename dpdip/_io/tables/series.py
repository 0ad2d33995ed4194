"""Tables with a row for each scenario: labels, then a column of numbers for each thing that varies."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._io.sources import TableSource, source_name
from dpdip._io.tables.cells import Notation, heading, is_number
from dpdip._io.tables.sheets import Row, Sheet, check_size, open_sheet

_TIME = re.compile(
    r"(start|end|local|utc)?(year|month|week|day|date|time|datetime|timestamp|hour|hr|minute|second|quarter|period"
    r"|interval|step|timestep|snapshot|season|weekday|dayof(week|year)|hourof(day|year)|jahr|monat|tag|datum|zeit"
    r"|stunde|uhrzeit)s?(ending|beginning|start|end|utc|local|id|no|number|index)?|yyyy|mm|dd|hh|he|h|t"
)
_OTHER_LABELS = {"label", "scenario", "case", "name", "id", "index", "run", "sample", "unnamed0"}
_SUMS = {"total", "totals", "sum", "grandtotal"}


class Column(NamedTuple):
    kind: str  # "number" for a bare one, until the vocabulary has settled what it counts
    number: int = 0
    factor: float = 1.0  # to MW, or to a plain scale

    @property
    def is_alone(self) -> bool:
        return self.kind in ("scale", "total")


class Vocabulary(ABC):
    """What the columns of one kind of table can be."""

    expected: str  # for messages
    row_words: Mapping[str, str]  # that head the first column of a table on its side, and what its numbers then count

    @abstractmethod
    def column(self, cell: str) -> Column | None:
        """What a heading means, if anything."""

    @abstractmethod
    def settle(self, columns: list[Column], cells: list[str], warnings: list[str]) -> list[Column]:
        """The columns as things of the case. Raises CaseError if they are not, or cannot go together."""

    @abstractmethod
    def typical(self, column: Column) -> float:
        """The case's own value for a column, or 0."""

    @abstractmethod
    def check(self, columns: list[Column], values: Floats) -> None:
        """Raises CaseError if a row's values are impossible."""


@dataclass(frozen=True)
class Series:
    source: str
    labels: list[str]
    is_labelled: bool  # or only numbered
    columns: list[Column]
    values: Floats  # a row for each label
    warnings: list[str]


def read_series(source: TableSource, keyword: str, vocabulary: Vocabulary) -> Series:
    name = source_name(source, keyword)
    with located(name):
        sheet = open_sheet(source, keyword)
        reader = _Reader(sheet, vocabulary)
        if turned := reader.on_its_side():
            reader = _Reader(turned, vocabulary)
        return reader.read(name)


class _TurnedSheet(Sheet):
    has_titles, unit, index_columns = False, "column", 1

    def __init__(self, sheet: Sheet, header: Row, kind: str = "") -> None:
        super().__init__(sheet.name)
        self.delimiter = sheet.delimiter
        self.warnings = [*sheet.warnings, "it is read on its side: each column is a scenario"]
        rows = [header, *sheet.rows(header.line)]
        if ragged := next((row for row in rows if len(row.cells) != len(header.cells)), None):
            count = f"it has {len(ragged.cells)} cells, and the header has {len(header.cells)}"
            raise CaseError(f"{sheet.place(ragged.line)}: {count}")
        rows = [
            Row(line, [f"{kind} {first}" if kind and is_number(first) else first, *rest])
            for line, (first, *rest), _ in rows
        ]
        self._rows = [Row(k, list(cells)) for k, cells in enumerate(zip(*(row.cells for row in rows), strict=True), 1)]

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        return iter(self._rows[max(after, 0) :])


class _Reader:
    def __init__(self, sheet: Sheet, vocabulary: Vocabulary) -> None:
        self._sheet, self._vocabulary = sheet, vocabulary
        self._lead = sheet.lead()
        if not self._lead:
            raise CaseError(f"it needs a header: a label's column, then {vocabulary.expected}")
        widths = Counter(len(row.cells) for row in self._lead[len(self._lead) // 2 :])
        self._width = widths.most_common(1)[0][0] if sheet.has_titles else len(self._lead[0].cells)

    def on_its_side(self) -> Sheet | None:
        """The sheet turned, if its rows are the things that vary."""
        vocabulary, lead = self._vocabulary, self._lead
        for at, row in enumerate(lead[:-1] if self._sheet.has_titles else lead[:1]):
            if at and len(lead[at - 1].cells) >= self._width and self._strength(at - 1):
                break  # that was a header
            below = [each.cells[0] for each in lead[at + 1 :]]
            corner, columns = heading(row.cells[0]), [vocabulary.column(cell) for cell in below]
            if len(row.cells) < max(self._width, 2) or not below or None in columns or vocabulary.column(row.cells[0]):
                continue
            if at and heading(below[-1]) in _SUMS and corner not in vocabulary.row_words:
                continue
            if corner in vocabulary.row_words:
                return _TurnedSheet(self._sheet, row, vocabulary.row_words[corner])
            is_bare = any(column and column.kind == "number" for column in columns)
            if not self._settles(below) or (is_bare and corner):
                continue
            strength = self._strength(at)
            if not strength or (not is_bare and strength < 3 and _counts(row.cells[1:])):
                return _TurnedSheet(self._sheet, row) if not is_bare or not _counts(below) else None
            if is_bare and strength < 3 and _counts(row.cells[1:]) and not _counts(below) and len(below) > 1:
                raise CaseError(
                    "it could be on its side, since its first column and its header both fit the case: "
                    f"head the first column 'hour' if the rows are scenarios, or '{min(vocabulary.row_words, key=len)}'"
                )
        return None

    def read(self, name: str) -> Series:
        sheet, vocabulary, at = self._sheet, self._vocabulary, self._find_header()
        header, warnings = self._lead[at], list(sheet.warnings)
        skipped, count = self._label_columns(at)
        with located(sheet.place(header.line)):
            found = self._columns(header.cells[count:])
        columns = vocabulary.settle(found, header.cells[count:], warnings)

        notation, typical = Notation(sheet.delimiter), cache(vocabulary.typical)
        factors = np.array([column.factor for column in columns])
        labels, lines, waiting = list[str](), list[int](), list[tuple[int, int, str, float]]()
        values = np.empty((sheet.length or 16, len(columns)))
        for row in sheet.rows(header.line, count, len(columns)):
            if _repeats(row, header) or _is_units(row.cells[count:]):
                continue
            if len(labels) == len(values):
                check_size(len(values), values.size)
                values.resize((len(values) * 5 // 4 + 1, len(columns)), refcheck=False)
            try:
                if row.cells[:count] and heading(row.cells[0]) in _SUMS:
                    raise CaseError(
                        f"a row labelled {row.cells[0]!r} looks like the sum of the others: delete or rename it"
                    )
                if row.numbers is not None:
                    if sheet.delimiter and not notation.is_shown and _shows_point(row.numbers):
                        notation.saw_point()
                    np.multiply(row.numbers, factors, out=values[len(labels)])
                elif len(row.cells) != count + len(columns):
                    have = f"{max(len(row.cells) - count, 0)} values" + " after its label" * bool(count)
                    raise CaseError(f"it has {have}, and the header calls for {len(columns)}")
                for k, cell in enumerate(row.cells[count:]):
                    text, factor = _without_percent(cell, columns[k])
                    value = notation.read(text, typical(columns[k]) / factor)
                    values[len(labels), k] = factor * (value or 0.0)
                    waiting += [(len(labels), k, text, factor)] if value is None else []
            except CaseError as error:
                raise CaseError(f"{sheet.place(row.line)}: {error}") from None
            labels.append(" ".join(filter(None, row.cells[skipped:count])) if count else str(len(labels) + 1))
            lines.append(row.line)
        if not labels:
            raise CaseError("there are no scenarios in it")
        values.resize((len(labels), len(columns)), refcheck=False)
        for number, k, text, factor in waiting:
            with located(sheet.place(lines[number])):
                values[number, k] = factor * notation.settle(text, warnings)
        self._check(columns, values, lines)
        first = header.cells[0]
        if count == 1 and first and not _is_label(first) and any(re.fullmatch(r"\d+[.,]\d+", each) for each in labels):
            warnings.append(f"its first column, {first[:40]!r}, is taken for the labels, though it holds amounts")
        is_labelled = bool(count) and not (sheet.only_counts and count == 1)
        return Series(name, labels, is_labelled, columns, values, [f"{name}: {warning}" for warning in warnings])

    def _check(self, columns: list[Column], values: Floats, lines: list[int]) -> None:
        try:
            self._vocabulary.check(columns, values)
        except CaseError:
            for line, row in zip(lines, values, strict=True):
                with located(self._sheet.place(line)):
                    self._vocabulary.check(columns, row[None, :])

    def _find_header(self) -> int:
        """Titles may come first, and a header of bus numbers looks much like a title or a row of loads."""
        if not self._sheet.has_titles:
            return 0
        lead, best, known = self._lead, None, 0
        for at, row in enumerate(lead):
            is_wide, is_text = len(row.cells) >= self._width, not re.search(r"\d", row.cells[0])
            if best is not None and (known == 3 or row.cells == lead[best].cells or (is_wide and self._is_data(at))):
                if is_wide and not is_text:
                    break
                continue
            strength = self._strength(at)
            # A row of words above rows that are all numbered or dated is no scenario.
            stands_out = is_text and at + 1 < len(lead) and all(re.search(r"\d", r.cells[0]) for r in lead[at + 1 :])
            if best is None:
                takes_over = is_wide or strength > 1
            elif strength == 1 and stands_out and known == 1:
                places = f"{self._sheet.place(lead[best].line)} or {self._sheet.place(row.line)}"
                raise CaseError(f"its header could be {places}: delete the title, or head the labels 'hour' or 'label'")
            elif strength == 1:
                takes_over = stands_out and not known and not _is_label(lead[best].cells[0])
            else:
                is_header = is_wide and (stands_out or known < 2) and (strength == 2 or _is_label(row.cells[0]))
                takes_over = strength == 3 or is_header or (is_wide and not any(map(is_number, row.cells)))
            if takes_over:
                best, known = at, strength
        return best or 0

    def _is_data(self, at: int) -> bool:
        cells = self._lead[at].cells
        return is_number(cells[-1]) and not _is_label(cells[0]) and not self._strength(at)

    def _strength(self, at: int) -> int:
        """As a header: 0 if it is none, 1 for bare numbers, 2 if a label's heading leads them, 3 for words."""
        cells = self._lead[at].cells
        values = cells[self._label_columns(at)[1] :]
        if not self._settles(values):
            return 0
        return 3 if not all(map(is_number, values)) else 2 if _is_label(cells[0]) else 1

    def _settles(self, cells: list[str]) -> bool:
        try:
            self._vocabulary.settle(self._columns(cells), cells, [])
        except CaseError:
            return False
        return True

    def _label_columns(self, at: int) -> tuple[int, int]:
        """How many of the first columns only number the rows, and how many are not values."""
        cells, below = self._lead[at].cells, [row.cells[0] for row in self._lead[at + 1 :]]
        count = self._sheet.index_columns
        if not count:
            is_value = self._vocabulary.column(cells[0]) and not _is_label(cells[0])
            count = int(not is_value or (len(cells) > 1 and bool(below) and not any(map(is_number, below))))
        is_running = not heading(cells[0]).removeprefix("unnamed0") and all(map(str.isdecimal, below))
        if count == 1 and is_running and len(cells) > 2 and not self._vocabulary.column(cells[1]):
            count += _is_label(cells[1]) or not any(
                is_number(row.cells[1]) for row in self._lead[at + 1 :] if row.cells[1:]
            )
        while 0 < count < len(cells) and _is_label(cells[count]) and not self._vocabulary.column(cells[count]):
            count += 1
        return int(is_running and count > 1), count

    def _columns(self, cells: list[str]) -> list[Column]:
        vocabulary = self._vocabulary
        found = [vocabulary.column(cell) for cell in cells or [""]]
        if None in found:
            cell = (cells or [""])[found.index(None)]
            if alone := [each for each, column in zip(cells, found, strict=False) if column and column.is_alone]:
                raise CaseError(f"{alone[0]!r} must be the only column after the labels, and {cell[:40]!r} is another")
            raise CaseError(
                f"the header has {repr(cell[:40]) if cell else 'nothing'} where {vocabulary.expected} belongs"
            )
        return [column for column in found if column]


def _is_label(cell: str) -> bool:
    word = heading(re.sub(r"[(\[].*", "", cell))
    return word in _OTHER_LABELS or bool(_TIME.fullmatch(word))


def _repeats(row: Row, header: Row) -> bool:
    """Files that were joined end to end repeat their header."""
    if not row.cells or row.cells != header.cells[: len(row.cells)] or is_number(row.cells[0]) or not row.cells[0]:
        return False
    rest = header.cells[len(row.cells) :]
    return rest == ([] if row.numbers is None else [f"{number:.0f}" for number in row.numbers])


def _is_units(cells: list[str]) -> bool:
    return bool(cells) and all(heading(cell) == "mw" for cell in cells)


def _counts(cells: list[str]) -> bool:
    """Whether they go 0, 1, 2 or 1, 2, 3, as hours do."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    return len(numbers) == len(cells) > 1 and numbers[0] < 2 and all(b == a + 1 for a, b in pairwise(numbers))


def _shows_point(values: Floats) -> bool:
    """Whether some of these numbers, written with a point, could not have been written with a thousands mark."""
    fractions = values[values != np.floor(values)]
    return bool(((fractions != fractions.round(3)) | (np.abs(fractions) < 1) | (np.abs(fractions) >= 1000)).any())


def _without_percent(cell: str, column: Column) -> tuple[str, float]:
    if not cell.endswith("%"):
        return cell, column.factor
    if column.kind != "scale":
        raise CaseError(f"{cell[:40]!r} is a percentage, where MW belong")
    return type(cell)(cell.rstrip("% \u00a0")), 0.01
