"""What is tried next, by the phase of a solve and the reason why its path has stopped."""

from enum import Enum, auto
from functools import cached_property

from dpdip._ipm.form import Stop
from dpdip._ipm.progress import Status
from dpdip._ipm.termination import Goal


class Phase(Enum):
    # These minimize the cost.
    WARM = auto()  # from the optimum of a problem much like this one
    COLD = auto()
    RESUMED = auto()  # from where the last such path was, now that a suspicion has been laid to rest
    CAUTIOUS = auto()  # afresh, and further from the limits
    ONLY = auto()  # of a problem that is known to have an optimum, and is not worth a second start

    # These minimize the violation, to learn whether the problem is feasible.
    EXPECTED = auto()  # at once, because the caller knows that it is not
    AFTER_DOUBT = auto()
    AFTER_RAY = auto()
    AFTER_STALL = auto()
    WITH_MARGIN = auto()  # once more, with μ kept above the errors in the prices
    FINER = auto()  # at last, for a violation that only a very small part would feel

    RAY_SEARCH = auto()  # minimizes the cost along the directions that break no limit

    @cached_property
    def goal(self) -> Goal:
        if self in (Phase.WARM, Phase.COLD, Phase.RESUMED, Phase.CAUTIOUS, Phase.ONLY):
            return Goal.COST
        return Goal.RAY if self is Phase.RAY_SEARCH else Goal.VIOLATION


_NEXT: dict[tuple[Phase, Stop], Phase | Status] = {
    (Phase.WARM, Stop.DOUBT): Phase.COLD,
    (Phase.WARM, Stop.RAY): Phase.COLD,
    (Phase.WARM, Stop.STALLED): Phase.COLD,
    (Phase.WARM, Stop.FENCED): Phase.COLD,
    (Phase.COLD, Stop.STALLED): Phase.AFTER_STALL,
    (Phase.RESUMED, Stop.STALLED): Phase.AFTER_STALL,
    (Phase.EXPECTED, Stop.FEASIBLE): Phase.COLD,
    (Phase.AFTER_DOUBT, Stop.FEASIBLE): Phase.RESUMED,
    (Phase.AFTER_RAY, Stop.FEASIBLE): Status.UNBOUNDED,
    (Phase.AFTER_STALL, Stop.FEASIBLE): Phase.CAUTIOUS,
    (Phase.AFTER_DOUBT, Stop.STALLED): Phase.WITH_MARGIN,
    (Phase.AFTER_STALL, Stop.STALLED): Phase.WITH_MARGIN,
    (Phase.WITH_MARGIN, Stop.FEASIBLE): Phase.CAUTIOUS,
    (Phase.CAUTIOUS, Stop.STALLED): Phase.FINER,
    (Phase.FINER, Stop.FEASIBLE): Status.NUMERICAL_ERROR,
    (Phase.RAY_SEARCH, Stop.STALLED): Phase.RESUMED,
}
_IN_ANY_OTHER_PHASE: dict[Stop, Phase | Status] = {
    Stop.OPTIMAL: Status.OPTIMAL,
    Stop.INFEASIBLE: Status.INFEASIBLE,
    Stop.DOUBT: Phase.AFTER_DOUBT,
    Stop.RUNAWAY: Phase.RAY_SEARCH,
    Stop.RAY: Phase.AFTER_RAY,
    Stop.NO_RAY: Phase.RESUMED,
    Stop.LIMIT: Status.ITERATION_LIMIT,
    Stop.STALLED: Status.NUMERICAL_ERROR,
}


def after(phase: Phase, stop: Stop) -> Phase | Status:
    """The next phase, or how the solve ends."""
    return _NEXT.get((phase, stop)) or _IN_ANY_OTHER_PHASE[stop]
