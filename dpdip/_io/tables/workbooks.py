"""Excel's .xlsx files, read by openpyxl."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dpdip._errors import CaseError
from dpdip._io.tables.cells import Exact, trimmed
from dpdip._io.tables.sheets import Row, Sheet, check_size
from dpdip._io.text import open_bytes

MAX_WORKBOOK_BYTES = 2**28  # unpacked; openpyxl takes about a minute for that
_MAX_PLACES = 2**25  # cells, and the empty places before them


class WorkbookSheet(Sheet):
    """The first sheet that has anything on it. A formula counts as the value that was saved with it."""

    unit = "row"

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        try:
            import openpyxl
        except ImportError:
            raise CaseError(".xlsx files are read by openpyxl: `pip install openpyxl`") from None
        with open_bytes(path) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on styles and extensions
            try:
                unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
                check_size(0, 0, unpacked, MAX_WORKBOOK_BYTES)
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
                sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
                filled = [sheet for sheet in sheets if next(_rows(sheet), None)]
                self._rows = list(_rows(filled[0])) if filled else []
            except (CaseError, MemoryError):
                raise
            except Exception as error:  # openpyxl has no one exception for a damaged file
                raise CaseError(f"it is not a readable .xlsx workbook ({str(error)[:100]})") from None
        if len(filled) > 1:
            others = ", ".join(repr(sheet.title) for sheet in filled[1:6])
            self.warnings.append(f"only its sheet {filled[0].title!r} is read, not {others}")
        margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in self._rows), default=0)
        self._rows = [Row(row.line, row.cells[margin:]) for row in self._rows]

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        return (row for row in self._rows if row.line > after)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated ones may be wrong, or vast
    places = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        check_size(line)
        if (places := places + len(cells)) > _MAX_PLACES:
            raise CaseError(f"it has more than {_MAX_PLACES:,} cells, which is the limit for a workbook")
        if row := trimmed("" if cell.value is None else _text(cell) for cell in cells):
            yield Row(line, row)


def _text(cell: Any) -> str:
    value, shown = cell.value, cell.number_format.lower()
    if isinstance(value, datetime.datetime | datetime.time):
        if isinstance(value, datetime.datetime) and "h" not in shown and value.time() == datetime.time():
            return str(value.date())
        return str(value).removesuffix(":00" * ("s" not in shown))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return Exact(f"{100 * value:.15g}%" if "%" in shown and '"%' not in shown else repr(value).removesuffix(".0"))
