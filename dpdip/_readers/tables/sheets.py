"""A table in any format, as rows of cells."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from dpdip._arrays import Floats
from dpdip._errors import CaseError

MAX_ROWS = 2**22
MAX_CELLS = 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_CELL_CHARACTERS = 2**15  # as in Excel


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
        self.comments: list[str] = []  # lines at the top that are no rows, but may name a unit

    @abstractmethod
    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        """Without blank rows, from the line `after`. It may read `width` numbers past `labels` cells in bulk."""

    def lead(self) -> list[Row]:
        """The first rows, among which the header is. A very wide table gives fewer."""
        rows = []
        cells = 0
        for row in islice(self.rows(), 50):
            rows.append(row)
            if (cells := cells + len(row.cells)) > 20_000 and len(rows) > 3:
                break
        return rows

    def place(self, line: int) -> str:
        return f"{self.unit} {line}" if line else "the header"


def check_size(rows: int, cells: int = 0, unpacked: int = 0, most_unpacked: int = MAX_UNPACKED_BYTES) -> None:
    for amount, limit, what in [
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
        (unpacked, most_unpacked, "bytes once unpacked"),
    ]:
        if amount > limit:
            raise CaseError(f"it has more than {limit:,} {what}, which is the limit")


def checked_text(cell: str) -> str:
    if len(cell) > MAX_CELL_CHARACTERS:
        raise CaseError(f"a cell has more than {MAX_CELL_CHARACTERS:,} characters, which is the limit")
    return cell
