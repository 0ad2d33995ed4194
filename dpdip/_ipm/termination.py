"""When a path ends, and why. Every rule reads the same `Measures` on every rank, so all ranks stop together."""

from collections.abc import Container
from enum import Enum
from math import inf, isfinite, sqrt

from dpdip._ipm.form import Form, Judge, Stop
from dpdip._ipm.point import Measures
from dpdip._ipm.progress import Progress
from dpdip._ipm.settings import Settings
from dpdip._ipm.state import State
from dpdip._ipm.step import Aim

_STALLED_ITERATIONS = 4  # in which a gap that still closes falls to a quarter


class Goal(Enum):
    """What a path minimizes. The value is its name in a result's history."""

    COST = "cost"
    VIOLATION = "imbalance"
    RAY = "ray"  # the cost along the directions that break no limit


class Termination:
    """For one path. It may end one of least cost to pursue another goal, if that is among the `suspicions`.

    With `rough_tolerance`, any point within that will do, and no judge is asked.
    """

    now: Measures  # of the point as it is: the last of the trail

    def __init__(
        self,
        form: Form,
        judge: Judge,
        progress: Progress,
        goal: Goal = Goal.COST,
        suspicions: Container[Goal] = (),
        rough_tolerance: float | None = None,
        keeps_margin: bool = False,
    ) -> None:
        self.goal = goal
        self._form = form
        self._judge = judge
        self._progress = progress
        self._settings = form.point.settings
        self._suspicions = suspicions
        self._keeps_margin = keeps_margin
        self._is_rough = rough_tolerance is not None
        self._tolerance = rough_tolerance or progress.options.tol
        self._trail: list[Measures] = []
        self._best: tuple[Measures, State] | None = None
        self._settling_steps = 0
        self._steps_for_curves = 0
        self._refusals = 0
        self._finest_size: float | None = None  # against which the gap must close for the smallest parts

    def reason(self, now: Measures) -> Stop | None:
        """Collective. None to go on. At a limit or a stall, the point goes back to the best that it has been."""
        self._note(now)
        stop = self._for_cost() if self.goal is Goal.COST else self._for_proof()
        if stop is None and self.goal is not Goal.RAY:
            self._keep_if_best()
        elif stop in (Stop.LIMIT, Stop.STALLED):
            self._go_back_if_worse()
        return stop

    def aim(self) -> Aim:
        """Of the next step."""
        now = self.now
        settings = self._settings
        tolerance = self._tolerance
        if self.goal is Goal.VIOLATION:
            return Aim(*self._judge.wanted_of_least_violation(now), keeps_margin=self._keeps_margin)
        if self._refusals:
            tolerance *= settings.retry_tightening**self._refusals
            return Aim(tolerance, tolerance * min(now.size, self._finest_size or inf))
        if self._settling_steps:
            finer = max(self._settled_size() / now.size, settings.finest_settling)
            return Aim(tolerance * finer, tolerance * self._settled_size())
        return Aim(tolerance, tolerance * now.size)

    def _note(self, now: Measures) -> None:
        self.now = now
        self._trail.append(now)

    def _for_cost(self) -> Stop | None:
        is_converged = self.now.error <= self._tolerance
        if is_converged and self._is_rough:
            return Stop.OPTIMAL
        if self._refusals:
            return self._verdict()
        if is_converged:
            return None if self._needs_settling() else self._verdict()
        if self._settling_steps:  # the last one has spoilt an optimum
            self._go_back_if_worse()
            return self._verdict()
        if self._is_stuck_nearby() and (stop := self._judge.of_optimum(self.now)):
            return stop
        if self._progress.exhausted:
            return Stop.LIMIT
        if has_stalled(self._trail, self._settings):
            return Stop.STALLED
        if Goal.RAY in self._suspicions and (stop := self._judge.of_runaway(self._trail)):
            return stop
        return Stop.DOUBT if Goal.VIOLATION in self._suspicions and self._looks_infeasible() else None

    def _for_proof(self) -> Stop | None:
        verdict_on = self._judge.of_least_violation if self.goal is Goal.VIOLATION else self._judge.of_ray_search
        if stop := verdict_on(self._trail):
            return stop
        if self._progress.exhausted:
            return Stop.LIMIT
        if not has_stalled(self._trail, self._settings):
            return None
        # Rounding may have spoilt a point that was a proof already.
        return (verdict_on(self._trail) if self._go_back_if_worse() else None) or Stop.STALLED

    def _verdict(self) -> Stop | None:
        """The judge may weigh errors a little otherwise than the measures do, and then gets a better point."""
        if stop := self._judge.of_optimum(self.now):
            return stop
        if self._progress.exhausted:
            return Stop.LIMIT
        self._refusals += 1
        return Stop.STALLED if self._refusals > self._settings.retries or not isfinite(self.now.error) else None

    def _needs_settling(self) -> bool:
        """An optimal cost need not mean accurate values: small or cheap ones may not count yet, and curves are flat."""
        now = self.now
        settings = self._settings
        if self._settling_steps == settings.settling_steps or self._progress.exhausted:
            return False
        complementarity = now.mu * self._form.point.sides
        if complementarity > self._tolerance * self._settled_size():
            is_needed = True
        elif self._steps_for_curves < settings.steps_for_curves and self._has_loose_curves():
            self._steps_for_curves += 1
            is_needed = True
        else:
            is_needed = self._finest_size is None and self._has_loose_parts(complementarity)
        self._settling_steps += is_needed
        return is_needed

    def _has_loose_curves(self) -> bool:
        return self._form.point.displacement() > 0.1 * sqrt(self._tolerance)

    def _has_loose_parts(self, complementarity: float) -> bool:
        own_gap = self._judge.own_gap(self.now) / self._settings.own_gap_over_tolerance
        self._finest_size = complementarity / own_gap if own_gap > self._tolerance else inf
        return own_gap > self._tolerance

    def _settled_size(self) -> float:
        return min(self.now.ordinary_size, self._finest_size or inf)

    def _is_stuck_nearby(self) -> bool:
        """Rounding may keep the measures from the tolerance, at a point that is good enough for the judge."""
        now = self.now
        is_near = now.error <= self._settings.judged_within * self._tolerance
        has_spent_mu = now.mu * self._form.point.sides <= self._tolerance * now.size  # or else it is only slow
        return is_near and has_spent_mu and is_stuck(self._trail)

    def _looks_infeasible(self) -> bool:
        """Only a reason to look for a proof: the violations stay, or the prices run away."""
        now = self.now
        trail = self._trail
        settings = self._settings
        if now.primal_residual <= self._tolerance:
            return False
        if len(trail) > settings.doubt_patience:
            earlier = trail[-1 - settings.doubt_patience]
            if now.primal_residual > settings.doubt_progress * earlier.primal_residual:
                return True
        are_prices_absurd = now.highest_price > max(settings.runaway_price, 10 * self._form.dearest)
        return are_prices_absurd and now.dual_objective > now.objective + abs(now.objective)

    def _keep_if_best(self) -> None:
        """Of the points within the tolerance, the latest is the best settled."""
        to_beat = max(self._best[0].error, self._tolerance) if self._best else self._settings.worth_keeping
        if self.now.error <= max(to_beat, self._tolerance):
            state = self._form.point.state
            if self._best:
                self._best[1].restore(state)  # fresh memory would take longer than the copy
            self._best = self.now, self._best[1] if self._best else state.saved()

    def _go_back_if_worse(self) -> bool:
        """Returns whether it has."""
        if not self._best or self.now.error <= self._best[0].error:
            return False
        self._form.point.state.restore(self._best[1])
        self._note(self._form.point.measure())
        return True


