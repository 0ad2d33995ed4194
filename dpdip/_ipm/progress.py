"""What a solve reports, while it runs and when it ends. Nothing here prints."""

from enum import Enum
from typing import Any

from dpdip._ipm.monitor import Monitor
from dpdip._ipm.settings import TIGHT_INNER_TOL, SolverOptions
from dpdip._newton.boundary import InnerRule
from dpdip._parallel.communicator import Traffic

_NOTHING_SENT = {"exchanges": 0, "allreduces": 0, "bytes": 0}


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    SUBOPTIMAL = "suboptimal"  # it has passed the check at a tolerance that the user accepts
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    NUMERICAL_ERROR = "numerical_error"

    @property
    def is_verdict(self) -> bool:
        return self in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)

    @property
    def has_solution(self) -> bool:
        return self in (Status.OPTIMAL, Status.SUBOPTIMAL)


class Listener:
    """Hears how a solve is going. This one does nothing."""

    def iteration(self, number: int, record: dict[str, Any]) -> None: ...

    def inner(self, count: int, error: float) -> None: ...

    def working(self, task: str, done: int, total: int) -> None: ...

    def note(self, text: str) -> None: ...


class Progress:
    """Counts a solve's iterations, outer and inner, and tells the listener."""

    def __init__(
        self, options: SolverOptions, listener: Listener, monitor: Monitor | None = None, traffic: Traffic | None = None
    ) -> None:
        self._traffic = traffic or Traffic()
        self.options = options
        self.monitor = monitor
        self.listener = listener
        self.rule = InnerRule(options.first_inner_tol, options.max_inner, options.tau, listener.inner, options.adapts)
        self.restart()

    def restart(self) -> None:
        """`history` is as a result's JSON has it, but with the traffic of this rank alone, and of this run."""
        earlier = self.monitor.history if self.monitor else []
        self.history: list[dict[str, Any]] = [record | _NOTHING_SENT for record in earlier]
        self._sent = self._traffic.copy()
        self.rule.iterations = 0
        self._counted = 0  # of those inner iterations
        self._earlier = len(self.history)  # outer iterations, before this round

    def begin_round(self) -> None:
        """Each solve of a study has the whole limit on iterations."""
        self._earlier = len(self.history)

    def for_sequel(self) -> "Progress":
        """Of another solve, which is silent, is never saved, and has the iterations and the time that are left."""
        sequel = Progress(self.options, Listener(), self.monitor and self.monitor.without_checkpoint())
        sequel._earlier = self._earlier - len(self.history)
        return sequel

    @property
    def is_out_of_time(self) -> bool:
        return self.monitor is not None and self.monitor.is_out_of_time

    @property
    def exhausted(self) -> bool:
        return len(self.history) - self._earlier >= self.options.max_iter or self.is_out_of_time

    def record(self, phase: str, objective: float, primal: float, dual: float, gap: float) -> None:
        inner = self.rule.iterations - self._counted
        self._counted = self.rule.iterations
        record = {"objective": objective, "primal_residual": primal, "dual_residual": dual, "gap": gap}
        before = self._sent
        self._sent = self._traffic.copy()
        sent = {name: self._sent[name] - before[name] for name in _NOTHING_SENT}
        self.history.append(record | {"inner_iterations": inner, "phase": phase} | sent)
        self.listener.iteration(len(self.history), self.history[-1])

    def adapt(self, error: float, loosest: float) -> None:
        """Where the inner tolerance adapts: a step need be no more exact than the point that it starts from."""
        if self.options.adapts:
            self.rule.tolerance = max(loosest * min(error, 1.0), TIGHT_INNER_TOL)
