"""The ranks that solve a horizon together. Each team builds its own block of periods, and reports it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, sum_at
from dpdip._drivers.areas.source import AreaSource
from dpdip._drivers.horizon.blocks import Block, HorizonInput
from dpdip._drivers.horizon.solver import HorizonSolver
from dpdip._drivers.series.updates import Updater
from dpdip._drivers.single.plan import Briefing, GridPlan
from dpdip._features.market.prices import Explainer
from dpdip._grid.areas import Area
from dpdip._ipm.progress import Listener, Progress
from dpdip._ipm.vigil import Vigil
from dpdip._opf.diagnosis import COMMITMENT_HINT
from dpdip._opf.outcome import Outcome
from dpdip._opf.site import Site
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._reports.terminal import Terminal
from dpdip._reports.writer import Brief, Writer
from dpdip._results import area_totals
from dpdip._results.assembly import Collector, add_ratings, binding_rows, shed_and_overloaded, short_mw
from dpdip._results.findings import HorizonFindings, at_once_warnings
from dpdip._results.result import Digest
from dpdip._results.schedule import Period, Schedule
from dpdip._results.tallies import tally
from dpdip._results.totals import Totals
from dpdip._run.study import Ranks

_ROWS_AT_A_TIME = 2**20  # that a leader takes from its team


@dataclass
class HorizonPlan(GridPlan):
    periods: HorizonInput

    def fingerprints(self) -> dict[str, str]:
        return super().fingerprints() | self.periods.fingerprints()


class BlockSolve:
    """Solves a horizon, or one window after another. Every method is collective."""

    findings: HorizonFindings

    def __init__(
        self,
        ranks: Ranks,
        source: AreaSource,
        briefing: Briefing,
        totals: Totals | None,
        warnings: list[str],
        vigil: Vigil,
    ) -> None:
        """Leaders have `totals`, and the root has `warnings`."""
        (self.world, self._team, self._leaders, _), self._source, self._briefing = ranks, source, briefing
        self._totals, self.teams, self.first = totals, ranks.leaders.size, 0
        self._vigil = vigil
        self._area, self._updater = source.area(self._team), Updater(source, self._team)
        site = Site(self._area, self._team)
        found = Collector(briefing.labels, None, False, None).survey(site, len(set(site.halo.shared)), warnings)
        self._survey, self.warnings = found or ({}, [])

    def begin(self, terminal: Terminal, what: str) -> None:
        """On the root alone."""
        blocks = f", in {self.teams} blocks" * (self.teams > 1)
        terminal.begin(self._briefing.name, self._survey, self.warnings, what + blocks)

    def solve(self, blocks: list[Block], listener: Listener, first: int = 0, kept: int | None = None) -> Schedule:
        """The root has the `blocks`. They are those of a window from this `first` period on, if only some are `kept`.

        The schedule has no periods yet. Only the root's has a diagnosis, traffic and warnings.
        """
        world, team, leaders, self.first = self.world, self._team, self._leaders, first
        is_cut = world.broadcast(len(blocks) == self.teams)  # if not, each team solves it, and the first one's counts
        block = leaders.scatter(blocks if is_cut else blocks * self.teams) if team.is_root else None
        self._block: Block = team.broadcast(block and replace(block, scenarios=[]))  # type: ignore[assignment]
        horizon, progress = self._block.horizon, Progress(self._briefing.options, listener, self._vigil)
        scenarios: list[Any] = block.scenarios if block else [None] * len(horizon.hours)
        areas = self._areas(scenarios)
        among = (world, team, leaders) if is_cut else (team, team, ThreadCommunicator())
        solver = HorizonSolver(*among, horizon, self._block.numbering, progress)
        outcomes, objective = solver.solve(areas, self._demands, self._required, self._briefing.added), solver.objective

        self._kept = horizon.count if kept is None or objective is None else kept
        self._outcomes = outcomes[: max(self._kept - horizon.first, 0) * (is_cut or leaders.is_root)]
        if objective is not None and kept is not None:
            costs = (hours * (each.cost or 0.0) for hours, each in zip(horizon.weight, self._outcomes, strict=False))
            objective = float(world.total(sum(costs)))
        self._explain(areas)
        self._tally(areas, scenarios)
        base_mva = areas[0].network.base_mva
        self.findings = findings = HorizonFindings.of_all(world, self._outcomes, self._labels, horizon, first, base_mva)
        simultaneous, warnings = at_once_warnings(findings.both, horizon.storage.names)
        message, layout = findings.message(outcomes[0].message), self._source.layout
        if self._briefing.options.commitment is not None or (layout and layout.case.goes_by_names):
            message = message.replace(COMMITMENT_HINT, "")
        return replace(
            self.nothing_solved(),
            status=outcomes[0].status.value,
            message=message,
            objective=objective,
            newton=solver.method,
            iterations=len(progress.history),
            inner_iterations=progress.rule.iterations,
            traffic=area_totals.traffic(world.gather(dict(vars(world.traffic)))),
            warnings=self.warnings + warnings,
            diagnosis=layout.with_names(findings.diagnosis()) if layout else None,
            simultaneous=simultaneous,
            history=progress.history,
            _turnover=findings.turnover,
        )

    def nothing_solved(self) -> Schedule:
        """Not collective. What a run that was finished before, and is resumed, has to start its report from."""
        name, layout, world = self._briefing.name, self._source.layout, self.world
        traffic, names = dict.fromkeys(vars(world.traffic), 0), layout.names if layout else {}
        return Schedule(
            name, "optimal", "", 0.0, world.size, self.teams, "schur", 0, 0, {}, traffic, [], None, [], [], names=names
        )

    def _areas(self, scenarios: list[Any]) -> list[Area]:
        areas, self._demands, self._labels, self._times = [], [], list[str](), []
        self._required: list[Floats | None] = []
        with self.world.together():
            for scenario in scenarios:
                update = self._updater.update(scenario)
                self._area = update.applied(self._area)
                areas.append(self._area)
                self._demands.append(update.demand_mw)
                self._required.append(update.required_mw)
                self._labels.append(update.label or "")
                self._times.append(update.time)
        self._shunt_mw = [float(each.network.buses.shunt_mw[: each.own].sum()) for each in areas]
        return areas

    def _explain(self, areas: list[Area]) -> None:
        """Periods with the same branches share a power flow."""
        branches = None
        for area, outcome in zip(areas if self._briefing.market.explained else (), self._outcomes, strict=False):
            if area.network.branches is not branches:
                branches = area.network.branches
                explainer = Explainer(Site(area, self._team), self._briefing.market.explained)
            explainer.explain(outcome)

    def _tally(self, areas: list[Area], scenarios: list[Any]) -> None:
        self._by_fuel: list[list[float]] = [[] for _ in self._outcomes]
        for t, outcome in enumerate(self._outcomes):
            if outcome.cost is not None:
                tallies = self._team.gather(tally(areas[t], outcome, self._demands[t]))
                if self._totals:
                    hours = float(self._block.horizon.weight[t])
                    self._by_fuel[t] = self._totals.add(tallies, hours, scenarios[t].available, scenarios[t].start_up)
            add_ratings(areas[t], outcome)
        if self._totals:
            self._totals.gathered(self._leaders)

    def total_tables(self) -> dict[str, Any]:
        """Not collective. Those that are wanted, on the root."""
        tables, wanted = (
            self._totals.tables() if self._totals and self.world.is_root else {},
            self._briefing.options.tables,
        )
        return {name: table for name, table in tables.items() if wanted is None or name in wanted}

    def end(self) -> list[Floats]:
        """Each store's energy after the last period that is kept, and each ramped device's output then."""
        horizon, rows = self._block.horizon, self._block.numbering.rows
        stored, output = np.zeros(len(horizon.storage.bus)), np.zeros((2, rows))
        if self._outcomes and horizon.first + len(self._outcomes) == self._kept:
            tables = self._outcomes[-1].tables
            stored[tables["storage"]["row"]] = tables["storage"]["energy_mwh"]
            for total, name, column in zip(output, ("gen", "dcline"), ("p_mw", "from_mw"), strict=True):
                total += sum_at(tables[name]["row"], tables[name][column], rows) if name in tables else 0.0
        ends = np.concatenate([stored, output[1 * horizon.ramps.is_dcline, horizon.ramps.row]])
        return np.split(self.world.allreduce(ends)[0], [len(stored)])

    def write(self, schedule: Schedule, writer: Writer) -> None:
        world, team, briefs = self.world, self._team, []
        with world.together():
            for period, by_fuel in zip(self._periods(schedule), self._by_fuel, strict=True):
                with team.together():
                    if period:
                        writer.add(period)
                        briefs.append(Brief.of(period, by_fuel))
        with world.together():
            writer.flush()
        with world.together():
            writer.commit([each for run in self._leaders.gather(briefs) for each in run] if team.is_root else [])

    def periods(self, schedule: Schedule) -> list[Period]:
        """All that are kept, on the root."""
        return [period for run in self.world.gather(list(filter(None, self._periods(schedule)))) for period in run]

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
        digest = Digest(
            len(layout.area_by_row),
            load_mw,
            *span,
            binding_rows(tables, first.security),
            *shed_and_overloaded(tables),
            hours=float(self._block.horizon.weight[t]),
            constraints=first.constraints,
            short_mw=short_mw(first),
            storage=_storage_sums(tables) if is_solved and len(self._block.horizon.storage.bus) else None,
        )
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
            _digest=digest,
            _schedule=schedule,
            **layout.market_tables(first, self._briefing.options.tables),
            **layout.fill(tables, is_solved, self._briefing.options.tables),
        )


def _storage_sums(areas: list[dict[str, Columns]]) -> tuple[float, float]:
    units = [tables["storage"] for tables in areas]
    return float(sum(each["p_mw"].sum() for each in units)), float(sum(each["energy_mwh"].sum() for each in units))
