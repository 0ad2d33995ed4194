"""A series: teams take batches of scenarios, and each solves its own one after another."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from math import inf
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Columns
from dpdip._drivers.areas.source import AreaSource
from dpdip._drivers.areas.split_case import OwnArea, is_split_case
from dpdip._drivers.feature import Reading
from dpdip._drivers.needs import SPLIT_CASE
from dpdip._drivers.series.batches import Batches
from dpdip._drivers.series.options import SeriesKeywords
from dpdip._drivers.series.scenarios import Scenario, Scenarios
from dpdip._drivers.series.updates import Updater
from dpdip._drivers.single.grid_study import GridStudy
from dpdip._drivers.single.plan import GridPlan, Setup
from dpdip._drivers.single.team import Team
from dpdip._errors import TerminatedError
from dpdip._keywords import option
from dpdip._reports import formats
from dpdip._reports.growing.folders import Folder
from dpdip._reports.growing.outputs import Json, Resumable
from dpdip._reports.outputs import Outputs
from dpdip._reports.screens.series import SeriesScreen
from dpdip._reports.writer import Reporter, Writer
from dpdip._results.result import TOTALS, Result
from dpdip._results.totals import Totals
from dpdip._run.long_options import LongOptions
from dpdip._run.long_solve import LongSolve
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


def reading_of_own_area(options: SeriesKeywords, setup: Setup, source: AreaSource) -> Reading:
    """Each rank of a split case reads its own files, in the way that the root was told to."""
    assert isinstance(source, OwnArea)
    chosen = {name: getattr(setup.options, name) for name in ("loads_by", "start", "end", "hours")}
    return Reading(source.case, replace(options, **chosen), [SPLIT_CASE], [])


class SeriesStudy(GridStudy[SeriesKeywords, SeriesPlan]):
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
        options = self.options
        is_split = is_split_case(options.case)
        if is_split or options.formulation == "paper":
            options.refuse_totals_alone("a split case" if is_split else option("formulation", "paper"))
        if is_split and machine.ranks is None and isinstance(options.loads, Iterator):  # every area reads them
            self.options = options = replace(options, loads=list(options.loads))
        plan = self._read_grid(machine, self.outputs.built(options.tables) if self.outputs else options.tables, True)
        started = perf_counter()
        scenarios = Scenarios(plan.reading, plan.setup.features)
        seconds = perf_counter() - started
        plan.read_at += seconds
        plan.read_seconds += seconds
        plan.setup = replace(plan.setup, hours=scenarios.hours)
        return SeriesPlan(**vars(plan), scenarios=scenarios)

    def solve(self, ranks: Ranks, setup: Setup, plan: SeriesPlan | None) -> Iterator[list[Any]]:
        world, comm, leaders, _ = ranks
        options = setup.options
        source = self._own_source(ranks, setup, plan)
        scenarios = plan.scenarios if plan else None
        if setup.folder:
            with comm.together():
                scenarios = scenarios or Scenarios(reading_of_own_area(self.options, setup, source), setup.features)
        named_totals = [name for name in TOTALS if options.tables is None or name in options.tables]
        has_totals = not setup.folder and options.formulation == "standard" and bool(self.outputs or named_totals)
        totals = Totals(source.layout, setup.features.accounts()) if source.layout and has_totals else None
        monitor = LongSolve(comm, LongOptions(accept=options.accept), None) if options.accept else None
        with self._writing(ranks, self._reporter(ranks, source, setup, plan, totals), plan) as writer:
            team = Team(ranks, source, setup, plan, self.terminal, monitor, is_repeated=True)
            team.has_totals = has_totals
            team.totals = totals
            warnings = leaders.broadcast(plan.warnings if plan else []) if comm.is_root else []
            team.begin(warnings, self._headline(ranks, plan) if plan else "")
            updater = Updater(source, comm)
            batches = Batches(ranks, scenarios, setup, source.layout, is_written=bool(self.outputs))
            yield []
            for batch in batches.each(writer.done, self.began + (options.time_limit or inf)):
                solved = _solved(team, updater, batch)
                if self.outputs:
                    self._write(ranks, solved, writer, totals)
                yield [] if self.outputs else self._returned(ranks, team, solved)
                team.clock = perf_counter()
            if options.time_limit and (
                left := world.broadcast(batches.first_left and batches.first_left._replace(loads=None))
            ):
                yield [self._out_of_time(ranks, setup, left)]
            with world.together() if self.outputs else nullcontext():
                writer.close()
            if has_totals and not self.outputs:
                if totals:
                    totals.gathered(leaders)
                tables = totals.tables() if totals and world.is_root else {}
                yield [SeriesTotals(world.broadcast({name: tables.get(name, {}) for name in named_totals}))]

    def _out_of_time(self, ranks: Ranks, setup: Setup, left: Scenario) -> Result:
        """The result of the first scenario that was not solved. A command ends as if it were interrupted."""
        message = f"--time-limit {setup.options.time_limit:g} was reached before scenario {left.label}"
        if self.outputs:
            advice = "; --resume goes on from there" if self._can_resume(self.outputs) else ""
            ranks.world.known_error = TerminatedError(message + advice)
            raise ranks.world.known_error
        return Result(
            setup.name, "time_limit", None, ranks.team.size, "", 0, 0, [], message, left.label, time=left.time
        )

    def _headline(self, ranks: Ranks, plan: SeriesPlan) -> str:
        if ranks.leaders.size > 1:
            return f"{ranks.leaders.size} teams of {ranks.team.size} share out the scenarios"
        could_form_teams = not ranks.are_threads and self.options.areas is None and not plan.setup.folder
        hint = "hint: with --areas 1 each rank takes its own share of the scenarios, which is much faster"
        return hint if could_form_teams and (plan.scenarios.count or 0) >= _LONG else ""

    def _write(self, ranks: Ranks, solved: Iterator[Result], writer: Writer, totals: Totals | None) -> None:
        world, comm, leaders, _ = ranks
        summaries = []
        with world.together() if leaders.size > 1 else nullcontext():  # a team's error is the job's
            for result in solved:
                with comm.together():
                    writer.add(result)
                if result._summary:
                    summaries.append(result._summary)
        if totals:
            totals.gathered(leaders)
        with world.together():
            writer.flush()
        with world.together():
            writer.commit([each for run in leaders.gather(summaries) for each in run] if comm.is_root else [])

    def _returned(self, ranks: Ranks, team: Team, results: Iterator[Result]) -> list[Result]:
        if ranks.leaders.size == 1:
            return list(map(team.shared, results))
        with ranks.world.together():
            ours = list(map(team.shared, results))
        return [result for run in ranks.world.allgather(ours if ranks.team.is_root else []) for result in run]

    def writer(self, outputs: Outputs, reporter: Reporter, plan: SeriesPlan | None) -> Writer:
        json = outputs.json if plan or reporter.layout.rows is None else None
        encode = formats.Tables(reporter.layout).json
        places = outputs.folders(reporter, self.options.tables, self._absent_tables(reporter))
        keeps_json = bool(json and places and reporter.layout.rows is None)  # in the first folder, for --resume
        folders = [Folder(*each, reporter, encode if keeps_json and not k else None) for k, each in enumerate(places)]
        files = [Json(json, reporter, encode, folders[0] if keeps_json else None)] if json else []
        listeners: list[Writer] = []
        if plan and outputs.plot:
            from dpdip._reports.figures.series import SeriesFigure

            listeners.append(SeriesFigure(outputs.plot, reporter, "scenarios"))
        if plan and self.terminal:
            self.terminal.shows_iterations = False
            listeners.append(SeriesScreen(self.terminal, reporter, plan.scenarios.count or 0))
        return Resumable(reporter, files, folders, listeners, outputs.resume)


def _solved(team: Team, updater: Updater, batch: Sequence[Scenario | None]) -> Iterator[Result]:
    for scenario in batch:
        with np.errstate(all="ignore"):
            team.advance(updater.update(scenario))
        yield team.solve(scenario and scenario.beside)
