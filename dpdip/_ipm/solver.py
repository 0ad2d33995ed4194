"""A whole solve: one path after another, as recovery.py has it, until there is a verdict or nothing left to try."""

from abc import ABC, abstractmethod
from functools import partial
from math import inf
from typing import NamedTuple

from dpdip._arrays import Integers, Mask
from dpdip._ipm.form import Form, Judge, Stop
from dpdip._ipm.path import follow_path
from dpdip._ipm.point import Measures, Point
from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.recovery import Phase, after
from dpdip._ipm.snapshot import Course, Snapshot
from dpdip._ipm.termination import Goal, Termination

_MOST_DIGITS = 16
_NOTES: dict[Phase | Goal, str] = {
    Goal.VIOLATION: "Is the case feasible? Minimizing the total imbalance",
    Goal.RAY: "Is there a least cost? Looking for a direction in which it falls without end",
    Phase.WITH_MARGIN: "Progress has stopped: looking for a proof again, with a wider margin",
    Phase.FINER: "Progress has stopped: looking for a far smaller imbalance",
    Phase.CAUTIOUS: "Progress has stopped: starting again, further from the limits",
}


class Ending(NamedTuple):
    """The same on every rank. The judge has the evidence for a verdict."""

    status: Status
    is_feasible: bool = False  # for certain
    best: Measures | None = None  # of the best point that a path of least cost has reached
    passes_at: float | None = None  # the least tolerance at which such a point has passed the check


