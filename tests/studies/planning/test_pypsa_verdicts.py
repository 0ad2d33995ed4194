"""Limits that stand for "none", models with no interior, and what a planner does after a plan."""

import linopy
import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import dpdip
from dpdip._drivers.program import size
from tests.studies.planning.networks import COST, quietly, town

pytestmark = quietly


def solved(model, **options):
    if isinstance(model, pypsa.Network):
        model = model.optimize.create_model(include_objective_constant=False)
    status = model.solve(remote=dpdip.LinopySolver(**options), log_to_console=False)[1]
    return model.objective.value if status == "optimal" else status


def cavern(winter_price):
    """The year's 876,000 MWh are all bought in summer, at 20."""
    n = pypsa.Network(snapshots=range(12))
    n.snapshot_weightings = n.snapshot_weightings * 730.0
    n.add("Bus", ["hub", "city"])
    n.add("Load", "heating", bus="city", p_set=100)
    n.add("Link", "main", bus0="hub", bus1="city", p_nom=1000)
    n.add("Generator", "supply", bus="hub", p_nom=1000, marginal_cost=np.repeat([20, winter_price], 6))
    n.add("Store", "cavern", bus="hub", e_nom=1e9, e_cyclic=True)
    n.add("Generator", ["unserved hub", "unserved city"], bus=["hub", "city"], p_nom=1e9, marginal_cost=1e5)
    return n


@pytest.mark.parametrize("tol", [1e-8, 1e-6, 1e-4])
@pytest.mark.parametrize("winter_price", [20.5, 60])
def test_a_vast_seasonal_store_beside_unused_shedding(winter_price, tol):
    assert solved(cavern(winter_price), tol=tol) == approx(17_520_000, rel=tol)
    as_a_grid = dpdip.solve_periods(cavern(winter_price), tol=tol, tables=[])
    assert (as_a_grid.status, as_a_grid.objective) == ("optimal", approx(17_520_000, rel=2 * tol))


@pytest.mark.parametrize(
    ("far", "slopes", "answer"),
    [(1e12, (2, 3), 10), (1e30, (2, 3), 10), (1e12, (-1, 3), -1e12), (1e20, (-1, 3), "unbounded")],
)
def test_far_bounds_in_a_model_with_no_load(far, slopes, answer):
    model = linopy.Model()
    x, y = (model.add_variables(0, far, name=name) for name in "xy")
    model.add_constraints(x + y >= 5)
    model.add_objective(slopes[0] * x + slopes[1] * y)
    assert solved(model) == (answer if isinstance(answer, str) else approx(answer, rel=1e-8))


def test_a_square_whose_cost_and_gradient_both_vanish():
    model = linopy.Model()
    x, y = (model.add_variables(0, name=name) for name in "xy")
    model.add_constraints(x + y >= 10)
    model.add_objective(x * x)
    assert solved(model) == approx(0, abs=1e-12)


def test_a_row_with_no_terms_is_left_out_with_a_warning():
    model, plants = linopy.Model(), pd.Index(["old", "unbuilt"], name="plant")
    output = model.add_variables(0, 10, coords=[plants], name="p", mask=pd.Series([True, False], plants))
    model.add_constraints(output >= 4, name="must run")
    model.add_objective(3 * output.sum())
    with pytest.warns(UserWarning, match=r"must run\[unbuilt\]"):
        assert solved(model) == approx(12)


@pytest.mark.parametrize("money", [1, 1e-9])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_near_optimal_search_with_its_budget_in_any_unit(sense, money):
    def search():
        model = town().optimize.create_model(include_objective_constant=False)
        model.add_constraints(money * model.objective.expression <= money * 1.05 * COST, name="budget")
        model.add_objective(model["Generator-p_nom"].sum(), overwrite=True, sense=sense)
        return model

    theirs = search()
    theirs.constraints["budget"].coeffs /= money
    theirs.constraints["budget"].rhs /= money
    theirs.solve("highs", log_to_console=False)
    ours = search()
    assert ours.solve(remote=dpdip.LinopySolver(), log_to_console=False, sanitize_zeros=False)[1] == "optimal"
    assert ours.objective.value == approx(theirs.objective.value, rel=1e-7)


