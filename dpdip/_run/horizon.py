"""The ranks that solve a horizon together. Each team builds its own block of periods, and reports it."""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._ipm.outcome import Listener, Outcome, Overview, Progress
from dpdip._ipm.site import Site
from dpdip._parallel.communicator import Communicator
from dpdip._periods.solver import HorizonSolver
from dpdip._report.result import Digest
from dpdip._report.schedule import Period, Schedule
from dpdip._report.writers.writer import Brief, Writer
from dpdip._run import totals
from dpdip._run.collect import Collector, binding_rows, shed_and_overloaded
from dpdip._run.part import Part
from dpdip._run.periods import Block
from dpdip._run.plan import Briefing, Plan
from dpdip._run.review import Review

_ROWS_AT_A_TIME = 2**20  # that a leader takes from its team


class HorizonRun:
    """Every method is collective. `leaders` has the ranks with this one's place in the other teams."""

    def __init__(
        self, world: Communicator, team: Communicator, leaders: Communicator, part: Part, briefing: Briefing
    ) -> None:
        self._world, self._team, self._leaders, self._part, self._briefing = world, team, leaders, part, briefing

    def solve(self, plan: Plan | None, listener: Listener) -> Schedule:
        """It has no periods yet. Only the root's has a diagnosis, traffic and warnings."""
        world, team, leaders, briefing = self._world, self._team, self._leaders, self._briefing
        block = (
            leaders.scatter(plan.periods.blocks(leaders.size) if plan and plan.periods else [])
            if team.is_root
            else None
        )
        self._block: Block = team.broadcast(block and replace(block, scenarios=[]))  # type: ignore[assignment]
        horizon, progress = self._block.horizon, Progress(briefing.options, listener)
        areas, self._demands, self._labels, self._times = [], [], list[str](), []
        area = built = self._part.area(team)
        with world.together():
            for scenario in block.scenarios if block else [None] * len(horizon.hours):
                update = self._part.update(team, scenario)
                areas.append(area := update.applied(area))
                self._demands.append(update.demand_mw)
                self._labels.append(update.label or "")
                self._times.append(update.time)
        self._shunt_mw = [float(each.network.buses.shunt_mw.sum()) for each in areas]

        site, warnings = Site(built, team), plan.warnings + self._part.warnings if plan else []
        survey = Collector(briefing.labels, None, False, None).survey(site, len(set(site.halo.shared)), warnings)
        if survey:
            listener.begin(Overview(briefing.name, *survey, horizon.count, leaders.size, is_horizon=True))
        solver = HorizonSolver(world, team, leaders, horizon, self._block.numbering, progress)
        self._outcomes = solver.solve(areas, self._demands, briefing.study)

        review = Review.of_all(world, self._outcomes, self._labels, horizon)
        outcome, traffic = self._outcomes[0], totals.traffic(world.gather(dict(vars(world.traffic))))
        layout = self._part.layout
        return Schedule(
            case=briefing.name,
            status=outcome.status.value,
            message=review.message(outcome.message),
            objective=solver.objective,
            areas=world.size,
            blocks=leaders.size,
            newton=solver.method,
            iterations=len(progress.history),
            inner_iterations=progress.rule.iterations,
            seconds={"read": plan.read_seconds, "solve": perf_counter() - plan.read_at} if plan else {},
            traffic=traffic,
            warnings=(survey[1] if survey else []) + review.warnings(),
            diagnosis=layout.with_names(review.diagnosis()) if layout else None,
            simultaneous=review.simultaneous(),
            history=progress.history,
            _turnover=review.turnover,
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
        layout, first, tables = self._part.layout, parts[0][0], [outcome.tables for outcome, _ in parts]
        assert layout is not None
        is_solved = first.cost is not None
        prices = [each["bus"]["lmp"] for each in tables] if is_solved else [np.array(np.nan)]
        span = float(min(each.min() for each in prices)), float(max(each.max() for each in prices))
        load_mw = float(sum(mw for _, mw in parts))
        diagnosis = first.diagnosis and totals.merge_diagnoses([each.diagnosis or {} for each, _ in parts], add_up=True)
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