def is_stuck(trail: list[Measures]) -> bool:
    """For now: the last few steps have not halved the error."""
    return len(trail) > _STALLED_ITERATIONS and trail[-1].error > 0.5 * trail[-_STALLED_ITERATIONS].error


def has_stalled(trail: list[Measures], settings: Settings) -> bool:
    """For good."""
    if trail and not isfinite(trail[-1].error):
        return True
    if len(trail) <= settings.patience:
        return False
    errors = [max(each.primal_residual, each.dual_residual, each.mu) for each in trail]
    return min(errors[-settings.patience :]) >= settings.least_progress * min(errors[: -settings.patience])


def is_least_violation(trail: list[Measures], tolerance: float, settings: Settings) -> bool:
    """Whether a path that minimizes the violation has converged to one that is not negligible.

    With no costs, that problem is far more degenerate than the cost's. Where rounding has stopped its progress, a
    digit or two less will do.
    """
    now = trail[-1]
    negligible = settings.negligible_over_tolerance * tolerance
    if now.primal_residual > negligible or now.dual_objective <= max(negligible, 0.5 * now.objective):
        return False
    gaps = [each.gap * each.size for each in trail[-_STALLED_ITERATIONS:]]
    is_stalled = len(gaps) == _STALLED_ITERATIONS and gaps[-1] > 0.25 * gaps[0]
    ease = settings.stalled_ease if is_stalled else 1.0
    wanted_gap = settings.violation_gap * now.objective + negligible
    return now.dual_residual <= ease * negligible and gaps[-1] <= ease * wanted_gap
