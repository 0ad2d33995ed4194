"""A result as JSON and as CSV. orjson writes the numbers of both."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Integers
from dpdip._kernels import scan
from dpdip._options import TABLES
from dpdip._report.result import FORMAT_VERSION, Result
from dpdip._report.schedule import Period
from dpdip._report.tables import TABLE_NAMES, Layout

_ORDER = (
    *("format_version", "label", "case", "status", "message", "objective", "areas", "newton", "solved_by"),
    *("iterations", "inner_iterations", "seconds", "traffic", "warnings", "diagnosis", "area", "interchange"),
    *(*TABLE_NAMES, "security", "history"),
)
JSON_JOINT, JSON_END = 2, b"\n]}\n"


def json_bytes(result: Result, totals_only: bool, tables: Sequence[str] | None = None) -> bytes:
    """Strict JSON, with a line for each field."""
    skipped = set(TABLE_NAMES if totals_only else ()) | set(() if tables is None else set(TABLES) - set(tables))
    skipped |= {"interchange"} if "area" in skipped else set()
    names = [
        name for name in _ORDER if name not in skipped and (name == "objective" or getattr(result, name) is not None)
    ]
    return b"{" + _fields(result, names) + b"}"


def _fields(source: object, names: Iterable[str]) -> bytes:
    return b",\n ".join(b'"%s": %s' % (name.encode(), _dumps(getattr(source, name))) for name in names)


def _dumps(value: Any) -> bytes:
    import orjson

    try:
        return orjson.dumps(value, default=lambda array: array.tolist(), option=orjson.OPT_SERIALIZE_NUMPY)
    except TypeError:  # text from a file name that is not UTF-8
        return _dumps([_repaired(each) for each in value] if isinstance(value, list) else _repaired(value))


def _repaired(text: str) -> str:
    return text.encode("utf-8", "replace").decode()


def table_columns(result: Result, name: str) -> Columns:
    """A table as files have it, with the same columns whatever the status."""
    if name == "summary":
        least = (result.diagnosis or {}).get("least_imbalance_mw")
        numbers = {"objective": np.array([result.objective], float), "least_imbalance_mw": np.array([least], float)}
        return {"status": np.array([result.status], object)} | numbers | {"iterations": np.array([result.iterations])}
    if name == "security":
        return dict((result.security or {})["binding"])
    table = dict(getattr(result, name))
    if name == "area":
        table["neighbours"] = np.array([" ".join(map(str, labels)) for labels in table["neighbours"]], dtype=object)
    if name == "bus":
        table.pop("injection_mw", None)
        table["imbalance_mw"] = table.pop("imbalance_mw") if "imbalance_mw" in table else 0 * table["lmp"] + 0.0
        table |= {"shed_mw": table.pop("shed_mw")} if "shed_mw" in table else {}
    return table | ({"name": result._names[name]} if name in result._names else {})


class Tables:
    """Encodes results that share a layout. Each method gives what opens the file, then the result's own part."""

    def __init__(self, layout: Layout, wanted: Sequence[str] | None = None) -> None:
        self._is_split, self._head = layout.rows is not None, b""
        self._unwanted = set() if wanted is None else set(TABLES) - set(wanted)
        self._fixed: dict[str, tuple[bytes, bytes, bytes, Integers]] = {}  # what no result changes

    def columns(self, name: str, result: Result) -> Columns:
        return table_columns(result, name)

    def json(self, result: Result) -> tuple[bytes, bytes]:
        if isinstance(result, Period):
            whole = [name for name in vars(result._schedule) if name not in ("periods", "format_version", "_turnover")]
            self._head = (
                self._head or b"{" + _fields(result._schedule, ["format_version", *whole]) + b',\n "periods": [\n'
            )
            return self._head, b",\n{" + _fields(result, (name for name in result if name not in self._unwanted)) + b"}"
        return b'{"format_version": %d, "scenarios": [\n' % FORMAT_VERSION, b",\n" + json_bytes(result, self._is_split)

    def csv(self, name: str, result: Result) -> tuple[bytes, bytes]:
        table = table_columns(result, name)
        labels = [] if result.label is None else [_as_text(result.label)]
        if name == "security":
            table["outage"] = np.array(list(map(_as_text, table["outage"])), object)
        if name not in (*TABLE_NAMES, "storage"):
            rows = zip(
                *([None if item != item else item for item in column.tolist()] for column in table.values()),
                strict=True,
            )
            return _lines([["label"] * len(labels) + list(table)]), _lines([*labels, *row] for row in rows)

        numbers = [column for column in table.values() if column.dtype == float]
        if name not in self._fixed:
            keys = _dumps(np.column_stack([column for column in table.values() if column.dtype.kind == "i"]))
            tails = (
                [_lines([["", _as_text(each)]]) for each in table["name"]]
                if "name" in table
                else [b"\n"] * len(numbers[0])
            )
            ends = np.cumsum([len(tail) for tail in tails], dtype=np.int64)
            self._fixed[name] = _lines([["label"] * len(labels) + list(table)]), keys, b"".join(tails), ends
        header, keys, tails_text, ends = self._fixed[name]
        label = _lines([[*labels, ""]])[:-1] if labels else b""
        return header, scan.csv_rows(len(ends), label, keys, _dumps(np.column_stack(numbers)), tails_text, ends)


def _as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula. The apostrophe keeps it text."""
    return "'" * (text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))) + text


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode("utf-8", "replace")
