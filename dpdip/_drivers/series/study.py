"""A series: teams take batches of scenarios, and each solves its own one after another."""

from collections.abc import Generator, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Columns
from dpdip._drivers.areas.split_case import is_split_case
from dpdip._drivers.series.batches import Batches
from dpdip._drivers.series.options import SeriesOptions
from dpdip._drivers.series.scenarios import Scenario, Scenarios
from dpdip._drivers.series.updates import Updater
from dpdip._drivers.single.grid_study import GridStudy
from dpdip._drivers.single.plan import Briefing, GridPlan
from dpdip._drivers.single.team import Solver, Team
from dpdip._errors import CaseError
from dpdip._opf.continuation.solver import ContinuingSolver
from dpdip._opf.solver import StandardSolver
from dpdip._reports import formats
from dpdip._reports.growing.folders import Folder
from dpdip._reports.growing.outputs import Json, Resumable
from dpdip._reports.outputs import Outputs
from dpdip._reports.screens.series import SeriesScreen
from dpdip._reports.writer import Brief, Seat, Writer
from dpdip._results.result import TOTALS, Result
from dpdip._results.totals import Totals
from dpdip._run.study import Machine, Ranks

_LONG = 48  # scenarios


@dataclass
class SeriesPlan(GridPlan):
    scenarios: Scenarios

    def fingerprints(self) -> dict[str, str]:
        return super().fingerprints() | self.scenarios.fingerprints()


class SeriesTotals(NamedTuple):
    """Follows the last result of a series that is not written, unless its `tables` leave out all the totals."""

    tables: dict[str, Columns]


class SeriesTeam(Team):
    def _plain_solver(self) -> Solver:
        if self.comm.size == 1:
            return ContinuingSolver(self._site, self._progress, self._briefing.options.tables)
        return StandardSolver(self._site, self._progress)

    def solve_next(self, updater: Updater, scenario: Scenario | None) -> Result:
        with np.errstate(all="ignore"):
            update = updater.update(scenario)
            if update.area:
                self._set_up(update.applied(self._site.area))
            elif update.pieces is not None:
                self._solver.set_offers(update.applied(self._site.area).network.offers)  # type: ignore[attr-defined]
            if update.required_mw is not None:
                self._solver.require(update.required_mw)  # type: ignore[attr-defined]
        return self.solve(update.demand_mw, update.label, update.time)


