"""The ranks that solve a horizon together. Each team builds its own block of periods, and reports it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._ipm.progress import Listener, Progress
from dpdip._opf.outcome import Outcome
from dpdip._opf.site import Site
from dpdip._run import area_totals
from dpdip._run.area_source import AreaSource
from dpdip._run.collector import Collector, binding_rows, shed_and_overloaded
from dpdip._run.study import Ranks
from dpdip._studies.horizon.blocks import Block, HorizonInput
from dpdip._studies.horizon.findings import HorizonFindings
from dpdip._studies.horizon.schedule import Period, Schedule
from dpdip._studies.horizon.solver import HorizonSolver
from dpdip._studies.series.updates import Updater
from dpdip._studies.single.plan import Briefing, GridPlan
from dpdip._writers.result import Digest
from dpdip._writers.terminal import Terminal
from dpdip._writers.writer import Brief, Writer

_ROWS_AT_A_TIME = 2**20  # that a leader takes from its team


@dataclass
class HorizonPlan(GridPlan):
    periods: HorizonInput


class BlockSolve:
    """Every method is collective."""

    def __init__(self, ranks: Ranks, source: AreaSource, briefing: Briefing) -> None:
        (self._world, self._team, self._leaders, _), self._source, self._briefing = ranks, source, briefing

    def solve(self, plan: HorizonPlan | None, terminal: Terminal | None) -> Schedule:
        """It has no periods yet. Only the root's has a diagnosis, traffic and warnings."""
        world, team, leaders, briefing = self._world, self._team, self._leaders, self._briefing
        block = leaders.scatter(plan.periods.blocks(leaders.size) if plan else []) if team.is_root else None
        self._block: Block = team.broadcast(block and replace(block, scenarios=[]))  # type: ignore[assignment]
        horizon, progress = self._block.horizon, Progress(briefing.options, terminal or Listener())
        areas, self._demands, self._labels, self._times = [], [], list[str](), []
        area = built = self._source.area(team)
        updater = Updater(self._source, team, briefing.options.model)
        with world.together():
            for scenario in block.scenarios if block else [None] * len(horizon.hours):
                update = updater.update(scenario)
                areas.append(area := update.applied(area))
                self._demands.append(update.demand_mw)
                self._labels.append(update.label or "")
                self._times.append(update.time)
        self._shunt_mw = [float(each.network.buses.shunt_mw.sum()) for each in areas]

        site, warnings = Site(built, team), plan.warnings + self._source.warnings if plan else []
        survey = Collector(briefing.labels, None, False, None).survey(site, len(set(site.halo.shared)), warnings)
        if survey and terminal:
            blocks = f", in {leaders.size} blocks" * (leaders.size > 1)
            headline = f"{horizon.count:,} period{'s' * (horizon.count != 1)} as one problem{blocks}"
            terminal.begin(briefing.name, *survey, headline)
        solver = HorizonSolver(world, team, leaders, horizon, self._block.numbering, progress)
        self._outcomes = solver.solve(areas, self._demands, briefing.added)

        findings = HorizonFindings.of_all(world, self._outcomes, self._labels, horizon)
        outcome, traffic = self._outcomes[0], area_totals.traffic(world.gather(dict(vars(world.traffic))))
        layout = self._source.layout
        return Schedule(
            case=briefing.name,
            status=outcome.status.value,
            message=findings.message(outcome.message),
            objective=solver.objective,
            areas=world.size,
            blocks=leaders.size,
            newton=solver.method,
            iterations=len(progress.history),
            inner_iterations=progress.rule.iterations,
            seconds={"read": plan.read_seconds, "solve": perf_counter() - plan.read_at} if plan else {},
            traffic=traffic,
            warnings=(survey[1] if survey else []) + findings.warnings(),
            diagnosis=layout.with_names(findings.diagnosis()) if layout else None,
            simultaneous=findings.simultaneous(),
            history=progress.history,
            _turnover=findings.turnover,
            names=layout.names if layout else {},
        )

    def write(self, schedule: Schedule, writer: Writer) -> None:
        world, team, briefs = self._world, self._team, []
        with world.together():
            for period in self._periods(schedule):
                with team.together():
                    if period:
                        writer.add(period)
                        briefs.append(Brief.of(period))
        with world.together():
            writer.flush()
        with world.together():
            writer.commit([each for run in self._leaders.gather(briefs) for each in run] if team.is_root else [])
        with world.together():
            writer.close()

    def whole(self, schedule: Schedule, is_for_all: bool) -> Schedule:
        """With every period, on the root or on every rank."""
        started, runs = perf_counter(), self._world.gather(list(filter(None, self._periods(schedule))))
        if self._world.is_root:
            schedule.seconds["solve"] += perf_counter() - started
        schedule = replace(schedule, periods=[period for run in runs for period in run])
        return self._world.broadcast(schedule) if is_for_all else schedule

    def _periods(self, schedule: Schedule) -> Iterator[Period | None]:
        """Each of the team's, on its leader."""
        outcomes, numbering = self._outcomes, self._block.numbering
        step = max(_ROWS_AT_A_TIME // numbering.rows, 1)
        for start in range(0, len(outcomes), step):
            span = range(start, min(start + step, len(outcomes)))
            parts = self._team.gather([(outcomes[t], self._demands[t].sum() + self._shunt_mw[t]) for t in span])
            for k, t in enumerate(span):
                yield self._period(schedule, t, [part[k] for part in parts]) if parts else None

    def _period(self, schedule: Schedule, t: int, parts: list[tuple[Outcome, Any]]) -> Period:
        layout, first, tables = self._source.layout, parts[0][0], [outcome.tables for outcome, _ in parts]
        assert layout is not None
        is_solved = first.cost is not None
        prices = [each["bus"]["lmp"] for each in tables] if is_solved else [np.array(np.nan)]
        span = float(min(each.min() for each in prices)), float(max(each.max() for each in prices))
        load_mw = float(sum(mw for _, mw in parts))
        diagnosis = first.diagnosis and area_totals.merge_diagnoses(
            [each.diagnosis or {} for each, _ in parts], add_up=True
        )
        binding, hours = binding_rows(tables, first.security), float(self._block.horizon.weight[t])
        return Period(
            **{
                name: getattr(schedule, name) for name in ("case", "status", "message", "areas", "newton", "iterations")
            },
            inner_iterations=schedule.inner_iterations,
            history=schedule.history,
            label=self._labels[t],
            time=self._times[t],
            objective=sum(outcome.cost or 0.0 for outcome, _ in parts) if is_solved else None,
            diagnosis=layout.with_names(diagnosis),
            security=first.security,
            _digest=Digest(len(layout.area_by_row), load_mw, *span, binding, *shed_and_overloaded(tables), hours),
            _schedule=schedule,
            **layout.fill(tables, is_solved, self._briefing.options.tables),
        )
