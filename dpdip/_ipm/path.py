"""The loop: follow the central path, until there is a reason to stop."""

from math import inf

from dpdip._ipm.form import Form, Stop
from dpdip._ipm.monitor import Saving
from dpdip._ipm.progress import Progress
from dpdip._ipm.step import take_step
from dpdip._ipm.termination import Termination


def follow_path(form: Form, termination: Termination, progress: Progress, saving: Saving | None = None) -> Stop:
    """Collective. From the form's point as it is."""
    now = form.point.measure()
    while (stop := termination.reason(now)) is None:
        take_step(form, termination.now, termination.aim())
        now = form.point.measure()
        objective = now.objective * form.objective_unit
        progress.record(termination.goal.value, objective, now.primal_residual, now.dual_residual, now.gap)
        if progress.monitor:
            progress.monitor.after_iteration(progress.history, progress.exhausted, saving if now.error < inf else None)
    return stop
