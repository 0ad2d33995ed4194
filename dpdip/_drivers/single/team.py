"""The ranks that solve one problem together, an area each."""

from dataclasses import replace
from datetime import datetime
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from dpdip._arrays import Floats
from dpdip._drivers.areas.source import AreaSource
from dpdip._drivers.single.plan import Briefing, GridPlan
from dpdip._features.market.prices import Explainer
from dpdip._grid.areas import Area
from dpdip._ipm.progress import Listener, Progress
from dpdip._newton.system import NewtonSystem
from dpdip._opf.diagnosis import COMMITMENT_HINT
from dpdip._opf.outcome import Outcome
from dpdip._opf.site import Site
from dpdip._opf.solver import StandardSolver
from dpdip._reports.terminal import Terminal
from dpdip._results.assembly import Collector
from dpdip._results.result import Result
from dpdip._results.tables import TABLE_NAMES, join_areas
from dpdip._run.study import Ranks


class Solver(Protocol):
    @property
    def system(self) -> NewtonSystem: ...

    def solve(self, demand_mw: Floats) -> Outcome: ...


class Team:
    """Every method is collective. A result's totals are on the leader, and its tables where there is a layout."""

    def __init__(
        self, ranks: Ranks, source: AreaSource, briefing: Briefing, plan: GridPlan | None, terminal: Terminal | None
    ) -> None:
        self.comm, self._are_threads, self._source, self._briefing = ranks.team, ranks.are_threads, source, briefing
        self._terminal, options = terminal if plan else None, briefing.options
        self._progress = Progress(options, self._terminal or Listener())
        self.collector = Collector(
            briefing.labels, source.layout, bool(briefing.folder), options.tables, briefing.hours
        )
        self.clock, self._read_seconds = (plan.read_at, plan.read_seconds) if plan else (perf_counter(), 0.0)
        with np.errstate(all="ignore"):
            self._set_up(source.area(self.comm))

    def _set_up(self, area: Area) -> None:
        self._site = site = Site(area, self.comm)
        self._solver: Solver
        explained = self._briefing.market.explained
        self._explainer = Explainer(site, explained) if explained else None
        if self._briefing.options.formulation == "paper":
            from dpdip._drivers.paper.solver import PaperSolver

            self._solver = PaperSolver(site, self._progress, self._briefing.settings)
        elif self._briefing.added:
            from dpdip._features.contingencies.solver import SecureSolver

            self._solver = SecureSolver(site, self._progress, self._briefing.added)
        else:
            self._solver = self._plain_solver()

    def _plain_solver(self) -> Solver:
        return StandardSolver(self._site, self._progress, only_demand_mw=self._site.buses.demand_mw)

    def begin(self, warnings: list[str], headline: str = "") -> None:
        """Tell the terminal what is about to be solved, with these `warnings` and every rank's own."""
        found = self.collector.survey(self._site, self._solver.system.boundary, warnings + self._source.warnings)
        if found and self._terminal:
            self._terminal.begin(self._briefing.name, *found, headline)
        if text := self._solver.system.announcement:
            self._progress.listener.note(text)

    def solve(self, demand_mw: Floats | None = None, label: str | None = None, time: datetime | None = None) -> Result:
        """By default for the case's own demand."""
        progress, demand_mw = self._progress, self._site.buses.demand_mw if demand_mw is None else demand_mw
        progress.restart()
        with np.errstate(all="ignore"):
            outcome = self._solver.solve(demand_mw)
            if self._explainer:
                self._explainer.explain(outcome)
            fields = self.collector.collect(self._site, outcome, demand_mw)
        if self._briefing.options.commitment is not None:
            outcome.message = outcome.message.replace(COMMITMENT_HINT, "")
        before, self.clock = self.clock, perf_counter()
        fields["seconds"], self._read_seconds = {"read": self._read_seconds, "solve": self.clock - before}, 0.0
        return Result(
            case=self._briefing.name,
            status=outcome.status.value,
            objective=outcome.objective,
            areas=self.comm.size,
            newton=self._solver.system.method,
            iterations=len(progress.history),
            inner_iterations=progress.rule.iterations,
            history=progress.history,
            message=outcome.message,
            label=label,
            time=time,
            solved_by=outcome.solved_by,
            security=outcome.security,
            **fields,
        )

    def shared(self, result: Result) -> Result:
        """The result on each rank of the team. Over MPI, the tables of a split case never leave theirs."""
        if self._briefing.folder is None:
            return result if self._are_threads else self.comm.broadcast(result)
        tables = {name: getattr(result, name) for name in (*TABLE_NAMES, "_prices", "_names")}
        if self._are_threads:
            return replace(result, **join_areas(self.comm.gather(tables)))
        without: dict[str, Any] = dict.fromkeys(tables)
        return replace(self.comm.broadcast(replace(result, **without)), **tables)
