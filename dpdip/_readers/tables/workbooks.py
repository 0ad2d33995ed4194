"""Excel's .xlsx files, read by openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

from dpdip._errors import CaseError
from dpdip._readers.tables.cells import Exact, heading, trimmed
from dpdip._readers.tables.sheets import Row, Sheet, check_size, checked_text
from dpdip._readers.tables.units import row_of_units, unit_of
from dpdip._readers.text import open_bytes

MAX_WORKBOOK_BYTES = 2**28  # unpacked; openpyxl takes about a minute for that
_MAX_PLACES = 2**25  # cells, and the empty places before them
_ROWS_AT_ONCE = 256
# What a sheet may be called, by option, where that is more than the option's name.
_TITLES = {
    "loads": "loads?|demands?",
    "available": "availab(?:le|ility)",
    "contingencies": "contingenc(?:y|ies)|outages?",
}


class WorkbookSheet(Sheet):
    """The sheet with this `title`, or the one that is named like the option, or the first that has anything on it.

    A formula counts as the value that was saved with it. Rows are read only as they are asked for.
    """

    unit = "row"

    def __init__(self, path: Path, title: str, keyword: str) -> None:
        super().__init__(str(path))
        try:
            import openpyxl
        except ImportError:
            raise CaseError(".xlsx files are read by openpyxl: `pip install openpyxl`") from None
        with open_bytes(path, MAX_WORKBOOK_BYTES) as file, _in_openpyxl():
            content = io.BytesIO(file.read())
            archive = zipfile.ZipFile(content)
            check_size(0, 0, sum(member.file_size for member in archive.infolist()), MAX_WORKBOOK_BYTES)
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
            chosen = _titled(sheets, title) if title else self._choose(sheets, keyword)
            self._unread = _unmerged(_rows(chosen), _merged_ranges(archive, chosen)) if chosen else iter(())
            self._rows = list(islice(self._unread, _ROWS_AT_ONCE))
        self.comments = [chosen.title] if chosen else []
        self._margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in self._rows), default=0)

    def _choose(self, sheets: list[Any], keyword: str) -> Any:
        filled = [sheet for sheet in sheets if next(_rows(sheet), None)]
        pattern = re.compile(_TITLES.get(keyword, f"{keyword.removesuffix('s')}s?"))
        named = [sheet for sheet in filled if pattern.fullmatch(heading(sheet.title))]
        candidates = named or [sheet for sheet in filled if pattern.search(heading(sheet.title))] or filled
        if len(candidates) > 1:
            others = ", ".join(repr(sheet.title) for sheet in candidates[1:6])
            self.warnings.append(
                f"only its sheet {candidates[0].title!r} is read, not {others}; "
                f"write {Path(self.name).name}:{candidates[1].title} for another"
            )
        return candidates[0] if candidates else None

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        for place in count():
            if place == len(self._rows):
                with _in_openpyxl():
                    self._rows += islice(self._unread, _ROWS_AT_ONCE)
            if place == len(self._rows):
                return
            line, cells, _ = self._rows[place]
            if line > after:
                yield Row(line, cells if any(cells[: self._margin]) else cells[self._margin :])


def _titled(sheets: list[Any], title: str) -> Any:
    for sheet in sheets:
        if sheet.title.strip().casefold() == title.strip().casefold():
            return sheet
    raise CaseError(f"it has no sheet {title!r}; its sheets are {', '.join(repr(each.title) for each in sheets[:20])}")


@contextmanager
def _in_openpyxl() -> Iterator[None]:
    """Its warnings are on styles and extensions, and it has no one exception for a damaged file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (CaseError, MemoryError):
            raise
        except Exception as error:
            raise CaseError(f"it is not a readable .xlsx workbook ({str(error)[:100]})") from None


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated ones may be wrong, or vast
    places = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        check_size(line)
        if (places := places + len(cells)) > _MAX_PLACES:
            raise CaseError(f"it has more than {_MAX_PLACES:,} cells, which is the limit for a workbook")
        if row := trimmed("" if cell.value is None else _text(cell) for cell in cells):
            yield Row(line, row)


class _Range(NamedTuple):
    """Rows and columns count from 1, and the last ones belong to it."""

    left: int
    top: int
    right: int
    bottom: int


def _merged_ranges(archive: zipfile.ZipFile, sheet: Any) -> list[_Range]:
    """openpyxl gives them only if it loads the whole workbook, in fifty times the file's size."""
    from openpyxl.utils import range_boundaries

    references = re.findall(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)", archive.read(sheet._worksheet_path))
    return [_Range(*range_boundaries(reference.decode())) for reference in references]


def _unmerged(rows: Iterator[Row], ranges: list[_Range]) -> Iterator[Row]:
    """A merged range stores its value in its first cell alone, and means it for all.

    A title is not spread over its row, nor a heading into the row of units under it.
    """
    by_top = defaultdict[int, list[_Range]](list)
    for merged in ranges:
        by_top[merged.top].append(merged)
    values: dict[_Range, str] = {}
    for line, cells, _ in rows:
        values = {merged: value for merged, value in values.items() if merged.bottom >= line}
        for merged in by_top.get(line, ()):
            if merged.left <= len(cells):
                leads_its_row = not any(cells[: merged.left - 1])
                values[merged._replace(right=merged.left) if leads_its_row else merged] = cells[merged.left - 1]
        for merged, value in values.items() if values and row_of_units(cells) is None else ():
            cells += [""] * (merged.right - len(cells))
            cells[merged.left - 1 : merged.right] = [value] * (merged.right - merged.left + 1)
        yield Row(line, trimmed(cells) if values else cells)


def _to_the_second(time: datetime.datetime | datetime.time) -> datetime.datetime | datetime.time:
    """A time is stored as a fraction of a day, and one that was filled down is off by milliseconds."""
    dated = time if isinstance(time, datetime.datetime) else datetime.datetime.combine(datetime.date.min, time)
    rounded = (dated + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    return rounded if dated is time else rounded.time()


def _text(cell: Any) -> str:
    value = cell.value
    shown = cell.number_format.lower()
    if isinstance(value, datetime.datetime | datetime.time):
        value = _to_the_second(value)
        if isinstance(value, datetime.datetime) and "h" not in shown and value.time() == datetime.time():
            return str(value.date())
        return str(value).removesuffix(":00" * ("s" not in shown))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return checked_text(str(value))
    if (quoted := re.search('"(.*?)"', cell.number_format)) and "%" not in shown and unit_of(quoted[1]):
        return Exact(f"{value!r} {quoted[1].strip()}")  # the cell shows its unit
    return Exact(f"{100 * value:.15g}%" if "%" in shown and '"%' not in shown else repr(value).removesuffix(".0"))
