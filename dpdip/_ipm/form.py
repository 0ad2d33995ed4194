"""All that the method knows of a problem. Each rank has one part of it, and every method here is collective.

    minimize  Σ ½ q p² + c p   subject to linear equations, with multipliers y,
                               and to  l ≤ v ≤ u,  where v is p and some linear functions of the variables.

The method sees to the bounds: it eliminates their slacks s and duals z, which leaves  Δ(z_upper - z_lower) = W Δv + h.
A form sees to the rest of the Newton system.
"""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import NamedTuple

from dpdip._ipm.point import Measures, Point

_LONGEST = 2.0  # any step beyond 1 is as good as another


class Lengths(NamedTuple):
    """Of a primal step and a dual one."""

    primal: float
    dual: float

    @classmethod
    def of_ratios(cls, primal: float, dual: float) -> "Lengths":
        """Those at which a slack and a dual vanish, from the largest -Δs / s and -Δz / z."""
        return cls(1 / max(primal, 1 / _LONGEST), 1 / max(dual, 1 / _LONGEST))

    def within(self, to_boundary: float) -> tuple[float, float]:
        """This share of each, and at most a full step."""
        return min(1.0, to_boundary * self.primal), min(1.0, to_boundary * self.dual)


class Residuals(NamedTuple):
    """The worst of the equations, and the worst of the prices."""

    primal: float
    dual: float


class Search(ABC):
    """Finds a direction with the form's factor, and holds it until it is taken."""

    longest = Lengths(1.0, 1.0)  # of the last direction
    corrections = 0  # the solves that its refinement has taken

    def aim_at(self, goal: Residuals) -> None:  # noqa: B027
        """Before a factorization. An iterative solver may stop once the residuals are this small."""

    def fall_back(self) -> bool:
        """Returns whether a surer linear solver has taken over."""
        return False

    @abstractmethod
    def find(self, mu: float, least_mu: float) -> float:
        """From a point with this μ. Returns the one that the direction aims at."""

    @abstractmethod
    def refine(self, goal: Residuals) -> float:
        """Correct the direction until a full step would leave no more than that. Returns what is left, over it."""

    @abstractmethod
    def take(self, primal: float, dual: float) -> None:
        """Move the point by steps of these lengths."""


class Form(ABC):
    point: Point
    search: Search
    objective_unit: float  # what an objective of 1 stands for in the problem that was posed
    dearest: float  # the steepest c of all ranks, to its order of magnitude

    @abstractmethod
    def start(self, caution: float) -> None:
        """Set the point from nothing, with a first μ that is `caution` times the usual one."""

    @abstractmethod
    def factorize(self) -> None:
        """The Newton matrix at the point, with its weights W and its regularization."""


class Stop(Enum):
    """Why a path has ended."""

    OPTIMAL = auto()
    RAY = auto()  # the cost falls without end, so the problem is unbounded if it is feasible
    RUNAWAY = auto()  # it looks as if it did
    NO_RAY = auto()
    FEASIBLE = auto()  # the least violation is none
    INFEASIBLE = auto()
    DOUBT = auto()  # it looks infeasible
    FENCED = auto()  # it has converged against a limit that was drawn in
    STALLED = auto()
    LIMIT = auto()


class Judge(ABC):
    """Decides what a point proves, by the problem as it was posed. The method's own measures only say when to ask."""

    @abstractmethod
    def own_gap(self, now: Measures) -> float:
        """The worst term of the gap, beside the amounts and prices of its own part of the problem. It falls with μ."""

    @abstractmethod
    def of_optimum(self, now: Measures) -> Stop | None:
        """OPTIMAL, FENCED, or None for neither."""

    @abstractmethod
    def least_tolerance(self, tolerances: list[float], accepted: float | None) -> float | None:
        """The first of these, which rise, at which the point would pass. If that is `accepted`, it becomes evidence."""

    @abstractmethod
    def of_runaway(self, trail: list[Measures]) -> Stop | None:
        """RAY if the point has gone so far that it shows one, RUNAWAY if one is worth looking for, or None."""

    def of_ray_search(self, trail: list[Measures]) -> Stop | None:
        """RAY, NO_RAY, or None for neither yet. It is asked only after it has called something a RUNAWAY."""
        raise NotImplementedError

    @abstractmethod
    def wanted_of_least_violation(self, now: Measures) -> tuple[float, float]:
        """The residual and the gap at which it could tell."""

    @abstractmethod
    def of_least_violation(self, trail: list[Measures]) -> Stop | None:
        """FEASIBLE, INFEASIBLE, FENCED, or None for none of them yet. The point's measures end the `trail`."""
