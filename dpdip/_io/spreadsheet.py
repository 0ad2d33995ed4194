"""CSV files as spreadsheets and people write them."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from dpdip._errors import CaseError
from dpdip._io.text import open_text

MAX_LINE_CHARACTERS = 2**25

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group} '’\u00a0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, group in (".,", ",.")
}


class Spreadsheet:
    """Iterating reads the file afresh, a row at a time: (line number, trimmed cells), without blank rows."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with open_text(path, math.inf) as file:
            sample = [line for line in islice(iter(lambda: file.readline(2**16), ""), 50) if _has_data(line)]
        # A title may hold any of them, so the one that most lines have wins; a decimal comma loses ties.
        lines = [re.sub(r'"[^"]*"', "", line).strip() for line in sample]
        counts = {mark: sum(mark in line for line in lines) for mark in ";\t|,"}
        self._delimiter = max(counts, key=counts.__getitem__) if 2 * max(counts.values()) >= len(lines) else " "
        self._decimal: str | None = None

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        with open_text(self._path, math.inf) as file:
            lines = iter(lambda: file.readline(MAX_LINE_CHARACTERS), "")
            reader = csv.reader(map(_whole, lines), delimiter=self._delimiter, skipinitialspace=True)
            try:
                for row in reader:
                    cells = [cell.strip(" \t\u00a0\u200b\ufeff\x1a") for cell in row]
                    while cells and not cells[-1]:
                        cells.pop()
                    if cells and _has_data(cells[0] or "."):
                        yield reader.line_num, cells
            except csv.Error as error:
                raise CaseError(f"line {reader.line_num}: {error}") from None

    def number(self, cell: str) -> float:
        """A cell's number, in the file's own notation."""
        text = cell.replace("\u2212", "-").removeprefix("'")
        readings = {mark: value for mark in ".," if (value := _read(text, mark)) is not None}
        if not readings:
            raise CaseError(f"{cell[:40]!r} is not a number" if cell else "a cell is empty")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._decimal is None:
            self._decimal = self._find_decimal_mark()
        if not self._decimal and "," in text and self._delimiter != ";":
            raise CaseError(f"{cell!r} could be {readings['.']:g} or {readings[',']:g}: write it without a comma")
        return readings[self._decimal or ("," if "," in text else ".")]

    def whole_number(self, cell: str) -> int:
        value = self.number(cell)
        if not abs(value) < 2**53 or value != int(value):
            raise CaseError(f"{cell[:40]!r} is not a whole number")
        return int(value)

    def _find_decimal_mark(self) -> str:
        """1,234 and 1.234 each have two readings. Another cell, such as 0,5, may settle which."""
        for _, cells in self:
            for cell in cells[1:]:
                marks = [mark for mark in ".," if _read(cell, mark) is not None]
                if len(marks) == 1:
                    return marks[0]
        return ""


def is_number(cell: str) -> bool:
    return any(_read(cell.removeprefix("'"), mark) is not None for mark in ".,")


def heading(cell: str) -> str:
    """A header cell without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", cell.lower())


def _read(text: str, mark: str) -> float | None:
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-+\d{mark}]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def _has_data(line: str) -> bool:
    return bool(line.strip()) and not re.match(r"#( |$)|sep=.?$", line)


def _whole(line: str) -> str:
    if len(line) >= MAX_LINE_CHARACTERS:
        raise CaseError(f"a line has more than {MAX_LINE_CHARACTERS:,} characters")
    return line
