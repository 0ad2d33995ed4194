"""Coupled periods: one problem for all ranks, cut in time and in space."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._drivers.areas.split_case import is_split_case
from dpdip._drivers.horizon.block_solve import BlockSolve, HorizonPlan, SolvedBlock
from dpdip._drivers.horizon.blocks import HorizonInput
from dpdip._drivers.horizon.options import HorizonKeywords
from dpdip._drivers.horizon.windows import Windows
from dpdip._drivers.needs import OWN_PERIODS, SPLIT_CASE, refuse_misfits, require
from dpdip._drivers.single.grid_study import GridStudy
from dpdip._drivers.single.plan import Briefing
from dpdip._ipm.progress import Listener
from dpdip._keywords import Need
from dpdip._readers.cases import read_case
from dpdip._readers.timeline import Span
from dpdip._reports.growing.folders import Folder
from dpdip._reports.growing.outputs import Json, Resumable
from dpdip._reports.outputs import Outputs
from dpdip._reports.schedule_json import PeriodEncoder, WindowEncoder
from dpdip._reports.screens.schedule import ScheduleScreen
from dpdip._reports.writer import Seat, Writer, Writers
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
        require("a horizon", [Need.STANDARD, Need.WHOLE_CASE], ways)
        case = read_case(options.case, Span.of(options.start, options.end))
        if case.periods:
            refuse_misfits(options, [OWN_PERIODS])
        reading, features = self._read_features(case, ways)
        periods = HorizonInput(reading, features, machine)
        read_at = perf_counter()
        whole, blocks = periods.cut(features.grid_model(options.model), machine.cutter)
        whole.layout = whole.layout and replace(features.layout(whole.layout), storage=periods.storage_columns())
        bare = without_inputs(options, tables=self._built_tables())
        briefing = Briefing(whole.case.name, whole.labels, bare, None, [], features)
        return HorizonPlan(briefing, len(whole.labels), blocks, whole, reading, read_at, read_at - started, periods)

    def _built_tables(self) -> Sequence[str] | None:
        tables = self.outputs.built(self.options.tables) if self.outputs else self.options.tables
        is_drawn = self.outputs and self.outputs.plot and not self.options.window
        return [*tables, "bus", "gen", "storage"] if tables is not None and is_drawn else tables

    def solve(self, ranks: Ranks, briefing: Briefing, plan: HorizonPlan | None) -> Iterator[list[Any]]:
        world = ranks.world
        options = briefing.options
        assert isinstance(options, HorizonKeywords)
        source = self._own_source(ranks, briefing, plan)
        windows = Windows(plan, options.window, options.ahead) if options.window else None
        totals = Totals(source.layout, briefing.features.accounts()) if source.layout else None
        vigil = self._vigil(world, briefing, plan)
        with self._writing(ranks, self._seat(ranks, source, briefing, plan, totals, windows), plan) as writer:
            yield []
            with np.errstate(all="ignore"), vigil.heeding_signals():
                warnings = plan.warnings + source.warnings if plan else []
                solver = BlockSolve(ranks, source, briefing, totals, warnings, vigil)
                if plan and self.terminal:
                    how = f"in windows of {options.window:,} + {options.ahead:,}" if windows else "as one problem"
                    count = plan.periods.count
                    solver.begin(self.terminal, f"{count:,} {'period' if count == 1 else 'periods'} {how}")
                periods = []
                for solved in windows.solve(solver, writer.done) if windows else [self._at_once(solver, plan)]:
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
            yield [whole if ranks.are_threads else world.broadcast(whole)]

    def _at_once(self, solver: BlockSolve, plan: HorizonPlan | None) -> SolvedBlock:
        if plan is None:
            return solver.solve([], Listener())
        solved = solver.solve(plan.periods.blocks(solver.teams), self.terminal or Listener())
        seconds = {"read": plan.read_seconds, "solve": perf_counter() - plan.read_at}
        return solved._replace(schedule=replace(solved.schedule, seconds=seconds, **solver.total_tables()))

    def writer(self, outputs: Outputs, seat: Seat, plan: HorizonPlan | None) -> Writer:
        has_units = bool(seat.layout.storage and len(seat.layout.storage["bus"]))
        tables = self.options.tables
        absent = {"area", *self._absent_tables(seat)} - ({"storage", "storage_total"} if has_units else set())
        places = outputs.folders(seat, tables, absent)
        screens = list[Writer]()
        if plan and self.terminal:
            screens.append(ScheduleScreen(self.terminal, seat, lambda: self._schedule, plan.periods.count))
        if not seat.state:
            writers = [*screens, *(Folder(*each, seat, is_all_at_once=True) for each in places)]
            writers += [Json(outputs.json, seat, PeriodEncoder(tables))] if outputs.json else []
            if outputs.plot:
                from dpdip._reports.figures.schedule import ScheduleFigure

                writers.append(ScheduleFigure(outputs.plot, seat))
            return Writers(writers)

        encode = WindowEncoder(tables, lambda: self._schedule)
        folders = [Folder(*each, seat, encode if outputs.json and not k else None) for k, each in enumerate(places)]
        files = [Json(outputs.json, seat, encode, next(iter(folders), None), encode.ending)] if outputs.json else []
        if plan and outputs.plot:
            from dpdip._reports.figures.series import SeriesFigure

            screens.append(SeriesFigure(outputs.plot, seat, "periods"))
        return Resumable(seat, files, folders, screens, outputs.resume)
