"""Why a solve has no answer, in the words of the command line."""

from math import inf

from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.solver import Ending


def limit_message(progress: Progress) -> str:
    return f"no answer within --max-iter {progress.options.max_iter}"


def inner_limit_message(progress: Progress) -> str:
    step = len(progress.history) + 1
    return f"the inner iteration for step {step} reached --max-inner {progress.options.max_inner} without converging"


def no_answer_message(ending: Ending, progress: Progress, noun: str) -> str:
    """Or why the answer is suboptimal. `noun` is what the user calls the problem."""
    vigil = progress.vigil
    if vigil and vigil.is_out_of_time:
        cause = f"no optimum within --time-limit {vigil.time_limit:g}"
    elif progress.exhausted:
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
    if vigil and vigil.last_save:
        parts.append(vigil.last_save)
    return "; ".join(parts)
