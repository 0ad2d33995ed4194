"""The two days in a year on which the clock changes. Labels seldom give a zone, so the data must show them."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
SUNDAY = 6
FORWARD_MONTHS = 3, 4, 9, 10  # in either hemisphere
BACK_MONTHS = 2, 3, 4, 9, 10, 11
_SKIPPED = 2 * HOUR


def may_change_clock(time: datetime, months: tuple[int, ...]) -> bool:
    """Without a zone this is all that can be known: clocks change in the small hours of a Sunday."""
    return time.tzinfo is None and time.month in months and time.weekday() == SUNDAY and time.hour <= 3


def on_the_clock(dates: Sequence[datetime], elapsed: Sequence[timedelta]) -> list[timedelta]:
    """Periods that are numbered from midnight, as the clock has them on a day of 23 hours or of 25."""
    clock = list(elapsed)
    step = min((later - earlier for earlier, later in pairwise(sorted(set(elapsed)))), default=HOUR)
    for rows in _rows_by_day(dates).values():
        day = dates[rows[0]]
        length = max(elapsed[row] for row in rows) + step
        if length == DAY + HOUR:
            repeated = HOUR if day.month == 11 else 2 * HOUR  # in North America, and elsewhere
            for row, since_midnight in zip(rows, _in_sequence([elapsed[row] for row in rows], step), strict=True):
                clock[row] = since_midnight - HOUR if since_midnight >= repeated + HOUR else since_midnight
        elif length == DAY - HOUR == step * len(rows) and may_change_clock(day, FORWARD_MONTHS):
            for row in rows:
                clock[row] = elapsed[row] + HOUR if elapsed[row] >= _SKIPPED else elapsed[row]
    return clock


def _in_sequence(elapsed: list[timedelta], step: timedelta) -> list[timedelta]:
    """Some markets call the repeated hour 25, and put it in its place among the others."""
    others = [each for each in elapsed if each < DAY]
    is_put_between = others == sorted(others) and elapsed[0] < DAY and elapsed[-1] < DAY
    if is_put_between and step * len(elapsed) == DAY + HOUR:
        return [place * step for place in range(len(elapsed))]
    return elapsed


def odd_days(times: Sequence[datetime], step: timedelta) -> dict[date, list[int]]:
    """The rows of each Sunday that has 23 hours of them, or 25."""
    sundays = _rows_by_day(times, SUNDAY)
    return {day: rows for day, rows in sundays.items() if abs(step * len(rows) - DAY) == HOUR}


def _rows_by_day(times: Sequence[datetime], weekday: int | None = None) -> dict[date, list[int]]:
    rows = defaultdict(list)
    for row, time in enumerate(times):
        if weekday in (None, time.weekday()):
            rows[time.date()].append(row)
    return rows
