"""Any model: from arrays, from a file, from Pyomo and from linopy."""

import subprocess
import sys

import linopy
import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from pytest import approx
from scipy import sparse

import dpdip
from tests.command import dpdip_here
from tests.ranks import launch

LP = (
    "maximize\n profit: 3 chairs + 5 tables\nsubject to\n wood: chairs + 3 tables <= 12\n hours: chairs + tables <= 6\n"
)
ARRAYS = [3, 5], [[1, 3], [1, 1]], None, [12, 6], 0, None


def test_arrays_and_a_file_give_the_same_values_and_duals(write):
    path = write("shop.lp", LP + "end\n")
    from_file = dpdip.solve_program(path)
    for result in (from_file, dpdip.solve_program(*ARRAYS, maximize=True), dpdip.solve_program(path, ranks=2)):
        assert (result.status, result.objective) == ("optimal", approx(24))
        assert (result.x, result.row_dual, result.reduced_cost) == (
            approx([3, 3]),
            approx([1, 2]),
            approx([0, 0], abs=1e-7),
        )
    assert (from_file.column_names, from_file.row_names) == (["chairs", "tables"], ["wood", "hours"])


def test_a_solution_in_gurobis_format(write, tmp_path):
    assert dpdip_here(write("shop.lp", LP + "end\n"), "--solution", tmp_path / "shop.gurobi").returncode == 0
    lines = (tmp_path / "shop.gurobi").read_text().splitlines()
    assert [line[0] for line in lines[:2]] == ["#", "#"]
    assert {name: float(value) for name, value in map(str.split, lines[2:])} == approx({"chairs": 3, "tables": 3})


def test_every_rank_of_a_communicator_gets_the_result_or_the_error():
    script = f"""
import dpdip
from mpi4py.MPI import COMM_WORLD as comm
assert round(dpdip.solve_program(*{ARRAYS}, maximize=True, comm=comm).objective) == 24
try:
    dpdip.solve_program("none.lp", comm=comm)
except dpdip.CaseError:
    print("refused")
"""
    assert launch(2, ["-c", script], 60).stdout.count("refused") == 2


@pytest.mark.parametrize("quadratic", [[2, 4], sparse.diags_array([2.0, 4.0]), np.diag([2, 4])])
def test_a_diagonal_is_half_of_the_squares(quadratic):
    result = dpdip.solve_program(0, sparse.coo_array([[1, 1]]), 3, 3, quadratic=quadratic)
    assert (result.x, result.objective, result.row_dual) == (approx([2, 1]), approx(6), approx([4]))


def test_no_optimum_is_a_status_that_names_the_row():
    result = dpdip.solve_program([1, 1], [[1, 1], [1, -1]], [5, 0], [5, 0], 0, 2)
    assert (result.status, result.x, result.diagnosis["violations"][0]["text"]) == ("infeasible", None, "row[0]")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"c": [1, 2, 3]}, r"c has the shape \(3,\)"),
        ({"A": None}, "A must be a matrix"),
        ({"A": [[1, np.nan]]}, r"row\[0\] has a coefficient that is NaN"),
        ({"upper": ["a", "b"]}, "upper must be real numbers"),
        ({"quadratic": [[1, 1], [1, 1]]}, "must be diagonal"),
        ({"quadratic": [1, -1]}, r"x\[1\] has a cost that is not convex"),
        ({"c": "model.lp"}, "a file or arrays"),
        ({"threads": -1}, "threads must be"),
        ({"areas": 2}, "'areas' is not an option"),
    ],
)
def test_bad_arrays_are_refused_by_name(changes, words):
    with pytest.raises(dpdip.CaseError, match=words):
        dpdip.solve_program(**{"c": [1, 2], "A": [[1, 1]], "row_lower": 1, "lower": 0} | changes)


