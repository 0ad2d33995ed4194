"""The check of a verdict is fed right and wrong points and certificates."""

import numpy as np
import pytest
from scipy import sparse

from dpdip._program import check
from dpdip._program.program import UNDATED, Program
from tests.programs.generators import INF, Plan, in_units
from tests.programs.trials import truth

TOL = 1e-8


def program_of(matrix, row_low, row_high, low, high, slope, curvature=0.0):
    matrix = sparse.csr_array(np.array(matrix, float))
    rows, columns = matrix.shape
    of_rows = (np.full(rows, each, float) for each in (row_low, row_high))
    of_columns = (np.full(columns, each, float) for each in (low, high, slope, curvature))
    return Program(matrix, *of_rows, *of_columns, 0.0, np.full(columns, UNDATED, np.intc), np.zeros(rows, bool))


@pytest.mark.parametrize("far", [1e6, 1e12, 1e19, INF])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e5])
@pytest.mark.parametrize(
    ("x", "y", "passes"),
    [
        ([5, 0, 0], 2, True),
        ([5.0001, 0, 0], 2, False),  # too dear
        ([4.9999, 0, 0], 2, False),  # short
        ([4.9999, 0, 0], 0, False),
        ([0, 5, 0], 3, False),  # the cheap plant would earn, up to its far bound
        ([5, 0, 0], 2.0001, False),  # however small its margin is beside the cost of shedding
        ([5, 0, 0], -2, False),  # the row has no upper limit to press on
        ([5.0001, -0.0001, 0], 2, False),
        ([5, 0, np.nan], 2, False),
        ([5, 0, 0], np.nan, False),
    ],
)
def test_an_optimum_beside_far_bounds_and_dear_shedding(x, y, passes, unit, far):
    program = program_of([[1, 1, 1]], 5 * unit, INF, 0, far, [2, 3, 1e5])
    assert check.is_optimal(program, unit * np.array(x, float), np.array([y], float), TOL) == passes


@pytest.mark.parametrize(("x", "passes"), [(3, True), (3 + 1e-5, True), (3.01, False), (0, False)])
def test_a_curved_cost_needs_no_bound(x, passes):
    program = program_of([[1]], -INF, 1e9, -INF, INF, slope=-6, curvature=2)
    assert check.is_optimal(program, np.array([x], float), np.zeros(1), TOL) == passes


def test_a_large_row_does_not_excuse_a_small_one():
    program = program_of([[1, 0], [0, 1]], [1e6, 1], [1e6, 1], 0, INF, 1)
    assert check.is_feasible(program, np.array([1e6 + 1e-3, 1]), TOL)
    assert not check.is_feasible(program, np.array([1e6, 1 + 1e-3]), TOL)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_plans_optimum_passes_and_no_longer_once_it_is_spoilt(seed):
    program = in_units(Plan(seed).program, far=1e12)
    _, _, x, y, _ = truth(program)
    x = x.clip(program.low, program.high)
    assert check.is_optimal(program, x, y, 1e-7)
    dearest = np.argmax(program.slope * x * (program.period == UNDATED))
    overbuilt = x * np.where(np.arange(len(x)) == dearest, 1.001, 1)
    assert not check.is_optimal(program, overbuilt, y, 1e-7)
    assert not check.is_optimal(program, x, 1.001 * y, 1e-7)
    assert not check.is_infeasible(program, x, y)
    assert not check.is_ray(program, x)


@pytest.mark.parametrize(
    ("most", "y", "passes"),
    [
        (2, [1, 0], True),
        (2, [-1, 0], False),
        (2, [0, 0], False),
        (2, [1, 3], False),
        (2.5, [1, 0], False),  # just enough
        (1e15, [1e-20, 0], False),
    ],
)
def test_a_proof_of_infeasibility(most, y, passes):
    program = program_of([[1, 1], [1, -1]], [5, 0], [INF, 0], 0, most, 1)
    assert check.is_infeasible(program, np.array([2.0, 2.0]), np.array(y, float)) == passes


@pytest.mark.parametrize(
    ("direction", "changes", "passes"),
    [
        ([1, 1], {}, True),
        ([1, 0.999], {}, False),
        ([0, 1], {}, False),  # it costs more
        ([-1, -1], {}, False),
        ([0, 0], {}, False),
        ([1, 1], {"high": 1e19}, False),
        ([1, 1], {"curvature": 1e-9}, False),
    ],
)
def test_a_ray(direction, changes, passes):
    program = program_of([[1, -1]], -INF, 1, **{"low": 0, "high": INF, "slope": [-2, 1]} | changes)
    assert check.is_ray(program, np.array(direction, float)) == passes


def two_systems(small):
    """Each has a load of its size, a cheap unit that covers half of it, and a dear one."""
    sizes = np.array([1.0, small]) * 1e6
    high = [sizes[0] / 2, INF, sizes[1] / 2, INF]
    return program_of([[1, 1, 0, 0], [0, 0, 1, 1]], sizes, sizes, 0, high, [10, 30, 10, 30]), sizes


@pytest.mark.parametrize(
    ("shares", "price", "passes"),
    [((0.5, 0.5), 30, True), ((0.499, 0.501), 30, False), ((0.5, 0.4995), 30, False), ((0.5, 0.5), 29.9, False)],
)
def test_a_millionth_of_the_whole_has_its_own_values_and_prices(shares, price, passes):
    program, (large, small) = two_systems(1e-6)
    x = np.array([large / 2, large / 2, *(small * np.array(shares))])
    assert check.is_optimal(program, x, np.array([30.0, price]), TOL) == passes


def test_neither_a_cost_variable_nor_flows_both_ways_loosen_a_balance():
    matrix = [[1, 1, -1, 0], [-1e12, 0, 0, 1]]
    program = program_of(matrix, [10, 0], [10, 0], 0, INF, [0, 0, 0, 1])
    assert check.is_feasible(program, np.array([10, 1e7, 1e7, 1e13]), TOL)
    assert not check.is_feasible(program, np.array([9.99, 1e7, 1e7, 9.99e12]), TOL)
