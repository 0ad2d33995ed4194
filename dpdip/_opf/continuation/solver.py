"""Chooses, for each scenario, between continuation and the interior-point method."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.network import Offers
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.forms.network.problem import least_imbalance_problem
from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.termination import is_least_violation
from dpdip._newton.laplacian import Laplacian
from dpdip._opf import diagnosis
from dpdip._opf.continuation.ascent import End
from dpdip._opf.continuation.reduced import MOST_ROWS, Reduced
from dpdip._opf.formulation import GridProblem, least_cost_problem
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Readout
from dpdip._opf.site import Site
from dpdip._opf.solver import StandardSolver

_LONGEST_REST = 64  # scenarios for which continuation is not tried, where it keeps failing


class ContinuingSolver:
    """For a team of one rank. Whichever method answers, the answer passes the same check of the whole problem."""

    def __init__(self, site: Site, progress: Progress, tables: Sequence[str] | None) -> None:
        self._site, self._progress, self._tables = site, progress, tables
        self._interior = StandardSolver(site, progress)
        self._angle_scale = self._interior.point.angle_scale
        self.system = self._interior.system
        self._offers: Offers | None = None  # if they are newer than the interior-point method's
        self._optimum: NetworkPoint | None = None  # the interior-point method's, until continuation takes it over
        self._is_started = self._has_solved = self._was_short = False
        self._rest = self._failures = 0

    @cached_property
    def _problem(self) -> GridProblem:
        return least_cost_problem(self._site, keeps_fixed=True)

    @cached_property
    def _laplacian(self) -> Laplacian:
        lines = self._problem.lines
        return Laplacian(self._problem.halo.size, lines.start, lines.end, lines.susceptance)

    @cached_property
    def _cost(self) -> tuple[Reduced, Readout]:
        point = NetworkPoint(self._problem, self._angle_scale)
        return Reduced(point, self._laplacian, 0.1 * self._progress.options.tol), Readout(self._site, point)

    @cached_property
    def _imbalance(self) -> tuple[Reduced, Readout]:
        point = NetworkPoint(least_imbalance_problem(self._problem), self._angle_scale)
        return Reduced(point, self._laplacian, 10 * self._progress.options.tol), Readout(self._site, point)

    def set_offers(self, offers: Offers) -> None:
        """The same pieces, between other limits."""
        self._site.set_offers(offers)
        self._offers = offers

    def solve(self, demand_mw: Floats) -> Outcome:
        if self._rest:
            self._rest -= 1
        elif self._has_solved and self._laplacian.parts < MOST_ROWS // 2 and len(self._problem.units):
            if outcome := self._continue(demand_mw):
                self._failures = 0
                outcome.solved_by = "continuation"
                return outcome
            self._failures += self._is_started
            self._rest = min(2**self._failures // 8, _LONGEST_REST)
        if self._offers is not None:
            self._interior, self._offers = StandardSolver(self._site, self._progress), None
        outcome, self._has_solved = self._interior.solve(demand_mw), True
        self._optimum = self._interior.point if outcome.status is Status.OPTIMAL else None
        return outcome

    def _continue(self, demand_mw: Floats) -> Outcome | None:
        (cost, readout), tolerance = self._cost, self._progress.options.tol
        self._problem.set_demand(demand_mw / self._site.area.network.base_mva)
        cost.set_offers(self._site.area.network)
        if self._optimum:
            self._is_started, self._optimum = cost.start_from(self._optimum), None
        if self._is_started and not (self._was_short and self._is_plainly_short(cost.point)):
            end, self._was_short = cost.solve(tolerance), False
            if end is End.SOLVED and (now := cost.point.measure()).error <= tolerance:
                return readout.optimum(now, self._tables)
            if end is not End.INFEASIBLE:
                return None

        least, readout = self._imbalance
        self._was_short = True
        least.set_offers(self._site.area.network)
        if least.solve(tolerance) is not End.SOLVED:
            return None
        now = least.point.measure()
        is_least = is_least_violation([now], tolerance, least.point.settings)
        return diagnosis.imbalance(readout, now, demand_mw) if is_least else None

    def _is_plainly_short(self, point: NetworkPoint) -> bool:
        """Whether the units cannot meet the total load, whatever the lines do."""
        problem = point.problem
        if len(problem.terminals):
            return False
        low, high = point.bounds[:, point.of_units].sum(axis=1)
        return not low <= np.sum(problem.load) <= high
