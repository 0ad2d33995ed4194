"""A result as JSON and as CSV. orjson writes the numbers of both."""

import csv
from collections.abc import Iterable, Sequence
from datetime import datetime
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Columns, Integers
from dpdip._grid.case import looks_like_formula
from dpdip._kernels import scan
from dpdip._results.result import (
    ALL_TABLES,
    CASE_TABLES,
    FORMAT_VERSION,
    LAST_COLUMNS,
    MARKET_TABLES,
    Result,
    late_columns,
    table_columns,
)
from dpdip._results.tables import TABLE_NAMES, Layout

_ORDER = (
    *("format_version", "label", "case", "status", "message", "objective", "areas", "newton", "solved_by"),
    *("iterations", "inner_iterations", "seconds", "traffic", "warnings", "diagnosis", "area", "interchange"),
    *(*TABLE_NAMES, "security", "history", "time", *MARKET_TABLES, "is_global", *CASE_TABLES),
)
JSON_JOINT = 2
JSON_END = b"\n]}\n"


def json_bytes(result: Result, totals_only: bool, tables: Sequence[str] | None = None) -> bytes:
    """Strict JSON, with a line for each field."""
    skipped = set(TABLE_NAMES if totals_only else ()) | set(() if tables is None else set(ALL_TABLES) - set(tables))
    skipped |= {"interchange"} if "area" in skipped else set()
    names = [
        name for name in _ORDER if name not in skipped and (name == "objective" or getattr(result, name) is not None)
    ]
    return b"{" + json_fields(result, names) + b"}"


def json_fields(source: object, names: Iterable[str]) -> bytes:
    return b",\n ".join(b'"%s": %s' % (name.encode(), _dumps(getattr(source, name))) for name in names)


def _dumps(value: Any) -> bytes:
    import orjson

    try:
        return orjson.dumps(value, default=lambda array: array.tolist(), option=orjson.OPT_SERIALIZE_NUMPY)
    except TypeError:  # text from a file name that is not UTF-8
        return _dumps([_repaired(each) for each in value] if isinstance(value, list) else _repaired(value))


def _repaired(text: str) -> str:
    return text.encode("utf-8", "replace").decode()


class Tables:
    """Encodes results that share a layout. Each method gives what opens the file, then the result's own part.

    A table that an earlier version has begun keeps to the columns that it has, which are in `begun`.
    """

    def __init__(self, layout: Layout) -> None:
        self.begun: dict[str, list[str]] = {}
        self._is_split = layout.rows is not None
        self._fixed: dict[str, tuple[bytes, bytes, bytes, Integers]] = {}  # what seldom changes
        self._ratings: dict[str, bytes] = {}  # for which that was made

    def columns(self, name: str, result: Result) -> Columns:
        table = table_columns(result, name)
        begun = self.begun.get(name)
        return table if begun is None else {key: column for key, column in table.items() if key in begun}

    def time(self, name: str, result: Result) -> datetime | None:
        return result.time if "time" in self.begun.get(name, ["time"]) else None

    def json(self, result: Result) -> tuple[bytes, bytes]:
        return b'{"format_version": %d, "scenarios": [\n' % FORMAT_VERSION, b",\n" + json_bytes(result, self._is_split)

    def csv(self, name: str, result: Result) -> tuple[bytes, bytes]:
        table = self.columns(name, result)
        time = self.time(name, result)
        labels = [] if result.label is None else [_as_text(result.label)]
        times = [time.isoformat()] if time else []
        header = ["label"] * len(labels) + list(table) + ["time"] * len(times)
        if name not in (*TABLE_NAMES, "storage"):
            rows = zip(*map(_cells, table.values()), strict=True)
            return _lines([header]), _lines([*labels, *row, *times] for row in rows)

        late = late_columns(table)
        rating = table["rating_mw"].tobytes() if "rating_mw" in table else b""
        last = [table[key] for key in LAST_COLUMNS if key in table]
        numbers = [each for key, each in table.items() if each.dtype == float and key not in (*late, *LAST_COLUMNS)]
        if name not in self._fixed or rating != self._ratings.get(name):
            whole = [column for key, column in table.items() if column.dtype.kind == "i" and key not in late]
            texts = [_cells(column) for key, column in table.items() if column.dtype == object or key in late]
            tails = [_lines([["", *row]])[:-1] for row in zip(*texts, strict=True)] or [b""] * len(numbers[0])
            ends = np.cumsum([len(tail) for tail in tails], dtype=np.int64)
            self._fixed[name] = _lines([header]), _dumps(np.column_stack(whole)), b"".join(tails), ends
            self._ratings[name] = rating
        head, keys, tails_text, ends = self._fixed[name]
        label = _lines([[*labels, ""]])[:-1] if labels else b""
        ending = ",".join(["", *times]).encode() + b"\n"
        first = _dumps(np.column_stack(numbers))
        more = _dumps(np.column_stack(last)) if last else b""
        return head, scan.csv_rows(len(ends), label, keys, first, tails_text, ends, more, ending)


def table_bytes(table: Columns, kind: str) -> bytes:
    """A small table, as csv or parquet."""
    if kind == "csv":
        return _lines([list(table), *zip(*map(_cells, table.values()), strict=True)])
    from dpdip._reports.parquet import parquet_bytes

    return parquet_bytes([table])


def _cells(column: NDArray[Any]) -> list[Any]:
    if column.dtype == object:
        return list(map(_as_text, column))
    return [None if item != item else item for item in column.tolist()]


def _as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula. The apostrophe keeps it text."""
    return f"'{text}" if looks_like_formula(text) else text


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    """The csv module quotes only the line breaks that are in its own ending, so that has both, and is then cut."""
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n").writerows(rows)
    return "".join(line[:-2] + "\n" for line in lines).encode("utf-8", "replace")