def test_integers_are_refused_or_relaxed_in_every_way_in(write):
    path = write("shop.lp", LP + "general\n chairs\nend\n")
    of_linopy = linopy.Model()
    of_linopy.add_objective(-of_linopy.add_variables(binary=True, name="on"))
    of_linopy.add_constraints(2 * of_linopy.variables["on"] <= 1)
    of_pyomo = shop(pyo.maximize)
    of_pyomo.x[0].domain = pyo.Integers
    ways = [
        lambda **options: dpdip.solve_program(path, **options),
        lambda **options: dpdip.LinopySolver(**options).solve(of_linopy, log_to_console=False),
        lambda **options: pyo.SolverFactory("dpdip").solve(of_pyomo, options=options),
    ]
    for solve in ways:
        with pytest.raises(dpdip.CaseError, match="; relax drops that"):
            solve()
        with pytest.warns(UserWarning, match="relax has dropped"):
            solve(relax=True)
    assert (of_linopy.objective.value, float(of_linopy.variables["on"].solution)) == (approx(-0.5), approx(0.5))


def shop(sense, most=9.0):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=lambda _, k: [(0, None), (1, most), (None, 4), (0, 5)][k])
    x = model.x
    model.gain = pyo.Objective(expr=7 + 3 * x[0] + 5 * x[1] + 0.5 * x[2] - x[3], sense=sense)
    model.band = pyo.Constraint(expr=(4, x[0] + 3 * x[1], 12.5))
    model.hours = pyo.Constraint(expr=x[0] + x[1] + x[3] <= 6)
    model.tie = pyo.Constraint(expr=x[2] - 0.5 * x[0] == 0.25)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def ending(results):
    return results.solver.status, results.solver.termination_condition


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_pyomo_gets_the_values_and_duals_that_it_gets_from_highs(sense):
    found = []
    for name in ("highs", "dpdip"):
        model = shop(sense)
        results = pyo.SolverFactory(name).solve(model, timelimit=60)
        values = [each.value for each in model.x.values()]
        duals = [model.dual[each] for each in (model.band, model.hours, model.tie)]
        found.append([ending(results), [*values, *duals, *(model.rc[each] for each in model.x.values())]])
    assert found[1] == [found[0][0], approx(found[0][1], abs=1e-7)]


@pytest.mark.parametrize("fault", ["infeasible", "unbounded"])
def test_pyomo_gets_the_statuses_that_it_gets_from_highs(fault):
    model = shop(pyo.maximize)
    if fault == "infeasible":
        model.more = pyo.Constraint(expr=model.x[0] + model.x[1] >= 7)
    else:
        model.hours.deactivate()
        model.x[3].setlb(None)
    theirs = pyo.SolverFactory("highs").solve(model, load_solutions=False, options={"presolve": "off"})
    assert ending(pyo.SolverFactory("dpdip").solve(model, load_solutions=False)) == ending(theirs)


def test_pyomos_time_limit_and_log(capsys):
    results = pyo.SolverFactory("dpdip").solve(shop(pyo.maximize), timelimit=1e-9, tee=True, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert "after presolve" in capsys.readouterr().out


def test_pyomos_kernel():
    model = kernel.block()
    model.x = kernel.variable_list(kernel.variable(lb=0) for _ in range(2))
    model.wood = kernel.constraint(model.x[0] + 3 * model.x[1] <= 12)
    model.hours = kernel.constraint(body=model.x[0] + model.x[1], lb=1, ub=6)
    model.profit = kernel.objective(3 * model.x[0] + 5 * model.x[1], sense=kernel.maximize)
    model.dual = kernel.suffix(direction=kernel.suffix.IMPORT)
    pyo.SolverFactory("dpdip").solve(model)
    assert (model.profit(), model.dual[model.wood], model.dual[model.hours]) == approx((24, 1, 2))


def test_pyomo_finds_the_solver_with_no_import_of_dpdip(tmp_path):
    script = "import sys, pyomo.environ as pyo; assert 'dpdip' not in sys.modules; assert pyo.SolverFactory('dpdip')"
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == 0
