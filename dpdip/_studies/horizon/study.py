"""Coupled periods: one problem for all ranks, cut in time and in space."""

from collections.abc import Iterator, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._readers.cases import read_case
from dpdip._readers.timeline import Span
from dpdip._run.split_case import is_split_case
from dpdip._run.study import Machine, Ranks, without_inputs
from dpdip._studies.horizon.block_solve import BlockSolve, HorizonPlan
from dpdip._studies.horizon.blocks import HorizonInput
from dpdip._studies.horizon.options import HorizonOptions
from dpdip._studies.horizon.schedule import PeriodEncoder
from dpdip._studies.horizon.screen import ScheduleScreen
from dpdip._studies.security.request import read_added_limits
from dpdip._studies.single.grid_study import GridStudy
from dpdip._studies.single.plan import Briefing
from dpdip._writers.growing.folders import Folder
from dpdip._writers.growing.outputs import Json
from dpdip._writers.outputs import Outputs
from dpdip._writers.writer import Seat, Writer, Writers


class HorizonStudy(GridStudy[HorizonOptions, HorizonPlan]):
    def check_outputs(self, outputs: Outputs) -> None:
        if outputs.resume:
            raise CaseError("--resume has nothing to go on from: coupled periods are solved all at once")
        super().check_outputs(outputs)

    def read(self, machine: Machine) -> HorizonPlan:
        options, started = self.options, perf_counter()
        varying = options.flags("available", "changes", "storage", "ramps")
        if is_split_case(options.case) or (varying and options.formulation == "paper"):
            other = "a split case" if is_split_case(options.case) else "--formulation paper"
            raise CaseError(f"{varying[0] if varying else 'coupled periods'} cannot go with {other}")
        return self._plan(read_case(options.case, Span.of(options.start, options.end)), machine, started)

    def _built_tables(self) -> Sequence[str] | None:
        tables = self.outputs.built(self.options.tables) if self.outputs else self.options.tables
        return (
            [*tables, "bus", "gen", "storage"] if tables is not None and self.outputs and self.outputs.plot else tables
        )

    def _plan(self, case: Case, machine: Machine, started: float) -> HorizonPlan:
        options, warnings, tables = self.options, list[str](), self._built_tables()
        periods = HorizonInput(options, case, machine, warnings)
        added, read_at = read_added_limits(periods.case, options, warnings), perf_counter()
        whole, blocks = periods.cut(machine.cutter)
        briefing = Briefing(whole.case.name, whole.labels, without_inputs(options, tables=tables), None, [], added)
        return HorizonPlan(briefing, len(whole.labels), blocks, whole, warnings, read_at, read_at - started, periods)

    def solve(self, ranks: Ranks, briefing: Briefing, plan: HorizonPlan | None) -> Iterator[list[Any]]:
        source = self._own_source(ranks, briefing, plan)
        seat = Seat(ranks.world.rank, ranks.leaders, source.layout, briefing.hours, dict) if source.layout else None
        with self._writing(ranks, seat, plan) as writer:
            yield []
            block = BlockSolve(ranks, source, briefing)
            with np.errstate(all="ignore"):
                schedule = block.solve(plan, self.terminal if plan else None)
            if self.outputs:
                block.write(schedule, writer)
            yield [] if self.outputs else [block.whole(schedule, is_for_all=not ranks.are_threads)]

    def writer(self, outputs: Outputs, seat: Seat, plan: HorizonPlan | None) -> Writer:
        has_units, tables = bool(seat.layout.storage and len(seat.layout.storage["bus"])), self.options.tables
        absent = {"area", *self._absent_tables()} - ({"storage"} if has_units else set())
        writers: list[Writer] = [ScheduleScreen(self.terminal, seat)] if plan and self.terminal else []
        writers += [Folder(*each, seat, is_all_at_once=True) for each in outputs.folders(seat, tables, absent)]
        writers += [Json(outputs.json, seat, PeriodEncoder(tables))] if outputs.json else []
        if outputs.plot:
            from dpdip._studies.horizon.figure import ScheduleFigure

            writers.append(ScheduleFigure(outputs.plot, seat))
        return Writers(writers)
