"""`--contingencies`: every branch, a table of elements by label, or a MATPOWER change table of outages."""

import os
from typing import Any

import numpy as np

from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.changes import REPLACE, SCALE, TARGETS, Change
from dpdip._grid.columns import Branch, Bus, Gen
from dpdip._grid.study import Contingencies
from dpdip._io.changes import read_changes
from dpdip._io.library import find_change_table
from dpdip._io.names import Buses, Names
from dpdip._io.sources import is_table, source_name
from dpdip._io.tables.records import Record, read_records

_COLUMNS = {
    "label": ("contingency", "outage", "id"),
    "branch": ("line", "branch row"),
    "gen": ("generator", "unit", "gen row"),
    "from": ("from bus", "f bus"),
    "to": ("to bus", "t bus"),
    "circuit": ("ckt",),
}
_Element = tuple[str, str, int]  # its label, its table and its row


def read_contingencies(source: Any, case: Case, warnings: list[str]) -> Contingencies:
    if isinstance(source, str) and source == "all":
        return Contingencies(is_every_branch=True)
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    is_changes = path.lower().endswith((".m", ".mat")) or (
        path and not os.path.lexists(path) and find_change_table(path).exists()
    )
    elements = (
        _from_changes(source, case) if is_changes or not is_table(source) else _from_table(source, case, warnings)
    )
    if not elements:
        raise CaseError(f"{source_name(source, 'contingencies')}: it lists no contingency")
    place = {label: k for k, label in enumerate(dict.fromkeys(label for label, _, _ in elements))}
    branches, gens = (
        np.array(sorted({(place[label], row) for label, kind, row in elements if kind == table}), np.int64)
        .reshape(-1, 2)
        .T
        for table in ("branch", "gen")
    )
    return Contingencies(list(place), branches[0], branches[1], gens[0], gens[1])


def _from_changes(source: Any, case: Case) -> list[_Element]:
    changes = read_changes(source, case, "contingencies")
    table, row, column, kind, value = changes[:, Change.TABLE :].T
    is_status = ((table == 3) & (column == Branch.BR_STATUS + 1)) | ((table == 2) & (column == Gen.GEN_STATUS + 1))
    is_outage = is_status & (row > 0) & np.isin(kind, (REPLACE, SCALE)) & (value == 0)
    with located(source_name(source, "contingencies")):
        refuse_rows("change", ~is_outage, "it does something other than take one branch or generator out")
    return [
        (f"{each[Change.LABEL]:.15g}", TARGETS[int(each[Change.TABLE])][0], int(each[Change.ROW]) - 1)
        for each in changes
    ]


def _from_table(source: Any, case: Case, warnings: list[str]) -> list[_Element]:
    """Without labels, each row is a contingency, and goes by its number."""
    records = read_records(source, "contingencies", _COLUMNS, [], warnings)
    buses, names = Buses(case), {table: Names(case, table) for table in ("branch", "gen")}
    has_labels, elements = any("label" in record.cells for record in records), []
    parallel: dict[frozenset[float], list[int]] = {}
    for row, ends in enumerate(
        case.tables["branch"][:, :2].tolist() if any("from" in each.cells for each in records) else ()
    ):
        parallel.setdefault(frozenset(ends), []).append(row)
    for number, record in enumerate(records, 1):
        with record.located():
            found = {table: names[table].row(record, table) for table in names if table in record.cells}
            if record.cells.keys() & {"from", "to", "circuit"}:
                pair = [case.tables["bus"][buses.row(record, end), Bus.BUS_I] for end in ("from", "to")]
                rows = parallel.get(frozenset(pair), [])
                between = (
                    found["branch"]
                    if found.get("branch") in rows and "circuit" not in record.cells
                    else _circuit(record, pair, rows)
                )
                if found.setdefault("branch", between) != between:
                    raise CaseError(f"its buses and circuit give branch {between + 1}, not {found['branch'] + 1}")
            if not found or (has_labels and "label" not in record.cells):
                raise CaseError("its label is empty" if found else "it names no branch and no generator")
            elements += [(str(record.cells.get("label", number)), table, row) for table, row in found.items()]
    return elements


def _circuit(record: Record, pair: list[float], rows: list[int]) -> int:
    """Parallel branches are circuits 1, 2 and so on, in the order of their rows."""
    ends = f"buses {pair[0]:.0f} and {pair[1]:.0f}"
    if not rows:
        raise CaseError(f"no branch joins {ends}")
    if "circuit" not in record.cells and len(rows) > 1:
        raise CaseError(f"{len(rows)} branches join {ends}: give the circuit, from 1 to {len(rows)}")
    circuit = record.whole_number("circuit") if "circuit" in record.cells else 1
    if not 1 <= circuit <= len(rows):
        raise CaseError(f"there is no circuit {circuit} between {ends}, which have {len(rows)}")
    return rows[circuit - 1]