class SeriesStudy(GridStudy[SeriesOptions, SeriesPlan]):
    def _can_resume(self, outputs: Outputs) -> bool:
        return bool(outputs.csv or outputs.parquet) and not is_split_case(self.options.case)

    def on_ranks(self, count: int) -> Generator[list[Any], None, None]:
        options = self.options
        loads = list(options.loads) if isinstance(options.loads, Iterator) else options.loads
        self.options = replace(
            options, loads=loads, areas=options.areas or (None if is_split_case(options.case) else 1)
        )
        return super().on_ranks(count)

    def read(self, machine: Machine) -> SeriesPlan:
        options, is_split = self.options, is_split_case(self.options.case)
        varying = options.flags("available", "changes") + ["--commitment"] * options.has_commitment_table
        varying += filter(None, [options.market_flag])
        if varying and (is_split or options.formulation == "paper"):
            raise CaseError(f"{varying[0]} cannot go with {'a split case' if is_split else '--formulation paper'}")
        if is_split or options.formulation == "paper":
            options.refuse_totals_alone("a split case" if is_split else "--formulation paper")
        if is_split and machine.ranks is None and isinstance(options.loads, Iterator):  # every area reads them
            self.options = options = replace(options, loads=list(options.loads))
        plan = self._read_grid(machine, self.outputs.built(options.tables) if self.outputs else options.tables, True)
        started = perf_counter()
        scenarios = Scenarios(options, None if is_split else plan.source.case, plan.briefing.market.products)
        seconds = perf_counter() - started
        plan.read_at, plan.read_seconds = plan.read_at + seconds, plan.read_seconds + seconds
        plan.briefing, plan.warnings = replace(plan.briefing, hours=scenarios.hours), plan.warnings + scenarios.warnings
        return SeriesPlan(**vars(plan), scenarios=scenarios)

    def solve(self, ranks: Ranks, briefing: Briefing, plan: SeriesPlan | None) -> Iterator[list[Any]]:
        world, comm, leaders, _ = ranks
        source, scenarios = self._own_source(ranks, briefing, plan), plan.scenarios if plan else None
        if briefing.folder:
            with comm.together():
                chosen = {name: getattr(briefing.options, name) for name in ("loads_by", "start", "end", "hours")}
                scenarios = scenarios or Scenarios(replace(self.options, **chosen), None)
        marks = plan.fingerprints if plan else dict
        wanted = briefing.options.tables
        named_totals = [name for name in TOTALS if wanted is None or name in wanted]
        can_tally = not briefing.folder and briefing.options.formulation == "standard"
        is_tallied = can_tally and bool(self.outputs or named_totals)
        totals = Totals(source.layout, briefing.accounts) if source.layout and is_tallied else None
        seat = (
            Seat(world.rank, leaders, source.layout, briefing.hours, marks, totals, None, briefing.market_tables)
            if source.layout
            else None
        )
        with self._writing(ranks, seat, plan) as writer:
            team = SeriesTeam(ranks, source, briefing, plan, self.terminal)
            team.collector.is_tallied = is_tallied
            warnings = leaders.broadcast(plan.warnings if plan else []) if comm.is_root else []
            team.begin(warnings, self._headline(ranks, plan) if plan else "")
            updater = Updater(source, comm)
            batches = Batches(ranks, scenarios, briefing, source.layout, is_written=bool(self.outputs))
            yield []
            for batch in batches.each(skipped=writer.done):
                solved = (_tallied(team.solve_next(updater, scenario), scenario, seat) for scenario in batch)
                if self.outputs:
                    self._write(ranks, solved, writer, seat)
                yield [] if self.outputs else self._returned(ranks, team, (result for result, _ in solved))
                team.clock = perf_counter()
            with world.together() if self.outputs else nullcontext():
                writer.close()
            if is_tallied and not self.outputs:
                if totals:
                    totals.gathered(leaders)
                tables = totals.tables() if totals and world.is_root else {}
                yield [SeriesTotals(world.broadcast({name: tables.get(name, {}) for name in named_totals}))]

    def _headline(self, ranks: Ranks, plan: SeriesPlan) -> str:
        if ranks.leaders.size > 1:
            return f"{ranks.leaders.size} teams of {ranks.team.size} share out the scenarios"
        could_form_teams = not ranks.are_threads and self.options.areas is None and not plan.briefing.folder
        hint = "hint: with --areas 1 each rank takes its own share of the scenarios, which is much faster"
        return hint if could_form_teams and (plan.scenarios.count or 0) >= _LONG else ""

    def _write(
        self, ranks: Ranks, solved: Iterator[tuple[Result, list[float]]], writer: Writer, seat: Seat | None
    ) -> None:
        (world, comm, leaders, _), briefs, totals = ranks, [], seat.totals if seat else None
        with world.together() if leaders.size > 1 else nullcontext():  # a team's error is the job's
            for result, by_fuel in solved:
                with comm.together():
                    writer.add(result)
                briefs += [Brief.of(result, by_fuel)] if comm.is_root else []
        if totals:
            totals.gathered(leaders)
        with world.together():
            writer.flush()
        with world.together():
            writer.commit([each for run in leaders.gather(briefs) for each in run] if comm.is_root else [])

    def _returned(self, ranks: Ranks, team: Team, results: Iterator[Result]) -> list[Result]:
        if ranks.leaders.size == 1:
            return list(map(team.shared, results))
        with ranks.world.together():
            ours = list(map(team.shared, results))
        return [result for run in ranks.world.allgather(ours if ranks.team.is_root else []) for result in run]

    def writer(self, outputs: Outputs, seat: Seat, plan: SeriesPlan | None) -> Writer:
        json, encode = outputs.json if plan or seat.layout.rows is None else None, formats.Tables(seat.layout).json
        places = outputs.folders(seat, self.options.tables, self._absent_tables(seat))
        keeps_json = bool(json and places and seat.layout.rows is None)  # in the first folder, for --resume
        folders = [Folder(*each, seat, encode if keeps_json and not k else None) for k, each in enumerate(places)]
        files = [Json(json, seat, encode, folders[0] if keeps_json else None)] if json else []
        listeners: list[Writer] = []
        if plan and outputs.plot:
            from dpdip._reports.figures.series import SeriesFigure

            listeners.append(SeriesFigure(outputs.plot, seat, "scenarios"))
        if plan and self.terminal:
            self.terminal.shows_iterations = False
            listeners.append(SeriesScreen(self.terminal, seat, plan.scenarios.count or 0))
        return Resumable(seat, files, folders, listeners, outputs.resume)


def _tallied(result: Result, scenario: Scenario | None, seat: Seat | None) -> tuple[Result, list[float]]:
    """Adds it to the totals, if this rank keeps any. Returns it with its MW by fuel."""
    if not (seat and seat.totals and scenario and result._tallies):
        return result, []
    by_fuel = seat.totals.add(result._tallies, seat.hours, scenario.available, scenario.start_up)
    return replace(result, _tallies=()), by_fuel
