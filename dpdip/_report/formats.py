"""A result as JSON and as CSV."""

import csv
import io
import json
import math
from typing import Any

import numpy as np

from dpdip._arrays import Columns
from dpdip._report.result import Result
from dpdip._report.tables import TABLE_NAMES

_ORDER = (
    *("format_version", "label", "case", "status", "message", "objective", "areas", "newton", "iterations"),
    *(
        "inner_iterations",
        "seconds",
        "traffic",
        "warnings",
        "diagnosis",
        "area",
        "interchange",
        *TABLE_NAMES,
        "history",
    ),
)


def json_text(result: Result, totals_only: bool) -> str:
    """Strict JSON, with a line for each field."""
    skipped = [name for name in ("label", "diagnosis") if getattr(result, name) is None]
    names = [name for name in _ORDER if name not in skipped and not (totals_only and name in TABLE_NAMES)]
    lines = (f'"{name}": {json.dumps(_plain(getattr(result, name)), allow_nan=False)}' for name in names)
    return "{" + ",\n ".join(lines) + "}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        items = value.tolist()
        for k in np.flatnonzero(~np.isfinite(value)) if value.dtype == float else ():
            items[k] = None
        return items
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_tables(result: Result) -> dict[str, Columns]:
    """By file name, with the same columns whatever the status."""
    tables = {name: dict(getattr(result, name)) for name in TABLE_NAMES}
    tables["bus"].pop("injection_mw", None)
    balanced = 0 * result.bus["lmp"] + 0.0
    tables["bus"]["imbalance_mw"] = result.bus.get("imbalance_mw", balanced)
    if not len(result.dcline["from"]):
        del tables["dcline"]
    return tables


def csv_totals(result: Result) -> dict[str, Columns]:
    neighbours = np.array([" ".join(map(str, labels)) for labels in result.area["neighbours"]], dtype=object)
    least = (result.diagnosis or {}).get("least_imbalance_mw")
    summary = {
        "status": result.status,
        "objective": result.objective,
        "least_imbalance_mw": least,
        "iterations": result.iterations,
    }
    return {
        "area": result.area | {"neighbours": neighbours},
        "summary": {name: np.array([value], dtype=object) for name, value in summary.items()},
    }


def csv_bytes(table: Columns, label: str | None, header: bool) -> bytes:
    columns = {name: _plain(values) for name, values in table.items()}
    if label is not None:
        # A spreadsheet would run a cell that starts like a formula. The apostrophe keeps it text.
        is_formula = label.lstrip().startswith(("=", "+", "-", "@")) or label.startswith(("\t", "\r"))
        columns = {"label": ["'" * is_formula + label] * len(next(iter(table.values())))} | columns
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if header:
        writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue().encode("utf-8", "replace")
