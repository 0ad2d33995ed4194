"""`--outages`: which branches, generators and DC lines are out or derated, and from when to when."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Mask
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case
from dpdip._grid.outages import Deratings
from dpdip._readers.names import GEN_WORDS, Names, loose
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.cells import heading, readings
from dpdip._readers.tables.records import Field, Record, read_records
from dpdip._readers.tables.times import instant
from dpdip._readers.tables.units import Quantity
from dpdip._readers.timeline import shown

_TABLES = {
    "branch": "branch(es)?|(ac|transmission)?lines?|transformers?",
    "gen": "gens?|generators?|units?",
    "dcline": "(hv)?dc(line|link|branch)?s?",
}
_WHEN = "(date|time|datetime|timestamp|hour|period)?"
_FIELDS = {
    "branch": Field("(branch|line)(row|name|id|uid)?"),
    "gen": Field(GEN_WORDS),
    "dcline": Field("(hv)?dc(line|link|branch)?(row|name|id|uid)?"),
    "type": Field("(element|object|device|equipment)?type|kind|class"),
    "element": Field("(element|object|device|equipment|asset)(name|id|row)?", takes_names=True),
    "start": Field(f"(outage)?{_WHEN}(start|begin|from){_WHEN}"),
    "end": Field(f"(outage)?{_WHEN}(end|until|to){_WHEN}"),
    "mw": Field("mw|deratedto|rating|(available|remaining)(capacity)?", [Quantity.POWER]),
    "reason": Field("reason|cause"),
}


class _Outage(NamedTuple):
    where: str
    table: str
    row: int
    mw: float
    start: str
    end: str


class Outages:
    """A period is out if it begins at or after an outage's start, and before its end."""

    def __init__(
        self,
        source: TableSource,
        case: Case,
        labels: Sequence[str],
        times: Sequence[datetime] | None,
        warnings: list[str],
    ) -> None:
        name = source_name(source, "outages")
        names = {table: Names(case, table) for table in _TABLES}
        listed = [_outage(record, names, warnings) for record in read_records(source, "outages", _FIELDS, warnings)]
        if not listed:
            raise CaseError(f"{name}: it lists no outage")
        with located(name):
            calendar = _Dates(times, listed, warnings) if times else _Labels(labels)
        self.is_out = np.zeros((len(labels), len(listed)), bool)  # by period and outage
        for column, outage in zip(self.is_out.T, listed, strict=True):
            with located(outage.where):
                column[:] = calendar.during(outage.start, outage.end)
        if idle := [outage for outage, column in zip(listed, self.is_out.T, strict=True) if not column.any()]:
            more = f", nor within {len(idle) - 1:,} more" if len(idle) > 1 else ""
            warnings.append(f"{idle[0].where}: no period of this run begins within that outage{more}")
        _, tables, rows, mw, _, _ = zip(*listed, strict=True)
        self.all = Deratings(np.array(tables, object), np.array(rows, np.int64), np.array(mw, float))
        self._last: tuple[Mask, Deratings | None] = np.zeros(len(listed), bool), None

    def at(self, period: int) -> Deratings | None:
        """Periods that follow each other with the same outages get the very same table."""
        is_out = self.is_out[period]
        if (is_out != self._last[0]).any():
            self._last = is_out, self.all.take(np.flatnonzero(is_out)) if is_out.any() else None
        return self._last[1]

    def stopped(self, gens: int) -> Mask:
        """A row for each period, and a column for each generator."""
        is_stopped = np.zeros((len(self.is_out), gens), bool)
        for k in np.flatnonzero((self.all.table == "gen") & (self.all.mw == 0)):
            is_stopped[:, self.all.row[k]] |= self.is_out[:, k]
        return is_stopped


def _outage(record: Record, names: dict[str, Names], warnings: list[str]) -> _Outage:
    record = record.without_blanks_of_r()
    with record.located():
        given = [field for field in (*_TABLES, "element") if field in record.cells]
        if len(given) > 1 and "element" in given and heading(record.heading("element")) == "name":
            given.remove("element")  # that is the outage's own name
        if len(given) != 1:
            raise CaseError("it must give one branch, gen or dcline")
        table = _table_of(record, names) if given == ["element"] else given[0]
        mw = record.number("mw", 0.0)
        if not 0 <= mw < np.inf:
            raise CaseError(f"its mw is {mw:g}, and must be what is left: 0 or more, or blank for nothing")
        row = names[table].row(record, given[0], warnings)
    return _Outage(record.where, table, row, mw, record.cells.get("start", ""), record.cells.get("end", ""))


