"""`--shifters`: the branches whose phase shift is chosen, each between two angles."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Integers, Table
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Bus
from dpdip._readers.branches import BRANCH_WORDS, END_FIELDS, BranchFinder
from dpdip._readers.names import Names
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.records import Field, Record, read_records

_ANGLE = "(phase)?(shift|angle)?"
_DEGREES = "(in)?(deg|degrees?)?"
_FIELDS = {
    "branch": Field(f"{BRANCH_WORDS}|shifter|transformer|pst", takes_names=True),
    **END_FIELDS,
    "min_deg": Field(f"(min(imum)?{_ANGLE}|{_ANGLE}min(imum)?){_DEGREES}", is_required=True),
    "max_deg": Field(f"(max(imum)?{_ANGLE}|{_ANGLE}max(imum)?){_DEGREES}", is_required=True),
}
_WIDEST_DEG = 180.0


@dataclass(frozen=True)
class ShiftRanges(Table):
    row: Integers  # rising
    least_deg: Floats
    most_deg: Floats


def read_shifters(source: TableSource, case: Case | None, warnings: list[str]) -> ShiftRanges:
    """Without a `case`, as for a split one, each branch is given by its row."""
    finder = case and BranchFinder(case)
    ranges: dict[int, tuple[float, float]] = {}
    for record in map(Record.without_blanks_of_r, read_records(source, "shifters", _FIELDS, warnings)):
        with record.located():
            row = finder.row(record, warnings) if finder else _plain_row(record)
            if row is None:
                raise CaseError("it names no branch")
            if row in ranges:
                raise CaseError(f"branch {row + 1} is listed twice")
            least = record.number("min_deg")
            most = record.number("max_deg")
            if not -_WIDEST_DEG <= least <= most <= _WIDEST_DEG:
                raise CaseError(
                    f"its angles are {least:g} and {most:g}, and must rise, within ±{_WIDEST_DEG:g} degrees"
                )
            ranges[row] = (-most, -least) if case and _is_reversed(record, case, row) else (least, most)
    if not ranges:
        raise CaseError(f"{source_name(source, 'shifters')}: it lists no branch")
    rows = sorted(ranges)
    return ShiftRanges(np.array(rows), *np.array([ranges[row] for row in rows]).T)


def _plain_row(record: Record) -> int:
    if record.cells.keys() & END_FIELDS or (row := record.whole_number("branch") - 1) < 0:
        raise CaseError("in a split case a branch is given by its row in the whole case, from 1")
    return row


def _is_reversed(record: Record, case: Case, row: int) -> bool:
    """Whether it is given from its end to its start, and its angles with it."""
    if "from" not in record.cells:
        return False
    bus = Names(case, "bus").row(record, "from", [])
    return bool(case.tables["bus"][bus, Bus.BUS_I] != case.tables["branch"][row, Branch.F_BUS])
