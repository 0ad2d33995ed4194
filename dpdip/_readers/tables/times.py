"""Labels that read as dates and times."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from itertools import pairwise

from dpdip._readers.tables.cells import heading
from dpdip._readers.tables.clock_changes import DAY, HOUR, on_the_clock

_PARTS = {
    "year": "years?|yyyy|yr|jahr",
    "month": "months?|mm|monat",
    "day": "days?|dd|tag|dayofmonth",
    "hour": "hours?|hr|hh|h|he|hb|stunde|hourofday",
    "minute": "minutes?|min",
    "period": "periods?|intervals?|quarters?|slot",
    "other": "dates?|times?|timestamps?|datum|zeit|uhrzeit|zeitstempel|snapshots?|mtu|weeks?|seconds?|steps?|seasons?"
    "|weekdays?|dayof(?:week|year)|hourofyear|t",
}
_STARTS = "start|starting|begin|beginning|from|von"
_ENDS = "end|ending|to|until|bis"
_QUALIFIERS = f"{_STARTS}|{_ENDS}|local|utc|gmt|ces?t|delivery|settlement|trading|operating|opr|id|no|number|index"
_TIME_HEADING = re.compile(f"(?:{'|'.join(_PARTS.values())}|{_QUALIFIERS}){{1,4}}")
_ONLY_QUALIFIERS = re.compile("id|no|number|index|local|delivery|settlement|trading|operating|opr|min")
_OTHER_LABELS = {"label", "scenario", "case", "name", "id", "index", "run", "sample", "unnamed0"}
_DRIFT = timedelta(seconds=5)  # a spreadsheet that fills times downward adds up its rounding
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"

_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?:"
    r"(?P<iso>\d{4}[-/.]\d\d?[-/.]\d\d?)"
    r"|(?P<either>\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))"
    r"|(?P<compact>(?:19|2\d)\d\d[01]\d[0-3]\d)"
    r"|(?P<worded>(?:\d\d?(?:st|nd|rd|th|\.)?[- /]?[a-z]{3,9}\.?|[a-z]{3,9}\.?[- ]\d\d?(?:st|nd|rd|th)?(?=\D))"
    r",?[- /]?(?:\d{4}|\d\d))"
    r")(?:[t_:-]|,? +(?:at )?)?"
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,]\d+)?)?)? ?(?:([ap])\.?m\.?|uhr|h)?"
    r" ?(z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?(?: ?\(?[a-z]{2,3}t(?:/[a-z]{2,3}t)?\)?)?"
)
_BARE_RANGE = re.compile(r"(\d\d?):(\d\d)(?::00)?-(\d\d?):(\d\d)(?::\d\d)?$")  # or a time west of Greenwich
_FURTHEST_ZONE = 14  # hours from UTC
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNDATED = datetime(2000, 1, 3)


@dataclass(frozen=True)
class Stamps:
    """The instant of each row of a table. There are two `readings` where day and month could be swapped."""

    readings: dict[bool | None, list[datetime]]  # by whether the day comes first, or None if nothing turns on that
    is_dated: bool = True  # or else only times of day were given, and the dates are made up
    length: timedelta | None = None  # of a period, where the table itself says
    zone: str = ""  # that the heading names
    doubt: str = ""


class UnreadableTimeError(ValueError):
    """A row's label is no time, though most of the others are."""

    def __init__(self, row: int) -> None:
        self.row = row


def is_label(cell: str) -> bool:
    """Whether it heads a column that says which scenario a row is."""
    return _word(cell) in _OTHER_LABELS or is_time_heading(cell)


def is_time_heading(cell: str) -> bool:
    word = _word(cell)
    return len(word) < 40 and bool(_TIME_HEADING.fullmatch(word)) and not _ONLY_QUALIFIERS.fullmatch(word)


def is_time(cell: str) -> bool:
    return any(instant(cell, day_first) for day_first in (True, False)) and not cell.isdecimal()


def usual_step(times: Sequence[datetime]) -> timedelta | None:
    """The commonest distance between neighbouring instants, and of two as common the shorter."""
    steps = Counter(later - earlier for earlier, later in pairwise(sorted(set(times))))
    return min(steps, key=lambda step: (-steps[step], step), default=None)


def instant(cell: str, day_first: bool) -> datetime | None:
    """A date, perhaps with a time of day. Of a range, its start."""
    text = cell[:100].lower().removeprefix("'").replace("\u202f", " ").replace("\u00a0", " ")
    if not (match := _DATE.match(text)) or not (date := _date(match[0], day_first)):
        return None
    clock = _clock(text[match.end() :]) if match.end() < len(text) else (timedelta(), None)
    return clock and (date + clock[0]).replace(tzinfo=clock[1])


