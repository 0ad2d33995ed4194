"""`--outages`: which branches, generators and DC lines are out or derated, and from when to when."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timezone
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Integers, Mask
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


class _Span(NamedTuple):
    scale: int  # the row of a calendar's `positions` that it is measured on
    start: float
    end: float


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
        spans = []
        for outage in listed:
            with located(outage.where):
                spans.append(calendar.span(outage.start, outage.end))
        self._positions = calendar.positions
        self._scale, self._start, self._end = map(np.array, zip(*spans, strict=True))
        if idle := [listed[k] for k in np.flatnonzero(self._periods_out() == 0)]:
            more = f", nor within {len(idle) - 1:,} more" if len(idle) > 1 else ""
            warnings.append(f"{idle[0].where}: no period of this run begins within that outage{more}")
        _, tables, rows, mw, _, _ = zip(*listed, strict=True)
        self.all = Deratings(np.array(tables, object), np.array(rows, np.int64), np.array(mw, float))
        self._last: tuple[Mask, Deratings | None] = np.zeros(len(listed), bool), None

    def _periods_out(self) -> Integers:
        """How many, for each outage."""
        in_order = np.sort(self._positions, axis=1)
        counts = [np.searchsorted(each, self._end) - np.searchsorted(each, self._start) for each in in_order]
        return np.choose(self._scale, counts)

    def _are_out(self, period: int) -> Mask:
        position = self._positions[:, period][self._scale] if self._scale.any() else self._positions[0, period]
        return (self._start <= position) & (position < self._end)

    def each_period(self) -> Iterator[Mask]:
        """Which outages it has."""
        return map(self._are_out, range(self._positions.shape[1]))

    def at(self, period: int) -> Deratings | None:
        """Periods that follow each other with the same outages get the very same table."""
        is_out = self._are_out(period)
        if (is_out != self._last[0]).any():
            self._last = is_out, self.all.take(np.flatnonzero(is_out)) if is_out.any() else None
        return self._last[1]

    def stopped(self, gens: NDArray[Any]) -> Mask:
        """A row for each period, and a column for each of these rows of the gen table."""
        is_stopped = np.zeros((self._positions.shape[1], len(gens)), bool)
        for k in np.flatnonzero((self.all.table == "gen") & (self.all.mw == 0) & np.isin(self.all.row, gens)):
            position = self._positions[self._scale[k]]
            is_stopped[np.ix_((self._start[k] <= position) & (position < self._end[k]), gens == self.all.row[k])] = True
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
        instants = [[time.timestamp() for time in times]] if self._is_zoned else []
        self.positions = np.array([self._clock.astype(float), *instants])  # in seconds
        cells = [cell for outage in listed for cell in (outage.start, outage.end) if cell]
        self._day_first = self._settle_day_and_month(cells, warnings)

    def _settle_day_and_month(self, cells: list[str], warnings: list[str]) -> bool:
        """By the cells that have one reading, or else by which reading has more of them within the run."""
        both = {day_first: [instant(cell, day_first) for cell in cells] for day_first in (True, False)}
        if both[True] == both[False] or both[True].count(None) != both[False].count(None):
            return both[True].count(None) <= both[False].count(None)
        first = self._clock.min()
        last = self._clock.max() + np.timedelta64(1, "D")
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

    def span(self, start: str, end: str) -> _Span:
        """By the clock, unless the periods and its own times all have a zone."""
        first, last = (self._instant(cell) if cell else None for cell in (start, end))
        if first and last and not first.replace(tzinfo=None) < last.replace(tzinfo=None):
            raise CaseError(f"its end, {shown(last)}, must be later than its start: the end itself is not a part of it")
        by_instant = self._is_zoned and all(time.tzinfo for time in (first, last) if time)

        def seconds(time: datetime) -> float:
            return (time if by_instant else time.replace(tzinfo=timezone.utc)).timestamp()

        return _Span(int(by_instant), seconds(first) if first else -np.inf, seconds(last) if last else np.inf)

    def _instant(self, cell: str) -> datetime:
        if (time := instant(cell, self._day_first)) is None:
            raise CaseError(f"{cell[:40]!r} is not a date or a time, as the periods' labels are")
        return time


class _Labels:
    """Of periods that have no dates. Numbers are compared as such, and other labels by their places."""

    def __init__(self, labels: Sequence[str]) -> None:
        numbers = [readings(label).get(".") for label in labels]
        self._are_numbers = None not in numbers
        self.positions = np.array([numbers if self._are_numbers else range(len(labels))], float)
        self._place = {loose(label): place for place, label in reversed(list(enumerate(labels)))}

    def span(self, start: str, end: str) -> _Span:
        first = self._position_of(start) if start else -np.inf
        last = self._position_of(end) if end else np.inf
        if not first < last:
            raise CaseError(f"its end, {end[:40]!r}, must come after its start: the end itself is not a part of it")
        return _Span(0, first, last)

    def _position_of(self, cell: str) -> float:
        found = set(readings(cell).values() if self._are_numbers else [self._place.get(loose(cell))]) - {None}
        if len(found) != 1:
            raise CaseError(f"{cell[:40]!r} is not the label of a period, and the periods have no dates")
        return float(found.pop())  # type: ignore[arg-type]
