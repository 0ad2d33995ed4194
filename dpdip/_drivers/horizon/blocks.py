"""A horizon as the root reads it, and how it is cut among the ranks."""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from dpdip._arrays import Columns, Floats, Integers, fingerprint, indices
from dpdip._drivers.areas.whole_case import WholeCase
from dpdip._drivers.feature import Features, Reading
from dpdip._drivers.horizon.options import HorizonKeywords
from dpdip._drivers.horizon.size import check_fit
from dpdip._drivers.needs import SPLIT_CASE
from dpdip._drivers.series.scenarios import Scenario, Scenarios
from dpdip._errors import CaseError
from dpdip._grid import partition
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus
from dpdip._grid.coupling import Horizon, OwnPeriods
from dpdip._grid.network import GridModel, Network
from dpdip._keywords import option
from dpdip._newton.metis import Cutter
from dpdip._opf.block.numbering import Numbering

_MOST_PERIODS = 10**6  # from an iterator


@dataclass(frozen=True)
class BlockInput:
    """What a team's leader is given."""

    scenarios: list[Scenario]
    horizon: Horizon
    numbering: Numbering


class HorizonInput:
    def __init__(self, reading: Reading, features: Features, ranks: int | None, neighbours: int) -> None:
        """Of the job's `ranks`, so many `neighbours` are on this host."""
        case = reading.case
        self._options: HorizonKeywords = reading.options
        self._ranks = ranks
        self._neighbours = neighbours
        self._series: Scenarios | None = None
        if own := case.periods:
            if self._options.hours not in (None, 1):
                raise CaseError(f"{case.source} has its own periods, so it cannot go with {option('hours')}")
            self._horizon = own.horizon
            periods = zip(own.labels, own.times, _availability(own), own.profiles, strict=True)
            self._scenarios = [
                Scenario(label, time, available=most, profile=profile) for label, time, most, profile in periods
            ]
        else:
            self._read(reading, features)
        self.count = self._horizon.count
        if SPLIT_CASE not in reading.ways:
            self.read_links(reading, features)

    def read_links(self, reading: Reading, features: Features) -> None:
        """For a split case, the reading has the outline of the whole, which no rank knows until they have all met."""
        case = reading.case
        if self._series:
            for feature in features:
                self._horizon = feature.read_links(reading, self._series.timeline, self._horizon)
        horizon = self._horizon
        self._check_fit(case, horizon.count, [*horizon.storage.bus, *horizon.ramps.bus])
        self.storage_names = horizon.storage.names
        if self._options.window and not np.isfinite(horizon.window(slice(0, 1), None).storage.initial_mwh).all():
            raise CaseError(
                f"{option('window')} starts a storage unit half full, so one without a size needs an initial_mwh"
            )
        self.case = replace(case, periods=None)

    def _read(self, reading: Reading, features: Features) -> None:
        if not self._options.makes_periods():
            raise CaseError(
                f"there are no periods: give {option('loads')}, {option('available')} or {option('changes')}, "
                "with a row for each"
            )
        self._series = series = Scenarios(
            reading, features, lambda count: self._check_fit(reading.case, count, [], True)
        )
        self._check_fit(reading.case, series.count or 1, [])
        self._scenarios = list(series)
        self._horizon = Horizon.unlinked(len(self._scenarios), series.hours)

    def _check_fit(self, case: Case, count: int, link_buses: list[int], is_open_ended: bool = False) -> None:
        if self._options.window and is_open_ended and count > _MOST_PERIODS:
            raise CaseError(
                f"the loads go on for more than {_MOST_PERIODS:,} periods, which must all be known at first"
            )
        check_fit(case, self._at_once(count), indices(link_buses), self._ranks or 1, self._neighbours, is_open_ended)

    def _at_once(self, count: int) -> int:
        """Of so many periods."""
        return min(count, (self._options.window or count) + self._options.ahead)

    def fingerprints(self) -> dict[str, str]:
        horizon = self._horizon
        options = self._options
        tables = horizon.storage, horizon.ramps, *horizon.storage.flows.values()
        arrays = [each for table in tables for each in vars(table).values() if isinstance(each, np.ndarray)]
        marks = {"the storage or the ramps": fingerprint(horizon.hours, horizon.weight, *arrays)}
        marks |= {"--window": str(options.window), "--ahead": str(options.ahead)}
        if self._series:
            return marks | self._series.fingerprints()
        tables_by_period = (table for each in self._scenarios for table in (each.profile or {}).values())
        return marks | {
            "the periods": fingerprint(*(column for table in tables_by_period for column in table.values()))
        }

    def cut(self, model: GridModel, cutter: Cutter) -> tuple[WholeCase, int]:
        """The case in its areas, and the number of blocks of periods."""
        areas = self._options.areas
        ranks = self._ranks
        horizon = self._horizon
        horizon = horizon.window(slice(0, self._at_once(horizon.count)), None) if self._options.window else horizon
        is_free = areas is None or (isinstance(areas, Integral) and ranks in (None, areas))
        parts = ranks or (int(areas) if isinstance(areas, Integral) else 1)

        def least_boundary(network: Network) -> partition.Partition:
            return partition.in_space_and_time(self.case, network, parts, horizon, ranks is not None, cutter)

        whole = WholeCase(self.case, model, areas, ranks, True, cutter, least_boundary if is_free else None)
        blocks = max(parts // len(whole.labels), 1)
        if blocks > horizon.count:
            raise CaseError(
                f"{ranks} ranks make {blocks} teams for the areas, and there are only {horizon.count} periods"
                + " in a window" * bool(self._options.window)
            )
        return whole, blocks

    def storage_columns(self) -> Columns:
        """As a layout has them."""
        storage = self._horizon.storage
        names: Columns = {"name": np.array(storage.names, object)} if storage.names else {}
        return {"bus": self.case.ids("bus", Bus.BUS_I)[storage.bus]} | names

    def blocks(self, teams: int, window: slice | None = None, start: list[Floats] | None = None) -> list[BlockInput]:
        """One for each team. A last `window` may have fewer periods than that, and is then a single block."""
        tables = self.case.tables
        horizon = self._horizon.window(window, start) if window else self._horizon
        scenarios = self._scenarios[window or slice(None)]
        count = teams if teams <= horizon.count else 1
        rows = max(len(horizon.storage.bus), *(len(tables[name]) for name in ("bus", "gen", "branch", "dcline")))
        numbering = Numbering(np.sort(self.case.ids("bus", Bus.BUS_I)), rows, horizon.count)
        runs = [horizon.block(number, count) for number in range(count)]
        return [BlockInput(scenarios[run.first : run.first + len(run.hours)], run, numbering) for run in runs]


def _availability(own: OwnPeriods) -> list[tuple[Integers, Floats]]:
    """Of the generators whose upper limit is not the same in every period."""
    limits = [profile["offers"]["high_mw"] for profile in own.profiles]
    varies = np.zeros(len(limits[0]), bool)
    for each in limits:
        varies |= each != limits[0]
    (rows,) = np.nonzero(varies)
    return [(rows, each[rows]) for each in limits]