def read_stamps(headings: Sequence[str], columns: Sequence[Sequence[str]], hours: float | None) -> Stamps | None:
    """From the columns of labels, if they tell the time. `hours` is how long a numbered period lasts, if known."""
    labels = _Labels(headings, columns)
    with suppress(OverflowError):
        return labels.stamps(hours)
    return None


class _Labels:
    def __init__(self, headings: Sequence[str], columns: Sequence[Sequence[str]]) -> None:
        self._headings = headings
        self._columns = list(map(_with_ranges_spelt_out, columns))
        self._is_end = [
            _names_the_end(title) and not _end_of(cells[0])
            for title, cells in zip(headings, self._columns, strict=True)
        ]
        self._counts_ends = False
        self._is_numbered = False  # its periods are counted from midnight, and not read off a clock
        self._doubt = ""
        self._length: timedelta | None = None

    def stamps(self, hours: float | None) -> Stamps | None:
        readings = self._from_parts() or self._from_cells()
        is_dated = bool(readings)
        if not any(time.hour or time.minute for time in next(iter(readings.values()), ())):
            if offsets := self._times_of_day(is_dated, hours):
                readings = {key: self._joined(dates, offsets) for key, dates in readings.items()}
                readings = readings or {None: _unrolled(offsets)}
            elif any(2 * len(set(dates)) <= len(dates) for dates in readings.values()):
                return None  # a date that many rows share does not tell them apart
        if not readings:
            return None
        readings = {key: _without_drift(times) for key, times in readings.items()}
        if self._counts_ends:
            for times in readings.values():
                step = self._length or usual_step(times) or HOUR
                times[:] = [time - step for time in times]
        zone = re.search(r"(?<![a-z])(utc|gmt|[cemp][sd]?t|[cew]es?t)(?![a-z])", " ".join(self._headings).lower())
        return Stamps(readings, is_dated, self._length, zone[1].upper() if zone else "", self._doubt)

    def _joined(self, dates: list[datetime], offsets: list[timedelta]) -> list[datetime]:
        offsets = on_the_clock(dates, offsets) if self._is_numbered else offsets
        return [date + offset for date, offset in zip(dates, offsets, strict=True)]

    def _place(self, part: str) -> int | None:
        pattern = re.compile(f"(?:{_QUALIFIERS})?(?:{_PARTS[part]})(?:{_QUALIFIERS})?")
        return next((k for k, cell in enumerate(self._headings) if pattern.fullmatch(_word(cell))), None)

    def _numbers(self, part: str) -> list[float] | None:
        if (place := self._place(part)) is not None:
            with suppress(ValueError):
                return [
                    float(cell.removeprefix("'").upper().removeprefix("HE").replace(",", "."))
                    for cell in self._columns[place]
                ]
        return None

    def _from_parts(self) -> dict[bool | None, list[datetime]]:
        years, months, days = map(self._numbers, ("year", "month", "day"))
        if years and days and not months and (place := self._place("month")) is not None:
            months = [_month(cell.lower()) for cell in self._columns[place]]
        if not (years and months and days and min(years) >= 1000):
            return {}
        dates = []
        for row, parts in enumerate(zip(years, months, days, strict=True)):
            try:
                dates.append(datetime(int(parts[0]), int(parts[1]), int(parts[2])))
            except ValueError:
                raise UnreadableTimeError(row) from None
        return {None: dates}

    def _from_cells(self) -> dict[bool | None, list[datetime]]:
        """The first column of dates, unless it ends the periods that a later one starts."""
        found = [(k, readings) for k in range(len(self._columns)) if (readings := self._column(k))]
        found.sort(key=lambda each: self._is_end[each[0]])
        if not found:
            return {}
        place, readings = found[0]
        self._counts_ends = self._is_end[place]
        (key, starts) = next(iter(readings.items()))
        ends: Sequence[datetime | None] = [
            _end_of_range(cell, start, bool(key))
            for cell, start in zip(self._columns[place][:48], starts, strict=False)
        ]
        if len(found) > 1 and self._is_end[found[1][0]]:
            ends = found[1][1].get(key) or next(iter(found[1][1].values()))
        with suppress(TypeError):  # one has a zone and the other has none
            lengths = Counter(end - start for start, end in zip(starts, ends, strict=False) if end and end > start)
            if lengths and not (length := lengths.most_common(1)[0][0]).seconds % 300:  # not one that ends at :59
                self._length = length
        return readings

    def _column(self, place: int) -> dict[bool | None, list[datetime]]:
        cells = self._columns[place]
        word = _word(self._headings[place])
        sample = cells[:: max(len(cells) // 9, 1)]
        if 2 * sum(map(is_time, sample)) <= len(sample):
            if not re.search("dat|time|zeit|snapshot|start|end", word):
                return {}
            if not all(instant(cell, True) for cell in sample):
                return _counted(cells)
        with suppress(ValueError):
            if cells[0][4:5] == "-":
                times = list(map(datetime.fromisoformat, cells))
                return {None: times} if len({time.tzinfo is None for time in times}) == 1 else {}
        both = {day_first: [instant(cell, day_first) for cell in cells] for day_first in (False, True)}
        whole: dict[bool | None, list[datetime]]
        whole = {key: list(filter(None, times)) for key, times in both.items() if None not in times}
        if not whole:
            raise UnreadableTimeError(min(both.values(), key=lambda times: times.count(None)).index(None))
        if len({time.tzinfo is None for time in next(iter(whole.values()))}) > 1:
            return {}
        if len(whole) == 2 and whole[True] == whole[False]:
            return {None: whole[True]}
        return {True: whole[True]} if len(whole) == 2 and re.match(r"\d\d?\.", cells[0]) else whole

    def _times_of_day(self, is_dated: bool, hours: float | None) -> list[timedelta] | None:
        for place, cells in sorted(enumerate(self._columns), key=lambda each: self._is_end[each[0]]):
            if re.match(r"\d\d?(:\d\d| ?[ap]m)", cells[0].lower()):
                clocks = [clock[0] for cell in cells if (clock := _clock(cell[:100].lower()))]
                if len(clocks) == len(cells):
                    self._counts_ends = self._is_end[place] or (DAY in clocks and timedelta() not in clocks)
                    return clocks
        hour, minute, period = map(self._numbers, ("hour", "minute", "period"))
        if not (is_dated or minute or (period and (hour or self._place("day") is not None))):
            return None
        self._is_numbered = True
        if hour and 0 <= min(hour) <= max(hour) <= 25:
            within = [(each - 1) / _per_hour(max(period)) for each in period] if period else [0.0] * len(hour)
            within = [each / 60 for each in minute] if minute else within
            first = self._first_hour(hour)
            return [HOUR * (whole - first + part) for whole, part in zip(hour, within, strict=True)]
        if minute and not hour and min(minute) >= 0:
            return [HOUR * (each / 60) for each in minute]
        if period and not hour and 0 <= min(period) <= max(period) <= 1500:
            first = int(min(period) >= 1)
            length = HOUR * (hours or 1 / _per_hour((max(period) + 1 - first) / 25))  # a day may have 25 hours
            return [length * (each - first) for each in period]
        return None

    def _first_hour(self, hour: list[float]) -> int:
        """The number of the hour that begins at midnight."""
        place = self._place("hour")
        assert place is not None
        if min(hour) < 1 or re.search(f"hb|{_STARTS}", _word(self._headings[place])):
            return 0
        if max(hour) >= 24 or self._is_end[place]:
            return 1
        if min(hour) == 1:
            self._doubt = "hour 1 is read as 01:00; if it is the day's first, head the column 'hour ending'"
        return 0


def _without_drift(times: list[datetime]) -> list[datetime]:
    """On whole minutes, if they are all within moments of those and stay apart."""
    if not any(time.second or time.microsecond for time in times):
        return times
    rounded = [(time + timedelta(seconds=30)).replace(second=0, microsecond=0) for time in times]
    is_drift = all(abs(time - minute) <= _DRIFT for time, minute in zip(times, rounded, strict=True))
    return rounded if is_drift and len(set(rounded)) == len(set(times)) else times


def _word(cell: str) -> str:
    return heading(re.sub(r"[(\[].*", "", cell[:100]))


def _per_hour(at_least: float) -> int:
    return next((count for count in (1, 2, 4, 6, 12) if count >= at_least), 60)


def _month(name: str) -> int:
    return _MONTHS.split().index(name[:3]) + 1 if name[:3] in _MONTHS.split() else 0


@lru_cache(64)
def _date(text: str, day_first: bool) -> datetime | None:
    match = _DATE.match(text)
    assert match is not None
    kind = str(match.lastgroup)
    numbers = [int(digits) for digits in re.findall(r"\d+", match[kind])]
    if kind == "iso":
        year, month, day = numbers
    elif kind == "compact":
        year = numbers[0] // 10000
        month = numbers[0] // 100 % 100
        day = numbers[0] % 100
    elif kind == "either":
        year = numbers[2]
        month = numbers[day_first]
        day = numbers[not day_first]
    else:
        (day, year) = numbers
        month = max(map(_month, re.findall("[a-z]+", match[kind])))
    try:
        return datetime(year if year > 99 else year + (2000 if year < 69 else 1900), month, day)
    except ValueError:
        return None


@lru_cache(2048)
def _clock(text: str) -> tuple[timedelta, timezone | None] | None:
    """The time since midnight, and the zone. Of a range, its start."""
    text = re.split(r" ?– ?|(?<!\d)- | - | to |/(?=\d)", text)[0]
    if (bare := _BARE_RANGE.fullmatch(text)) and int(bare[3]) > _FURTHEST_ZONE:
        text = text.partition("-")[0]
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(digits or 0) for digits in match.groups()[:3])
    if hour > (12 if match[4] else 24) or max(minute, second) > 59 or int(match[7] or 0) > _FURTHEST_ZONE:
        return None
    hour = hour % 12 + 12 * (match[4] == "p") if match[4] else hour
    offset = timedelta(hours=int(match[7] or 0), minutes=int(match[8] or 0)) * (-1 if match[6] == "-" else 1)
    return timedelta(hours=hour, minutes=minute, seconds=second), timezone(offset) if match[5] or match[6] else None


def _end_of(cell: str) -> str:
    return "".join(re.split(r" [-–] | to ", cell[:100])[1:2])


def _end_of_range(cell: str, start: datetime, day_first: bool) -> datetime | None:
    """It need not repeat the date."""
    end = _end_of(cell)
    if not end or not (clock := _clock(end.lower())) or len(end) > len("00:00:00 p.m."):
        return instant(end, day_first)
    since_midnight = start - start.replace(hour=0, minute=0, second=0)
    return start + ((clock[0] - since_midnight) % DAY or DAY)


def _with_ranges_spelt_out(cells: Sequence[str]) -> Sequence[str]:
    """`04:00-05:00` is a range, or a time with its offset from UTC. Only the whole column can tell: an offset has
    one value, or two in a year."""
    if not _BARE_RANGE.search(cells[0]):
        return cells
    matches = [match for cell in cells if (match := _BARE_RANGE.search(cell))]
    starts = [60 * int(match[1]) + int(match[2]) for match in matches]
    ends = [60 * int(match[3]) + int(match[4]) for match in matches]
    minutes = {(end - start) % 1440 for start, end in zip(starts, ends, strict=True)}
    moves_with_the_time = len(minutes) == 1 and (len(set(ends)) > 1 or max(minutes) <= 60 or max(ends) % 1440 == 0)
    if len(set(ends)) > 2 or (moves_with_the_time and "T" not in cells[0][10:11]):
        return [" - ".join(cell.rsplit("-", 1)) for cell in cells]
    return cells


def _names_the_end(title: str) -> bool:
    """As `HourEnding`, `Time at End of Hour` and `Time (interval end)` do."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:100]).lower()))
    if words & set(_STARTS.split("|")):
        return False
    is_said = bool(words & {"end", "ends", "ending", "ended", "ende", "he"})
    return is_said or bool(re.search(rf"^(he|{_ENDS})|(end|ending|to|bis)(utc|local)?$", _word(title)))


def _counted(cells: Sequence[str]) -> dict[bool | None, list[datetime]]:
    """Days as spreadsheets count them, or seconds or milliseconds as Unix does, from 1990 to 2100."""
    with suppress(ValueError):
        numbers = [float(cell.replace(",", ".")) for cell in cells]
        least = min(numbers)
        most = max(numbers)
        if 32874 <= least <= most <= 73051 and any(number % 1 for number in numbers):
            return {None: [_SPREADSHEET_EPOCH + timedelta(minutes=round(1440 * number)) for number in numbers]}
        for per_second in (1, 1000):
            if 6.3e8 <= least / per_second <= most / per_second <= 4.1e9:
                return {None: [datetime.fromtimestamp(number / per_second, timezone.utc) for number in numbers]}
    return {}


def _unrolled(offsets: list[timedelta]) -> list[datetime]:
    """Times of day without dates run on past midnight, forward or, if they mostly fall, backward."""
    direction = 1 if 2 * sum(later < earlier for earlier, later in pairwise(offsets)) < len(offsets) else -1
    times = [_UNDATED + offsets[0]]
    day = _UNDATED
    for earlier, later in pairwise(offsets):
        day += direction * DAY * (direction * (later - earlier) < -HOUR)
        times.append(day + later)
    return times
