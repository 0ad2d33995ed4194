"""A whole solve: one path after another, as recovery.py has it, until there is a verdict or nothing left to try."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from dpdip._ipm.form import Form, Judge, Stop
from dpdip._ipm.path import follow_path
from dpdip._ipm.point import Measures
from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.recovery import Phase, after
from dpdip._ipm.termination import Goal, Termination

_NOTES: dict[Phase | Goal, str] = {
    Goal.VIOLATION: "Is the case feasible? Minimizing the total imbalance",
    Goal.RAY: "Is there a least cost? Looking for a direction in which it falls without end",
    Phase.CAUTIOUS: "Progress has stopped: starting again, further from the limits",
}


class Ending(NamedTuple):
    """The same on every rank. The judge has the evidence for a verdict."""

    status: Status
    is_feasible: bool = False  # for certain
    best: Measures | None = None  # of the best point that a path of least cost has reached


class Solver(ABC):
    """Every method is collective."""

    form: Form  # that minimizes the cost
    judge: Judge

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self._settled: dict[Goal, Stop] = {}  # the searches that need not be made again in this solve
        self._best: Measures | None = None
        self._widest_fences = 0.0  # the scale that any path has needed

    @abstractmethod
    def _form_for(self, goal: Goal) -> Form:
        """For another goal than the least cost. The judge is told of its point."""

    @abstractmethod
    def _prepare_caution(self) -> None:
        """Before the last start: give up whatever may have been the cause of a stall."""

    def run(self, phase: Phase) -> Ending:
        """A WARM phase starts from the form's point as it is."""
        self.progress.adapt(1.0, self.form.point.settings.loosest_inner_tol)
        self._settled = {}
        self._best = None
        self._widest_fences = 0.0
        while True:
            stop = self._settled.get(phase.goal) or self._follow(phase)
            if stop is Stop.FEASIBLE:
                self._settled[Goal.VIOLATION] = stop
            if phase.goal is Goal.RAY:
                self._settled[Goal.RAY] = stop
            following = after(phase, stop)
            if isinstance(following, Status):
                return Ending(following, Goal.VIOLATION in self._settled, self._best)
            phase = following

    def _follow(self, phase: Phase) -> Stop:
        """The phase's path, which begins again whenever its fences give way."""
        progress = self.progress
        form = self._begin(phase)
        suspicions = {Goal.VIOLATION, Goal.RAY} - self._settled.keys()
        while True:
            termination = Termination(form, self.judge, progress, phase.goal, suspicions)
            stop = follow_path(form, termination, progress)
            if stop is not Stop.FENCED:
                break
            progress.listener.note("A very large limit counts: starting again, on its scale")
            progress.begin_round()
            self._widest_fences = max(self._widest_fences, form.point.fences.scale)
            if phase is Phase.WARM:
                return stop
            self._start(form, phase)

        if phase.goal is Goal.COST and not (self._best and self._best.error < termination.now.error):
            self._best = termination.now
        if stop is Stop.FEASIBLE:
            progress.listener.note("It is feasible")
        return stop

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
        if was_fenced_in or phase not in (Phase.WARM, Phase.RESUMED):
            self._start(form, phase)
        return form

    def _start(self, form: Form, phase: Phase) -> None:
        form.start(form.point.settings.restart_caution if phase is Phase.CAUTIOUS else 1.0)
