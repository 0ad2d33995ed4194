"""The ranks that solve one period together, an area each."""

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._drivers.areas.source import AreaSource
from dpdip._drivers.single.plan import GridPlan, Setup
from dpdip._drivers.single.update import Update
from dpdip._grid.areas import Area
from dpdip._ipm.monitor import Monitor
from dpdip._ipm.progress import Listener, Progress
from dpdip._opf.outcome import Outcome
from dpdip._opf.period import Period
from dpdip._opf.rounds import OnePeriod, Rounds
from dpdip._opf.subgrid import Subgrid
from dpdip._reports.terminal import Terminal
from dpdip._results import area_totals
from dpdip._results.assembly import Assembler, Heading
from dpdip._results.result import Result
from dpdip._results.settlement import settle
from dpdip._results.tables import TABLE_NAMES, join_areas
from dpdip._results.totals import Beside, Entry, Totals
from dpdip._run.study import Ranks


class _Standard:
    """The DC-OPF with its features, for one set of branches."""

    def __init__(self, subgrid: Subgrid, progress: Progress, setup: Setup, first: Update, is_repeated: bool) -> None:
        self._period = Period(subgrid, progress, first.demand_mw)
        self._period.settings = first.settings
        setup.features.add_extensions(self._period)
        self._rounds = Rounds(OnePeriod(self._period), progress, is_repeated, setup.options.tables)
        self.newton = self._rounds.solver

    def advance(self, update: Update) -> None:
        period = self._period
        period.demand_mw = update.demand_mw
        period.settings = update.settings
        if update.pieces is not None:
            period.subgrid.set_offers(update.applied(period.subgrid.area).network.offers)
        self._rounds.advance(update.pieces is not None)

    def solve(self) -> Outcome:
        return self._rounds.solve()[0].outcome


class _Paper:
    def __init__(self, subgrid: Subgrid, progress: Progress, setup: Setup, first: Update) -> None:
        from dpdip._drivers.paper.solver import PaperSolver

        self._solver = PaperSolver(subgrid, progress, setup.settings)
        self._demand_mw = first.demand_mw
        self.newton = self._solver.system

    def advance(self, update: Update) -> None:
        self._demand_mw = update.demand_mw

    def solve(self) -> Outcome:
        return self._solver.solve(self._demand_mw)


class Team:
    """Every method is collective. A result's totals are on the leader, and its tables where there is a layout.

    In a series it `is_repeated`. If it `has_totals`, its leader has `totals`.
    """

    def __init__(
        self,
        ranks: Ranks,
        source: AreaSource,
        setup: Setup,
        plan: GridPlan | None,
        terminal: Terminal | None,
        monitor: Monitor | None,
        is_repeated: bool = False,
    ) -> None:
        self.comm = ranks.team
        self.has_totals = False
        self.totals: Totals | None = None
        self.clock = plan.read_at if plan else perf_counter()
        self._are_threads = ranks.are_threads
        self._source = source
        self._setup = setup
        self._is_repeated = is_repeated
        self._terminal = terminal if plan else None
        self._wording = setup.features.wording()
        self._progress = Progress(setup.options, self._terminal or Listener(), monitor, self.comm.traffic)
        self._assembler = Assembler(setup.labels, source.layout, bool(setup.folder), setup.options.tables)
        self._read_seconds = plan.read_seconds if plan else 0.0
        with np.errstate(all="ignore"):
            area = source.area(self.comm)
            self._update = Update(None, area.network.buses.demand_mw[: area.own])
            self._set_up(area)

    def _set_up(self, area: Area) -> None:
        self._subgrid = subgrid = Subgrid(area, self.comm)
        self._solver: _Standard | _Paper
        if self._setup.options.formulation == "paper":
            self._solver = _Paper(subgrid, self._progress, self._setup, self._update)
        else:
            self._solver = _Standard(subgrid, self._progress, self._setup, self._update, self._is_repeated)

    def begin(self, warnings: list[str], headline: str = "") -> None:
        """Tell the terminal what is about to be solved, with these `warnings` and every rank's own."""
        assembler = self._assembler
        newton = self._solver.newton
        assembler.survey(self._subgrid, newton.boundary, warnings + self._source.warnings)
        if self._terminal:
            self._terminal.begin(self._setup.name, assembler.areas, assembler.warnings, headline)
        if newton.announcement:
            self._progress.listener.note(newton.announcement)

    def advance(self, update: Update) -> None:
        """To the next scenario of a series."""
        self._update = update
        if update.area:
            self._set_up(update.applied(self._subgrid.area))
        else:
            self._solver.advance(update)

    def solve(self, beside: Beside | None = None) -> Result:
        update = self._update
        progress = self._progress
        area = self._subgrid.area
        progress.restart()
        with np.errstate(all="ignore"):
            outcome = self._solver.solve()
            own_amounts = (
                settle(area, outcome, update.demand_mw) if self.has_totals and outcome.cost is not None else None
            )
            report = self._assembler.report(area, outcome, update.demand_mw)
        ties = area_totals.tie_flows(self._subgrid, outcome, self._setup.labels)
        sent = self.comm.traffic.copy()
        gathered = self.comm.gather((report, own_amounts, ties, sent, progress.history))
        self.comm.traffic.clear()

        reports = [each[0] for each in gathered]
        hours = self._setup.hours
        entry = Entry()
        if self.totals and own_amounts:
            entry = self.totals.add([each[1] for each in gathered if each[1]], hours, beside or Beside())
        words = self._wording.message(outcome), self._wording.remark(outcome)
        heading = Heading(update.label, update.time, hours, *words, len(progress.history), entry)
        fields = self._assembler.fields(outcome, reports, heading, outcome.objective)
        if gathered:
            wanted = self._setup.options.tables
            has_areas = wanted is None or "area" in wanted
            fields["area"] = self._assembler.area_table(reports) if has_areas else None
            fields["interchange"] = area_totals.interchange([each[2] for each in gathered]) if has_areas else None
            fields["warnings"] = self._assembler.warnings
            fields["traffic"] = area_totals.traffic([each[3] for each in gathered])
        return Result(
            case=self._setup.name,
            areas=self.comm.size,
            newton=self._solver.newton.method,
            inner_iterations=progress.rule.iterations,
            history=area_totals.history([each[4] for each in gathered]),
            solved_by=outcome.solved_by,
            seconds=self._lap(),
            **fields,
        )

    def _lap(self) -> dict[str, float]:
        now = perf_counter()
        seconds = {"read": self._read_seconds, "solve": now - self.clock}
        self.clock = now
        self._read_seconds = 0.0
        return seconds

    def shared(self, result: Result) -> Result:
        """The result on each rank of the team. Over MPI, the tables of a split case never leave theirs."""
        if self._setup.folder is None:
            return result if self._are_threads else self.comm.broadcast(result)
        tables = {name: getattr(result, name) for name in (*TABLE_NAMES, "_prices", "_names")}
        if self._are_threads:
            return replace(result, **join_areas(self.comm.gather(tables)))
        without: dict[str, Any] = dict.fromkeys(tables)
        return replace(self.comm.broadcast(replace(result, **without)), **tables)
