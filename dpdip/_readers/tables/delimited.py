"""CSV files, with any delimiter, packed by gzip or not."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from dpdip._errors import CaseError
from dpdip._kernels import scan
from dpdip._readers.tables.cells import bare, trimmed
from dpdip._readers.tables.sheets import Row, Sheet, check_size
from dpdip._readers.text import open_bytes, open_text

MAX_LINE_CHARACTERS = 2**25
_LONE_HEADING = re.compile(r"[^,]{0,8}(scale|factor|percent|total|demand|[kmg]w|%)[^,]{0,8}", re.IGNORECASE)


class TextSheet(Sheet):
    def __init__(self, path: Path, is_packed: bool, most_columns: int) -> None:
        super().__init__(str(path))
        self._path = path
        self._is_packed = is_packed
        self._most_columns = most_columns
        self._measure()
        with open_text(path, math.inf, is_packed) as file:
            top = list(islice(iter(lambda: file.readline(2**16), ""), 50))
        sample, self.comments = list(filter(_has_data, top)), [line for line in top if line.startswith("# ")]
        # A title may hold any of them, so the one that most lines have wins; a decimal comma loses ties.
        lines = [re.sub(r'"[^"]*"', "", line).strip() for line in sample]
        counts = {mark: sum(mark in line for line in lines) for mark in ";\t|,"}
        self.delimiter = max(counts, key=counts.__getitem__)
        if 2 * counts[self.delimiter] < len(lines):
            is_spaced = 2 * sum(" " in line for line in lines) > len(lines)
            self.delimiter = " " if is_spaced else ","
        # A single column of scales or totals has no delimiter, and its commas are decimal ones.
        numbers = [bool(re.fullmatch(r"[-\d.]+(,\d+)? ?%?", line)) for line in lines]
        first = numbers.index(True) if any(numbers) else 0
        if first and all(numbers[first:]) and any("," in line for line in lines[first:]):
            self.delimiter = ";" if _LONE_HEADING.fullmatch(lines[first - 1]) else self.delimiter

    def _measure(self) -> None:
        """Counting is many times faster than parsing, so a table past the limits is refused first."""
        lines = returns = marks = size = 0
        with open_bytes(self._path, math.inf, self._is_packed) as file:
            while chunk := file.read(2**20):
                feeds, carriages, *delimiters = scan.count_bytes(chunk, b"\n\r,;\t|")
                size += len(chunk) * self._is_packed
                lines = lines + feeds
                returns = returns + carriages
                marks = marks + max(delimiters)
                check_size(max(lines, returns), marks, size)
                if not (lines or returns) and file.tell() > 4 * MAX_LINE_CHARACTERS:
                    raise _line_too_long()

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        with open_text(self._path, math.inf, self._is_packed) as file:
            lines = map(_whole, iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""))
            number = 0
            for line in lines:
                number += 1
                if len(line) > self._most_columns and line.count(self.delimiter) > self._most_columns:
                    raise CaseError(f"line {number}: it has more than {self._most_columns:,} cells, which is the limit")
                if width and number > after and self.delimiter == "," and '"' not in line and line[0] != "#":
                    *cells, rest = line.split(",", labels)
                    values = np.empty(width)
                    if len(cells) == labels and scan.plain_cells(rest.encode(), values):
                        yield Row(number, list(map(bare, cells)), values)
                        continue
                reader = csv.reader(chain([line], lines), delimiter=self.delimiter, skipinitialspace=True)
                try:
                    cells = trimmed(next(reader))
                except csv.Error as error:
                    raise CaseError(f"line {number}: {error}") from None
                number += reader.line_num - 1
                if number > after and cells and _has_data(cells[0] or "."):
                    yield Row(number, cells)


def _has_data(line: str) -> bool:
    return bool(line.strip()) and not re.match(r"#( |$)|sep=.?$", line)


def _whole(line: str) -> str:
    if len(line) >= MAX_LINE_CHARACTERS:
        raise _line_too_long()
    return line


def _line_too_long() -> CaseError:
    return CaseError(f"a line has more than {MAX_LINE_CHARACTERS:,} characters, which is the limit")
