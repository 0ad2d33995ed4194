"""The ranks that solve a horizon together. Each team builds its own block of periods, and reports it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dpdip._arrays import Floats
from dpdip._drivers.areas.source import AreaSource
from dpdip._drivers.horizon.blocks import BlockInput, HorizonInput
from dpdip._drivers.series.scenarios import Scenario
from dpdip._drivers.series.updates import Updater
from dpdip._drivers.single.plan import GridPlan, Setup
from dpdip._drivers.single.update import Update
from dpdip._grid.areas import Area
from dpdip._ipm.monitor import Monitor
from dpdip._ipm.progress import Listener, Progress
from dpdip._opf.block.periods import Block
from dpdip._opf.outcome import Outcome
from dpdip._opf.period import Period
from dpdip._opf.subgrid import Subgrid
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._reports.terminal import Terminal
from dpdip._reports.writer import Writer
from dpdip._results import area_totals
from dpdip._results.assembly import Assembler, Heading
from dpdip._results.findings import HorizonFindings, at_once_warnings
from dpdip._results.schedule import PeriodResult, Schedule
from dpdip._results.settlement import settle
from dpdip._results.tables import join_areas
from dpdip._results.totals import Entry, Totals
from dpdip._run.study import Ranks

_ROWS_AT_A_TIME = 2**20  # that a leader takes from its team


@dataclass
class HorizonPlan(GridPlan):
    periods: HorizonInput

    def fingerprints(self) -> dict[str, str]:
        return super().fingerprints() | self.periods.fingerprints()


class KeptPeriod(NamedTuple):
    update: Update
    area: Area
    outcome: Outcome
    hours: float  # for which its cost counts
    entry: Entry


class SolvedBlock(NamedTuple):
    """The schedule has no periods yet. Only the root's has a diagnosis, traffic and warnings."""

    schedule: Schedule
    findings: HorizonFindings
    kept: list[KeptPeriod]  # this rank's
    end: list[Floats]  # of a window: what the next one starts from


