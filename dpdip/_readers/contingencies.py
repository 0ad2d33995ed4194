"""`--contingencies`: every branch, a table of elements by label, a PSS/E list, or a MATPOWER change table."""

import os
import re
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._errors import CaseError, located
from dpdip._grid.added_limits import Contingencies
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.changes import REPLACE, SCALE, TARGETS, Change
from dpdip._grid.columns import Branch, Gen
from dpdip._readers.branches import BRANCH_WORDS, END_FIELDS, BranchFinder
from dpdip._readers.changes import read_changes
from dpdip._readers.generators import GeneratorFinder
from dpdip._readers.library import find_change_table
from dpdip._readers.names import GEN_WORDS, Machines, Names, loose
from dpdip._readers.psse.contingencies import read_losses
from dpdip._readers.sources import is_table, source_name
from dpdip._readers.tables.cells import heading
from dpdip._readers.tables.records import Field, Record, read_records

_FIELDS = {
    "label": Field("(ctg)?label|(contingency|outage|ctg)(name|id|label)?|id", takes_names=True),
    "branch": Field(BRANCH_WORDS),
    "gen": Field(GEN_WORDS),
    "dcline": Field("(hv)?dc(line|link)(row|name|id)?|hvdc|link"),
    **END_FIELDS,
    "bus": Field("(gen|machine)?bus(number|no)?"),
    "machine": Field("machine(id)?"),
    "type": Field("(element|object|device|equipment)?type|kind|class"),
    "element": Field("(element|object|device|equipment|component)(name|id|row)?|childname"),
    "action": Field("action"),
}
_TYPES = {
    "branch": "branch(es)?|(ac|transmission)?lines?|transformers?|trafo|xfmr",
    "gen": "gens?|generators?|units?",
    "dcline": "(hv)?dc(lines?|links?)?|links?",
}
_OUTAGE_ACTIONS = {"open", "trip", "out", "outage", "off", "disconnect"}
_POWERWORLD_BRANCH = re.compile(r"branch\s+(\d+)\s+(\d+)\s+['\"]?(\w+)\s*['\"]?(?:\s+open)?", re.IGNORECASE)
_MOST_WARNINGS = 5
_Element = tuple[str, str, int]  # its label, its table and its row


def read_contingencies(source: Any, case: Case, warnings: list[str]) -> Contingencies:
    if isinstance(source, str) and source == "all":
        return Contingencies(names=case.names("branch") if case.goes_by_names else None, is_every_branch=True)
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    if isinstance(source, list | tuple | set) or (getattr(source, "ndim", 0) == 1 and not is_table(source)):
        elements = _from_list(list(source), case, warnings)
    elif path.lower().endswith(".con"):
        elements = _from_psse(Path(path), case)
    elif path.lower().endswith((".m", ".mat")) or (
        path and not os.path.lexists(path) and find_change_table(path).exists()
    ):
        elements = _from_changes(source, case)
    else:
        elements = _from_table(source, case, warnings) if is_table(source) else _from_changes(source, case)
    if not elements:
        raise CaseError(f"{source_name(source, 'contingencies')}: it lists no contingency")
    place = {label: k for k, label in enumerate(dict.fromkeys(label for label, _, _ in elements))}
    members = (sorted({(place[label], row) for label, kind, row in elements if kind == table}) for table in _TYPES)
    columns: list[Any] = [column for each in members for column in np.array(each, np.int64).reshape(-1, 2).T]
    return Contingencies(list(place), *columns)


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


def _from_psse(path: Path, case: Case) -> list[_Element]:
    machines = Machines(case)
    branches = BranchFinder(case)
    dclines = Names(case, "dcline")
    elements = list[_Element]()
    with located(str(path)):
        for loss in read_losses(path):
            with located(f"line {loss.line}"):
                if len(loss.buses) == 2:
                    elements.append((loss.label, "branch", branches.between(loss.buses, loss.identifier)))
                elif loss.buses:
                    elements.append((loss.label, "gen", machines.row(loss.buses[0], loss.identifier)))
                else:
                    elements.append((loss.label, "dcline", dclines.only_row(loss.identifier)))
    return elements


def _from_list(items: list[Any], case: Case, warnings: list[str]) -> list[_Element]:
    """Each is a branch or a generator, or a list of them that go out together. Rows of 7 numbers are changes."""
    groups = [list(item) if isinstance(item, list | tuple | set | np.ndarray) else [item] for item in items]
    if groups and all(len(group) == len(Change) and all(isinstance(each, Real) for each in group) for group in groups):
        return _from_changes(groups, case)
    names = {table: Names(case, table) for table in _TYPES}
    with located("contingencies"):
        return [
            (" + ".join(map(str, group)), *_listed(each, case, names, warnings)) for group in groups for each in group
        ]


