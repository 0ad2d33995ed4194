"""Tables by time with a row for each day and a column for each hour, and those that leave a name to their file."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise, takewhile
from pathlib import Path

from dpdip._errors import CaseError
from dpdip._readers.tables.cells import heading
from dpdip._readers.tables.sheets import Row, Sheet
from dpdip._readers.tables.times import instant, is_label, is_time_heading
from dpdip._readers.tables.units import splits
from dpdip._readers.tables.vocabulary import Vocabulary

_HOUR = re.compile(r"(?:h|he|hb|hr|hour|period|p)?[ _]?(\d\d?)(?:[.,]0+)?", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d(:00)?")
_PERIODS_OF_A_DAY = 24, 25, 48, 96
_DAY_WORDS = {"year", "month", "day", "date", "datum", "jahr", "monat", "tag"}
_ANY_SERIES = re.compile("values?|wert|mw|require(ment|d)|amount")
_SAMPLE = 50  # rows, among which the header is
_MOST_LABELS = 5
_MOST_COLUMNS = _MOST_LABELS + max(_PERIODS_OF_A_DAY)


def unfolded(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """The sheet with a row for each period, and with a name for its series."""
    lead = list(
        takewhile(lambda row: len(row.cells) <= _MOST_COLUMNS, islice(sheet.rows(), _SAMPLE if sheet.has_titles else 1))
    )
    for at, header in enumerate(lead):
        cells = header.cells
        if not cells or not (is_label(cells[0]) or heading(cells[0]) in vocabulary.row_words):
            continue
        if count := _count_hours(cells):
            return _by_days(sheet, lead[:at], header, count, vocabulary)
        if len(cells) > 1 and all(map(is_label, cells[:-1])) and not vocabulary.column(cells[-1]):
            for words, unit in splits(cells[-1]):
                is_nameless = _ANY_SERIES.fullmatch(heading(words)) or (unit and not words)
                has_names = any(heading(cell) in ("name", "id") for cell in cells[1:-1])
                if is_nameless and not has_names and (name := _name_in(sheet, vocabulary)):
                    return _RenamedSheet(sheet, header, f"{name} ({unit.text})" if unit else name)
    return sheet


def _count_hours(cells: list[str]) -> int:
    """Of the last columns, if those are a day's periods and the first give its date."""
    if not any(heading(cell) in _DAY_WORDS for cell in cells[:_MOST_LABELS]):
        return 0
    for count in _PERIODS_OF_A_DAY:
        labels = cells[:-count]
        hours = cells[-count:]
        if not 0 < len(labels) <= _MOST_LABELS or _HOUR.fullmatch(labels[-1]) or _CLOCK.fullmatch(labels[-1]):
            continue
        if any(is_time_heading(cell) and heading(cell) not in _DAY_WORDS for cell in labels):
            return 0
        numbers = [int(found[1]) for cell in hours if (found := _HOUR.fullmatch(cell))]
        counts = len(numbers) == count and numbers[0] < 2 and all(b == a + 1 for a, b in pairwise(numbers))
        if counts or all(map(_CLOCK.fullmatch, hours)):
            return count
    return 0


def _by_days(sheet: Sheet, titles: list[Row], header: Row, count: int, vocabulary: Vocabulary) -> Sheet:
    labels = header.cells[:-count]
    hours = header.cells[-count:]
    has_names = any(heading(cell) not in _DAY_WORDS for cell in labels)
    if not has_names and _are_elements(hours, vocabulary):
        first = next(sheet.rows(header.line), header).cells[0]
        if not ((time := instant(first, True)) and (time.hour or ":" in first)):
            sheet.warnings.append(
                f"its columns {hours[0]} to {hours[-1]} are read as elements of the case; "
                "if they are the hours of each day, head them H1, H2 and so on"
            )
        return sheet
    name = "" if has_names else _name_in(sheet, vocabulary)
    if not (name or has_names):
        raise CaseError(
            f"it has a column for each hour, so its file's name or a column 'name' must give {vocabulary.expected}"
        )
    return _DaysSheet(sheet, titles, header, count, name)


def _are_elements(cells: list[str], vocabulary: Vocabulary) -> bool:
    columns = [column for cell in cells if cell[0].isdigit() and (column := vocabulary.column(cell))]
    try:
        return len(columns) == len(cells) and bool(vocabulary.settle(columns, cells, []))
    except CaseError:
        return False


def _name_in(sheet: Sheet, vocabulary: Vocabulary) -> str:
    """The longest run of words in the file's name that names a series. A bare number does not."""
    words = re.findall(r"[^\W_]+|[\W_]+", Path(sheet.name).name)
    runs = ["".join(words[first:last]) for first in range(len(words)) for last in range(first + 1, len(words) + 1)]
    named = [
        run for run in runs if run[0].isalnum() and run[-1].isalnum() and not run.isdecimal() and vocabulary.column(run)
    ]
    longest = max(named, key=len, default="")
    is_alone = all(run in longest for run in named)
    return longest if is_alone else ""


class _RenamedSheet(Sheet):
    def __init__(self, sheet: Sheet, header: Row, title: str) -> None:
        vars(self).update(vars(sheet))
        self.has_titles = sheet.has_titles
        self.unit = sheet.unit
        self.index_columns = sheet.index_columns
        self._whole = sheet
        self._header = header
        self._title = title

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        for row in self._whole.rows(after):
            yield Row(row.line, [*row.cells[:-1], self._title]) if row.cells == self._header.cells else row


class _DaysSheet(Sheet):
    """Without a `name` it has a column of them, and becomes a table in the long form."""

    has_titles = False

    def __init__(self, sheet: Sheet, titles: list[Row], header: Row, count: int, name: str) -> None:
        super().__init__(sheet.name)
        self.delimiter = sheet.delimiter
        self.unit = sheet.unit
        self.comments = [*sheet.comments, *(", ".join(row.cells) for row in titles)]
        self.warnings = list(sheet.warnings)
        self._whole = sheet
        self._header = header
        self._count = count
        self._name = name
        self.index_columns = len(header.cells) - count + 1 if name else 0

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        header = self._header
        first = len(header.cells) - self._count
        hours = [found[1] if (found := _HOUR.fullmatch(cell)) else cell for cell in header.cells[first:]]
        if after < header.line:
            when = "period" if hours[0].isdecimal() else "time"
            yield Row(header.line, [*header.cells[:first], when, self._name or "value"])
        for line, cells, _ in self._whole.rows(max(after, header.line)):
            if cells == header.cells:
                continue
            values = cells[first:]
            if len(values) != self._count and (len(values), self._count) != (24, 25):
                raise CaseError(
                    f"{self.place(line)}: it has {len(values)} values for the {self._count} periods of a day"
                )
            for hour, value in zip(hours, values, strict=False):
                yield Row(line, [*cells[:first], hour, value])
