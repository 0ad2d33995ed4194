"""What follows from the instants of a series: the range that is wanted, the order, and the gaps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from dpdip._errors import CaseError
from dpdip._keywords import option
from dpdip._readers.tables.clock_changes import (
    BACK_MONTHS,
    DAY,
    FORWARD_MONTHS,
    HOUR,
    SUNDAY,
    may_change_clock,
    odd_days,
)
from dpdip._readers.tables.times import instant


@dataclass(frozen=True)
class Span:
    """From `start` up to, but without, `end`. A bound and an instant of which only one has a zone go by the clock."""

    start: datetime | None = None
    end: datetime | None = None

    @classmethod
    def of(cls, start: object, end: object) -> "Span":
        span = cls(_bound(option("start"), start), _bound(option("end"), end))
        if span.start and span.end and not _is_before(span.start, span.end):
            raise CaseError(
                f"{option('end')}, {shown(span.end)}, must be later than {option('start')}, {shown(span.start)}"
            )
        return span

    @property
    def flag(self) -> str:
        return option("start") if self.start else option("end") if self.end else ""

    def __contains__(self, time: datetime) -> bool:
        return not (self.start and _is_before(time, self.start)) and (not self.end or _is_before(time, self.end))

    def rows(self, times: Sequence[datetime], step: timedelta, source: str, warnings: list[str]) -> Sequence[int]:
        """Those that lie in the span."""
        if not self.flag:
            return range(len(times))
        first = min(times)
        last = max(times)
        extent = f"{source} runs from {shown(first)} to {shown(last)}"
        if not (rows := [row for row, time in enumerate(times) if time in self]):
            raise CaseError(f"{self.flag} leaves no scenario: {extent}")
        if (self.start and first - step in self) or (self.end and last + step in self):
            warnings.append(f"{extent}, which is only a part of the range that was asked for")
        return rows


def shown(time: datetime) -> str:
    return time.isoformat(" ", "seconds" if time.second else "minutes")


def duration_text(hours: float) -> str:
    return f"{60 * hours:g} min" if hours < 1 else f"{hours:g} h"


def occurrences(times: Sequence[datetime]) -> list[tuple[datetime, int]]:
    """Each instant with the number of times that it has come before, which tells a repeated hour from its twin."""
    if len(set(times)) == len(times):
        return [(time, 0) for time in times]
    seen = Counter[datetime]()
    keys = []
    direction = -1 if times[-1] < times[0] else 1
    for time in times[::direction]:
        keys.append((time, seen[time]))
        seen[time] += 1
    return keys[::direction]


def in_order(times: Sequence[datetime], rows: Sequence[int], source: str) -> list[int]:
    """The rows by time. The hour that the clock repeats comes whole after its twin."""
    keys = occurrences(times)
    for time, count in (keys[row] for row in rows):
        if count > may_change_clock(time, BACK_MONTHS):
            raise CaseError(f"{source}: two rows are for {shown(time)}, and coupled periods must follow one another")
    return _by_time(keys, rows)


def pairs_on_odd_days(first: Sequence[datetime], second: Sequence[datetime], step: timedelta) -> dict[int, int]:
    """By row of the first, that of the second. Tables name the hours of a day on which the clock changes in several
    ways, so where both have 23 or 25 of them they are paired in their order."""
    ours = odd_days(first, step)
    theirs = odd_days(second, step) if ours else {}
    pairs: dict[int, int] = {}
    for day in ours.keys() & theirs.keys():
        if len(ours[day]) == len(theirs[day]):
            rows = _by_time(occurrences(first), ours[day]), _by_time(occurrences(second), theirs[day])
            pairs.update(zip(*rows, strict=True))
    return pairs


def _by_time(keys: list[tuple[datetime, int]], rows: Sequence[int]) -> list[int]:
    return sorted(rows, key=lambda row: (keys[row][0].replace(minute=0, second=0), keys[row][1], keys[row][0]))


def irregularities(times: Sequence[datetime], step: timedelta) -> list[tuple[datetime, datetime]]:
    """The neighbours in time that are not a `step` apart, but for a change of the clock or a missing 29 February."""
    return [
        (earlier, later)
        for earlier, later in pairwise(sorted(set(times)))
        if later - earlier != step and not _is_excused(earlier, later, step)
    ]


def refuse_two_steps(times: Sequence[datetime], step: timedelta, source: str) -> None:
    """Two odd steps in a row, of one length, are no gap: the periods there have another length."""
    for (start, middle), (same, end) in pairwise(irregularities(times, step)):
        if middle == same and middle - start == end - middle < DAY:
            other = duration_text((end - middle) / HOUR)
            raise CaseError(
                f"{source}: its rows are {other} apart from {shown(start)} on, and {duration_text(step / HOUR)} "
                "elsewhere, but all periods must be equally long: resample it, "
                f"or give their length by {option('hours')}"
            )


def gap_warnings(times: Sequence[datetime], step: timedelta, is_dated: bool) -> list[str]:
    odd = irregularities(times, step)
    warnings = []
    for pairs, what in [
        ([pair for pair in odd if pair[1] - pair[0] > step], "there is a gap"),
        ([pair for pair in odd if pair[1] - pair[0] < step], "the step is shorter"),
    ]:
        if pairs:
            earlier, later = (shown(time)[0 if is_dated else 11 :] for time in pairs[0])
            more = f", and in {len(pairs) - 1:,} more places" * (len(pairs) > 1)
            warnings.append(
                f"{what} between {earlier} and {later}{more}; the usual step is {duration_text(step / HOUR)}, "
                "and all periods count as equally long"
            )
    return warnings


def _is_excused(earlier: datetime, later: datetime, step: timedelta) -> bool:
    extra = later - earlier - step
    if extra == DAY:
        return any((day.month, day.day) == (2, 29) for day in (earlier + step, later - step))
    if step > HOUR:  # the clock may have changed anywhere between the two
        return abs(extra) == HOUR and earlier.month in (3, 4, 9, 10, 11) and later.weekday() in (SUNDAY, 0)
    return extra == HOUR and may_change_clock(earlier + step, FORWARD_MONTHS)


def _is_before(first: datetime, second: datetime) -> bool:
    if (first.tzinfo is None) != (second.tzinfo is None):
        return first.replace(tzinfo=None) < second.replace(tzinfo=None)
    return first < second


def _bound(flag: str, given: object) -> datetime | None:
    if given is None:
        return None
    text = str(given).strip()
    text += {4: "-01-01", 7: "-01"}.get(len(text), "") if text[:4].isdecimal() else ""  # a year, or a month
    found = {time for day_first in ([True] if "." in text[:3] else [True, False]) if (time := instant(text, day_first))}
    if len(found) != 1:
        cause = "could have its day or its month first" if found else "is not a date or a time"
        raise CaseError(f"{flag} {text[:40]!r} {cause}: write it as 2030-07-06 or as '2030-07-06 14:00'")
    return found.pop()
