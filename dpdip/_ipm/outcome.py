"""What a solve reports, while it runs and when it ends. Nothing here prints."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from dpdip._arrays import Columns
from dpdip._newton.boundary import InnerRule
from dpdip._options import TIGHT_INNER_TOL, Options


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    NUMERICAL_ERROR = "numerical_error"


@dataclass
class Outcome:
    """One area's view of the end. The first three fields are the same on every rank."""

    status: Status
    message: str = ""
    objective: float | None = None
    cost: float | None = None  # this area's share of it
    #: By table, columns of results for the rows named in column "row". Pieces of one device share a row.
    tables: dict[str, Columns] = field(default_factory=dict)
    diagnosis: dict[str, Any] | None = None
    solved_by: str = "interior_point"
    security: dict[str, Any] | None = None


@dataclass(frozen=True)
class Overview:
    """What is about to be solved."""

    case: str
    areas: Columns  # a row per area: its number, size and neighbours
    warnings: list[str]
    scenarios: int | None  # how many, if that is known
    teams: int
    is_horizon: bool = False  # then the scenarios are periods, and each team has a block of them


class Listener:
    """Hears how a solve is going. This one does nothing."""

    def begin(self, overview: Overview) -> None: ...

    def iteration(self, number: int, record: dict[str, Any]) -> None: ...

    def inner(self, count: int, error: float) -> None: ...

    def screening(self, done: int, total: int) -> None: ...

    def note(self, text: str) -> None: ...


class Progress:
    """Counts a solve's iterations, outer and inner, and tells the listener."""

    def __init__(self, options: Options, listener: Listener) -> None:
        self.options, self.listener = options, listener
        tolerance = TIGHT_INNER_TOL if options.adapts else float(options.inner_tol)
        self.rule = InnerRule(tolerance, options.max_inner, options.tau, listener.inner)
        self.restart()

    def restart(self) -> None:
        self.history: list[dict[str, Any]] = []
        self.rule.iterations = self._counted = self._earlier = 0

    def begin_round(self) -> None:
        """Each solve of a study has the whole limit on iterations."""
        self._earlier = len(self.history)

    @property
    def exhausted(self) -> bool:
        return len(self.history) - self._earlier >= self.options.max_iter

    def record(self, phase: str, objective: float, primal: float, dual: float, gap: float) -> None:
        inner, self._counted = self.rule.iterations - self._counted, self.rule.iterations
        record = {"objective": objective, "primal_residual": primal, "dual_residual": dual, "gap": gap}
        self.history.append(record | {"inner_iterations": inner, "phase": phase})
        self.listener.iteration(len(self.history), self.history[-1])

    def adapt(self, error: float, loosest: float) -> None:
        """`--inner-tol adaptive`: a step need be no more exact than the point that it starts from."""
        if self.options.adapts:
            self.rule.tolerance = max(loosest * min(error, 1.0), TIGHT_INNER_TOL)

    def out_of_iterations(self) -> Outcome:
        return Outcome(Status.ITERATION_LIMIT, f"no answer within --max-iter {self.options.max_iter}")

    def out_of_inner_iterations(self) -> Outcome:
        return Outcome(
            Status.ITERATION_LIMIT,
            f"the inner iteration for step {len(self.history) + 1} reached --max-inner {self.options.max_inner} "
            "without converging",
        )
