"""The ranks that solve one problem together, an area each."""

from time import perf_counter
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.areas import Area
from dpdip._ipm.outcome import Listener, Outcome, Overview, Progress
from dpdip._ipm.site import Site
from dpdip._ipm.standard.solver import StandardSolver
from dpdip._newton.system import NewtonSystem
from dpdip._parallel.communicator import Communicator
from dpdip._report.result import Result
from dpdip._run.collect import Collector
from dpdip._run.part import Part, Update
from dpdip._run.plan import Briefing

if TYPE_CHECKING:
    from dpdip._run.scenarios import Scenario


class _Solver(Protocol):
    @property
    def system(self) -> NewtonSystem: ...

    def solve(self, demand_mw: Floats) -> Outcome: ...


class Team:
    """Every method is collective. A result's totals are on the leader, and its tables where there is a layout."""

    def __init__(self, comm: Communicator, part: Part, briefing: Briefing, listener: Listener) -> None:
        self.comm, self._part, self._briefing = comm, part, briefing
        self._progress = Progress(briefing.options, listener)
        self._collector = Collector(
            briefing.labels, part.layout, briefing.folder is not None, briefing.options.tables, briefing.hours
        )
        self.clock, self.read_seconds = perf_counter(), 0.0
        with np.errstate(all="ignore"):
            self._set_up(part.area(comm))

    def _set_up(self, area: Area) -> None:
        self._site = site = Site(area, self.comm)
        self._solver: _Solver
        if self._briefing.options.formulation == "paper":
            from dpdip._ipm.paper.solver import PaperSolver

            self._solver = PaperSolver(site, self._progress, self._briefing.settings)
        elif self._briefing.study:
            from dpdip._security.solver import SecureSolver

            self._solver = SecureSolver(site, self._progress, self._briefing.study)
        elif self._briefing.is_series and self.comm.size == 1:
            from dpdip._continuation.solver import ContinuingSolver

            self._solver = ContinuingSolver(site, self._progress)
        else:
            only_demand_mw = None if self._briefing.is_series else site.buses.demand_mw
            self._solver = StandardSolver(site, self._progress, only_demand_mw=only_demand_mw)

    def begin(self, warnings: list[str], scenarios: int | None, teams: int) -> None:
        """Tell the listener what is about to be solved, with these `warnings` and every rank's own."""
        boundary = self._solver.system.boundary
        if found := self._collector.survey(self._site, boundary, warnings + self._part.warnings):
            self._progress.listener.begin(Overview(self._briefing.name, *found, scenarios, teams))
        if text := self._solver.system.announcement:
            self._progress.listener.note(text)

    def solve(self, scenario: "Scenario | None" = None) -> Result:
        progress = self._progress
        progress.restart()
        with np.errstate(all="ignore"):
            update = self._update(scenario) if self._briefing.is_series else Update(None, self._site.buses.demand_mw)
            outcome = self._solver.solve(update.demand_mw)
            fields = self._collector.collect(self._site, outcome, update.demand_mw)
        before, self.clock = self.clock, perf_counter()
        fields["seconds"], self.read_seconds = {"read": self.read_seconds, "solve": self.clock - before}, 0.0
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
            label=update.label,
            time=update.time,
            solved_by=outcome.solved_by,
            security=outcome.security,
            **fields,
        )

    def _update(self, scenario: "Scenario | None") -> Update:
        update = self._part.update(self.comm, scenario)
        if update.area:
            self._set_up(update.applied(self._site.area))
        elif update.pieces is not None:
            self._solver.set_offers(update.applied(self._site.area).network.offers)  # type: ignore[attr-defined]
        return update
