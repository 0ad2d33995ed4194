"""Where the header of a table of scenarios is, and which of its columns are labels, values and remarks."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

from dpdip._errors import CaseError, located
from dpdip._readers.tables.cells import REMARKS, SUMS, heading, is_number, trimmed
from dpdip._readers.tables.long_form import widened
from dpdip._readers.tables.sheets import Row, Sheet
from dpdip._readers.tables.single_series import unfolded
from dpdip._readers.tables.times import is_label, is_time
from dpdip._readers.tables.units import row_of_units, splits, stated
from dpdip._readers.tables.vocabulary import Column, Vocabulary


@dataclass(frozen=True)
class Header:
    sheet: Sheet  # turned and without remarks, if need be
    row: Row
    units: Row | None  # the row of them, if there is one
    titles: list[str]
    labels: slice  # the columns before it only number the rows, and those after it are values
    columns: list[Column]


def read_header(sheet: Sheet, vocabulary: Vocabulary) -> Header:
    sheet = unfolded(sheet, vocabulary)
    finder = _Finder(widened(sheet, vocabulary) or sheet, vocabulary)
    if tidied := finder.rearranged():
        finder = _Finder(tidied, vocabulary)
    if turned := finder.on_its_side():
        finder = _Finder(turned, vocabulary)
    return finder.header()


class _TurnedSheet(Sheet):
    has_titles = False
    unit = "column"
    index_columns = 1

    def __init__(self, sheet: Sheet, titles: list[Row], header: Row, may_be_blank: bool, kind: str = "") -> None:
        super().__init__(sheet.name)
        self.delimiter = sheet.delimiter
        self.comments = [*sheet.comments, *_texts(titles)]
        self.warnings = [*sheet.warnings, "it is read on its side: each column is a scenario"]
        rows = [header, *sheet.rows(header.line)]
        if may_be_blank:
            rows = [Row(line, cells + [""] * (len(header.cells) - len(cells))) for line, cells, _ in rows]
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


class _RearrangedSheet(Sheet):
    """From the header on, the `remarks` are left out and the `labels` come first."""

    def __init__(self, sheet: Sheet, header: Row, remarks: list[int], labels: list[int]) -> None:
        vars(self).update(vars(sheet))
        self.has_titles = sheet.has_titles
        self.unit = sheet.unit
        self.index_columns = sheet.index_columns
        self._whole = sheet
        self._header = header
        self._order = labels + sorted(set(range(len(header.cells))) - {*remarks, *labels})
        names = " and ".join(repr(header.cells[place][:40]) for place in remarks[:5])
        self.warnings = sheet.warnings + [f"the remarks under {names} are left out"] * bool(remarks)

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        for line, cells, _ in self._whole.rows(after):
            if line >= self._header.line and len(cells) > 1:
                cells = [cells[k] if k < len(cells) else "" for k in self._order] + cells[len(self._header.cells) :]
            if cells := trimmed(cells):
                yield Row(line, cells)


class _Finder:
    def __init__(self, sheet: Sheet, vocabulary: Vocabulary) -> None:
        self._sheet = sheet
        self._vocabulary = vocabulary
        self._lead = sheet.lead()
        if not self._lead:
            raise CaseError(f"it needs a header: a label's column, then {vocabulary.expected}")
        self._units = self._take_units()
        widths = Counter(len(row.cells) for row in self._lead[len(self._lead) // 2 :])
        self._width = widths.most_common(1)[0][0] if sheet.has_titles else len(self._lead[0].cells)

    def _take_units(self) -> Row | None:
        """A row of units under the header would pass for a header itself, so it leaves the first rows."""
        lead = (
            self._lead if self._sheet.has_titles else [self._lead[0], *islice(self._sheet.rows(self._lead[0].line), 1)]
        )
        for at, (above, row) in enumerate(pairwise(lead)):
            if len(row.cells) > len(above.cells) or not row_of_units(row.cells[-1:]):
                continue
            strength = self._strength(at)
            if (strength > 1 or (strength and not is_label(row.cells[0]))) and row_of_units(
                row.cells[self._label_columns(at)[1] :]
            ):
                del self._lead[at + 1]
                return row
        return None

    def rearranged(self) -> Sheet | None:
        """The sheet tidied, if it has columns of remarks, or its labels come after its values."""
        column = self._vocabulary.column
        index = self._sheet.index_columns
        for row in self._lead if self._sheet.has_titles else self._lead[:1]:
            words = [
                (k, cell) for k, cell in enumerate(row.cells) if k and cell[:1].isalpha() and not cell[-1].isdigit()
            ]
            remarks = [k for k, cell in words if heading(cell) in REMARKS and not column(cell)]
            is_led_by_value = any(map(column, row.cells[index : index + 1])) and not is_label(row.cells[index])
            labels = [k for k, cell in words if is_led_by_value and is_label(cell) and not column(cell)]
            if remarks or labels:
                return _RearrangedSheet(self._sheet, row, remarks, [*range(index), *labels])
        return None

    def on_its_side(self) -> Sheet | None:
        """The sheet turned, if its rows are the things that vary."""
        vocabulary = self._vocabulary
        lead = self._lead
        may_be_blank = vocabulary.blank is not None
        for at, row in enumerate(lead[:-1] if self._sheet.has_titles else lead[:1]):
            if at and len(lead[at - 1].cells) >= self._width and self._strength(at - 1):
                break  # that was a header
            below = [each.cells[0] for each in lead[at + 1 :]]
            corner = heading(next((words for words, unit in splits(row.cells[0]) if words and unit), row.cells[0]))
            columns = [vocabulary.column(cell) for cell in below]
            if len(row.cells) < max(self._width, 2) or not below or None in columns or vocabulary.column(row.cells[0]):
                continue
            if at and heading(below[-1]) in SUMS and corner not in vocabulary.row_words:
                continue
            if corner in vocabulary.row_words:
                return _TurnedSheet(self._sheet, lead[:at], row, may_be_blank, vocabulary.row_words[corner])
            is_bare = any(column and column.kind == "number" for column in columns)
            if not self._settles(below) or (is_bare and corner):
                continue
            strength = self._strength(at)
            if not strength or (not is_bare and strength < 3 and _counts(row.cells[1:])):
                if is_bare and _counts(below):
                    return None
                return _TurnedSheet(self._sheet, lead[:at], row, may_be_blank)
            if is_bare and strength < 3 and _counts(row.cells[1:]) and not _counts(below) and len(below) > 1:
                raise CaseError(
                    "it could be on its side, since its first column and its header both fit the case: "
                    f"head the first column 'hour' if the rows are scenarios, or '{min(vocabulary.row_words, key=len)}'"
                )
        return None

    def header(self) -> Header:
        sheet = self._sheet
        at = self._find_header()
        row = self._lead[at]
        labels = slice(*self._label_columns(at))
        cells = row.cells[labels.stop :]
        with located(sheet.place(row.line)):
            columns = self._columns(cells)
            for k, unit in enumerate((self._units and row_of_units(self._units.cells[labels.stop :])) or ()):
                columns[k] = columns[k]._replace(unit=stated(cells[k], columns[k].unit, unit))
        titles = [*sheet.comments, *_texts(self._lead[:at]), *row.cells[: labels.stop]]
        return Header(sheet, row, self._units, titles, labels, columns)

    def _find_header(self) -> int:
        """Titles may come first, and a header of bus numbers looks much like a title or a row of loads."""
        if not self._sheet.has_titles:
            return 0
        lead = self._lead
        best = None
        known = 0
        for at, row in enumerate(lead):
            is_wide = len(row.cells) >= self._width
            is_text = not re.search(r"\d", row.cells[0])
            if best is not None and (known == 3 or row.cells == lead[best].cells or (is_wide and self._is_data(at))):
                if is_wide and not is_text:
                    break
                continue
            # "Load in kW" would be a header, were it not above a wider table.
            strength = 0 if len(row.cells) == 1 < self._width else self._strength(at)
            # A row of words above rows that are all numbered or dated is no scenario.
            stands_out = is_text and at + 1 < len(lead) and all(re.search(r"\d", r.cells[0]) for r in lead[at + 1 :])
            if best is None:
                takes_over = is_wide or strength > 1
            elif strength == 1 and stands_out and known == 1:
                places = f"{self._sheet.place(lead[best].line)} or {self._sheet.place(row.line)}"
                raise CaseError(f"its header could be {places}: delete the title, or head the labels 'hour' or 'label'")
            elif strength == 1:
                takes_over = stands_out and not known and not is_label(lead[best].cells[0])
            else:
                is_header = is_wide and (stands_out or known < 2) and (strength == 2 or is_label(row.cells[0]))
                takes_over = (
                    strength == 3 or is_header or (is_wide and not any(map(self._vocabulary.is_value, row.cells)))
                )
            if takes_over:
                best = at
                known = strength
        return best or 0

    def _is_data(self, at: int) -> bool:
        cells = self._lead[at].cells
        return self._vocabulary.is_value(cells[-1]) and not is_label(cells[0]) and not self._strength(at)

    def _strength(self, at: int) -> int:
        """As a header: 0 if it is none, 1 for bare numbers, 2 if a label's heading leads them, 3 for words."""
        cells = self._lead[at].cells
        values = cells[self._label_columns(at)[1] :]
        if not self._settles(values):
            return 0
        return 3 if not all(map(is_number, values)) else 2 if is_label(cells[0]) else 1

    def _settles(self, cells: list[str]) -> bool:
        try:
            self._vocabulary.settle(self._columns(cells), cells, [])
        except CaseError:
            return False
        return True

    def _label_columns(self, at: int) -> tuple[int, int]:
        """How many of the first columns only number the rows, and how many are not values."""
        cells = self._lead[at].cells
        below = [row.cells[0] for row in self._lead[at + 1 :]]
        count = self._sheet.index_columns
        if not count:
            is_value = self._vocabulary.column(cells[0]) and not is_label(cells[0])
            has_no_values = bool(below) and not any(map(self._vocabulary.is_value, below))
            count = int(not is_value or (len(cells) > 1 and has_no_values))
        is_running = not heading(cells[0]).removeprefix("unnamed0") and all(map(str.isdecimal, below))
        if count == 1 and is_running and len(cells) > 2 and not self._vocabulary.column(cells[1]):
            count += is_label(cells[1]) or not any(
                is_number(row.cells[1]) for row in self._lead[at + 1 :] if row.cells[1:]
            )
        following = self._lead[at + 1].cells if self._lead[at + 1 :] else []
        while 0 < count < len(cells) and not self._vocabulary.column(cells[count]):
            if not is_label(cells[count]) and not any(map(is_time, following[count : count + 1])):
                break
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


def _counts(cells: list[str]) -> bool:
    """Whether they go 0, 1, 2 or 1, 2, 3, as hours do."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    return len(numbers) == len(cells) > 1 and numbers[0] < 2 and all(b == a + 1 for a, b in pairwise(numbers))


def _texts(rows: list[Row]) -> list[str]:
    return [", ".join(filter(None, row.cells[:50])) for row in rows]