def test_dispatch_at_the_planned_capacities():
    network = town()
    network.optimize(remote=dpdip.LinopySolver(), log_to_console=False)
    planned = network.generators_t.p.copy()
    network.optimize.fix_optimal_capacities()
    for solver in ({"remote": dpdip.LinopySolver()}, {"solver_name": "highs"}):
        assert network.optimize(log_to_console=False, **solver)[1] == "optimal"
        running_costs = [
            (each * network.generators.marginal_cost).sum().sum() for each in (network.generators_t.p, planned)
        ]
        assert running_costs[0] == approx(running_costs[1], rel=1e-7)


def test_a_cap_that_is_too_tight_comes_first_and_limits_are_grouped_by_asset():
    n = pypsa.Network(snapshots=range(40))
    n.add("Bus", "town")
    n.add("Carrier", "gas", co2_emissions=200.0)
    n.add("Load", "homes", bus="town", p_set=100)
    n.add("Generator", "gas", bus="town", carrier="gas", p_nom=100, marginal_cost=50)
    n.add("Generator", "wind", bus="town", p_nom_extendable=True, p_nom_max=60, capital_cost=10)
    n.add("GlobalConstraint", "co2", sense="<=", constant=200 * 40 * 30)
    solver = dpdip.LinopySolver()
    assert n.optimize(remote=solver, log_to_console=False)[1] == "infeasible"
    cap, *others = solver.last.diagnosis["limits"]
    assert (cap["name"], cap["least_easing"]) == ("co2", approx(200 * 40 * 10, rel=1e-3))
    assert "GlobalConstraint-co2 is part of the conflict" in solver.last.message
    assert {(each["constraint"], each["count"]) for each in others} == {
        ("Generator-ext-p-upper", 40),
        ("Generator-ext-p_nom-upper", 1),
    }


def test_a_cap_on_the_last_level_of_the_atmosphere_is_global_too():
    n = pypsa.Network(snapshots=range(3))
    n.add("Carrier", "co2", co2_emissions=-1.0)
    n.add("Bus", "air", carrier="co2")
    n.add("Store", "air", bus="air", carrier="co2", e_nom=1e6)
    n.add("Generator", "chimney", bus="air", p_nom=10, p_min_pu=1, marginal_cost=1)
    n.add("GlobalConstraint", "cap", sense="<=", constant=20)
    solver = dpdip.LinopySolver()
    assert n.optimize(remote=solver, log_to_console=False)[1] == "infeasible"
    cap = solver.last.diagnosis["limits"][0]
    assert (cap["name"], cap["least_easing"]) == ("cap", approx(10, rel=1e-3))
    assert cap["relief"] == approx(1, rel=1e-3)
    assert solver.last.history[-1]["objective"] == approx(10, rel=1e-3)


def test_the_log_goes_to_its_file_and_other_solvers_options_get_one_warning(tmp_path):
    solver, log = dpdip.LinopySolver(), tmp_path / "solver.log"
    with pytest.warns(UserWarning, match="no effect here: crossover, presolve"):
        options = {"max_iter": 6, "threads": 1, "crossover": 0, "presolve": "on"}
        town().optimize(remote=solver, log_fn=log, log_to_console=False, solver_options=options)
    assert (solver.last.status, solver.last.iterations) == ("iteration_limit", 6)
    assert solver.last.message in log.read_text()
    assert "gap" in solver.last.message


def test_dense_columns_need_no_square_of_memory_and_what_does_not_fit_is_refused(monkeypatch):
    model, rows, columns = linopy.Model(), pd.RangeIndex(300, name="row"), pd.RangeIndex(50, name="column")
    x = model.add_variables(0, coords=[columns], name="x")
    weights = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (300, 50)), rows, columns)
    model.add_constraints((x * weights).sum("column") >= 1)
    model.add_objective(x.sum())
    monkeypatch.setattr(size.memory, "address_space", lambda: 2e7)  # their 2,250,000 pairs of rows would need 1.4e8
    assert 0.5 < solved(model) < 1
    monkeypatch.setattr(size.memory, "address_space", lambda: 5e5)
    with pytest.raises(dpdip.CaseError, match=r"so dense.*in one process"):
        solved(model)