class BlockSolve:
    """Solves a horizon, or one window after another. Every method is collective."""

    def __init__(
        self,
        ranks: Ranks,
        source: AreaSource,
        setup: Setup,
        totals: Totals | None,
        warnings: list[str],
        monitor: Monitor,
    ) -> None:
        """Leaders have `totals`, and the root has `warnings`."""
        self.world, self._team, self._leaders, self._are_threads = ranks
        self.teams = ranks.leaders.size
        self.monitor = monitor
        self._source = source
        self._setup = setup
        self._totals = totals
        self._area = source.area(self._team)
        self._updater = Updater(source, self._team)
        self._assembler = Assembler(setup.labels, source.layout, bool(setup.folder), setup.options.tables)
        subgrid = Subgrid(self._area, self._team)
        self._assembler.survey(subgrid, len(set(subgrid.halo.shared)), warnings)
        self.warnings = self._assembler.warnings

    def begin(self, terminal: Terminal, what: str) -> None:
        """On the root alone."""
        blocks = f", in {self.teams} blocks" if self.teams > 1 else ""
        terminal.begin(self._setup.name, self._assembler.areas, self.warnings, what + blocks)

    def solve(
        self, blocks: list[BlockInput], listener: Listener, first: int = 0, kept: int | None = None
    ) -> SolvedBlock:
        """The root has the `blocks`. They are a window's from this `first` period on, if only some are `kept`."""
        world = self.world
        is_cut = world.broadcast(len(blocks) == self.teams)  # if not, each team solves it, and the first one's counts
        given, scenarios = self._own_block(blocks if is_cut else blocks * self.teams)
        horizon = given.horizon
        progress = Progress(self._setup.options, listener, self.monitor, world.traffic)
        updates, periods = self._periods(scenarios, progress)
        among = (world, self._leaders) if is_cut else (self._team, ThreadCommunicator())
        block = Block(*among, periods, horizon, given.numbering, [each.link for each in self._setup.features])
        outcomes = block.solve()

        objective = block.objective
        count = horizon.count if kept is None or objective is None else kept
        own_count = max(count - horizon.first, 0) if is_cut or self._leaders.is_root else 0
        own = list(zip(updates, periods, outcomes, horizon.weight.tolist(), scenarios, strict=True))[:own_count]
        kept_periods = [self._kept(*each) for each in own]
        if self._totals:
            self._totals.gathered(self._leaders)
        end = []
        if objective is not None and kept is not None:
            objective = float(world.total(sum(each.hours * (each.outcome.cost or 0.0) for each in kept_periods)))
            has_last = horizon.first < count <= horizon.first + len(outcomes)
            end = block.end(outcomes[count - horizon.first - 1].tables if has_last else None)

        labels = [update.label or "" for update in updates]
        base_mva = self._area.network.base_mva
        findings = HorizonFindings.of_all(
            world, outcomes[:own_count], labels, horizon, first, base_mva, bool(self._setup.folder)
        )
        simultaneous, warnings = at_once_warnings(findings.both, horizon.storage.names)
        layout = self._source.layout
        schedule = replace(
            self.nothing_solved(),
            status=outcomes[0].status.value,
            message=findings.message(outcomes[0], self._setup.features.wording()),
            objective=objective,
            newton=block.newton,
            iterations=len(progress.history),
            inner_iterations=progress.rule.iterations,
            traffic=area_totals.traffic(world.gather(world.traffic.copy())),
            warnings=self.warnings + warnings,
            diagnosis=layout.with_names(findings.diagnosis()) if layout else None,
            simultaneous=simultaneous,
            history=area_totals.history(world.gather(progress.history)),
            _turnover=findings.turnover,
            is_global=None if objective is None else not world.largest(not all(each.is_global for each in outcomes)),
        )
        return SolvedBlock(schedule, findings, kept_periods, end)

    def _own_block(self, blocks: list[BlockInput]) -> tuple[BlockInput, list[Scenario | None]]:
        """A rank that has read no input has None for each scenario. Those of a split case have each read their own."""
        if self._setup.folder:
            return blocks[0], [*blocks[0].scenarios]
        whole = self._leaders.scatter(blocks) if self._team.is_root else None
        block = self._team.broadcast(whole and replace(whole, scenarios=[]))
        assert block is not None
        return block, [*whole.scenarios] if whole else [None] * len(block.horizon.hours)

    def _periods(self, scenarios: list[Scenario | None], progress: Progress) -> tuple[list[Update], list[Period]]:
        with self.world.together():
            updates = list(map(self._updater.update, scenarios))
        periods: list[Period] = []
        before = None
        for update in updates:
            self._area = area = update.applied(self._area)
            is_alike = before and area.network.branches is before.subgrid.area.network.branches
            subgrid = before.subgrid.with_area(area) if before and is_alike else Subgrid(area, self._team)
            period = Period(subgrid, progress, update.demand_mw, before)
            period.settings = update.settings
            periods.append(self._setup.features.add_extensions(period, before))
            before = period
        return updates, periods

    def _kept(
        self, update: Update, period: Period, outcome: Outcome, hours: float, scenario: Scenario | None
    ) -> KeptPeriod:
        """It is added to the totals."""
        entry = Entry()
        if outcome.cost is not None and not self._setup.folder:
            areas = self._team.gather(settle(period.subgrid.area, outcome, update.demand_mw))
            if self._totals and scenario:
                entry = self._totals.add(areas, hours, scenario.beside)
        return KeptPeriod(update, period.subgrid.area, outcome, hours, entry)

    def nothing_solved(self) -> Schedule:
        """Not collective. What a run that was finished before, and is resumed, has to start its report from."""
        layout = self._source.layout
        return Schedule(
            case=self._setup.name,
            status="optimal",
            message="",
            objective=0.0,
            areas=self.world.size,
            blocks=self.teams,
            newton="schur",
            iterations=0,
            inner_iterations=0,
            seconds={},
            traffic=dict.fromkeys(self.world.traffic.copy(), 0),
            warnings=[],
            diagnosis=None,
            simultaneous=[],
            history=[],
            names=layout.names if layout else {},
        )

    def total_tables(self) -> dict[str, Any]:
        """Not collective. Those that are wanted, on the root."""
        tables = self._totals.tables() if self._totals and self.world.is_root else {}
        wanted = self._setup.options.tables
        return {name: table for name, table in tables.items() if wanted is None or name in wanted}

    def write(self, solved: SolvedBlock, writer: Writer) -> None:
        world = self.world
        summaries = []
        with world.together():
            for period in self._results(solved):
                with self._team.together():
                    if period:
                        writer.add(period)
                        summaries.append(period._summary)
        with world.together():
            writer.flush()
        with world.together():
            gathered = self._leaders.gather(summaries) if self._team.is_root else []
            writer.commit([each for run in gathered for each in run if each])

    def periods(self, solved: SolvedBlock) -> list[PeriodResult]:
        """All that are kept, on the root. Over MPI, the tables of a split case never leave their rank."""
        own = list(filter(None, self._results(solved)))
        if not self._setup.folder:
            return [period for run in self.world.gather(own) for period in run]
        by_area = self.world.gather(own) if self._are_threads else []
        joined = [replace(each[0], **join_areas(list(map(vars, each)))) for each in zip(*by_area, strict=True)]
        return joined or own

    def _results(self, solved: SolvedBlock) -> Iterator[PeriodResult | None]:
        """Each of the team's, on the ranks that have tables."""
        schedule = solved.schedule
        layout = self._source.layout
        step = self._team.broadcast(max(_ROWS_AT_A_TIME // len(layout.area_by_row), 1) if layout else 0)
        for start in range(0, len(solved.kept), step):
            periods = solved.kept[start : start + step]
            own = [self._assembler.report(each.area, each.outcome, each.update.demand_mw) for each in periods]
            by_area = self._team.gather(own)
            for k, period in enumerate(periods):
                yield self._result(schedule, period, [reports[k] for reports in by_area], own[k]) if layout else None

    def _result(self, schedule: Schedule, period: KeptPeriod, reports: list[Any], own: Any) -> PeriodResult:
        update = period.update
        objective = None if period.outcome.cost is None else sum(each.totals.cost for each in reports or [own])
        heading = Heading(
            update.label or "", update.time, period.hours, schedule.message, "", schedule.iterations, period.entry
        )
        return PeriodResult(
            case=schedule.case,
            areas=schedule.areas,
            newton=schedule.newton,
            inner_iterations=schedule.inner_iterations,
            history=schedule.history,
            _schedule=schedule,
            **self._assembler.fields(period.outcome, reports, heading, objective, shares_imbalance=True),
        )
