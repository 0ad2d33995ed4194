"""The one stack of reductions: from the user's program to the method's, and back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Mask
from dpdip._program.limits import CapacityLimits, find_limits
from dpdip._program.presolve.dating import sort_by_periods
from dpdip._program.presolve.dominated_columns import fix_dominated_columns
from dpdip._program.presolve.fixed_columns import drop_fixed_columns
from dpdip._program.presolve.free_relief import drop_free_relief
from dpdip._program.presolve.idle_columns import fix_idle_columns
from dpdip._program.presolve.ledgers import sum_ledgers
from dpdip._program.presolve.orientation import orient_equations
from dpdip._program.presolve.parallel import merge_parallel_columns, merge_parallel_rows
from dpdip._program.presolve.reduction import Reduction, Undo
from dpdip._program.presolve.scaling import find_scaling
from dpdip._program.presolve.settled_rows import drop_settled_rows
from dpdip._program.presolve.single_terms import bound_by_single_terms
from dpdip._program.presolve.slacks import add_slacks
from dpdip._program.presolve.stocks import count_stocks_from_full
from dpdip._program.presolve.substitution import substitute_columns
from dpdip._program.program import Program, Solution
from dpdip._program.structure import find_capacities

_PLAIN = (
    drop_fixed_columns,
    bound_by_single_terms,
    fix_idle_columns,
    drop_fixed_columns,
    drop_settled_rows,
    drop_free_relief,
)
_LAST = drop_fixed_columns, sort_by_periods, count_stocks_from_full, sum_ledgers, orient_equations
_SEARCHING = fix_dominated_columns, merge_parallel_rows, merge_parallel_columns
_WORTH_A_PASS = 0.002  # of the rows and the columns, that the last one must have removed
_MOST_PASSES = 40


class ReductionStack:
    def __init__(self) -> None:
        self._undos: list[Undo] = []

    def push(self, reduced: Reduction) -> Program:
        self._undos.append(reduced.undo)
        return reduced.program

    def begin_with(self, reduced: Reduction) -> None:
        """One that was made before all the others."""
        self._undos.insert(0, reduced.undo)

    def apply(self, reductions: tuple[Callable[[Program], Reduction | None], ...], program: Program) -> Program:
        for reduce in reductions:
            if reduced := reduce(program):
                program = self.push(reduced)
        return program

    def undo(self, solution: Solution) -> Solution:
        for entry in reversed(self._undos):
            solution = entry.undo(solution)
        return solution


class StandardForm(NamedTuple):
    """A scaled program in which every row is an equation, but for the `limits`."""

    program: Program
    is_capacity: Mask
    first_slack: int
    limits: CapacityLimits
    row_unit: Floats  # what 1 of each row stands for in the user's units
    cost_unit: float


def presolve(program: Program) -> tuple[StandardForm, ReductionStack]:
    stack = ReductionStack()
    program = stack.apply(_PLAIN, program)
    for _ in range(_MOST_PASSES):
        before = program
        program = stack.apply((substitute_columns,), program)
        # These searches wait until substitution is spent. A model that names its periods is taken for PyPSA's, which
        # has no repeated rows or columns to find.
        if not (_has_shrunk(program, before) or program.has_periods):
            program = stack.apply(_SEARCHING, program)
        program = stack.apply(_PLAIN, program)
        if not _has_shrunk(program, before):
            break
    program = _with_chains_summed(program, stack)
    program = stack.apply(_LAST, program)

    is_capacity = find_capacities(program)
    scaling = find_scaling(program, is_capacity)
    program = stack.push(Reduction(scaling.scaled(program), scaling))
    limits = find_limits(program, is_capacity)
    first_slack = len(program.low)
    program = stack.push(add_slacks(program, ~program.is_equation & ~limits.row_marks(len(program.row_low))))
    is_capacity = np.pad(is_capacity, (0, len(program.low) - first_slack))
    return StandardForm(program, is_capacity, first_slack, limits, scaling.row_unit, scaling.cost_unit), stack


def _has_shrunk(program: Program, before: Program) -> bool:
    def size(of: Program) -> int:
        return len(of.row_low) + int(np.count_nonzero(of.low < of.high))

    return size(program) < (1 - _WORTH_A_PASS) * size(before)


def _with_chains_summed(program: Program, stack: ReductionStack) -> Program:
    """Each substitution halves a chain of balances. One that is left half done would hide where the periods end."""
    for _ in range(0 if program.has_periods else _MOST_PASSES):
        rows = len(program.row_low)
        program = stack.apply((substitute_columns,), program)
        if len(program.row_low) == rows:
            break
    return program
