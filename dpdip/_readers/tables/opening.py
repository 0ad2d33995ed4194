"""From a file or a DataFrame to its sheet."""

import math
import os

from dpdip._errors import CaseError
from dpdip._readers.sources import TableSource, file_and_sheet
from dpdip._readers.tables.delimited import TextSheet
from dpdip._readers.tables.sheets import Sheet
from dpdip._readers.text import open_bytes


def open_sheet(source: TableSource, keyword: str, most_columns: int) -> Sheet:
    """A file's first bytes tell its format, whatever its name."""
    if not isinstance(source, str | os.PathLike):
        from dpdip._readers.tables.frames import FrameSheet

        return FrameSheet(source, keyword)
    path, title = file_and_sheet(source)
    with open_bytes(path, math.inf) as file:
        head = file.read(4)
    if head == b"PK\x03\x04":
        from dpdip._readers.tables.workbooks import WorkbookSheet

        return WorkbookSheet(path, title, keyword)
    if title:
        raise CaseError(f"{path} is not an .xlsx workbook, so it has no sheet {title!r}")
    if head == b"PAR1":
        from dpdip._readers.tables.frames import parquet_sheet

        return parquet_sheet(path)
    if head == b"\xd0\xcf\x11\xe0":
        raise CaseError("it is an old .xls workbook, or an encrypted one: save it as .xlsx or CSV")
    return TextSheet(path, head.startswith(b"\x1f\x8b"), most_columns)
