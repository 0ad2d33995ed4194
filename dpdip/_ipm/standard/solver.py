"""The outer loop: iterate to the optimum, or find out why there is none."""

from enum import Enum, auto
from math import isfinite, sqrt

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.network import Offers
from dpdip._ipm.outcome import Outcome, Progress, Status
from dpdip._ipm.site import Site
from dpdip._ipm.standard import diagnosis
from dpdip._ipm.standard.iterate import Iterate, Measures
from dpdip._ipm.standard.kkt import Kkt
from dpdip._ipm.standard.mehrotra import take_step
from dpdip._ipm.standard.problem import Additions, least_cost_problem, least_imbalance_problem
from dpdip._ipm.standard.solution import Readout
from dpdip._ipm.standard.start import carry_over, cold_start, warm_start
from dpdip._newton.boundary import InnerLimitError

_PATIENCE = 25  # iterations without a new best error
# The cost is flat near its least value, so the gap can close while a unit is still a tenth of a MW from its place.
_SPARE_STEPS = 2
_MOST_SPARE_STEPS = 12  # where very dear units run, the gap can close before the cheap ones count at all
_RESTART_CAUTION = 1e3
_LOOSEST_INNER_TOL = 1e-4


class _Stop(Enum):
    CONVERGED = auto()
    LIMIT = auto()
    DOUBT = auto()  # it looks infeasible
    RAY = auto()  # the cost falls without end
    BREAKDOWN = auto()


