"""The outer loop: iterate to the optimum, or find out why there is none."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dpdip._arrays import Floats, Integers
from dpdip._ipm import certificates
from dpdip._ipm.iterate import Iterate, Measures
from dpdip._ipm.kkt import Kkt
from dpdip._ipm.path import LOOSEST_INNER_TOL, Path, Stop, has_broken_down
from dpdip._ipm.presolve import Presolve
from dpdip._ipm.problem import Problem, least_imbalance_problem
from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.start import back_off, carry_over, cold_start, warm_start
from dpdip._newton.boundary import InnerLimitError
from dpdip._newton.system import NewtonSystem

_RESTART_CAUTION = 1e3
_NUDGES = 1e-3, 1e-5  # of a typical cost


@dataclass(frozen=True)
class Ending:
    """`point` is the optimum, the ray, or the point of least imbalance. Where even that problem is infeasible,
    `conflict` has the growth of the duals that shows it."""

    status: Status
    message: str = ""
    point: Iterate | None = None
    measures: Measures | None = None
    conflict: tuple[Floats, Floats] | None = None


class InteriorPoint:
    """Set up once for a problem, whose load may then change from solve to solve, unless it `is_presolved`.

    `new_kkt` analyses the Newton system of this problem, or of a reduced one.
    """

    def __init__(
        self, problem: Problem, progress: Progress, new_kkt: Callable[[Problem], Kkt], is_presolved: bool = False
    ) -> None:
        self._problem, self._progress, self._new_kkt = problem, progress, new_kkt
        self._presolve = Presolve(problem) if is_presolved else None
        self._path = self._new_path(self._presolve.problem if self._presolve else problem)
        self._solved_load: Floats | None = None  # the one that `point` is optimal for
        self._broken = 0.0

    @property
    def point(self) -> Iterate:
        return self._path.point

    @property
    def system(self) -> NewtonSystem:
        return self._path.kkt.system

    def _new_path(self, problem: Problem, kkt: Kkt | None = None) -> Path:
        return Path(problem, kkt or self._new_kkt(problem), self._progress)

    def start_from(self, earlier: "InteriorPoint", broken: float) -> None:
        """Start from its optimum for the same load, which breaks the limits that are new here by this much in all."""
        if earlier._solved_load is not None:
            carry_over(self.point, earlier.point)
            self._solved_load, self._broken = self._problem.load.copy(), broken / self._problem.halo.comm.size

    def solve(self, is_infeasible: bool = False) -> Ending:
        """If the problem `is_infeasible` for certain, only its least imbalance is wanted."""
        try:
            ending = (self._prove_infeasible() if is_infeasible else None) or self._solve()
        except InnerLimitError:
            return Ending(Status.ITERATION_LIMIT, self._progress.inner_limit_message)
        if ending.status is Status.NUMERICAL_ERROR:
            return replace(ending, message=ending.message + self.system.advice())
        return ending

    def sketch(self, tolerance: float) -> Iterate | None:
        """A point near the optimum, if the path there is plain."""
        self._progress.adapt(1.0, LOOSEST_INNER_TOL)
        with suppress(InnerLimitError):
            cold_start(self.point, self._path.kkt)
            if self._path.optimize(may_doubt=True, rough_tol=tolerance)[0] is Stop.CONVERGED:
                return self._whole_point()
        return None

    def _whole_point(self) -> Iterate:
        return self._presolve.restore(self.point) if self._presolve else self.point

    def prefer_less(self, avoided: Integers, first: Iterate) -> Ending | None:
        """Collective. Of all the optima, one in which these units do less than in the `first`.

        They are given a small cost, and the solve goes on. Its point is taken if the true cost is still the least.
        The prices stay those of the first optimum, which hold for every other too.
        """
        point, tolerance, slope = self.point, self._progress.options.tol, self._problem.units.slope
        least, saved, prices, net = point.measure(), point.saved(), first.x[:, 1].copy(), first.net.copy()
        own_slope = slope[avoided]
        power, count = point.halo.comm.agree([np.abs(point.power[avoided]).sum(), len(avoided)])[0]
        for nudge in _NUDGES:
            self._progress.begin_round()
            slope[avoided] += nudge
            back_off(point, 0.1 * nudge * power / count)
            stop, _ = self._path.optimize(may_doubt=False)
            slope[avoided] = own_slope
            now = (second := self._whole_point()).measure()
            dearer = (now.objective - least.objective) / least.size
            if stop is Stop.CONVERGED and max(now.primal_residual, dearer) <= tolerance:
                second.x[:, 1], second.net[...] = prices, net
                return Ending(Status.OPTIMAL, "", second, now)
            point.restore(saved)
        point.measure()
        return None

    def _solve(self) -> Ending:
        progress, stop = self._progress, Stop.BREAKDOWN
        progress.adapt(1.0, LOOSEST_INNER_TOL)
        solved_load, self._solved_load = self._solved_load, None
        if solved_load is not None:
            warm_start(self.point, np.abs(self._problem.load - solved_load).sum() + self._broken)
            self._broken = 0.0
            stop, point, now = self._optimize(may_doubt=True)
        if stop not in (Stop.CONVERGED, Stop.LIMIT):
            cold_start(self.point, self._path.kkt)
            stop, point, now = self._optimize(may_doubt=True)

        if stop not in (Stop.CONVERGED, Stop.LIMIT):
            if (verdict := self._prove_infeasible()) is not None:
                return verdict
            if stop is Stop.DOUBT:
                stop, point, now = self._optimize(may_doubt=False)
        if stop is Stop.BREAKDOWN:
            progress.listener.note("Progress has stopped: starting again, further from the limits")
            if self._presolve:
                self._presolve, self._path = None, self._new_path(self._problem)
            self.point.widen_lines(0.9 * progress.options.tol)
            cold_start(self.point, self._path.kkt, _RESTART_CAUTION)
            stop, point, now = self._optimize(may_doubt=False)

        if stop is Stop.CONVERGED:
            self._solved_load = None if self._presolve else self._problem.load.copy()
            return Ending(Status.OPTIMAL, "", point, now)
        if stop is Stop.RAY:
            return Ending(Status.UNBOUNDED, "the cost falls without end, because limits are infinite", point, now)
        if stop is Stop.LIMIT:
            return Ending(Status.ITERATION_LIMIT, progress.limit_message)
        return Ending(
            Status.NUMERICAL_ERROR, f"the case is feasible, but --tol {progress.options.tol:g} was not reached"
        )

    def _optimize(self, may_doubt: bool) -> tuple[Stop, Iterate, Measures]:
        """An optimum or a ray comes back as a point of the whole problem."""
        (stop, now), tolerance = self._path.optimize(may_doubt), self._progress.options.tol
        while stop is Stop.FENCED:
            self._progress.listener.note("A very large limit counts: starting again, on its scale")
            self._progress.begin_round()
            cold_start(self.point, self._path.kkt)
            stop, now = self._path.optimize(may_doubt)
        if stop not in (Stop.CONVERGED, Stop.RAY) or not self._presolve:
            return stop, self.point, now
        point = self._presolve.restore(self.point)
        if stop is Stop.RAY:
            return stop, point, now
        if not (checked := point.measure()).error <= tolerance and not self._progress.exhausted:
            self._path.step(now, 0.1 * tolerance, 0.1 * tolerance * now.size)  # the two weigh errors a little apart
            point = self._presolve.restore(self.point)
            checked = point.measure()
        return stop if checked.error <= tolerance else Stop.BREAKDOWN, point, checked

    def _prove_infeasible(self) -> Ending | None:
        """Minimize the total imbalance instead of the cost. None if that comes to nothing."""
        progress = self._progress
        progress.listener.note("Is the case feasible? Minimizing the total imbalance")
        problem = least_imbalance_problem(self._problem)
        path = self._new_path(problem, None if self._presolve else self._path.kkt)
        point = path.point
        cold_start(point, path.kkt)
        trail = [point.measure()]
        negligible, duals = 10 * progress.options.tol, certificates.limit_duals(point)
        while True:
            now = trail[-1]
            if (
                now.primal_residual <= negligible
                and now.objective <= negligible
                and certificates.is_feasible(point, negligible)
            ):
                progress.listener.note("It is feasible")
                return None
            before, duals = duals, certificates.limit_duals(point)
            growth = np.maximum(duals[0] - before[0], 0.0), duals[1] - before[1]
            is_least = certificates.is_least_imbalance(trail, negligible)
            is_conflict = (
                not is_least and now.primal_residual > negligible and certificates.limits_conflict(point, *growth)
            )
            if (is_least or is_conflict or has_broken_down(trail)) and point.gives_way(now, certificates.IMBALANCE_GAP):
                cold_start(point, path.kkt)
                trail, duals = [point.measure()], certificates.limit_duals(point)
                continue
            if is_least:
                return Ending(Status.INFEASIBLE, "", point, now)
            if is_conflict:
                return Ending(Status.INFEASIBLE, "", point, now, growth)
            if progress.exhausted:
                return Ending(Status.ITERATION_LIMIT, progress.limit_message)
            if has_broken_down(trail):
                return Ending(Status.NUMERICAL_ERROR, "neither an optimum nor a proof of infeasibility was reached")
            wanted_gap = max(certificates.IMBALANCE_GAP * min(now.objective, now.dual_objective), negligible)
            trail.append(path.step(now, negligible, wanted_gap))
