"""Coupled periods: one problem for all ranks, cut in time and in space."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._drivers.areas.split_case import is_split_case
from dpdip._drivers.horizon.block_solve import BlockSolve, HorizonPlan
from dpdip._drivers.horizon.blocks import HorizonInput
from dpdip._drivers.horizon.options import HorizonOptions
from dpdip._drivers.horizon.windows import Windows
from dpdip._drivers.single.grid_study import GridStudy
from dpdip._drivers.single.plan import Briefing, grid_model
from dpdip._errors import CaseError
from dpdip._features.contingencies.request import read_added_limits
from dpdip._features.market.request import read_market
from dpdip._grid.case import Case
from dpdip._ipm.progress import Listener
from dpdip._readers.cases import read_case
from dpdip._readers.timeline import Span
from dpdip._reports.growing.folders import Folder
from dpdip._reports.growing.outputs import Json, Resumable
from dpdip._reports.outputs import Outputs
from dpdip._reports.schedule_json import PeriodEncoder, WindowEncoder
from dpdip._reports.screens.schedule import ScheduleScreen
from dpdip._reports.terminal import complain
from dpdip._reports.writer import Seat, Writer, Writers
from dpdip._results.schedule import Schedule
from dpdip._results.totals import Totals
from dpdip._run.checkpoint import Fingerprints
from dpdip._run.long_solve import LongSolve, Origin, forget_checkpoint
from dpdip._run.study import Machine, Ranks, without_inputs


class HorizonStudy(GridStudy[HorizonOptions, HorizonPlan]):
    _schedule: Schedule  # on the root, at the end; without its periods

    def check_outputs(self, outputs: Outputs) -> None:
        if outputs.resume and not self.options.window:
            raise CaseError(
                "--resume has nothing to go on from: without --window, coupled periods are solved all at once"
            )
        super().check_outputs(outputs)

    def _can_resume(self, outputs: Outputs) -> bool:
        return bool(outputs.csv or outputs.parquet)

    def read(self, machine: Machine) -> HorizonPlan:
        options, started = self.options, perf_counter()
        varying = options.flags("available", "changes", "storage", "ramps")
        if is_split_case(options.case) or (varying and options.formulation == "paper"):
            other = "a split case" if is_split_case(options.case) else "--formulation paper"
            raise CaseError(f"{varying[0] if varying else 'coupled periods'} cannot go with {other}")
        return self._plan(read_case(options.case, Span.of(options.start, options.end)), machine, started)

    def _built_tables(self) -> Sequence[str] | None:
        tables = self.outputs.built(self.options.tables) if self.outputs else self.options.tables
        is_drawn = self.outputs and self.outputs.plot and not self.options.window
        return [*tables, "bus", "gen", "storage"] if tables is not None and is_drawn else tables

    def _plan(self, case: Case, machine: Machine, started: float) -> HorizonPlan:
        options, warnings, tables = self.options, list[str](), self._built_tables()
        market = read_market(case, options, warnings)
        periods = HorizonInput(options, case, market.products, machine, warnings)
        added = read_added_limits(periods.case, options, warnings, market.products, periods.ramp_mw_per_min)
        read_at = perf_counter()
        whole, blocks = periods.cut(grid_model(options, added, market), machine.cutter)
        if added and whole.layout:
            whole.layout = replace(whole.layout, contingencies=added.contingencies)
        briefing = Briefing(
            whole.case.name, whole.labels, without_inputs(options, tables=tables), None, [], added, market
        )
        return HorizonPlan(briefing, len(whole.labels), blocks, whole, warnings, read_at, read_at - started, periods)

    def solve(self, ranks: Ranks, briefing: Briefing, plan: HorizonPlan | None) -> Iterator[list[Any]]:
        world, source, options = ranks.world, self._own_source(ranks, briefing, plan), briefing.options
        assert isinstance(options, HorizonOptions)
        windows = Windows(plan, options.window, options.ahead) if options.window else None
        totals, marks = (
            Totals(source.layout, briefing.accounts) if source.layout else None,
            plan.fingerprints if plan else dict,
        )
        seat = (
            Seat(
                world.rank, ranks.leaders, source.layout, briefing.hours, marks, totals, windows, briefing.market_tables
            )
            if source.layout
            else None
        )
        late_warnings: list[str] = []
        vigil = LongSolve(world, options, self._origin(plan, late_warnings) if plan else None)
        with self._writing(ranks, seat, plan) as writer:
            yield []
            with np.errstate(all="ignore"), vigil.heeding_signals():
                warnings = plan.warnings + source.warnings if plan else []
                solver = BlockSolve(ranks, source, briefing, totals, warnings, vigil)
                if plan and self.terminal:
                    how = f"in windows of {options.window:,} + {options.ahead:,}" if windows else "as one problem"
                    solver.begin(self.terminal, f"{plan.periods.count:,} period{'s' * (plan.periods.count != 1)} {how}")
                periods = []
                for schedule in windows.solve(solver, writer.done) if windows else [self._at_once(solver, plan)]:
                    if self.outputs:
                        solver.write(schedule, writer)
                    else:
                        periods += solver.periods(schedule)
            if plan:
                self._schedule = windows.whole(solver) if windows else schedule
                self._schedule.seconds["solve"] = perf_counter() - plan.read_at
                self._schedule.warnings.extend(late_warnings)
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

    def _origin(self, plan: HorizonPlan, warnings: list[str]) -> Origin:
        def fingerprints() -> Fingerprints:
            return Fingerprints([{name: mark for name, mark in plan.fingerprints().items() if name != "--tol"}])

        warn = partial(complain, "warning") if self.outputs else warnings.append
        return Origin(self.began, fingerprints, self.terminal or Listener(), warn)

    def _at_once(self, solver: BlockSolve, plan: HorizonPlan | None) -> Schedule:
        if plan is None:
            return solver.solve([], Listener())
        schedule = solver.solve(plan.periods.blocks(solver.teams), self.terminal or Listener())
        seconds = {"read": plan.read_seconds, "solve": perf_counter() - plan.read_at}
        return plan.periods.with_doubts(replace(schedule, seconds=seconds, **solver.total_tables()))

    def writer(self, outputs: Outputs, seat: Seat, plan: HorizonPlan | None) -> Writer:
        has_units, tables = bool(seat.layout.storage and len(seat.layout.storage["bus"])), self.options.tables
        absent = {"area", *self._absent_tables(seat)} - ({"storage", "storage_total"} if has_units else set())
        places, screens = outputs.folders(seat, tables, absent), list[Writer]()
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
