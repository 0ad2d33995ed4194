"""DataFrames, and Parquet files by way of them."""

from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._errors import CaseError
from dpdip._readers.tables.cells import Exact, trimmed
from dpdip._readers.tables.sheets import MAX_UNPACKED_BYTES, Row, Sheet, check_size, checked_text
from dpdip._readers.text import open_bytes

_ROWS_AT_ONCE = 64


class FrameSheet(Sheet):
    """The index comes first, as columns."""

    unit = "row"
    has_titles = False

    def __init__(self, frame: Any, name: str) -> None:
        super().__init__(name)
        self._frame = frame = frame.to_frame("" if frame.name is None else frame.name) if frame.ndim == 1 else frame
        check_size(len(frame), frame.size)
        index = frame.index
        self.index_columns = index.nlevels
        self.length = len(frame)
        self.only_counts = index.names == [None] and index.dtype.kind in "iu"
        names = frame.columns.tolist()
        titles = map(str, names) if frame.columns.dtype.kind in "iu" else map(_title, names)
        self._header = [*map(_text, index.names), *titles]

    def lead(self) -> list[Row]:
        """The header is known, so the rows under it need only their first cells."""
        return [next(self.rows()), *FrameSheet(self._frame.iloc[:50, :2], self.name).rows(0)]

    def rows(self, after: int = -1, labels: int = 0, width: int = 0) -> Iterator[Row]:
        if after < 0:
            yield Row(0, [cell.strip() for cell in self._header])
        levels = self._frame.index.nlevels
        numbers = self._frame.iloc[:, max(labels - levels, 0) :]
        in_bulk = (
            labels >= levels and width == numbers.shape[1] > 0 and all(t.kind in "iuf" for t in set(numbers.dtypes))
        )
        matrix = numbers.to_numpy(float, na_value=np.nan) if in_bulk else None
        texts = self._frame.iloc[:, : labels - levels] if in_bulk else self._frame
        step = min(_ROWS_AT_ONCE, 2**12 // (texts.shape[1] + 1) + 1)
        for first in range(max(after, 0), len(texts), step):
            part = texts.iloc[first : first + step]
            values = None if matrix is None else np.ascontiguousarray(matrix[first : first + step])
            for k, (key, items) in enumerate(zip(part.index, part.to_numpy(object).tolist(), strict=True)):
                cells = [*map(_text, key if levels > 1 else [key]), *map(_text, items)]
                if values is not None and not np.isnan(values[k].sum()):
                    yield Row(first + k + 1, cells, values[k])
                elif len(row := trimmed([*cells, *map(_text, () if values is None else values[k])])) > levels:
                    yield Row(first + k + 1, row)
                else:
                    yield Row(first + k + 1, cells[:levels])


def parquet_sheet(path: Path) -> FrameSheet:
    try:
        import pandas  # noqa: F401
        import pyarrow.parquet
    except ImportError:
        raise CaseError("Parquet files are read by pyarrow and pandas: `pip install pyarrow pandas`") from None
    with open_bytes(path, MAX_UNPACKED_BYTES) as file:
        try:
            about = pyarrow.parquet.read_metadata(file)
            chunks = [
                about.row_group(g).column(c) for g in range(about.num_row_groups) for c in range(about.num_columns)
            ]
            # A run of equal values takes next to no room in the file, and 8 bytes each in memory.
            width = {column.path: max(column.length, 8) for column in about.schema}
            unpacked = sum(
                max(chunk.total_uncompressed_size, width[chunk.path_in_schema] * chunk.num_values) for chunk in chunks
            )
            check_size(about.num_rows, 0, unpacked)
            texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
            table = _read_counting_text(pyarrow.parquet.ParquetFile(file, read_dictionary=list(texts)), unpacked)
            return FrameSheet(table.to_pandas(use_threads=False), str(path))
        except (CaseError, MemoryError):
            raise
        except Exception as error:  # pyarrow has no one exception for a damaged file
            raise CaseError(f"it is not a readable Parquet file ({str(error)[:100]})") from None


def _read_counting_text(file: Any, unpacked: int) -> Any:
    """A text that many rows share is stored once, and is only counted in full as it is read."""
    import pyarrow
    from pyarrow import compute

    batches = []
    for batch in file.iter_batches(2**16, use_threads=False):
        for column in batch.columns:
            if pyarrow.types.is_nested(column.type):
                raise CaseError("it has a column of lists or structs, where numbers or text belong")
            if pyarrow.types.is_dictionary(column.type) and not pyarrow.types.is_primitive(column.type.value_type):
                unpacked += compute.sum(compute.binary_length(column.dictionary).take(column.indices)).as_py() or 0
        check_size(0, 0, unpacked)
        batches.append(batch)
    return pyarrow.Table.from_batches(batches, file.schema_arrow)


def _title(name: Any) -> str:
    return " ".join(map(_text, name)) if isinstance(name, tuple) else _text(name)


def _text(value: Any) -> str:
    if isinstance(value, float | int | Real) and not isinstance(value, bool):
        return "" if value != value else Exact(str(value).removesuffix(".0"))
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else checked_text(str(value))