def _table_of(record: Record, names: dict[str, Names]) -> str:
    element = record.cells["element"]
    if kind := record.cells.get("type"):
        found = [table for table, words in _TABLES.items() if re.fullmatch(words, heading(kind))]
    else:
        found = [table for table in _TABLES if element in names[table]]
    if len(found) != 1:
        raise CaseError(f"{(kind or element)[:40]!r} does not tell whether it is a branch, a gen or a dcline")
    return found[0]


class _Dates:
    def __init__(self, times: Sequence[datetime], listed: list[_Outage], warnings: list[str]) -> None:
        self._is_zoned = times[0].tzinfo is not None
        self._clock = np.array([time.replace(tzinfo=None) for time in times], "datetime64[s]")
        self._instants = np.array([time.timestamp() for time in times]) if self._is_zoned else np.zeros(0)
        cells = [cell for outage in listed for cell in (outage.start, outage.end) if cell]
        self._day_first = self._settle_day_and_month(cells, warnings)

    def _settle_day_and_month(self, cells: list[str], warnings: list[str]) -> bool:
        """By the cells that have one reading, or else by which reading has more of them within the run."""
        both = {day_first: [instant(cell, day_first) for cell in cells] for day_first in (True, False)}
        if both[True] == both[False] or both[True].count(None) != both[False].count(None):
            return both[True].count(None) <= both[False].count(None)
        first, last = self._clock.min(), self._clock.max() + np.timedelta64(1, "D")
        within = {
            day_first: sum(bool(first <= np.datetime64(time.replace(tzinfo=None)) <= last) for time in times if time)
            for day_first, times in both.items()
        }
        cell = next(cell for cell, one, other in zip(cells, *both.values(), strict=True) if one != other)
        if re.match(r"\d\d?\.", cell):
            return True
        if within[True] == within[False]:
            raise CaseError(f"{cell[:40]!r} could have its day or its month first: write dates year first")
        day_first = within[True] > within[False]
        reading = instant(cell, day_first)
        warnings.append(f"the outage's {cell[:40]!r} is read as {reading and shown(reading)}, which fits the run best")
        return day_first

    def during(self, start: str, end: str) -> Mask:
        first, last = (self._instant(cell) if cell else None for cell in (start, end))
        if first and last and not first.replace(tzinfo=None) < last.replace(tzinfo=None):
            raise CaseError(f"its end, {shown(last)}, must be later than its start: the end itself is not a part of it")
        is_out = np.ones(len(self._clock), bool)
        if first:
            is_out &= ~self._is_before(first)
        if last:
            is_out &= self._is_before(last)
        return is_out

    def _instant(self, cell: str) -> datetime:
        if (time := instant(cell, self._day_first)) is None:
            raise CaseError(f"{cell[:40]!r} is not a date or a time, as the periods' labels are")
        return time

    def _is_before(self, time: datetime) -> Mask:
        """By the clock, unless both have a zone."""
        if self._is_zoned and time.tzinfo:
            return self._instants < time.timestamp()
        return self._clock < np.datetime64(time.replace(tzinfo=None))


class _Labels:
    """Of periods that have no dates. Numbers are compared as such, and other labels by their places."""

    def __init__(self, labels: Sequence[str]) -> None:
        numbers = [readings(label).get(".") for label in labels]
        self._are_numbers = None not in numbers
        self._position: Any = np.array(numbers, float) if self._are_numbers else np.arange(len(labels))
        self._place = {loose(label): place for place, label in reversed(list(enumerate(labels)))}

    def during(self, start: str, end: str) -> Mask:
        first = self._position_of(start) if start else -np.inf
        last = self._position_of(end) if end else np.inf
        if not first < last:
            raise CaseError(f"its end, {end[:40]!r}, must come after its start: the end itself is not a part of it")
        return (first <= self._position) & (self._position < last)

    def _position_of(self, cell: str) -> float:
        found = set(readings(cell).values() if self._are_numbers else [self._place.get(loose(cell))]) - {None}
        if len(found) != 1:
            raise CaseError(f"{cell[:40]!r} is not the label of a period, and the periods have no dates")
        return float(found.pop())  # type: ignore[arg-type]
