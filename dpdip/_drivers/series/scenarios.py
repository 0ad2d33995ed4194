"""A series as its inputs give it: loads, generators' availability and changes, paired with one another."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from dpdip._arrays import Floats, Integers, Mask, fingerprint
from dpdip._drivers.series.options import SeriesOptions
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.changes import Change
from dpdip._grid.columns import Cost, Gen
from dpdip._grid.coupling import Profile
from dpdip._grid.outages import Deratings
from dpdip._grid.reserves import Products
from dpdip._readers.loads import LoadRow, LoadSource
from dpdip._readers.pairing import check_label, pair
from dpdip._readers.sources import is_table, source_name
from dpdip._readers.tables.series import Labels, Series
from dpdip._readers.tables.times import instant
from dpdip._readers.timeline import Span

if TYPE_CHECKING:
    from dpdip._readers.outages import Outages

_NAMED = 5  # units in a warning
_MOST_KNOWN = 10**6  # scenarios from an iterator


@dataclass(frozen=True)
class Scenario:
    label: str
    time: datetime | None
    loads: LoadRow | None = None
    available: tuple[Integers, Floats] | None = None  # rows of the gen table, and their PMAX
    changes: Floats | None = None
    profile: Profile | None = None  # of a case that has its own periods
    commitment: tuple[Integers, Mask] | None = None  # rows of the gen table, and whether each is on
    outages: Deratings | None = None
    required_mw: Floats | None = None  # of each reserve product
    start_up: float = 0.0  # $, for the units that the commitment turns on


class Scenarios:
    """All is read and checked at once, but for loads that come from an iterator. `case` is None for a split case.

    Coupled periods must all be known, so `check_count` is told how many an iterator has given so far.
    """

    def __init__(
        self,
        inputs: SeriesOptions,
        case: Case | None,
        products: Products | None = None,
        check_count: Callable[[int], None] | None = None,
    ) -> None:
        self._span, hours = Span.of(inputs.start, inputs.end), inputs.hours
        self._loads = loads = None if inputs.loads is None else LoadSource(inputs.loads, case, inputs.loads_by, hours)
        if loads and (check_count or inputs.outages is not None) and not loads.labels:
            loads.read_all(check_count or _refuse_endless)
        self.warnings = list(loads.warnings) if loads else []
        self._is_streamed = bool(loads and not loads.labels)
        available = self._read_available(inputs.available, case, hours) if case else []
        self._generators = np.array([column.number - 1 for table in available for column in table.columns], np.int64)
        tables = [loads.labels] if loads and loads.labels else []
        commitment = self._read_commitment(inputs, case) if case and inputs.has_commitment_table else None
        required = self._read_requirements(inputs.requirements, products, hours) if products else []
        tables += [table.labels for table in (*available, commitment, *required) if table]
        changes = list[Floats]()
        if case and inputs.changes is not None:
            from dpdip._readers.changes import by_label, read_changes

            labels, changes = by_label(read_changes(inputs.changes, case))
            if inputs.reserves and any((each[:, Change.COL] == Gen.RAMP_10 + 1).any() for each in changes):
                raise CaseError("--reserves takes RAMP_10 from the case, so --changes cannot change it")
            if products and any((each[:, Change.COL] == Gen.RAMP_AGC + 1).any() for each in changes):
                raise CaseError("--products takes RAMP_AGC from the case, so --changes cannot change it")
            tables.append(Labels(source_name(inputs.changes, "changes"), labels, must_agree=False))
        if not tables and not loads:
            raise CaseError("there are no scenarios: give --loads, --available or --changes")

        span = Span() if self._is_streamed else self._span
        self._pairing = pairing = pair(tables, span, hours, bool(check_count), self.warnings) if tables else None
        self.count = len(pairing.labels) if pairing and not (self._is_streamed and pairing.times) else None
        self.hours = pairing.hours if pairing else float(hours or 1.0)  # that each lasts
        picks = iter(zip(pairing.rows, pairing.own_hours, strict=True) if pairing else ())
        self._labels, self._load_rows, self._load_values = pairing.labels if pairing else [], [], np.zeros(0)
        if loads and loads.table:
            self._load_values = _picked(loads.table, *next(picks))
        elif loads and loads.labels:
            self._load_rows = [loads.rows[row] for row in next(picks)[0]]
            self._labels = [row.label for row in self._load_rows]
        self._available = [_picked(table, *next(picks)) for table in available]
        self.commitment: tuple[Integers, Mask] | None = None  # rows of the gen table, and which are on in each scenario
        if commitment:
            rows = np.array([column.number - 1 for column in commitment.columns], np.int64)
            self.commitment = rows, _picked(commitment, *next(picks)) > 0
            assert case is not None
            self._note_revived(case, commitment.labels.source, *self.commitment)
        self._required: Floats | None = None  # by scenario and product
        if products and required:
            self._required = np.tile(products.required_mw, (len(self._labels), 1))
            for table in required:
                self._required[:, [column.number for column in table.columns]] = _picked(table, *next(picks))
        self._changes = [changes[row] for row in next(picks)[0]] if changes else []
        self.outages = self._read_outages(inputs, case) if case and inputs.outages is not None else None
        self._start_ups = self._start_up_costs(case) if case and self.commitment else None

    def _read_requirements(self, sources: Any, products: Products, hours: float | None) -> list[Series]:
        from dpdip._readers.products import read_requirements

        tables = [read_requirements(source, products, hours) for source in _listed(sources, "--requirements")]
        given = dict[int, str]()
        for table in tables:
            self.warnings += table.warnings
            for column in table.columns:
                if column.number in given:
                    name = products.name[column.number]
                    raise CaseError(f"{table.labels.source}: {name[:40]!r} has a column in {given[column.number]} too")
                given[column.number] = table.labels.source
        for number in np.flatnonzero(np.isnan(products.required_mw)).tolist():
            if number not in given:
                raise CaseError(f"the product {products.name[number][:40]!r} needs a requirement_mw, or --requirements")
        return tables

    def _read_outages(self, inputs: SeriesOptions, case: Case) -> "Outages":
        from dpdip._readers.outages import Outages

        assert inputs.outages is not None and self._pairing is not None
        outages = Outages(inputs.outages, case, self._labels, self._pairing.times, self.warnings)
        if "dcline" in outages.all.table and not (inputs.dclines or case.has_live_dclines):
            raise CaseError("--outages takes out a DC line, but those are modelled only with --dclines")
        return outages

    def _start_up_costs(self, case: Case) -> Floats:
        """By scenario. Nothing is known of the time before the first, so no unit starts in it."""
        assert self.commitment is not None
        rows, is_on = self.commitment
        if self.outages:
            is_on = is_on & ~self.outages.stopped(rows)
        costs = case.tables["gencost"]
        each = np.nan_to_num(costs[rows, Cost.STARTUP]) if len(costs) > rows.max() else np.zeros(len(rows))
        return np.append(0.0, (is_on[1:] & ~is_on[:-1]) @ each)

    def _read_available(self, sources: Any, case: Case, hours: float | None) -> list[Series]:
        given, tables = dict[int, str](), []
        for source in _listed(sources, "--available"):
            from dpdip._readers.available import read_available

            tables.append(table := read_available(source, case, hours))
            for column in table.columns:
                if column.number in given:
                    raise CaseError(
                        f"{table.labels.source}: generator {column.number} has a column in {given[column.number]} too"
                    )
                given[column.number] = table.labels.source
            self.warnings += table.warnings
        return tables

    def _read_commitment(self, inputs: SeriesOptions, case: Case) -> Series:
        from dpdip._readers.available import read_commitment

        table = read_commitment(inputs.commitment, case, inputs.hours)
        self.warnings += table.warnings
        return table

    def _note_revived(self, case: Case, source: str, rows: Integers, is_on: Mask) -> None:
        """An availability is known to put its unit in service. A commitment may be older than a retirement."""
        is_out = ~(case.tables["gen"][rows, Gen.GEN_STATUS] > 0) & ~np.isin(rows, self._generators)
        if revived := rows[is_out & is_on.any(axis=0)].tolist():
            names = case.names("gen")
            texts = [f"generator {row + 1}" + (f" ({names[row][:40]})" if names else "") for row in revived[:_NAMED]]
            more = f" and {len(revived) - _NAMED:,} more" if len(revived) > _NAMED else ""
            self.warnings.append(
                f"{source} turns on {', '.join(texts)}{more}, which the case has out of service; "
                "a unit runs where it is committed"
            )

    def __iter__(self) -> Iterator[Scenario]:
        if self._is_streamed:
            yield from self._streamed()
            return
        table, times = self._loads and self._loads.table, self._pairing and self._pairing.times
        for k, label in enumerate(self._labels):
            loads = LoadRow(label, table.columns, self._load_values[k]) if table else None
            yield self._scenario(
                k, label, times[k] if times else None, self._load_rows[k] if self._load_rows else loads
            )

    def _scenario(self, k: int, label: str, time: datetime | None, loads: LoadRow | None) -> Scenario:
        limits = [values[k] for values in self._available]
        available = (self._generators, np.concatenate(limits)) if limits else None
        return Scenario(
            label,
            time,
            loads,
            available,
            changes=self._changes[k] if self._changes else None,
            commitment=self.commitment and (self.commitment[0], self.commitment[1][k]),
            outages=self.outages.at(k) if self.outages else None,
            required_mw=None if self._required is None else self._required[k],
            start_up=0.0 if self._start_ups is None else float(self._start_ups[k]),
        )

    def _streamed(self) -> Iterator[Scenario]:
        """Each pair finds its rows of the other tables as it comes: by its instant if both have one, else by place."""
        assert self._loads is not None
        pairing, k, by_place = self._pairing, -1, False
        place = {time: row for row, time in enumerate((pairing and pairing.times) or ())}
        for k, loads in enumerate(self._loads.pairs()):
            readings = {instant(loads.label, day_first) for day_first in (True, False) if len(loads.label) > 8} - {None}
            time = next(iter(found)) if len(found := readings & place.keys() or readings) == 1 else None
            if self._span.flag and not time:
                raise CaseError(f"{self._span.flag} needs labels that are dates and times, not {loads.label[:40]!r}")
            if time and time not in self._span:
                continue
            if pairing and time not in place:
                by_place = True
                if k >= len(pairing.labels):
                    raise CaseError(f"the loads have more scenarios than the {k:,} of {pairing.lead.source}")
                if pairing.lead.must_agree:
                    check_label(pairing.lead, k, loads.label, "the loads")
            yield self._scenario(place.get(time, k) if time else k, loads.label, time, loads)
        if pairing and (by_place or k < 0) and k + 1 < len(pairing.labels):
            raise CaseError(
                f"the loads have {k + 1:,} scenarios, and {pairing.lead.source} has {len(pairing.labels):,}"
            )

    def fingerprints(self) -> dict[str, str]:
        """Of what each input means, however its file is written."""
        table = self._loads and self._loads.table
        columns = [(each.kind, each.number) for each in table.columns] if table else None
        marks = {
            "the labels": fingerprint(self._labels or None),
            "the loads": fingerprint(columns, self._load_values) if table else "",
            "the available outputs": fingerprint(self._generators, *self._available),
            "the changes": fingerprint(*self._changes),
        }
        if self.commitment:
            marks["the commitment"] = fingerprint(*self.commitment)
        if self._required is not None:
            marks["the requirements"] = fingerprint(self._required)
        if outages := self.outages:
            marks["the outages"] = fingerprint(
                outages.all.table.tolist(), outages.all.row, outages.all.mw, outages.each_period()
            )
        return marks


def _listed(sources: Any, option: str) -> Sequence[Any]:
    sources = [] if sources is None else [sources] if is_table(sources) else sources
    if not isinstance(sources, list | tuple) or not all(map(is_table, sources)):
        raise CaseError(f"{option} must be a file or a DataFrame, or a list of them")
    return sources


def _refuse_endless(count: int) -> None:
    if count > _MOST_KNOWN:
        raise CaseError(
            f"--outages needs all the loads at first, and they go on for more than {_MOST_KNOWN:,} scenarios"
        )


def _picked(table: Series, rows: Any, hours: float) -> Floats:
    values = table.in_mw(hours)
    return values if rows == range(len(values)) else values[rows]
