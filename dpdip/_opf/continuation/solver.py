"""Continuation: from one optimum to the next, as the demand, the limits or the rows of a model change."""

from collections.abc import Container
from functools import cached_property

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.forms.network.problem import angle_scale, least_imbalance_problem
from dpdip._ipm.progress import Status
from dpdip._ipm.termination import is_least_violation
from dpdip._newton.laplacian import Laplacian
from dpdip._opf import diagnosis
from dpdip._opf.check import Check
from dpdip._opf.continuation.ascent import End
from dpdip._opf.continuation.pauses import Pauses
from dpdip._opf.continuation.reduced import Reduced
from dpdip._opf.formulation import least_cost_problem
from dpdip._opf.interior import Expecting
from dpdip._opf.model import Model
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Readout, Solved

_COST_NUDGE = 0.1  # times the tolerance
_IMBALANCE_NUDGE = 10.0


class _Posed:
    """One model, as a problem that keeps every unit."""

    def __init__(self, model: Model, laplacian: Laplacian | None, tolerance: float) -> None:
        self.model = model
        self.problem = least_cost_problem(model, keeps_fixed=True)
        lines = self.problem.lines
        self.laplacian = laplacian or Laplacian(len(model.balances), lines.start, lines.end, lines.susceptance)
        self.readout = Readout(model, self.problem.is_free)
        self.check = Check(model)
        self._tolerance = tolerance
        self._point = NetworkPoint(self.problem, angle_scale(self.problem))
        self.is_fit = Reduced.can_take(self._point, self.laplacian)
        self._revisions: dict[Reduced, int] = {}

    @cached_property
    def cost(self) -> Reduced:
        return Reduced(self._point, self.laplacian, _COST_NUDGE * self._tolerance)

    @cached_property
    def imbalance(self) -> Reduced:
        point = NetworkPoint(least_imbalance_problem(self.problem), self._point.angle_scale)
        return Reduced(point, self.laplacian, _IMBALANCE_NUDGE * self._tolerance)

    def up_to_date(self, reduced: Reduced) -> Reduced:
        if self._revisions.get(reduced) != self.model.revision:
            self._revisions[reduced] = self.model.revision
            units = self.model.units
            low, high = reduced.point.bounds[:, : len(units.node)]
            np.divide(units.low_mw, self.problem.power_unit, out=low)
            np.divide(units.high_mw, self.problem.power_unit, out=high)
            reduced.take_limits()
        return reduced


class Continuation:
    """For a team of one rank, and models that all have the same branches."""

    def __init__(self, tolerance: float, tables: Container[str] | None) -> None:
        self._tolerance = tolerance
        self._tables = tables
        self._posed: _Posed | None = None
        self._start: tuple[NetworkPoint, Floats | None] | None = None  # an optimum that has yet to be taken over
        self._has_tried = False  # the interior-point method
        self._is_started = False
        self._was_short = False
        self._pauses = Pauses()

    def note(self, optimum: NetworkPoint | None) -> None:
        """The interior-point method has had its turn."""
        self._has_tried = True
        self._start = (optimum, None) if optimum else None

    def solve(self, model: Model, demand_mw: Floats, expecting: Expecting) -> Solved | None:
        """None if it is the interior-point method's turn."""
        if self._pauses.skip() or not self._has_tried:
            return None
        posed = self._posed if self._posed and self._posed.model is model else self._pose(model)
        if not posed.is_fit:
            return None
        posed.problem.set_demand(demand_mw)
        earlier_work = posed.cost.work
        solved = self._continue(posed, demand_mw, expecting)
        work = (posed.cost.work - earlier_work) / posed.cost.interior_work
        if solved:
            self._pauses.succeed(work)
            solved.outcome.solved_by = "continuation"
        elif self._is_started:
            self._pauses.fail(work)
        return solved

    def _pose(self, model: Model) -> _Posed:
        earlier = self._posed
        if earlier and self._is_started and not self._start:
            self._start = earlier.cost.last_optimum()
        self._is_started = False
        self._posed = _Posed(model, earlier.laplacian if earlier else None, self._tolerance)
        return self._posed

    def _continue(self, posed: _Posed, demand_mw: Floats, expecting: Expecting) -> Solved | None:
        cost = posed.up_to_date(posed.cost)
        if self._start:
            self._is_started = cost.start_from(*self._start)
            self._start = None
        is_short = expecting is Expecting.INFEASIBLE or (self._was_short and _is_plainly_short(cost.point))
        if self._is_started and not is_short:
            self._was_short = False
            end = cost.solve(self._tolerance)
            if end is End.SOLVED:
                checked = posed.check(demand_mw, posed.readout.answer(cost.point))
                return (
                    posed.readout.optimum(cost.point, checked, self._tables)
                    if checked.error <= self._tolerance
                    else None
                )
            if end is not End.INFEASIBLE:
                return None
            is_short = True
        if expecting is Expecting.AN_OPTIMUM:
            return Solved.without_point(Outcome(Status.INFEASIBLE), posed.model) if is_short else None
        self._was_short = True
        return self._least_imbalance(posed, demand_mw)

    def _least_imbalance(self, posed: _Posed, demand_mw: Floats) -> Solved | None:
        least = posed.up_to_date(posed.imbalance)
        if least.solve(self._tolerance) is not End.SOLVED:
            return None
        now = least.point.measure()
        if not is_least_violation([now], self._tolerance, least.point.settings):
            return None
        return diagnosis.imbalance(posed.readout, least.point, now, demand_mw)


def _is_plainly_short(point: NetworkPoint) -> bool:
    """Whether the units cannot meet the total load, whatever the lines do."""
    problem = point.problem
    if len(problem.terminals) or problem.halo.size > len(problem.balances):
        return False
    low, high = point.bounds[:, point.of_units].sum(axis=1)
    return not low <= np.sum(problem.load) <= high
