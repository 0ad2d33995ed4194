"""What a grid's point proves. An optimum is checked on the user's own model, once its presolve is undone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from dpdip._ipm.form import Judge, Stop
from dpdip._ipm.forms.network import certificates
from dpdip._ipm.forms.network.certificates import LimitDuals
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.forms.network.presolve import NetworkPresolve
from dpdip._ipm.point import Measures
from dpdip._ipm.termination import has_stalled, is_least_violation

_FALLING_ITERATIONS = 8


class Verdict(Protocol):
    @property
    def error(self) -> float:
        """The least tolerance at which the point is optimal."""


Checked = TypeVar("Checked", bound=Verdict)


@dataclass(frozen=True)
class Evidence(Generic[Checked]):
    """`point` is the optimum, the ray, or the point of least imbalance, in the whole problem. Where even that has no
    solution, `conflict` has the growth of the duals that shows it."""

    point: NetworkPoint
    measures: Measures
    conflict: LimitDuals | None = None
    checked: Checked | None = None  # of an optimum


class NetworkJudge(Judge, Generic[Checked]):
    evidence: Evidence[Checked]  # for its last verdict
    of_imbalance: NetworkPoint  # the point of the path that minimizes the imbalance, while there is one

    def __init__(
        self,
        point: NetworkPoint,
        presolve: NetworkPresolve | None,
        check: Callable[[NetworkPoint], Checked],
        floors: Callable[[], tuple[float, float]],
        tolerance: float,
    ) -> None:
        self._point = point
        self._presolve = presolve
        self._check = check
        self._floors = floors
        self._tolerance = tolerance
        self.proof_tolerance = tolerance
        self._last_duals: LimitDuals | None = None

    def whole_point(self) -> NetworkPoint:
        """Collective."""
        return self._presolve.restore(self._point) if self._presolve else self._point

    def own_gap(self, now: Measures) -> float:
        return self._point.own_gap(*self._floors())

    def of_optimum(self, now: Measures) -> Stop | None:
        if _gives_way(self._point, now, self._tolerance):
            return Stop.FENCED
        whole = self.whole_point()
        checked = self._check(whole)
        if not checked.error <= self._tolerance:
            return None
        self.evidence = Evidence(whole, now, checked=checked)
        return Stop.OPTIMAL

    def least_tolerance(self, tolerances: list[float], accepted: float | None) -> float | None:
        now = self._point.measure()
        whole = self.whole_point() if self._presolve else self._point.copy()
        checked = self._check(whole)
        least = next((each for each in tolerances if checked.error <= each), None)
        if least is None or _gives_way(self._point, now, least):
            return None
        if accepted and least <= accepted:
            self.evidence = Evidence(whole, now, checked=checked)
        return least

    def of_runaway(self, trail: list[Measures]) -> Stop | None:
        """Far enough out, the point itself is a ray once it is scaled down.

        Beside very dear units its slope may be tiny. A cost that has kept falling, tenfold, then shows it.
        """
        now = trail[-1]
        earlier = trail[-_FALLING_ITERATIONS:][0]
        small = self._point.settings.ray_tolerance * now.largest_value
        is_falling = now.objective < -small or now.objective < 10 * earlier.objective < -1
        if not (small >= 1 and is_falling and now.primal_residual <= small and certificates.is_ray(self._point, small)):
            return None
        self.evidence = Evidence(self.whole_point(), now)
        return Stop.RAY

    def wanted_of_least_violation(self, now: Measures) -> tuple[float, float]:
        settings = self.of_imbalance.settings
        negligible = settings.negligible_over_tolerance * self.proof_tolerance
        return negligible, max(settings.violation_gap * min(now.objective, now.dual_objective), negligible)

    def of_least_violation(self, trail: list[Measures]) -> Stop | None:
        point = self.of_imbalance
        now = trail[-1]
        settings = self.of_imbalance.settings
        negligible = settings.negligible_over_tolerance * self.proof_tolerance
        keeps_limits = now.primal_residual <= negligible
        if keeps_limits and now.objective <= negligible and certificates.is_feasible(point, negligible):
            return Stop.FEASIBLE

        duals = LimitDuals.of(point)
        growth = duals.growth_since(self._last_duals if self._last_duals and len(trail) > 1 else duals)
        self._last_duals = duals
        is_least = is_least_violation(trail, self.proof_tolerance, settings)
        is_conflict = not keeps_limits and certificates.limits_conflict(point, growth)
        is_over = is_least or is_conflict or has_stalled(trail, settings)
        if is_over and _gives_way(point, now, settings.violation_gap):
            return Stop.FENCED
        if not (is_least or is_conflict):
            return None
        self.evidence = Evidence(point, now, growth if is_conflict else None)
        return Stop.INFEASIBLE


def _gives_way(point: NetworkPoint, now: Measures, tolerance: float) -> bool:
    return point.fences.give_way(point.state, tolerance * max(now.highest_price, 1.0))