def _listed(item: Any, case: Case, names: dict[str, Names], warnings: list[str]) -> tuple[str, int]:
    text = str(item)
    rows = len(case.tables["branch"])
    found = [(table, row) for table in names for row in names[table].rows(text)]
    if text.isdecimal() and not case.goes_by_names:
        if not 1 <= int(text) <= rows:
            raise CaseError(f"the case has no branch row {text}: its rows go from 1 to {rows}")
        names["branch"].note_namesake(int(text), "contingencies", warnings)
        return "branch", int(text) - 1
    if len(found) != 1:
        hint = "; a table with the columns branch and gen tells them apart" * bool(found)
        raise CaseError(f"{'more than one' if found else 'no'} branch or generator is named {text[:40]!r}{hint}")
    return found[0]


def _from_table(source: Any, case: Case, warnings: list[str]) -> list[_Element]:
    """Without labels, each row is a contingency. It goes by its number, or by its elements if those go by names."""
    names = {table: Names(case, table) for table in _TYPES}
    elements = list[_Element]()
    branches = BranchFinder(case)
    generators = GeneratorFinder(case, warnings)
    unlabelled = ""
    has_labels = False
    labels = _Labels(warnings)
    for number, record in enumerate(read_records(source, "contingencies", _FIELDS, warnings), 1):
        with record.located():
            record = _with_element_sorted(record, names)
            found: dict[str, int] = {
                table: names[table].row(record, table, warnings) for table in ("gen", "dcline") if table in record.cells
            }
            if record.cells.keys() & {"bus", "machine"}:
                found["gen"] = generators.row(_as_machine(record))
            if (branch := branches.row(record, warnings)) is not None:
                found = {"branch": branch} | found
            if not found:
                raise CaseError("it names no branch, no generator and no DC line")
        has_labels |= "label" in record.cells
        unlabelled = unlabelled or record.where * ("label" not in record.cells)
        if has_labels and unlabelled:
            raise CaseError(f"{unlabelled}: its label is empty")
        given = [record.cells[table] for table in found if case.goes_by_names and table in record.cells]
        label = labels.of(record) if has_labels else " + ".join(given) or str(number)
        elements += [(label, table, row) for table, row in found.items()]
    return elements


def _as_machine(record: Record) -> Record:
    if not record.cells.keys() & {"gen", "machine"}:
        raise CaseError("it gives a bus, which cannot go out: for a generator there, give its id as the machine")
    return replace(record, cells=record.cells | ({"id": record.cells["machine"]} if "machine" in record.cells else {}))


class _Labels:
    """Rows that share a label go out together, so one that is spelt in two ways would make two outages of one."""

    def __init__(self, warnings: list[str]) -> None:
        self._warnings = warnings
        self._by_loose: dict[str, str] = {}
        self._by_letters: dict[str, str] = {}
        self._told: set[str] = set()

    def of(self, record: Record) -> str:
        label = str(record.cells["label"])
        first = self._by_loose.setdefault(loose(label), label)
        # Without punctuation, but for that between two digits: 1-23 is not 12-3.
        similar = self._by_letters.setdefault(heading(re.sub(r"(?<=\d)\W+(?=\d)", "x", label)), first)
        if label.split() != first.split():
            self._warn(record, label, f"is taken for {first[:40]!r}, so their elements go out together")
        elif similar != first:
            self._warn(record, label, f"and {similar[:40]!r} are two outages; spell them alike if they are one")
        return first

    def _warn(self, record: Record, label: str, text: str) -> None:
        if label not in self._told and len(self._told) < _MOST_WARNINGS:
            self._told.add(label)
            self._warnings.append(f"{record.where}: {label[:40]!r} {text}")


def _with_element_sorted(record: Record, names: dict[str, Names]) -> Record:
    """A table may have one column for all elements, perhaps beside their type. Its cell goes to that type's field."""
    cells = dict(record.cells)
    if heading(action := cells.pop("action", "open")) not in _OUTAGE_ACTIONS:
        raise CaseError(f"its action is {action[:40]!r}, and only one that takes an element out is modelled")
    kind = cells.pop("type", "")
    element = cells.pop("element", "")
    tables = [table for table, words in _TYPES.items() if not kind or re.fullmatch(words, heading(kind))]
    if not tables:
        raise CaseError(f"its type is {kind[:40]!r}, and only branches, generators and DC lines can go out")
    if not element:
        return record
    if match := _POWERWORLD_BRANCH.fullmatch(element):
        return replace(record, cells=cells | dict(zip(("from", "to", "circuit"), match.groups(), strict=True)))
    if not kind:
        tables = [table for table in tables if element in names[table]]
    if len(tables) != 1:
        raise CaseError(
            f"{element[:40]!r} is not the name of one branch or generator: give its type in a column 'type'"
        )
    if cells.setdefault(tables[0], element) != element:
        raise CaseError(f"it gives both {cells[tables[0]][:40]!r} and {element[:40]!r} as its {tables[0]}")
    return replace(record, cells=cells)
