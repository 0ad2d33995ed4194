"""A model solved by the interior-point method, and the reading of its ending."""

from contextlib import suppress
from enum import Enum, auto

import numpy as np

from dpdip._arrays import Columns, Floats, Indices
from dpdip._ipm.forms.network.judge import Evidence
from dpdip._ipm.forms.network.newton import NetworkMatrix
from dpdip._ipm.forms.network.point import PRICE, NetworkPoint
from dpdip._ipm.forms.network.problem import Problem
from dpdip._ipm.forms.network.solver import NetworkSolver
from dpdip._ipm.progress import Progress, Status
from dpdip._newton.boundary import InnerLimitError
from dpdip._newton.system import NewtonSystem
from dpdip._opf import diagnosis
from dpdip._opf.check import Check, Checked
from dpdip._opf.formulation import GridProblem, least_cost_problem, with_moved_limits
from dpdip._opf.losses import are_convex, lossy_ends, relaxation
from dpdip._opf.messages import inner_limit_message, no_answer_message, unproven_message
from dpdip._opf.model import Model
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Readout, Solved

_PRICE_NOISE = 1e-7  # where an imbalance costs 1
_TELLING_PRICE = 1e-3


class Expecting(Enum):
    """What the caller knows, or wants to know, of a model that may be infeasible."""

    A_VERDICT = auto()
    AN_OPTIMUM = auto()  # no proof that there is none is wanted, since the model would then be relieved
    INFEASIBLE = auto()  # for certain: only its least imbalance is wanted


class InteriorSolver:
    """For a model with its limits as they are now, and one demand after another. Every method is collective.

    Given its `only_demand_mw`, it presolves. It takes over the Newton matrix of a solver that it is `like`, if only
    limits have moved since.
    """

    _method: NetworkSolver[Checked]

    def __init__(
        self,
        model: Model,
        progress: Progress,
        only_demand_mw: Floats | None = None,
        like: "InteriorSolver | None" = None,
    ) -> None:
        self.model = model
        self.revision = model.revision
        self._progress = progress
        moved = like._with_moved_limits() if like and like.model is model else None
        self._known_matrix = like._method.form.matrix if like and moved else None
        self._problem: GridProblem = moved or least_cost_problem(model)
        self._check: Check = like._check if like and like.model is model else Check(model)
        self._readout = Readout(model, self._problem.is_free)
        self._set_demand(np.zeros(0) if only_demand_mw is None else only_demand_mw)
        self._method = NetworkSolver(
            self._problem, progress, self._analyse, self._checked, self._floors, only_demand_mw is not None
        )

    @property
    def has_optimum(self) -> bool:
        return self._method.has_optimum

    @property
    def optimum(self) -> NetworkPoint:
        """The last, if it was not presolved."""
        return self._method.form.point

    @property
    def system(self) -> NewtonSystem:
        return self._method.form.matrix.system

    def _analyse(self, problem: Problem) -> NetworkMatrix:
        calendar = self.model.subgrid.calendar
        return self._known_matrix or NetworkMatrix(problem, self._progress, calendar and calendar(problem.halo.ids))

    def _checked(self, point: NetworkPoint) -> Checked:
        return self._check(self._demand_mw, self._readout.answer(point))

    def _floors(self) -> tuple[float, float]:
        least_mw, _, least_price = self._check.floors(self._demand_mw)
        return least_mw / self._problem.power_unit, least_price / self._problem.cost_unit

    def _with_moved_limits(self) -> GridProblem | None:
        moved = with_moved_limits(self._problem)
        return None if self.model.subgrid.comm.largest(moved is None) else moved

    def _set_demand(self, demand_mw: Floats) -> None:
        self._demand_mw = demand_mw
        self._problem.set_demand(demand_mw)

    def start_from(self, earlier: "InteriorSolver", broken_mw: float) -> None:
        """Start from its optimum, which breaks the rows that are new here by this much in all."""
        self._set_demand(earlier._demand_mw)
        self._method.start_from(earlier._method, broken_mw / self._problem.power_unit)

    def solve(self, demand_mw: Floats, expecting: Expecting = Expecting.A_VERDICT) -> Solved:
        self._set_demand(demand_mw)
        progress = self._progress
        try:
            ending = self._method.solve(expecting is Expecting.INFEASIBLE, expecting is Expecting.AN_OPTIMUM)
        except InnerLimitError:
            return Solved.without_point(Outcome(Status.ITERATION_LIMIT, inner_limit_message(progress)), self.model)
        if ending.status is Status.INFEASIBLE and self.model.resistance is not None:
            return self._short_with_losses(self._method.judge.evidence, expecting)
        if ending.status.is_verdict:
            return self._verdict(ending.status, self._method.judge.evidence)
        message = no_answer_message(ending, progress, "case")
        if ending.status is Status.SUBOPTIMAL:
            solved = self._verdict(Status.OPTIMAL, self._method.judge.evidence)
            solved.outcome.status = ending.status
            solved.outcome.message = message
            return solved
        advice = self.system.advice() if ending.status is Status.NUMERICAL_ERROR else ""
        return Solved.without_point(Outcome(ending.status, message + advice), self.model)

    def _short_with_losses(self, evidence: Evidence[Checked], expecting: Expecting) -> Solved:
        """The least imbalance that was found may be only a local one."""
        solved = self._verdict(Status.INFEASIBLE, evidence)
        if evidence.conflict or expecting is Expecting.AN_OPTIMUM:
            return solved
        price = evidence.point.state.nodal[:, PRICE]
        start, end = lossy_ends(self.model)
        if not self.model.subgrid.comm.largest(not are_convex(price[start], price[end], _PRICE_NOISE)):
            return solved
        self._progress.listener.note("Could other losses mend that? Looking for a proof on a relaxation")
        relaxed = relaxation(self.model, self._demand_mw, price[start] + price[end] < -_TELLING_PRICE)
        solver = InteriorSolver(relaxed, self._progress.for_sequel())
        solver._set_demand(self._demand_mw)
        if solver._method.solve(is_infeasible=True, is_tentative=True).status is Status.INFEASIBLE:
            return solved
        outcome = Outcome(Status.NUMERICAL_ERROR, unproven_message(solved.outcome.least_imbalance_mw or 0.0))
        return Solved.without_point(outcome, self.model)

    def sketch(self, tolerance: float) -> dict[str, Columns] | None:
        """The devices' tables near the optimum for the only demand, if the path there is plain."""
        with suppress(InnerLimitError):
            if point := self._method.sketch(tolerance):
                return self._readout.unchecked(point, Status.SUBOPTIMAL).devices
        return None

    def prefer_less(self, avoided: Indices) -> Solved | None:
        """After an optimum. Another in which these units do less, if one is found."""
        is_avoided = np.zeros(len(self._problem.is_free), bool)
        is_avoided[avoided] = True
        other = self._method.prefer_less(np.flatnonzero(is_avoided[self._problem.is_free]))
        return self._verdict(Status.OPTIMAL, other) if other else None

    def _verdict(self, status: Status, evidence: Evidence[Checked]) -> Solved:
        if evidence.checked:
            return self._readout.optimum(evidence.point, evidence.checked)
        if status is Status.UNBOUNDED:
            return Solved.without_point(diagnosis.unbounded(self._readout, evidence.point), self.model)
        if evidence.conflict:
            return Solved.without_point(diagnosis.conflict(self.model, evidence.point, *evidence.conflict), self.model)
        return diagnosis.imbalance(self._readout, evidence.point, evidence.measures, self._demand_mw)
