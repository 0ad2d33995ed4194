"""Each reduction's round trip: HiGHS solves what is left, and the undone values and duals are optimal for the whole."""

from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from dpdip._program import check
from dpdip._program.presolve.dating import sort_by_periods
from dpdip._program.presolve.dominated_columns import fix_dominated_columns
from dpdip._program.presolve.fixed_columns import drop_fixed_columns
from dpdip._program.presolve.free_relief import drop_free_relief
from dpdip._program.presolve.idle_columns import fix_idle_columns
from dpdip._program.presolve.parallel import merge_parallel_columns, merge_parallel_rows
from dpdip._program.presolve.reduction import Reduction
from dpdip._program.presolve.scaling import find_scaling
from dpdip._program.presolve.settled_rows import drop_settled_rows
from dpdip._program.presolve.single_terms import bound_by_single_terms
from dpdip._program.presolve.slacks import add_slacks
from dpdip._program.presolve.stack import presolve
from dpdip._program.presolve.stocks import count_stocks_from_full
from dpdip._program.presolve.substitution import substitute_columns
from dpdip._program.program import Program, Solution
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


def with_multiples(program):
    """Its rows and its columns again, each times a factor of either sign, and with limits of their own."""
    random = np.random.default_rng(len(program.low))
    of_rows, of_columns = (random.choice([-2.0, -0.3, 1.0, 7.0], count) for count in program.matrix.shape)
    rows = sparse.vstack([program.matrix, sparse.diags_array(of_rows) @ program.matrix])
    width = np.nan_to_num(program.row_high - program.row_low, posinf=1.0) * random.uniform(-0.2, 0.2, len(of_rows))
    limits = np.sort(of_rows * [program.row_low + width, program.row_high - width], axis=0)
    return Program(
        sparse.csr_array(sparse.hstack([rows, rows @ sparse.diags_array(of_columns)])),
        np.r_[program.row_low, limits[0]],
        np.r_[program.row_high, limits[1]],
        np.r_[program.low, -random.choice([0.0, 1.0], len(of_columns))],
        np.r_[program.high, random.choice([0.5, 2.0], len(of_columns))],
        np.r_[program.slope, of_columns * program.slope],
        np.tile(program.curvature, 2),
        program.constant,
        np.tile(program.period, 2),
        np.tile(program.is_dated_row, 2),
    )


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
        substitute_columns,
        fix_dominated_columns,
        merge_parallel_rows,
        merge_parallel_columns,
        date,
        count_stocks_from_full,
        scale,
        give_slacks,
        whole_stack,
    ],
)
def test_the_round_trip_keeps_the_optimum_and_its_duals(reduce):
    checked = 0
    with_cost_variables = [System(seed).as_written() for seed in (1, 2, 4, 5, 7, 8)]
    with_twins = (
        map(with_multiples, islice(programs(), 7, None))
        if reduce in (merge_parallel_rows, merge_parallel_columns)
        else []
    )
    for program in chain(with_cost_variables if reduce is substitute_columns else [], with_twins, programs()):
        with np.errstate(all="ignore"):
            reduced = reduce(program) if (program.low <= program.high).all() else None
        if checked == 25:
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