class Solver(ABC):
    """Every method is collective."""

    form: Form  # that minimizes the cost
    judge: Judge

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self._settled: dict[Goal, Stop] = {}  # the searches that need not be made again in this solve
        self._best: Measures | None = None
        self._widest_fences = 0.0  # the scale that any path has needed
        self._passes_at: float | None = None
        self._has_point = False  # from which a path of least cost could be resumed

    @abstractmethod
    def _form_for(self, goal: Goal) -> Form:
        """For another goal than the least cost. The judge is told of its point."""

    @abstractmethod
    def _prepare_caution(self) -> None:
        """Before the last start: give up whatever may have been the cause of a stall."""

    @abstractmethod
    def _keys(self, goal: Goal) -> Integers:
        """For each value of that goal's form, a number that it has in any cut."""

    def _whole_point(self, form: Form) -> Point:
        """The one that those keys are of."""
        return form.point

    def _complete(self, form: Form, is_missing: Mask) -> None:
        """A point that was saved in another cut, which may have lacked some of these values."""
        assert not is_missing.any()

    def run(self, phase: Phase, is_tentative: bool = False) -> Ending:
        """A WARM phase starts from the form's point as it is. A tentative run gives up where it would seek a proof."""
        self._settled = {}
        self._best = None
        self._widest_fences = 0.0
        self._passes_at = None
        self._has_point = phase is Phase.WARM
        if course := self.progress.monitor and self.progress.monitor.course:
            phase = Phase[course.phase]
            self._settled = {Goal[goal]: Stop[stop] for goal, stop in course.settled.items()}
            self._widest_fences = course.widest_fences
        while True:
            stop = self._known_stop(phase) or self._follow(phase)
            if stop is Stop.FEASIBLE:
                self._settled[Goal.VIOLATION] = stop
            if phase.goal is Goal.RAY:
                self._settled[Goal.RAY] = stop
            following = after(phase, stop)
            if is_tentative and stop is Stop.DOUBT:
                following = Status.NUMERICAL_ERROR
            if isinstance(following, Status):
                return Ending(self._final(following), Goal.VIOLATION in self._settled, self._best, self._passes_at)
            phase = following

    def _known_stop(self, phase: Phase) -> Stop | None:
        return self._settled.get(phase.goal)

    def _final(self, status: Status) -> Status:
        monitor = self.progress.monitor
        if status.is_verdict or monitor is None:
            return status
        if self._passes_at and monitor.accept and self._passes_at <= monitor.accept:
            return Status.SUBOPTIMAL
        return Status.TIME_LIMIT if status is Status.ITERATION_LIMIT and monitor.is_out_of_time else status

    def _follow(self, phase: Phase) -> Stop:
        """The phase's path, which begins again whenever its fences give way."""
        progress = self.progress
        form = self._begin(phase)
        suspicions = set() if phase is Phase.ONLY else {Goal.VIOLATION, Goal.RAY} - self._settled.keys()
        while True:
            keeps_margin = phase is Phase.WITH_MARGIN
            termination = Termination(form, self.judge, progress, phase.goal, suspicions, keeps_margin=keeps_margin)
            stop = follow_path(form, termination, progress, partial(self._saving, form, phase))
            if stop is not Stop.FENCED:
                break
            progress.listener.note("A very large limit counts: starting again, on its scale")
            self._widest_fences = max(self._widest_fences, form.point.fences.scale)
            if phase is Phase.WARM:
                return stop
            self._start(form, phase)

        if phase.goal is Goal.COST and not (self._best and self._best.error < termination.now.error):
            self._best = termination.now
            if progress.monitor and stop in (Stop.LIMIT, Stop.STALLED):
                self._grade(termination.now, progress.monitor.accept)
        if stop is Stop.FEASIBLE:
            progress.listener.note("It is feasible")
        return stop

    def _grade(self, now: Measures, accepted: float | None) -> None:
        """By the powers of ten, and by the tolerance that is accepted."""
        candidates = {10.0**-digits for digits in range(1, _MOST_DIGITS)} | {accepted or inf}
        tolerances = sorted(each for each in candidates if self.progress.options.tol <= each < (self._passes_at or 1))
        if tolerances and now.error < inf:
            self._passes_at = self.judge.least_tolerance(tolerances, accepted) or self._passes_at

    def _begin(self, phase: Phase) -> Form:
        if note := _NOTES.get(phase) or _NOTES.get(phase.goal):
            self.progress.listener.note(note)
        if phase is Phase.CAUTIOUS:
            self._prepare_caution()
        form = self.form if phase.goal is Goal.COST else self._form_for(phase.goal)
        # It may have been the fences that made the problem look infeasible.
        was_fenced_in = phase.goal is Goal.COST and form.point.fences.scale < self._widest_fences
        if was_fenced_in:
            form.point.fences.scale = self._widest_fences
        goes_on = phase in (Phase.WARM, Phase.RESUMED) and self._has_point and not was_fenced_in
        if not (self._take_up(form, phase.goal) or goes_on):
            self._start(form, phase)
        self._has_point |= phase.goal is Goal.COST
        return form

    def _start(self, form: Form, phase: Phase) -> None:
        form.start(form.point.settings.restart_caution if phase is Phase.CAUTIOUS else 1.0)

    def _saving(self, form: Form, phase: Phase) -> tuple[Course, Snapshot]:
        state = form.point.state
        course = Course(
            phase=phase.name,
            settled={goal.name: stop.name for goal, stop in self._settled.items()},
            mu=float(state.mu),
            damping=int(state.regularization.stage),
            price_level=float(state.regularization.price_level),
            is_cautious=state.regularization.is_cautious,
            fenced_load=float(form.point.fences.load),
            fence_scale=float(form.point.fences.scale),
            widest_fences=float(self._widest_fences),
        )
        whole = self._whole_point(form)
        return course, Snapshot.of(whole.state, whole.halo.ids[: whole.halo.own], self._keys(phase.goal))

    def _take_up(self, form: Form, goal: Goal) -> bool:
        """The point that an earlier run has saved, if there is one."""
        monitor = self.progress.monitor
        if not (monitor and (course := monitor.course)):
            return False
        point = form.point
        state = point.state
        state.mu = course.mu
        state.regularization.stage = course.damping
        state.regularization.price_level = course.price_level
        state.regularization.is_cautious = course.is_cautious
        point.fences.scale = course.fence_scale
        point.fences.set(course.fenced_load)
        self._complete(form, monitor.take_up(point.halo.ids, self._keys(goal)).put_into(state))
        return True
