"""All that the method knows of a problem. Each rank has one part of it, and every method here is collective.

    minimize  Σ ½ q p² + c p   subject to linear equations, with multipliers y,
                               and to  l ≤ v ≤ u,  where v is p and some linear functions of the variables.

The method sees to the bounds: it eliminates their slacks s and duals z, which leaves  Δ(z_upper - z_lower) = W Δv + h.
A form sees to the rest of the Newton system.
"""

from abc import ABC, abstractmethod
from enum import Enum, auto
from functools import cached_property

from dpdip._arrays import Floats
from dpdip._ipm.point import Measures, Point
from dpdip._ipm.state import Direction


class Form(ABC):
    point: Point
    objective_unit: float  # what an objective of 1 stands for in the problem that was posed
    dearest: float  # the steepest c of all ranks, to its order of magnitude

    @abstractmethod
    def start(self, caution: float) -> None:
        """Set the point from nothing, with a first μ that is `caution` times the usual one."""

    @abstractmethod
    def factorize(self) -> None:
        """The Newton matrix at the point, with its weights W and its regularization."""

    @abstractmethod
    def solve(self, offset: Floats, direction: Direction) -> None:
        """Set the direction's `nodal` and `values`: those that remove the point's residuals, given h."""

    @abstractmethod
    def leftover(self, direction: Direction) -> tuple[float, float]:
        """This rank's worst primal and dual residual, as a full step would leave them."""

    @abstractmethod
    def correct(self, direction: Direction) -> None:
        """Add to the direction what removes its last `leftover`."""

    @abstractmethod
    def advance(self, direction: Direction, primal: float, dual: float) -> None:
        """Move the variables and the multipliers by steps of these lengths."""

    @cached_property
    def directions(self) -> tuple[Direction, Direction]:
        """Room for the one that is kept, and for the one that is tried."""
        return Direction.like(self.point.state), Direction.like(self.point.state)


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
    def of_optimum(self, now: Measures) -> Stop | None:
        """OPTIMAL, FENCED, or None for neither."""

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
