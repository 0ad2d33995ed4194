"""The standard formulation's solver: an area's problem, the interior-point method, and the reading of its ending."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from dpdip._arrays import Columns, Floats, Mask
from dpdip._grid.network import Offers
from dpdip._ipm.forms.network.judge import Evidence
from dpdip._ipm.forms.network.newton import NetworkMatrix
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.forms.network.problem import Problem
from dpdip._ipm.forms.network.solver import NetworkSolver
from dpdip._ipm.progress import Progress, Status
from dpdip._newton.boundary import InnerLimitError
from dpdip._newton.system import NewtonSystem
from dpdip._opf import diagnosis
from dpdip._opf.formulation import Additions, GridProblem, lasting_keys, least_cost_problem, with_other_limits
from dpdip._opf.messages import inner_limit_message, no_answer_message
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Readout
from dpdip._opf.site import Site


class StandardSolver:
    """Set up once for an area; solves for one demand after another. Given its `only_demand_mw`, it presolves.

    It takes over the Newton matrix of a solver that it is `like`, if they differ only in their units' limits.
    """

    _problem: GridProblem
    _method: NetworkSolver

    def __init__(
        self,
        site: Site,
        progress: Progress,
        additions: Additions | None = None,
        only_demand_mw: Floats | None = None,
        like: "StandardSolver | None" = None,
    ) -> None:
        self.site, self._progress, self._additions = site, progress, additions
        self.readout: Readout | None = None  # of the last optimum or least imbalance
        self._set_up(only_demand_mw, like)

    @property
    def point(self) -> NetworkPoint:
        return self._method.form.point

    @property
    def system(self) -> NewtonSystem:
        return self._method.form.matrix.system

    def set_offers(self, offers: Offers) -> None:
        """The same pieces, between other limits. Those decide which units there are."""
        self.site.set_offers(offers)
        self._set_up(None, like=self)

    def _set_up(self, only_demand_mw: Floats | None, like: "StandardSolver | None") -> None:
        moved = like and like._with_limits_of(self)
        known_matrix = like._method.form.matrix if like and moved else None
        self._problem = moved or least_cost_problem(self.site, self._additions)
        self._set_demand(np.zeros(0) if only_demand_mw is None else only_demand_mw)
        progress, calendar = self._progress, self.site.calendar

        def analyse(problem: Problem) -> NetworkMatrix:
            return known_matrix or NetworkMatrix(problem, progress, calendar(problem.halo.ids) if calendar else None)

        keys = partial(lasting_keys, self.site, self._problem)
        self._method = NetworkSolver(self._problem, progress, analyse, keys, is_presolved=only_demand_mw is not None)

    def _with_limits_of(self, other: "StandardSolver") -> GridProblem | None:
        """Collective. Its own problem with the other's limits, if that is the other's problem on every rank."""
        ours, theirs = (each._additions and each._additions.rows for each in (self, other))
        our_ratings, their_ratings = (each.site.area.network.branches.rating_mw for each in (self, other))
        is_alike = ours is theirs and np.array_equal(our_ratings, their_ratings)
        moved = with_other_limits(self._problem, other.site, other._additions) if is_alike else None
        return None if self.site.comm.largest(moved is None) else moved

    def _set_demand(self, demand_mw: Floats) -> None:
        self._demand_mw = demand_mw
        self._problem.set_demand(demand_mw / self._problem.power_unit)

    def start_from(self, earlier: "StandardSolver", broken: float) -> None:
        """Start from its optimum, which breaks the limits that are new here by this much in all."""
        self._set_demand(earlier._demand_mw)
        self._method.start_from(earlier._method, broken)

    def solve(self, demand_mw: Floats, is_infeasible: bool = False) -> Outcome:
        """If the case `is_infeasible` for certain, only its least imbalance is wanted."""
        self._set_demand(demand_mw)
        self.readout = None
        try:
            ending = self._method.solve(is_infeasible)
        except InnerLimitError:
            return Outcome(Status.ITERATION_LIMIT, inner_limit_message(self._progress))
        if ending.status.is_verdict:
            return self._outcome(ending.status, self._method.judge.evidence)
        message = no_answer_message(ending, self._progress, "case")
        if ending.status is Status.SUBOPTIMAL:
            return replace(
                self._outcome(Status.OPTIMAL, self._method.judge.evidence), status=ending.status, message=message
            )
        advice = self.system.advice() if ending.status is Status.NUMERICAL_ERROR else ""
        return Outcome(ending.status, message + advice)

    def sketch(self, tolerance: float) -> dict[str, Columns] | None:
        """The devices' tables near the optimum for the only demand, if the path there is plain."""
        with suppress(InnerLimitError):
            if point := self._method.sketch(tolerance):
                return Readout(self.site, point).devices(with_flows=False)
        return None

    def prefer_less(self, is_avoided: Mask) -> Outcome | None:
        """Collective, after an optimum. Another in which these of the added units do less, if one is found."""
        assert self.readout is not None
        is_free = self._problem.is_free
        avoided = np.flatnonzero(np.pad(is_avoided, (len(is_free) - len(is_avoided), 0))[is_free])
        other = self._method.prefer_less(avoided, self.readout.point)
        return self._outcome(Status.OPTIMAL, other) if other else None

    def _outcome(self, verdict: Status, evidence: Evidence) -> Outcome:
        if verdict is Status.UNBOUNDED:
            return diagnosis.unbounded(self.site, evidence.point)
        if evidence.conflict:
            return diagnosis.conflict(self.site, evidence.point, *evidence.conflict)
        self.readout = Readout(self.site, evidence.point)
        if verdict is Status.OPTIMAL:
            return self.readout.optimum(evidence.measures)
        return diagnosis.imbalance(self.readout, evidence.measures, self._demand_mw)
