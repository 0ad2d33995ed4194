"""Why a solve has no answer, in the words of the command line."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.solver import Ending
from dpdip._opf.outcome import Outcome


def limit_message(progress: Progress) -> str:
    if progress.monitor and progress.is_out_of_time:
        return f"no optimum within --time-limit {progress.monitor.time_limit:g}"
    return f"no answer within --max-iter {progress.options.max_iter}"


def inner_limit_message(progress: Progress) -> str:
    step = len(progress.history) + 1
    return f"the inner iteration for step {step} reached --max-inner {progress.options.max_inner} without converging"


def no_answer_message(ending: Ending, progress: Progress, noun: str) -> str:
    """Or why the answer is suboptimal. `noun` is what the user calls the problem."""
    monitor = progress.monitor
    if progress.exhausted:
        cause = limit_message(progress)
    elif ending.is_feasible:
        cause = f"the {noun} is feasible, but --tol {progress.options.tol:g} was not reached"
    else:
        cause = "neither an optimum nor a proof of infeasibility was reached"
    parts = [cause]
    if (best := ending.best) and best.error < (inf if progress.exhausted else 1):
        residuals = f"{best.primal_residual:.1e} and {best.dual_residual:.1e}"
        parts.append(f"the best point had residuals of {residuals}, and a gap of {best.gap:.1e}")
    if ending.status is Status.SUBOPTIMAL:
        parts.append(f"it passes the check at {ending.passes_at:g}")
    elif ending.passes_at:
        parts.append(f"--accept {ending.passes_at:g} would have taken it")
    if monitor and monitor.last_save:
        parts.append(monitor.last_save)
    return "; ".join(parts)


def unproven_message(imbalance_mw: float) -> str:
    return (
        f"no dispatch was found that balances every bus: the best leaves {imbalance_mw:.6g} MW. "
        "With losses that is no proof, since other flows might lose more of a surplus"
    )


class Wording(NamedTuple):
    """What the features add to the words for a grid that is infeasible."""

    limits: str = "within the limits"
    after_pmin: str = ""
    remedy: str = ""
    doubts: tuple[tuple[str, str], ...] = ()  # what to say where a kind of limit, by its first letters, is at fault

    def message(self, outcome: Outcome, where: str = "", cause: str = "", limits: Sequence[Any] = ()) -> str:
        """A horizon tells `where` it falls short, may know a better `cause`, and has the `limits` of all periods."""
        if outcome.status is not Status.INFEASIBLE:
            return outcome.message
        cause = cause or outcome.message
        if (least_mw := outcome.least_imbalance_mw) is not None:
            cause = f"no dispatch balances every bus {self.limits}: the least total imbalance is {least_mw:.6g} MW"
        pmin = f"Units in service cannot go below PMIN{self.after_pmin}" if outcome.is_held_by_pmin else ""
        doubts = [text for kind, text in self.doubts if any(each["kind"].startswith(kind) for each in limits)]
        return ". ".join(filter(None, [cause + where, pmin, self.remedy, *doubts]))

    def remark(self, outcome: Outcome) -> str:
        """For a summary of many periods."""
        is_advised = outcome.is_held_by_pmin and self.after_pmin
        return f"units in service cannot go below PMIN{self.after_pmin}" if is_advised else ""
