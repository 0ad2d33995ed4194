"""Each reduction's round trip: HiGHS solves what is left, and the undone values and duals are optimal for the whole."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from pytest import approx

from dpdip._program import check
from dpdip._program.presolve.cost_variables import dissolve_cost_variables
from dpdip._program.presolve.dating import sort_by_periods
from dpdip._program.presolve.fixed_columns import drop_fixed_columns
from dpdip._program.presolve.free_relief import drop_free_relief
from dpdip._program.presolve.idle_columns import fix_idle_columns
from dpdip._program.presolve.joins import join_equations
from dpdip._program.presolve.reduction import Reduction
from dpdip._program.presolve.scaling import find_scaling
from dpdip._program.presolve.settled_rows import drop_settled_rows
from dpdip._program.presolve.single_terms import bound_by_single_terms
from dpdip._program.presolve.slacks import add_slacks
from dpdip._program.presolve.stack import presolve
from dpdip._program.presolve.stocks import count_stocks_from_full
from dpdip._program.program import Solution
from dpdip._program.structure import find_capacities
from tests.programs.generators import Plan, in_units, rescaled, small_program, without_names
from tests.programs.parts import System
from tests.programs.trials import truth


def scale(program):
    scaling = find_scaling(program, find_capacities(program))
    return Reduction(scaling.scaled(program), scaling)


def give_slacks(program):
    return add_slacks(program, ~program.is_equation)


def date(program):
    return sort_by_periods(without_names(program, np.random.default_rng(0), is_shuffled=False))


def whole_stack(program):
    standard, stack = presolve(program)
    return Reduction(standard.program, stack)


def programs():
    for seed in (0, 3, 4, 5, 7, 11, 14):
        yield in_units(Plan(seed).program)
    for seed in range(600):
        yield in_units(small_program(seed))


@pytest.mark.parametrize(
    "reduce",
    [
        drop_fixed_columns,
        bound_by_single_terms,
        drop_settled_rows,
        drop_free_relief,
        fix_idle_columns,
        dissolve_cost_variables,
        date,
        count_stocks_from_full,
        join_equations,
        scale,
        give_slacks,
        whole_stack,
    ],
)
def test_the_round_trip_keeps_the_optimum_and_its_duals(reduce):
    checked = 0
    with_cost_variables = [System(seed).as_written() for seed in (1, 2, 4, 5, 7, 8)]
    for program in chain(with_cost_variables if reduce is dissolve_cost_variables else [], programs()):
        with np.errstate(all="ignore"):
            reduced = reduce(program) if (program.low <= program.high).all() else None
        if checked == 15:
            break
        if not reduced or not len(reduced.program.low):
            continue
        small, whole = truth(reduced.program), truth(program)
        assert small.status == whole.status
        if whole.status == "optimal":
            found = reduced.undo.undo(Solution(small.x, small.y))
            assert program.cost(found.x) == approx(whole.cost, rel=1e-7, abs=1e-7)
            assert check.is_optimal(program, found.x.clip(program.low, program.high), found.y, 1e-6)
            checked += 1
    assert checked >= 3


def test_the_scaled_matrix_hardly_depends_on_the_units():
    program = in_units(Plan(0).program)
    other = rescaled(program, np.random.default_rng(0))
    first, second = (scale(each).program for each in (program, replace(other, slope=1e6 * other.slope)))
    assert np.abs(np.log10(other.matrix.data / program.matrix.data)).max() > 5
    assert np.abs(np.log10(second.matrix.data / first.matrix.data)).max() < 1
