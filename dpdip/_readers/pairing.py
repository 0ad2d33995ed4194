"""Which row of each table belongs to each scenario: by instant where both tell the time, and else by place."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from itertools import pairwise

from dpdip._errors import CaseError
from dpdip._keywords import option
from dpdip._readers.tables.clock_changes import DAY, HOUR
from dpdip._readers.tables.series import Labels
from dpdip._readers.tables.times import Stamps, usual_step
from dpdip._readers.timeline import (
    Span,
    duration_text,
    gap_warnings,
    in_order,
    irregularities,
    occurrences,
    pairs_on_odd_days,
    refuse_two_steps,
    shown,
)


@dataclass(frozen=True)
class Pairing:
    lead: Labels  # the table whose labels the scenarios take
    labels: list[str]
    times: list[datetime] | None
    hours: float  # that a period lasts
    rows: list[Sequence[int]]  # for each table, its row in each scenario
    own_hours: list[float]  # for each table, the time that one of its rows stands for


def pair(tables: list[Labels], span: Span, hours: float | None, is_coupled: bool, warnings: list[str]) -> Pairing:
    """The first table with dates leads, and the others are cut to it. Coupled periods come in the order of time."""
    dated = [table for table in tables if table.stamps and table.stamps.is_dated]
    lead = (dated or [table for table in tables if table.must_agree] or tables)[0]
    by_instant = dated[1:] if dated else [table for table in tables if _has_longer_steps(table, lead)]
    warnings += [f"{table.source}: {doubt}" for table in tables if (doubt := table.stamps and table.stamps.doubt)]
    for table in tables:
        if table.unreadable and (is_coupled or span.flag):
            raise CaseError(f"{table.source}: {table.unreadable}")
        if table.unreadable and hours is None:
            raise CaseError(f"{table.source}: {table.unreadable}; with {option('hours')}, no label need be a time")
        if table.unreadable:
            warnings.append(f"{table.source}: {table.unreadable}, so no label is read as a time")
        if table is not lead and table not in by_instant:
            _check_alike(lead, table)
    if span.flag and not dated:
        raise CaseError(f"{span.flag} needs labels that are dates and times, and {lead.source} has none")
    if not lead.stamps:
        warnings += _numbering_doubts(lead, hours or 1.0) if is_coupled else []
        count = len(tables)
        return Pairing(lead, lead.texts, None, hours or 1.0, [range(len(lead.texts))] * count, [hours or 1.0] * count)

    day_first = _settle_day_and_month(lead, dated[1:], span, warnings)
    times = lead.stamps.readings[day_first]
    step = _step(lead.stamps, times)
    rows = span.rows(times, step, lead.source, warnings)
    if span.flag and len(rows) > 2 and not lead.stamps.length:  # the step may be another outside the span
        step = usual_step([times[row] for row in rows]) or step
    rows = in_order(times, rows, lead.source) if is_coupled else rows
    kept = [times[row] for row in rows]
    if hours is None:
        refuse_two_steps(kept, step, lead.source)
    warnings += [f"{lead.source}: {text}" for text in gap_warnings(kept, step, lead.stamps.is_dated)]
    hours = hours or step / HOUR
    by_table = [
        _by_instant(lead, day_first, rows, table, step, warnings) if table in by_instant else (rows, step)
        for table in tables
    ]
    own_hours = [hours if own == step else own / HOUR for _, own in by_table]
    labels = [lead.texts[row] for row in rows]
    return Pairing(lead, labels, kept if dated else None, hours, [found for found, _ in by_table], own_hours)


def check_label(lead: Labels, row: int, label: str, source: str) -> None:
    if label != lead.texts[row] and _gist(label) != _gist(lead.texts[row]):
        raise CaseError(
            f"scenario {row + 1} is {label[:40]!r} in {source}, but {lead.texts[row][:40]!r} in {lead.source}"
        )


def _stamps(table: Labels) -> Stamps:
    assert table.stamps is not None
    return table.stamps


def _step(stamps: Stamps, times: list[datetime]) -> timedelta:
    return stamps.length or usual_step(times) or HOUR


def _has_longer_steps(table: Labels, lead: Labels) -> bool:
    """For tables that give only times of day."""
    if not (table.stamps and lead.stamps):
        return False
    return _step(table.stamps, table.stamps.readings[None]) > _step(lead.stamps, lead.stamps.readings[None])


def _check_alike(lead: Labels, table: Labels) -> None:
    if len(table.texts) != len(lead.texts):
        raise CaseError(f"{table.source} has {len(table.texts):,} scenarios, and {lead.source} has {len(lead.texts):,}")
    for row, label in enumerate(table.texts if table.must_agree else ()):
        check_label(lead, row, label, table.source)


def _settle_day_and_month(lead: Labels, others: list[Labels], span: Span, warnings: list[str]) -> bool | None:
    """The reading that the other tables and the span bear out, or else the one with the fewer gaps."""
    readings = _stamps(lead).readings
    if len(readings) == 1:
        return next(iter(readings))

    def support(day_first: bool | None) -> tuple[int, ...]:
        times = readings[day_first]
        wanted = {time.replace(tzinfo=None) for time in times if time in span}
        covered = sum(
            any(wanted <= {time.replace(tzinfo=None) for time in each} for each in _stamps(other).readings.values())
            for other in others
        )
        written_alike = sum(list(_stamps(other).readings) == [day_first] for other in others)
        step = _step(_stamps(lead), times)
        gaps = len(irregularities(times, step)) if step < 24 * HOUR else 0
        return bool(wanted), covered, written_alike, -gaps

    if (by_day := support(True)) != (by_month := support(False)):
        return by_day > by_month
    day_first = max(readings[True]) - min(readings[True]) < max(readings[False]) - min(readings[False])
    row = next(row for row, time in enumerate(readings[True]) if time != readings[False][row])
    warnings.append(
        f"{lead.source}: {lead.texts[row][:40]!r} could have its day or its month first, and is read as "
        f"{shown(readings[day_first][row])}; dates written year first leave no doubt"
    )
    return day_first


def _by_instant(
    lead: Labels, day_first: bool | None, rows: Sequence[int], table: Labels, step: timedelta, warnings: list[str]
) -> tuple[Sequence[int], timedelta]:
    """The table's row for each of the lead's `rows`, and its own step."""
    ours = _stamps(lead)
    theirs = _stamps(table)
    if ours.zone and theirs.zone and ours.zone != theirs.zone:
        raise CaseError(f"{lead.source} is in {ours.zone} and {table.source} in {theirs.zone}: give both one zone")
    if ours.readings[day_first] == theirs.readings.get(day_first):
        return rows, step
    attempts = []
    for key in sorted(theirs.readings, key=lambda key: key != day_first):
        wanted = ours.readings[day_first]
        given = theirs.readings[key]
        if is_mixed := (wanted[0].tzinfo is None) != (given[0].tzinfo is None):
            is_utc = "UTC" in (ours.zone, theirs.zone)
            wanted, given = ([_on_the_clock(time, is_utc) for time in times] for times in (wanted, given))
        place = {each: row for row, each in enumerate(occurrences(given))}
        keys = occurrences(wanted)
        if (own := _step(theirs, given)) > step:
            keys = _steps_that_hold(keys, given, own)
        found = [place.get(keys[row], place.get((keys[row][0], 0), -1)) for row in rows]
        if own == step and (in_sequence := pairs_on_odd_days(wanted, given, step)):
            found = [in_sequence.get(row, by_instant) for row, by_instant in zip(rows, found, strict=True)]
        attempts.append((found.count(-1), found, given))
    missing, found, given = min(attempts, key=lambda attempt: attempt[0])
    if missing and list(map(_gist, table.texts)) == list(map(_gist, lead.texts)):
        warnings.append(
            f"{table.source} starts at {shown(given[0])} and {lead.source} at {shown(ours.readings[day_first][0])}, "
            "but their labels have the same numbers, so they are paired row by row"
        )
        return rows, step
    if missing:
        label = lead.texts[rows[found.index(-1)]]
        more = f", nor for {missing - 1:,} more" * (missing > 1)
        raise CaseError(
            f"{table.source} has no row for scenario {label[:40]!r} of {lead.source}{more}: "
            f"it runs from {shown(min(given))} to {shown(max(given))}"
        )
    used = {given[row] for row in found}
    if sum(time in used for time in given) > len(set(found)):
        warnings.append(f"{table.source} has several rows for one instant, of which the first is taken")
    if is_mixed and not is_utc:
        warnings.append(f"only one of {lead.source} and {table.source} gives a zone, so they are paired by the clock")
    if (own := _step(theirs, given)) < step and len(rows) > 1:
        warnings.append(
            f"{table.source} has a row every {duration_text(own / HOUR)}, and {lead.source} every "
            f"{duration_text(step / HOUR)}: each period takes the row at its start, not the mean"
        )
    return found, own


def _steps_that_hold(
    keys: list[tuple[datetime, int]], given: list[datetime], step: timedelta
) -> list[tuple[datetime, int]]:
    """Each instant moved back to the start of the longer step that it lies in, if there is one."""
    starts = sorted(set(given))
    reach = 31 * DAY if 28 * DAY <= step <= 31 * DAY else step  # months are not equally long
    moved = []
    for time, count in keys:
        start = starts[max(bisect_right(starts, time) - 1, 0)]
        moved.append((start if start <= time < start + reach else time, count))
    return moved


def _on_the_clock(time: datetime, is_utc: bool) -> datetime:
    return (time.astimezone(timezone.utc) if is_utc and time.tzinfo else time).replace(tzinfo=None)


def _numbering_doubts(lead: Labels, hours: float) -> list[str]:
    """On periods that are only numbered, and so are coupled in the order of their rows."""
    try:
        steps = {round(later - earlier, 3) for earlier, later in pairwise(map(float, lead.texts))}
    except ValueError:
        return []
    if steps and max(steps) < 0:
        return [f"{lead.source}: its labels count down, but the periods are coupled in the order of its rows"]
    if lead.counts_hours and (odd := [step for step in steps if step > 0 and step not in (1, round(hours, 3))]):
        return [
            f"{lead.source}: its hours go up by {min(odd):g}, but a period lasts {hours:g} h; "
            f"{option('hours')} sets that"
        ]
    return []


def _gist(label: str) -> list[str]:
    """The same for "Day 01, 3:00" and for "day 1 3"."""
    words = [word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", label.casefold())]
    while len(words) > 3 and words[-1] == "0":
        words.pop()
    return words
