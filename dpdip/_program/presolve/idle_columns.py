"""A column that neither its cost nor any row would draw away from one of its bounds. It is fixed there."""

from dataclasses import replace

import numpy as np

from dpdip._program.presolve.reduction import Reduction, Unchanged, marked
from dpdip._program.program import Program


def fix_idle_columns(program: Program) -> Reduction | None:
    """Only at the allowed value that is nearest to 0, so that no distant limit gets into the rows."""
    entries = program.entries()
    columns = len(program.low)
    has_lower_limit = np.isfinite(program.row_low)[entries.row]
    has_upper_limit = np.isfinite(program.row_high)[entries.row]
    is_positive = entries.weight > 0
    may_help_up = marked(entries.column[np.where(is_positive, has_lower_limit, has_upper_limit)], columns)
    may_help_down = marked(entries.column[np.where(is_positive, has_upper_limit, has_lower_limit)], columns)
    rest = np.clip(0.0, program.low, program.high)
    gradient = program.gradient(rest)
    would_rise = (may_help_up | (gradient < 0)) & (rest < program.high)
    would_fall = (may_help_down | (gradient > 0)) & (rest > program.low)
    is_idle = ~would_rise & ~would_fall & (program.low < program.high)
    if not is_idle.any():
        return None
    fixed = replace(program, low=np.where(is_idle, rest, program.low), high=np.where(is_idle, rest, program.high))
    return Reduction(fixed, Unchanged())