class StandardSolver:
    """Set up once for an area; solves for one demand after another."""

    def __init__(self, site: Site, progress: Progress, additions: Additions | None = None) -> None:
        self.site, self._progress, self._additions = site, progress, additions
        self.readout: Readout | None = None  # of the last optimum or least imbalance
        self._set_up()

    def set_offers(self, offers: Offers) -> None:
        """The same pieces, between other limits. Those decide which units there are."""
        self.site.set_offers(offers)
        self._set_up()

    def _set_up(self) -> None:
        progress, self._problem = self._progress, least_cost_problem(self.site, self._additions)
        dates = self.site.calendar(self._problem.halo.ids) if self.site.calendar else None
        self._kkt = Kkt(self._problem, progress.options.newton, progress.rule, progress.listener.note, dates)
        self.system = self._kkt.system
        self.point = Iterate(self._problem, self._kkt.angle_scale)
        self._solved_load: Floats | None = None  # the one that `point` is optimal for
        self._demand, self._broken = np.zeros(0), 0.0

    def start_from(self, earlier: "StandardSolver", broken: float) -> None:
        """Start from its optimum, which breaks the limits that are new here by this much in all."""
        if earlier._solved_load is not None:
            self._problem.set_demand(earlier._demand)
            carry_over(self.point, earlier.point)
            self._solved_load, self._broken = self._problem.load.copy(), broken / self.site.comm.size

    def solve(self, demand_mw: Floats, is_infeasible: bool = False) -> Outcome:
        """If the case `is_infeasible` for certain, only its least imbalance is wanted."""
        self.readout, self._demand = None, demand_mw / self.site.area.network.base_mva
        self._problem.set_demand(self._demand)
        try:
            outcome = (self._prove_infeasible(demand_mw) if is_infeasible else None) or self._solve(demand_mw)
        except InnerLimitError:
            return self._progress.out_of_inner_iterations()
        if outcome.status is Status.NUMERICAL_ERROR:
            outcome.message += self.system.advice()
        return outcome

    def _solve(self, demand_mw: Floats) -> Outcome:
        point, progress = self.point, self._progress
        progress.adapt(1.0, _LOOSEST_INNER_TOL)
        stop = _Stop.BREAKDOWN
        solved_load, self._solved_load = self._solved_load, None
        if solved_load is not None:
            warm_start(point, np.abs(self._problem.load - solved_load).sum() + self._broken)
            self._broken = 0.0
            stop, now = self._optimize(may_doubt=True)
        if stop not in (_Stop.CONVERGED, _Stop.LIMIT):
            cold_start(point, self._kkt)
            stop, now = self._optimize(may_doubt=True)

        if stop not in (_Stop.CONVERGED, _Stop.LIMIT):
            if (verdict := self._prove_infeasible(demand_mw)) is not None:
                return verdict
            if stop is _Stop.DOUBT:
                stop, now = self._optimize(may_doubt=False)
        if stop is _Stop.BREAKDOWN:
            progress.listener.note("Progress has stopped: starting again, further from the limits")
            point.widen_lines(0.9 * progress.options.tol)
            cold_start(point, self._kkt, _RESTART_CAUTION)
            stop, now = self._optimize(may_doubt=False)

        if stop is _Stop.CONVERGED:
            self._solved_load = self._problem.load.copy()
            self.readout = Readout(self.site, point)
            return self.readout.optimum(now)
        if stop is _Stop.RAY:
            return diagnosis.unbounded(self.site, point)
        if stop is _Stop.LIMIT:
            return progress.out_of_iterations()
        return Outcome(
            Status.NUMERICAL_ERROR, f"the case is feasible, but --tol {progress.options.tol:g} was not reached"
        )

    def _optimize(self, may_doubt: bool) -> tuple[_Stop, Measures]:
        point, tolerance = self.point, self._progress.options.tol
        trail = [point.measure()]
        while True:
            now = trail[-1]
            if now.error <= tolerance:
                return _Stop.CONVERGED, self._settle(now)
            if self._progress.exhausted:
                return _Stop.LIMIT, now
            if _has_broken_down(trail):
                return _Stop.BREAKDOWN, now
            if diagnosis.is_ray(point, now):
                return _Stop.RAY, now
            if may_doubt and _looks_infeasible(trail, tolerance, self._problem.dearest):
                return _Stop.DOUBT, now
            trail.append(self._step("cost", point, now, tolerance, tolerance * now.size))

    def _settle(self, now: Measures) -> Measures:
        """An optimal cost need not mean an accurate dispatch. Go on while that improves, and end on a good point."""
        point, tolerance, spare_steps = self.point, self._progress.options.tol, _SPARE_STEPS
        for _ in range(_MOST_SPARE_STEPS):
            wanted_gap = tolerance * now.ordinary_size
            if now.mu * point.sides <= wanted_gap:
                if not spare_steps or point.displacement() <= 0.1 * sqrt(tolerance):
                    break
                spare_steps -= 1
            if self._progress.exhausted:
                break
            saved, finer = point.saved(), max(now.ordinary_size / now.size, 1e-4)
            now = self._step("cost", point, now, tolerance * finer, wanted_gap)
            if not now.error <= tolerance:
                point.restore(saved)
                return point.measure()
        return now

    def _prove_infeasible(self, demand_mw: Floats) -> Outcome | None:
        """Minimize the total imbalance instead of the cost. None if that comes to nothing."""
        site, progress = self.site, self._progress
        progress.listener.note("Is the case feasible? Minimizing the total imbalance, in MW")
        point = Iterate(least_imbalance_problem(self._problem, site.area.own), self._kkt.angle_scale)
        cold_start(point, self._kkt)
        trail = [point.measure()]
        negligible, duals = 10 * progress.options.tol, diagnosis.limit_duals(point)
        while True:
            now = trail[-1]
            if now.primal_residual <= negligible and now.objective <= negligible:
                progress.listener.note("It is feasible")
                return None
            if diagnosis.is_least_imbalance(trail, negligible):
                self.readout = Readout(site, point)
                return diagnosis.imbalance(self.readout, now, demand_mw)
            before, duals = duals, diagnosis.limit_duals(point)
            growth = np.maximum(duals[0] - before[0], 0.0), duals[1] - before[1]
            if now.primal_residual > negligible and diagnosis.limits_conflict(point, *growth):
                return diagnosis.conflict(site, point, *growth)
            if progress.exhausted:
                return progress.out_of_iterations()
            if _has_broken_down(trail):
                return Outcome(Status.NUMERICAL_ERROR, "neither an optimum nor a proof of infeasibility was reached")
            wanted_gap = max(diagnosis.IMBALANCE_GAP * min(now.objective, now.dual_objective), negligible)
            trail.append(self._step("imbalance", point, now, negligible, wanted_gap))

    def _step(self, phase: str, point: Iterate, now: Measures, tolerance: float, wanted_gap: float) -> Measures:
        self._progress.adapt(now.error, _LOOSEST_INNER_TOL)
        take_step(point, now, self._kkt, tolerance, wanted_gap)
        now = point.measure()
        objective = now.objective * point.problem.cost_unit * self.site.area.network.base_mva
        self._progress.record(phase, objective, now.primal_residual, now.dual_residual, now.gap)
        return now


def _has_broken_down(trail: list[Measures]) -> bool:
    if not isfinite(trail[-1].error):
        return True
    errors = [max(m.primal_residual, m.dual_residual, m.mu) for m in trail]
    return len(trail) - int(np.argmin(errors)) > _PATIENCE


def _looks_infeasible(trail: list[Measures], tolerance: float, dearest: float) -> bool:
    """Only a reason to look for a proof: the violations stay, or the prices run away."""
    now = trail[-1]
    if now.primal_residual <= tolerance:
        return False
    stuck = len(trail) > 5 and now.primal_residual > 0.8 * trail[-6].primal_residual
    return stuck or (
        now.highest_price > max(1e4, 10 * dearest) and now.dual_objective > now.objective + abs(now.objective)
    )
