"""A series as its inputs give it: loads, generators' availability, changes and the features' tables, all paired."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Floats, Integers, fingerprint
from dpdip._drivers.feature import Edit, Features, Reading, Timeline
from dpdip._drivers.needs import SPLIT_CASE
from dpdip._drivers.series.options import SeriesKeywords
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.coupling import Profile
from dpdip._keywords import option
from dpdip._readers.loads import LoadRow, LoadSource
from dpdip._readers.pairing import check_label, pair
from dpdip._readers.sources import listed, source_name
from dpdip._readers.tables.series import Labels, Series
from dpdip._readers.tables.times import instant
from dpdip._readers.timeline import Span
from dpdip._results.totals import Beside

_MOST_KNOWN = 10**6  # scenarios from an iterator
_SHORTEST_DATE = 8  # characters: a label of no more is a number


class Scenario(NamedTuple):
    label: str
    time: datetime | None
    loads: LoadRow | None = None
    available: tuple[Integers, Floats] | None = None  # rows of the gen table, and their PMAX
    changes: Floats | None = None
    profile: Profile | None = None  # of a case that has its own periods
    edits: tuple[Edit, ...] = ()  # these three are the features'
    settings: Mapping[str, Any] = {}
    start_up: float = 0.0

    @property
    def beside(self) -> Beside:
        return Beside(self.available, self.start_up)


class Scenarios:
    """All is read and checked at once, but for loads that come from an iterator.

    Coupled periods must all be known, so `check_count` is told how many an iterator has given so far.
    """

    def __init__(self, reading: Reading, features: Features, check_count: Callable[[int], None] | None = None) -> None:
        options: SeriesKeywords = reading.options
        case = None if SPLIT_CASE in reading.ways else reading.case
        self._span = Span.of(options.start, options.end)
        self._loads = loads = (
            None if options.loads is None else LoadSource(options.loads, case, options.loads_by, options.hours)
        )
        if loads and not loads.labels and (check_count or any(feature.needs_labels for feature in features)):
            loads.read_all(check_count or _refuse_endless)
        self._is_streamed = bool(loads and not loads.labels)
        available = _read_available(options, reading.case)
        of_features = [feature.read_tables(reading) for feature in features]
        tables = [*available, *(table for each in of_features for table in each)]
        reading.warnings.extend(warning for each in (loads, *tables) if each for warning in each.warnings)
        change_labels, changes = _read_changes(options, reading.case)
        labels = [each for each in (loads and loads.labels, *(table.labels for table in tables), change_labels) if each]
        if not labels and not loads:
            raise CaseError(
                f"there are no scenarios: give {option('loads')}, {option('available')} or {option('changes')}"
            )

        span = Span() if self._is_streamed else self._span
        self._pairing = pairing = (
            pair(labels, span, options.hours, bool(check_count), reading.warnings) if labels else None
        )
        self.count = len(pairing.labels) if pairing and not (self._is_streamed and pairing.times) else None
        self.hours = pairing.hours if pairing else float(options.hours or 1.0)  # that each lasts
        picks = zip(pairing.rows, pairing.own_hours, strict=True) if pairing else ()
        self._picks = dict(zip(map(id, labels), picks, strict=True))
        self._labels = pairing.labels if pairing else []
        self._take_loads()
        self._generators = np.array([column.number - 1 for table in available for column in table.columns], np.int64)
        self._available = list(map(self._values, available))
        changes = [changes[row] for row in self._picks[id(change_labels)][0]] if change_labels else []
        self.timeline = Timeline(
            self._labels, pairing.times if pairing else None, self.hours, changes, self._generators
        )
        for feature, own_tables in zip(features, of_features, strict=True):
            self.timeline.values = {id(table): self._values(table) for table in own_tables}
            if dated := feature.read_dates(reading, self.timeline, own_tables):
                self.timeline.dated[feature.NAME] = dated

    def _values(self, table: Series) -> Floats:
        """With a row for each scenario."""
        rows, hours = self._picks[id(table.labels)]
        values = table.in_mw(hours)
        return values if rows == range(len(values)) else values[rows]

    def _take_loads(self) -> None:
        loads = self._loads
        self._load_rows: list[LoadRow] = []
        self._load_values = self._values(loads.table) if loads and loads.table else np.zeros(0)
        if loads and loads.labels and not loads.table:
            self._load_rows = [loads.rows[row] for row in self._picks[id(loads.labels)][0]]
            self._labels = [row.label for row in self._load_rows]

    def __iter__(self) -> Iterator[Scenario]:
        if self._is_streamed:
            yield from self._streamed()
            return
        table = self._loads and self._loads.table
        times = self.timeline.times
        for k, label in enumerate(self._labels):
            loads = self._load_rows[k] if self._load_rows else None
            if table:
                loads = LoadRow(label, table.columns, self._load_values[k])
            yield self._scenario(k, label, times[k] if times else None, loads)

    def _scenario(self, k: int, label: str, time: datetime | None, loads: LoadRow | None) -> Scenario:
        limits = [values[k] for values in self._available]
        available = (self._generators, np.concatenate(limits)) if limits else None
        changes = self.timeline.changes[k] if self.timeline.changes else None
        if not self.timeline.dated:
            return Scenario(label, time, loads, available, changes)
        given = {name: dated.at(k) for name, dated in self.timeline.dated.items()}
        edits = tuple(each.edit for each in given.values() if each.edit)
        settings = {name: each.setting for name, each in given.items()}
        start_up = sum(each.start_up for each in given.values())
        return Scenario(label, time, loads, available, changes, None, edits, settings, start_up)

    def _streamed(self) -> Iterator[Scenario]:
        """Each pair finds its rows of the other tables as it comes: by its instant if both have one, else by place."""
        assert self._loads is not None
        pairing = self._pairing
        place = {time: row for row, time in enumerate(self.timeline.times or ())}
        count = 0
        is_by_place = False
        for count, loads in enumerate(self._loads.pairs(), 1):
            time = _instant_of(loads.label, place)
            if self._span.flag and not time:
                raise CaseError(f"{self._span.flag} needs labels that are dates and times, not {loads.label[:40]!r}")
            if time and time not in self._span:
                continue
            if pairing and time not in place:
                is_by_place = True
                if count > len(pairing.labels):
                    raise CaseError(f"the loads have more scenarios than the {count - 1:,} of {pairing.lead.source}")
                if pairing.lead.must_agree:
                    check_label(pairing.lead, count - 1, loads.label, "the loads")
            yield self._scenario(place.get(time, count - 1) if time else count - 1, loads.label, time, loads)
        if pairing and (is_by_place or not count) and count < len(pairing.labels):
            raise CaseError(
                f"the loads have {count:,} scenarios, and {pairing.lead.source} has {len(pairing.labels):,}"
            )

    def fingerprints(self) -> dict[str, str]:
        """Of what each input means, however its file is written."""
        table = self._loads and self._loads.table
        columns = [(each.kind, each.number) for each in table.columns] if table else None
        marks = {
            "the labels": fingerprint(self._labels or None),
            "the loads": fingerprint(columns, self._load_values) if table else "",
            "the available outputs": fingerprint(self._generators, *self._available),
            "the changes": fingerprint(*self.timeline.changes),
        }
        for dated in self.timeline.dated.values():
            marks |= dated.fingerprints()
        return marks


def _instant_of(label: str, known: Mapping[datetime, int]) -> datetime | None:
    """A date that can be read in two ways is read in the one that the other tables have."""
    readings = {instant(label, day_first) for day_first in (True, False) if len(label) > _SHORTEST_DATE} - {None}
    found = readings & known.keys() or readings
    return next(iter(found)) if len(found) == 1 else None


def _read_available(options: SeriesKeywords, case: Case) -> list[Series]:
    sources_by_generator: dict[int, str] = {}
    tables = []
    for source in listed(options.available, option("available")):
        from dpdip._readers.available import read_available

        tables.append(table := read_available(source, case, options.hours))
        for column in table.columns:
            if other := sources_by_generator.get(column.number):
                raise CaseError(f"{table.labels.source}: generator {column.number} has a column in {other} too")
            sources_by_generator[column.number] = table.labels.source
    return tables


def _read_changes(options: SeriesKeywords, case: Case) -> tuple[Labels | None, list[Floats]]:
    if options.changes is None:
        return None, []
    from dpdip._readers.changes import by_label, read_changes

    labels, changes = by_label(read_changes(options.changes, case))
    return Labels(source_name(options.changes, "changes"), labels, must_agree=False), changes


def _refuse_endless(count: int) -> None:
    if count > _MOST_KNOWN:
        raise CaseError(f"all the loads must be known at first, and they go on for more than {_MOST_KNOWN:,} scenarios")
