"""A horizon as the root reads it, and how it is cut among the ranks."""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from dpdip._arrays import Floats, Integers, fingerprint, indices
from dpdip._drivers.areas.whole_case import WholeCase
from dpdip._drivers.horizon.numbering import Numbering
from dpdip._drivers.horizon.options import HorizonOptions
from dpdip._drivers.horizon.size import check_fit
from dpdip._drivers.series.scenarios import Scenario, Scenarios
from dpdip._errors import CaseError
from dpdip._grid import partition
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus
from dpdip._grid.coupling import Horizon, OwnPeriods, Ramps
from dpdip._grid.network import GridModel, Network
from dpdip._grid.reserves import Products
from dpdip._newton.metis import Cutter
from dpdip._readers.ramps import free_of_starts, read_ramps
from dpdip._readers.storage import read_storage
from dpdip._results.schedule import Schedule
from dpdip._run.study import Machine

_MOST_PERIODS = 10**6  # from an iterator


@dataclass(frozen=True)
class Block:
    """What a team's leader is given."""

    scenarios: list[Scenario]
    horizon: Horizon
    numbering: Numbering


class HorizonInput:
    def __init__(
        self, options: HorizonOptions, case: Case, products: Products | None, machine: Machine, warnings: list[str]
    ) -> None:
        if options.formulation == "paper":
            raise CaseError("coupled periods cannot go with --formulation paper")
        self._options, self._ranks, self._neighbours = options, machine.ranks, machine.neighbours
        self._series: Scenarios | None = None
        self.ramp_doubts: list[str] = []  # on how they were read
        self.ramp_mw_per_min: Floats | None = None  # up and down, for the reserve products
        if own := case.periods:
            if given := options.flags("loads", "available", "changes", "storage", "ramps", "commitment") + [
                "--hours"
            ] * (options.hours not in (None, 1)):
                raise CaseError(f"{case.source} has its own periods and storage, so it cannot go with {given[0]}")
            self._horizon = own.horizon
            self._scenarios = [
                Scenario(label, time, available=available, profile=profile)
                for label, time, available, profile in zip(
                    own.labels, own.times, _availability(own), own.profiles, strict=True
                )
            ]
        else:
            self._read(case, products, warnings)
        self._check_fit(case, self._horizon.count, [*self._horizon.storage.bus, *self._horizon.ramps.bus])
        self.count, self.storage_names = self._horizon.count, self._horizon.storage.names
        if options.window and not np.isfinite(self._horizon.window(slice(0, 1), None).storage.initial_mwh).all():
            raise CaseError("--window starts a storage unit half full, so one without a size needs an initial_mwh")
        is_read = isinstance(options.storage, str) and options.storage == "case"
        extras = {name: value for name, value in case.extras.items() if not (is_read and name == "storage")}
        self.case = replace(case, periods=None, extras=extras)

    def _read(self, case: Case, products: Products | None, warnings: list[str]) -> None:
        options = self._options
        if not (options.flags("loads", "available", "changes", "requirements") or options.has_commitment_table):
            raise CaseError("there are no periods: give --loads, --available or --changes, with a row for each")
        series = Scenarios(options, case, products, lambda count: self._check_fit(case, count, [], True))
        warnings += series.warnings
        self._check_fit(case, series.count or 1, [])
        self._scenarios = list(series)
        count, hours = len(self._scenarios), series.hours
        storage = read_storage(options.storage, case, count, hours, warnings)
        changes = [each.changes for each in self._scenarios]
        ramps = read_ramps(options.ramps, case, changes, hours, self.ramp_doubts)
        warnings += self.ramp_doubts
        self.ramp_mw_per_min = _by_generator(ramps, len(case.tables["gen"]), hours) if products else None
        ramps = free_of_starts(ramps, *series.commitment) if series.commitment else ramps
        if series.outages:
            ramps = free_of_starts(ramps, ramps.row.astype(np.int64), ~series.outages.stopped(ramps.row))
        self._series, self._horizon = series, Horizon.of(np.full(count, hours), np.full(count, hours), storage, ramps)

    def _check_fit(self, case: Case, count: int, link_buses: list[int], is_open_ended: bool = False) -> None:
        if self._options.window and is_open_ended and count > _MOST_PERIODS:
            raise CaseError(
                f"the loads go on for more than {_MOST_PERIODS:,} periods, which must all be known at first"
            )
        check_fit(case, self._at_once(count), indices(link_buses), self._ranks or 1, self._neighbours, is_open_ended)

    def _at_once(self, count: int) -> int:
        """Of so many periods."""
        return min(count, (self._options.window or count) + self._options.ahead)

    def with_doubts(self, schedule: Schedule) -> Schedule:
        """Where ramps make a horizon infeasible, a doubt on their unit is the first thing to look at."""
        limits = (schedule.diagnosis or {}).get("limits", [])
        if self.ramp_doubts and any(limit["kind"].startswith("ramp") for limit in limits):
            return replace(schedule, message=f"{schedule.message}. Ramps are at fault, and {self.ramp_doubts[-1]}")
        return schedule

    def fingerprints(self) -> dict[str, str]:
        horizon, options = self._horizon, self._options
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
        areas, ranks, horizon = self._options.areas, self._ranks, self._horizon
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
        assert whole.layout is not None
        keys = {"bus": self.case.ids("bus", Bus.BUS_I)[horizon.storage.bus]}
        names = {"name": np.array(horizon.storage.names, object)} if horizon.storage.names else {}
        whole.layout = replace(whole.layout, storage=keys | names)
        return whole, blocks

    def blocks(self, teams: int, window: slice | None = None, start: list[Floats] | None = None) -> list[Block]:
        """One for each team. A last `window` may have fewer periods than that, and is then a single block."""
        tables, horizon = self.case.tables, self._horizon.window(window, start) if window else self._horizon
        scenarios, count = self._scenarios[window or slice(None)], teams if teams <= horizon.count else 1
        rows = max(len(horizon.storage.bus), *(len(tables[name]) for name in ("bus", "gen", "branch", "dcline")))
        numbering = Numbering(np.sort(self.case.ids("bus", Bus.BUS_I)), rows, horizon.count)
        runs = [horizon.block(number, count) for number in range(count)]
        return [Block(scenarios[run.first : run.first + len(run.hours)], run, numbering) for run in runs]


def _by_generator(ramps: Ramps, count: int, hours: float) -> Floats:
    """In MW a minute."""
    if (ramps.up_mw != ramps.up_mw[0]).any():
        raise CaseError("--products needs ramps that are the same in every period, so --changes cannot change RAMP_30")
    rates = np.full((2, count), np.inf)
    rates[:, ramps.row] = np.array([ramps.up_mw[0], ramps.down_mw[0]]) / (60 * hours)
    return rates


def _availability(own: OwnPeriods) -> list[tuple[Integers, Floats]]:
    """Of the generators whose upper limit is not the same in every period."""
    limits = [profile["offers"]["high_mw"] for profile in own.profiles]
    varies = np.zeros(len(limits[0]), bool)
    for each in limits:
        varies |= each != limits[0]
    (rows,) = np.nonzero(varies)
    return [(rows, each[rows]) for each in limits]
