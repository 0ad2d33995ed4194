"""Following the central path of one problem, until there is a reason to stop."""

from enum import Enum, auto
from math import isfinite, sqrt

import numpy as np

from dpdip._ipm.certificates import is_ray
from dpdip._ipm.iterate import Iterate, Measures
from dpdip._ipm.kkt import Kkt
from dpdip._ipm.mehrotra import take_step
from dpdip._ipm.problem import Problem
from dpdip._ipm.progress import Progress

LOOSEST_INNER_TOL = 1e-4
_PATIENCE = 25  # iterations without a new best error
# The cost is flat near its least value, so the gap can close while a unit is still a tenth of a MW from its place.
_SPARE_STEPS = 2
_MOST_SPARE_STEPS = 12  # where very dear units run, the gap can close before the cheap ones count at all


class Stop(Enum):
    CONVERGED = auto()
    LIMIT = auto()
    DOUBT = auto()  # it looks infeasible
    RAY = auto()  # the cost falls without end
    BREAKDOWN = auto()
    FENCED = auto()  # it has converged against a limit that was drawn in


class Path:
    def __init__(self, problem: Problem, kkt: Kkt, progress: Progress) -> None:
        self.point, self.kkt = Iterate(problem, kkt.angle_scale), kkt
        self._progress, self._dollars = progress, problem.cost_unit * problem.power_unit

    def optimize(self, may_doubt: bool, rough_tol: float | None = None) -> tuple[Stop, Measures]:
        point, tolerance = self.point, rough_tol or self._progress.options.tol
        trail = [point.measure()]
        while True:
            now = trail[-1]
            if now.error <= tolerance:
                now = now if rough_tol else self._settle(now)
                return Stop.FENCED if point.gives_way(now, tolerance) else Stop.CONVERGED, now
            if self._progress.exhausted:
                return Stop.LIMIT, now
            if has_broken_down(trail):
                return Stop.BREAKDOWN, now
            if is_ray(point, trail):
                return Stop.RAY, now
            if may_doubt and _looks_infeasible(trail, tolerance, point.problem.dearest, self.kkt.tactics.patience):
                return Stop.DOUBT, now
            trail.append(self.step(now, tolerance, tolerance * now.size))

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
            now = self.step(now, tolerance * finer, wanted_gap)
            if not now.error <= tolerance:
                point.restore(saved)
                return point.measure()
        return now

    def step(self, now: Measures, tolerance: float, wanted_gap: float) -> Measures:
        self._progress.adapt(now.error, LOOSEST_INNER_TOL)
        take_step(self.point, now, self.kkt, tolerance, wanted_gap)
        now, phase = self.point.measure(), "cost" if self.point.problem.is_priced else "imbalance"
        self._progress.record(phase, now.objective * self._dollars, now.primal_residual, now.dual_residual, now.gap)
        return now


def has_broken_down(trail: list[Measures]) -> bool:
    if not isfinite(trail[-1].error):
        return True
    if len(trail) <= _PATIENCE:
        return False
    errors = [max(m.primal_residual, m.dual_residual, m.mu) for m in trail]
    return len(trail) - int(np.argmin(errors)) > _PATIENCE


def _looks_infeasible(trail: list[Measures], tolerance: float, dearest: float, patience: int) -> bool:
    """Only a reason to look for a proof: the violations stay, or the prices run away."""
    now = trail[-1]
    if now.primal_residual <= tolerance:
        return False
    stuck = len(trail) > patience and now.primal_residual > 0.8 * trail[-1 - patience].primal_residual
    return stuck or (
        now.highest_price > max(1e4, 10 * dearest) and now.dual_objective > now.objective + abs(now.objective)
    )
