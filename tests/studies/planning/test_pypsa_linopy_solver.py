import linopy
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from tests.studies.planning.networks import COST, QUIET, quietly, town

pytestmark = quietly


def model_of(rules):
    model = linopy.Model()
    x = model.add_variables(0, coords=[pd.Index(["a", "b"], name="plant")], name="x")
    rules(model, x.sel(plant="a", drop=True), x.sel(plant="b", drop=True))
    return model


def workshop(model, a, b):
    model.add_constraints(a + 2 * b <= 8, name="wood")
    model.add_constraints(3 * a + b <= 9, name="time")
    model.add_objective(5 * a + 4 * b, sense="max")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_maximum_has_the_duals_that_highs_gives(ranks, capsys):
    ours, theirs, solver = model_of(workshop), model_of(workshop), dpdip.LinopySolver(ranks=ranks)
    assert ours.solve(remote=solver) == ("ok", "optimal")
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert sum(len(words) == 6 and words[0].isdecimal() for words in lines) == solver.last.iterations > 0
    theirs.solve("highs", log_to_console=False)
    assert (ours.objective.value, ours["x"].solution.values) == (approx(22), approx([2, 3]))
    for name in ("wood", "time"):
        assert ours.constraints[name].dual.item() == approx(theirs.constraints[name].dual.item())


def test_a_model_that_presolve_solves_alone():
    def rules(model, a, b):
        model.add_constraints(2 * a == 6, name="first")
        model.add_objective(a + b)

    assert (model := model_of(rules)).solve(remote=dpdip.LinopySolver(), log_to_console=False)[1] == "optimal"
    assert (model.objective.value, model.constraints["first"].dual.item()) == (approx(3), approx(0.5))


def test_each_status_without_an_optimum_is_explained():
    def impossible(model, a, b):
        workshop(model, a, b)
        model.add_constraints(10 * a + 10 * b >= 70, name="orders")

    def endless(model, a, b):
        model.add_constraints(a - b <= 1, name="lead")
        model.add_objective(b - 2 * a)

    solver, hasty = dpdip.LinopySolver(), dpdip.LinopySolver(max_iter=1)
    assert model_of(impossible).solve(remote=solver, log_to_console=False)[1] == solver.last.status == "infeasible"
    [violation] = solver.last.diagnosis["violations"]
    assert (violation["constraint"], violation["amount"]) == ("wood", approx(-5, rel=1e-3))
    assert model_of(endless).solve(remote=solver, log_to_console=False)[1] == "unbounded"
    assert solver.last.diagnosis["variables"][0]["plant"] == "a"
    assert model_of(workshop).solve(remote=hasty, log_to_console=False)[1] == "iteration_limit"


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (lambda m, a, b: m.add_objective(a + m.add_variables(binary=True, name="on")), "on is binary.*linearized_unit"),
        (lambda m, a, b: m.add_objective(a * b), "x.b. is multiplied by another variable"),
        (lambda m, a, b: m.add_objective(b - a * a), "x.*a.*not convex"),
        (lambda m, a, b: m.add_objective(a + m.add_variables(np.nan, name="y")), "y has a bound that is NaN"),
    ],
)
def test_what_is_not_continuous_and_convex_is_refused_by_name(rules, words):
    with pytest.raises(dpdip.CaseError, match=words):
        dpdip.LinopySolver().solve_on_remote(model_of(rules))


def test_pypsas_other_calls_work():
    n, ours = town(), {"remote": dpdip.LinopySolver(), "log_to_console": False}
    n.optimize(**ours, include_objective_constant=False)
    weights = {"Generator": {"p_nom": {"wind": 1}}}
    assert n.optimize.optimize_mga(weights=weights, sense="max", slack=0.1, **ours)[1] == "optimal"
    assert n.generators["p_nom_opt"]["wind"] == approx(160 + 0.1 * COST / (130 - 40))

    n = town(tonnes=1e6)
    n.generators[["p_nom_extendable", "p_nom"]] = False, 100.0
    n.optimize.optimize_with_rolling_horizon(horizon=2, remote=ours["remote"], **QUIET)
    assert n.generators_t.p["gas"].tolist() == approx([0, 50, 100], abs=1e-4)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_sparse_constraint_is_read_as_a_matrix_and_never_padded(is_sparse, monkeypatch):
    model = linopy.Model()
    x = model.add_variables(0, 1, coords=[pd.RangeIndex(30, name="plant")], name="x")
    bus = pd.Series([0] * 28 + [1, 2], x.indexes["plant"], name="bus")
    rows = model.add_constraints(
        x.groupby(bus).sum() >= pd.Series([2.5, 0.5, 0], pd.Index(range(3), name="bus")), freeze=is_sparse
    )
    model.add_objective((np.arange(1, 31) * x).sum())
    if is_sparse:
        monkeypatch.delattr(type(rows), "vars")
    model.solve(remote=dpdip.LinopySolver(), log_to_console=False)
    assert model.objective.value == approx(1 + 2 + 1.5 + 14.5)
    assert rows.dual.values[:2] == approx([3, 29])


def test_a_coefficient_that_is_nan_is_dropped_as_linopy_would():
    model = linopy.Model()
    x, y = (model.add_variables(0, coords=[pd.RangeIndex(2, name="i")], name=name) for name in "xy")
    rows = model.add_constraints(2 * x + y >= 1, name="need", freeze=False)
    rows.coeffs.values[0, 0] = np.nan
    model.add_objective((x + y).sum())
    with pytest.raises(dpdip.CaseError, match=r"need\[0\] has a coefficient that is NaN"):
        model.solve(remote=dpdip.LinopySolver(), sanitize_zeros=False, log_to_console=False)
    with pytest.warns(UserWarning, match="that term is left out"):
        model.solve(remote=dpdip.LinopySolver(), log_to_console=False)
    assert model.objective.value == approx(1.5)
