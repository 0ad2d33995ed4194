"""Tables with a row for each thing, and columns that go by name."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from dpdip._errors import CaseError, located
from dpdip._io.sources import TableSource, source_name
from dpdip._io.tables.cells import Notation, heading, is_number
from dpdip._io.tables.sheets import Row, Sheet, open_sheet

# Columns that are there for people. They are the only ones that may go unused.
_REMARKS = {"name", "busname", "areaname", "comment", "comments", "remark", "remarks", "note", "notes", "description"}


@dataclass(frozen=True)
class Record:
    where: str  # the file and the line
    cells: dict[str, str]  # by column, without the blank ones
    _notation: Notation
    _warnings: list[str]

    def number(self, column: str, default: float | None = None) -> float:
        if column not in self.cells:
            if default is None:
                raise CaseError(f"its {column} is empty")
            return default
        cell = self.cells[column]
        text, factor = (type(cell)(cell.rstrip("% \u00a0")), 0.01) if cell.endswith("%") else (cell, 1.0)
        if factor != 1 and "efficiency" not in column:
            raise CaseError(f"its {column} is {cell[:40]!r}, and cannot be a percentage")
        value = self._notation.read(text)
        return factor * (self._notation.settle(text, self._warnings) if value is None else value)

    def whole_number(self, column: str) -> int:
        """Of 1.234's two readings, only one is whole."""
        cell = self.cells.get(column, "")
        value = self.number(column) if not cell or self._notation.read(cell) is not None else _whole_reading(cell)
        if not abs(value) < 2**53 or value != int(value):
            raise CaseError(f"{cell[:40]!r} is not a whole number")
        return int(value)

    @contextmanager
    def located(self) -> Iterator[None]:
        with located(self.where):
            yield


def read_records(
    source: TableSource,
    keyword: str,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str],
    warnings: list[str],
    headless: bool = False,
) -> list[Record]:
    """`columns` has each one's other names. A `headless` table may go without a header, in the `required` order."""
    name = source_name(source, keyword)
    with located(name):
        sheet = open_sheet(source, keyword)
        known = {heading(other): column for column, others in columns.items() for other in (column, *others)}
        rows = list(sheet.rows())
        header, rows = _split(sheet, rows, known, required, headless)
        notation = Notation(sheet.delimiter)
        for line, cells, _ in rows:
            with located(sheet.place(line)):
                if len(cells) > len(header):
                    extra = next(cell for cell in cells[len(header) :] if cell)
                    raise CaseError(
                        f"it has {len(cells)} cells for {len(header)} columns, and {extra[:40]!r} is in none"
                    )
            for column, cell in zip(header, cells, strict=False):
                if column not in ("", "name", "label") and is_number(cell):
                    notation.read(type(cell)(cell.rstrip("% \u00a0")))
    warnings += [f"{name}: {warning}" for warning in sheet.warnings]
    return [
        Record(f"{name}: {sheet.place(line)}", found, notation, warnings)
        for line, cells, _ in rows
        if (found := {column: cell for column, cell in zip(header, cells, strict=False) if column and cell})
    ]


def _split(
    sheet: Sheet, rows: list[Row], known: dict[str, str], required: Sequence[str], headless: bool
) -> tuple[list[str], list[Row]]:
    """The column of each cell, blank for a remark or a running number, and the rows under the header."""
    lead = rows[:50] if sheet.has_titles else rows[:1]
    scores = [len({known[word] for word in map(heading, row.cells) if word in known}) for row in lead]
    at = max(range(len(lead)), key=lambda k: (scores[k], k), default=0)
    if headless and sheet.has_titles and max(scores, default=0) < len(required):
        start = next((k for k, row in enumerate(rows) if is_number(row.cells[0])), len(rows))
        return list(required), rows[start:]
    if not any(scores):
        raise CaseError(f"it needs a header with the columns {', '.join(dict.fromkeys(known.values()))}")
    while rows[at].cells in [row.cells for row in rows[:at]]:  # files that were joined repeat their header
        at = [row.cells for row in rows].index(rows[at].cells)
    line, cells, _ = rows[at]
    body = [row for row in rows[at + 1 :] if row.cells != cells]
    header = [known.get(heading(cell), "") for cell in cells]
    with located(sheet.place(line)):
        for k, (cell, column) in enumerate(zip(cells, header, strict=True)):
            values = [row.cells[k] for row in body if len(row.cells) > k and row.cells[k]]
            if column and column in header[:k]:
                raise CaseError(f"two columns give the {column}: {cells[header.index(column)]!r} and {cell!r}")
            if not cell and k == 0 and sheet.index_columns and not all(map(is_number, values)):
                header[0] = next((each for each in ("name", "label") if each in known and each not in header), "")
            elif not column and heading(cell) not in _REMARKS and (cell or values) and not _is_index(k, cell):
                title = repr(cell[:40]) if cell else f"number {k + 1}, which has no heading,"
                raise CaseError(f"the column {title} is not one of {', '.join(dict.fromkeys(known.values()))}")
        if missing := [column for column in required if column not in header]:
            raise CaseError(f"it has no column {' and no '.join(missing)}")
    return header, body


def _is_index(place: int, cell: str) -> bool:
    """The running number that pandas and R write first."""
    return place == 0 and heading(cell) in ("", "index", "unnamed0")


def _whole_reading(cell: str) -> float:
    marked = cell.replace(",", ".")
    if marked.endswith(".000"):
        raise CaseError(f"{cell!r} could be {marked[:-4]} or {marked.replace('.', '')}: write it with digits alone")
    return float(marked.replace(".", "").replace("\u2212", "-").removeprefix("'"))
