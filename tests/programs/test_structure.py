"""Periods, capacities and linking rows are found from the matrix, whatever its names and its order."""

from copy import copy

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from dpdip._ipm.forms.program.form import analyse, count_entries
from dpdip._parallel.halo import Halo
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._program.presolve.stack import presolve
from dpdip._program.program import UNDATED, Program
from tests.programs.generators import without_names
from tests.programs.solving import by_dpdip, on_threads
from tests.programs.test_sectors import model_of, parts_of
from tests.programs.trials import truth


def unnamed(model):
    other = copy(model)
    other.program = without_names(model.program, np.random.default_rng(0))
    return other


def test_a_shuffled_plan_has_the_periods_and_the_work_of_the_named_one():
    models = model_of(40), unnamed(model_of(40))
    with np.errstate(all="ignore"):
        named, found = (presolve(each.program)[0] for each in models)
    sizes = [np.bincount(each.program.period[each.program.period >= 0]) for each in (named, found)]
    assert sorted(sizes[1]) == approx(sorted(sizes[0]), rel=0.01)
    assert found.is_capacity.sum() == approx(named.is_capacity.sum(), rel=0.02)
    parts = [parts_of(each, 1)[0] for each in models]
    work = [analyse(part, Halo(ThreadCommunicator(), *part.nodes)).products for part in parts]
    assert work[1] < 1.3 * work[0]
    shared = [sum(len(part.nodes.ids) - part.nodes.own for part in parts_of(each, 2)) for each in models]
    assert shared[1] < 1.3 * shared[0]


def test_a_shuffled_plan_has_the_optimum_of_the_named_one():
    model = model_of(20)
    assert on_threads(unnamed(model), 2).objective == approx(on_threads(model).objective, rel=1e-7)


@pytest.mark.parametrize(("rows", "columns"), [(400, 100), (100, 400)])
def test_dense_columns_leave_a_newton_matrix_in_proportion_to_the_program(rows, columns):
    rng = np.random.default_rng(0)
    matrix = sparse.csr_array(rng.uniform(0.1, 1, (rows, columns)))
    of_columns = np.zeros(columns), np.ones(columns), -rng.uniform(1, 2, columns), np.zeros(columns)
    no_dates = np.full(columns, UNDATED, np.intc), np.zeros(rows, bool)
    program = Program(matrix, np.full(rows, -np.inf), rng.uniform(5, 9, rows), *of_columns, 0.0, *no_dates)
    model = copy(model_of(8))
    model.program = program
    assert count_entries(parts_of(model, 1)[0]) <= 2 * matrix.nnz
    assert by_dpdip(program).cost == approx(truth(program).cost, rel=1e-7)
