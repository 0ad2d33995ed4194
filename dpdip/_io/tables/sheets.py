"""A table in any format, as rows of cells."""

import csv
import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._io.sources import TableSource
from dpdip._io.tables.cells import trimmed
from dpdip._io.text import open_bytes, open_text
from dpdip._kernels import scan

MAX_ROWS = 2**22
MAX_CELLS = 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_LINE_CHARACTERS = 2**25
_LONE_HEADING = re.compile(r"[^,]{0,8}(scale|factor|percent|total|demand|mw|%)[^,]{0,8}", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]
    numbers: Floats | None = None  # if the sheet could read them in bulk; they are then not among the cells


class Sheet(ABC):
    delimiter = ""
    unit = "line"  # what an error calls a row
    has_titles = True  # whether anything can come before the header
    length = 0  # in rows, if that is known
    index_columns = 0  # how many columns are labels for certain
    only_counts = False  # whether those say nothing, as a DataFrame's default index does

    def __init__(self, name: str) -> None:
        self.name = name
        self.warnings: list[str] = []

    @abstractmethod
    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        """Without blank rows, from the line `after`. It may read `width` numbers past `labels` cells in bulk."""

    def lead(self) -> list[Row]:
        """The first rows, among which the header is. A very wide table gives fewer."""
        rows, cells = [], 0
        for row in islice(self.rows(), 50):
            rows.append(row)
            if (cells := cells + len(row.cells)) > 20_000 and len(rows) > 3:
                break
        return rows

    def place(self, line: int) -> str:
        return f"{self.unit} {line}" if line else "the header"


def open_sheet(source: TableSource, keyword: str) -> Sheet:
    """A file's first bytes tell its format, whatever its name."""
    if not isinstance(source, str | os.PathLike):
        from dpdip._io.tables.frames import FrameSheet

        return FrameSheet(source, keyword)
    path = Path(source)
    with open_bytes(path, math.inf) as file:
        head = file.read(4)
    if head == b"PAR1":
        from dpdip._io.tables.frames import parquet_sheet

        return parquet_sheet(path)
    if head == b"PK\x03\x04":
        from dpdip._io.tables.workbooks import WorkbookSheet

        return WorkbookSheet(path)
    if head == b"\xd0\xcf\x11\xe0":
        raise CaseError("it is an old .xls workbook, or an encrypted one: save it as .xlsx or CSV")
    return _TextSheet(path, is_packed=head.startswith(b"\x1f\x8b"))


def check_size(rows: int, cells: int = 0, unpacked: int = 0, most_unpacked: int = MAX_UNPACKED_BYTES) -> None:
    for amount, limit, what in [
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
        (unpacked, most_unpacked, "bytes once unpacked"),
    ]:
        if amount > limit:
            raise CaseError(f"it has more than {limit:,} {what}, which is the limit")


class _TextSheet(Sheet):
    def __init__(self, path: Path, is_packed: bool) -> None:
        super().__init__(str(path))
        self._path, self._is_packed = path, is_packed
        self._measure()
        with open_text(path, math.inf, is_packed) as file:
            sample = [line for line in islice(iter(lambda: file.readline(2**16), ""), 50) if _has_data(line)]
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
                lines, returns, marks = lines + feeds, returns + carriages, marks + max(delimiters)
                check_size(max(lines, returns), marks, size)
                if not (lines or returns) and file.tell() > 4 * MAX_LINE_CHARACTERS:
                    raise _line_too_long()

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        with open_text(self._path, math.inf, self._is_packed) as file:
            lines, number = map(_whole, iter(lambda: file.readline(MAX_LINE_CHARACTERS), "")), 0
            for line in lines:
                number += 1
                if width and number > after and self.delimiter == "," and '"' not in line and line[0] != "#":
                    *cells, rest = line.split(",", labels)
                    values = np.empty(width)
                    if len(cells) == labels and scan.plain_cells(rest.encode(), values):
                        yield Row(number, [cell.strip(" \t\u00a0\u200b\ufeff") for cell in cells], values)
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
