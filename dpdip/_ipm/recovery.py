"""What is tried next, by the phase of a solve and the reason why its path has stopped."""

from enum import Enum, auto

from dpdip._ipm.form import Stop
from dpdip._ipm.progress import Status


class Phase(Enum):
    # These minimize the cost.
    WARM = auto()  # from the optimum of a problem much like this one
    COLD = auto()
    RESUMED = auto()  # from where the cold path was, now that the problem is known to be feasible
    CAUTIOUS = auto()  # afresh, and further from the limits

    # These minimize the violation, to learn whether the problem is feasible.
    EXPECTED = auto()  # at once, because the caller knows that it is not
    AFTER_DOUBT = auto()
    AFTER_RAY = auto()
    AFTER_STALL = auto()


MINIMIZE_VIOLATION = Phase.EXPECTED, Phase.AFTER_DOUBT, Phase.AFTER_RAY, Phase.AFTER_STALL
MAY_DOUBT = Phase.WARM, Phase.COLD

_NEXT: dict[tuple[Phase, Stop], Phase | Status] = {
    (Phase.WARM, Stop.DOUBT): Phase.COLD,
    (Phase.WARM, Stop.RAY): Phase.COLD,
    (Phase.WARM, Stop.STALLED): Phase.COLD,
    (Phase.WARM, Stop.FENCED): Phase.COLD,
    (Phase.COLD, Stop.DOUBT): Phase.AFTER_DOUBT,
    (Phase.COLD, Stop.RAY): Phase.AFTER_RAY,
    (Phase.COLD, Stop.STALLED): Phase.AFTER_STALL,
    (Phase.EXPECTED, Stop.FEASIBLE): Phase.COLD,
    (Phase.AFTER_DOUBT, Stop.FEASIBLE): Phase.RESUMED,
    (Phase.AFTER_RAY, Stop.FEASIBLE): Status.UNBOUNDED,
    (Phase.AFTER_STALL, Stop.FEASIBLE): Phase.CAUTIOUS,
    (Phase.RESUMED, Stop.RAY): Status.UNBOUNDED,
    (Phase.RESUMED, Stop.STALLED): Phase.CAUTIOUS,
    (Phase.CAUTIOUS, Stop.RAY): Status.UNBOUNDED,
}
_IN_ANY_PHASE = {
    Stop.OPTIMAL: Status.OPTIMAL,
    Stop.INFEASIBLE: Status.INFEASIBLE,
    Stop.LIMIT: Status.ITERATION_LIMIT,
    Stop.STALLED: Status.NUMERICAL_ERROR,
}


def after(phase: Phase, stop: Stop) -> Phase | Status:
    """The next phase, or how the solve ends. When fences give way, a phase is begun again."""
    if (phase, stop) in _NEXT:
        return _NEXT[phase, stop]
    return phase if stop is Stop.FENCED else _IN_ANY_PHASE[stop]
