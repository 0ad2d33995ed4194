"""Coupled periods: one problem for all ranks, cut in time and in space."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._drivers.areas.split_case import OwnArea, is_split_case
from dpdip._drivers.horizon.block_solve import BlockSolve, HorizonPlan, SolvedBlock
from dpdip._drivers.horizon.blocks import HorizonInput
from dpdip._drivers.horizon.options import HorizonKeywords
from dpdip._drivers.horizon.windows import Windows
from dpdip._drivers.needs import OWN_PERIODS, SPLIT_CASE, refuse_misfits, require
from dpdip._drivers.series.study import reading_of_own_area
from dpdip._drivers.single.grid_study import GridStudy
from dpdip._drivers.single.plan import Setup
from dpdip._ipm.progress import Listener
from dpdip._keywords import Need
from dpdip._readers.cases import read_case
from dpdip._readers.timeline import Span
from dpdip._reports.growing.folders import Folder
from dpdip._reports.growing.outputs import Json, Resumable
from dpdip._reports.outputs import Outputs
from dpdip._reports.schedule_json import PeriodEncoder, WindowEncoder
from dpdip._reports.screens.schedule import ScheduleScreen
from dpdip._reports.writer import Reporter, Writer, Writers
from dpdip._results.schedule import Schedule
from dpdip._results.totals import Totals
from dpdip._run.long_solve import forget_checkpoint
from dpdip._run.study import Machine, Ranks, without_inputs


class HorizonStudy(GridStudy[HorizonKeywords, HorizonPlan]):
    _schedule: Schedule  # on the root, at the end; without its periods

    def _can_resume(self, outputs: Outputs) -> bool:
        return bool(self.options.window and (outputs.csv or outputs.parquet))

    def read(self, machine: Machine) -> HorizonPlan:
        options = self.options
        started = perf_counter()
        ways = [SPLIT_CASE, *options.ways()] if is_split_case(options.case) else options.ways()
        refuse_misfits(options, ways)
        require("a horizon", [Need.STANDARD], ways)
        if SPLIT_CASE in ways:
            return self._read_own_area(machine)
        case = read_case(options.case, Span.of(options.start, options.end))
        if case.periods:
            refuse_misfits(options, [OWN_PERIODS])
        reading, features = self._read_features(case, ways)
        periods = HorizonInput(reading, features, machine.ranks, machine.neighbours)
        read_at = perf_counter()
        whole, blocks = periods.cut(features.grid_model(options.model), machine.cutter)
        whole.layout = whole.layout and replace(features.layout(whole.layout), storage=periods.storage_columns())
        bare = without_inputs(options, tables=self._built_tables())
        setup = Setup(whole.case.name, whole.labels, bare, None, [], features)
        return HorizonPlan(setup, len(whole.labels), blocks, whole, reading, read_at, read_at - started, periods)

    def _read_own_area(self, machine: Machine) -> HorizonPlan:
        options = self.options
        options.refuse_totals_alone("a split case")
        if isinstance(options.loads, Iterator):  # every area reads them
            self.options = replace(options, loads=list(options.loads))
        plan = self._read_grid(machine, self._built_tables())
        periods = HorizonInput(plan.reading, plan.setup.features, machine.ranks, machine.neighbours)
        return HorizonPlan(**vars(plan), periods=periods)

    def _own_periods(self, ranks: Ranks, setup: Setup, source: OwnArea, plan: HorizonPlan | None) -> HorizonInput:
        """Collective. Each rank of a split case reads the loads and the storage for itself."""
        outline = source.outline(ranks.team)
        with ranks.team.together():
            reading = plan.reading if plan else reading_of_own_area(self.options, setup, source)
            periods = plan.periods if plan else HorizonInput(reading, setup.features, ranks.team.size, 1)
            periods.read_links(reading._replace(case=outline), setup.features)
        source.show_storage(periods.storage_columns())
        return periods

    def _built_tables(self) -> Sequence[str] | None:
        tables = self.outputs.built(self.options.tables) if self.outputs else self.options.tables
        is_drawn = self.outputs and self.outputs.plot and not self.options.window
        return [*tables, "bus", "gen", "storage"] if tables is not None and is_drawn else tables

    def solve(self, ranks: Ranks, setup: Setup, plan: HorizonPlan | None) -> Iterator[list[Any]]:
        world = ranks.world
        options = setup.options
        assert isinstance(options, HorizonKeywords)
        source = self._own_source(ranks, setup, plan)
        given = plan.periods if plan else None
        if isinstance(source, OwnArea):
            given = self._own_periods(ranks, setup, source, plan)
        windows = Windows(plan, options.window, options.ahead) if options.window else None
        totals = Totals(source.layout, setup.features.accounts()) if source.layout and not setup.folder else None
        monitor = self._monitor(world, setup, plan)
        with self._writing(ranks, self._reporter(ranks, source, setup, plan, totals, windows), plan) as writer:
            yield []
            with np.errstate(all="ignore"), monitor.heeding_signals():
                warnings = plan.warnings + source.warnings if plan else []
                solver = BlockSolve(ranks, source, setup, totals, warnings, monitor)
                if plan and self.terminal:
                    how = f"in windows of {options.window:,} + {options.ahead:,}" if windows else "as one problem"
                    count = plan.periods.count
                    solver.begin(self.terminal, f"{count:,} {'period' if count == 1 else 'periods'} {how}")
                periods = []
                for solved in windows.solve(solver, writer.done) if windows else [self._at_once(solver, given, plan)]:
                    if self.outputs:
                        solver.write(solved, writer)
                    else:
                        periods += solver.periods(solved)
            if plan:
                self._schedule = windows.whole(solver) if windows else solved.schedule
                self._schedule.seconds["solve"] = perf_counter() - plan.read_at
                self._schedule.warnings.extend(self._late_warnings)
            if self.outputs:
                with world.together():
                    writer.close()
            if plan:
                forget_checkpoint(options, self._schedule.status)
            if self.outputs:
                yield []
                return
            whole = replace(self._schedule, periods=periods) if plan else None
            if setup.folder and not ranks.are_threads:  # each keeps its own area's tables
                yield [
                    replace(world.broadcast(whole and replace(whole, periods=[])) or solved.schedule, periods=periods)
                ]
            else:
                yield [whole if ranks.are_threads else world.broadcast(whole)]

    def _at_once(self, solver: BlockSolve, given: HorizonInput | None, plan: HorizonPlan | None) -> SolvedBlock:
        blocks = given.blocks(solver.teams) if given else []
        if plan is None:
            return solver.solve(blocks, Listener())
        solved = solver.solve(blocks, self.terminal or Listener())
        seconds = {"read": plan.read_seconds, "solve": perf_counter() - plan.read_at}
        return solved._replace(schedule=replace(solved.schedule, seconds=seconds, **solver.total_tables()))

    def writer(self, outputs: Outputs, reporter: Reporter, plan: HorizonPlan | None) -> Writer:
        tables = self.options.tables
        is_split = reporter.layout.rows is not None
        has_units = bool(reporter.layout.storage and len(reporter.layout.storage["bus"]))
        absent = {"area", *self._absent_tables(reporter)}
        if has_units:
            absent -= {"storage"} if is_split else {"storage", "storage_total"}
        places = outputs.folders(reporter, tables, absent)
        listeners = self._listeners(outputs, reporter, plan)
        if not reporter.state:
            writers = [*listeners, *(Folder(*each, reporter, is_all_at_once=True) for each in places)]
            if outputs.json and (plan or not is_split):
                in_json = [] if is_split else tables
                writers.append(Json(outputs.json, reporter, PeriodEncoder(in_json)))
            return Writers(writers)

        encode = WindowEncoder(tables, lambda: self._schedule)
        folders = [Folder(*each, reporter, encode if outputs.json and not k else None) for k, each in enumerate(places)]
        files = [Json(outputs.json, reporter, encode, next(iter(folders), None), encode.ending)] if outputs.json else []
        return Resumable(reporter, files, folders, listeners, outputs.resume)

    def _listeners(self, outputs: Outputs, reporter: Reporter, plan: HorizonPlan | None) -> list[Writer]:
        """The screen and the figure. That of windows or of a split case is drawn from the periods' summaries alone."""
        listeners: list[Writer] = []
        if plan and self.terminal:
            units = plan.periods.storage_columns()
            listeners.append(ScheduleScreen(self.terminal, reporter, lambda: self._schedule, plan.periods.count, units))
        has_whole_tables = not reporter.state and reporter.layout.rows is None
        if outputs.plot and has_whole_tables:
            from dpdip._reports.figures.schedule import ScheduleFigure

            listeners.append(ScheduleFigure(outputs.plot, reporter))
        elif outputs.plot and plan:
            from dpdip._reports.figures.series import SeriesFigure

            listeners.append(SeriesFigure(outputs.plot, reporter, "periods"))
        return listeners
