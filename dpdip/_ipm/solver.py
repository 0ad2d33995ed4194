"""A whole solve: one path after another, as recovery.py has it, until there is a verdict or nothing left to try."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from dpdip._ipm.form import Form, Judge, Stop
from dpdip._ipm.path import follow_path
from dpdip._ipm.point import Measures
from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.recovery import MAY_DOUBT, MINIMIZE_VIOLATION, Phase, after
from dpdip._ipm.termination import Goal, Termination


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

    @abstractmethod
    def _least_violation_form(self) -> Form:
        """The same limits, but any equation may be broken at a price, and nothing else costs anything."""

    @abstractmethod
    def _prepare_caution(self) -> None:
        """Before the last start: give up whatever may have been the cause of a stall."""

    def run(self, phase: Phase) -> Ending:
        """A WARM phase starts from the form's point as it is."""
        progress = self.progress
        progress.adapt(1.0, self.form.point.settings.loosest_inner_tol)
        is_feasible = False
        best: Measures | None = None
        stop: Stop | None = None
        while True:
            if stop is not Stop.FENCED or phase not in MINIMIZE_VIOLATION:
                form = self._form_for(phase, stop)
            self._start(form, phase, stop)
            goal = Goal.VIOLATION if phase in MINIMIZE_VIOLATION else Goal.COST
            termination = Termination(form, self.judge, progress, goal, may_doubt=phase in MAY_DOUBT)
            stop = follow_path(form, termination, progress)
            if goal is Goal.COST and stop is not Stop.FENCED and not (best and best.error < termination.now.error):
                best = termination.now
            if stop is Stop.FEASIBLE:
                is_feasible = True
                progress.listener.note("It is feasible")
            following = after(phase, stop)
            if isinstance(following, Status):
                return Ending(following, is_feasible, best)
            phase = following

    def _form_for(self, phase: Phase, last_stop: Stop | None) -> Form:
        note = self.progress.listener.note
        if phase in MINIMIZE_VIOLATION:
            note("Is the case feasible? Minimizing the total imbalance")
            return self._least_violation_form()
        if last_stop is Stop.FENCED:
            note("A very large limit counts: starting again, on its scale")
            self.progress.begin_round()
        elif phase is Phase.CAUTIOUS:
            note("Progress has stopped: starting again, further from the limits")
            self._prepare_caution()
        return self.form

    def _start(self, form: Form, phase: Phase, last_stop: Stop | None) -> None:
        if last_stop is Stop.FENCED or phase not in (Phase.WARM, Phase.RESUMED):
            form.start(form.point.settings.restart_caution if phase is Phase.CAUTIOUS else 1.0)
