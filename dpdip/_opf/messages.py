"""Why a solve has no answer, in the words of the command line."""

from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.solver import Ending


def limit_message(progress: Progress) -> str:
    return f"no answer within --max-iter {progress.options.max_iter}"


def inner_limit_message(progress: Progress) -> str:
    step = len(progress.history) + 1
    return f"the inner iteration for step {step} reached --max-inner {progress.options.max_inner} without converging"


def no_answer_message(ending: Ending, progress: Progress, noun: str) -> str:
    """`noun` is what the user calls the problem."""
    if ending.status is Status.ITERATION_LIMIT:
        cause = limit_message(progress)
    elif ending.is_feasible:
        cause = f"the {noun} is feasible, but --tol {progress.options.tol:g} was not reached"
    else:
        cause = "neither an optimum nor a proof of infeasibility was reached"
    best = ending.best
    if best is None or not best.error < 1:
        return cause
    residuals = f"{best.primal_residual:.1e} and {best.dual_residual:.1e}"
    return f"{cause}; the best point had residuals of {residuals}, and a gap of {best.gap:.1e}"
