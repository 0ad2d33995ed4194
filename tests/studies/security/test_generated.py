"""Random studies against a model with a whole grid for each outage, and their moves against a power flow."""

import copy

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from tests import grids
from tests.oracles.model import Model
from tests.studies.security import brute_force
from tests.studies.security.generated import PRICES, as_table, generated, shifters

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RULES = [{}, {"skip_islanding": True}, {"corrective": 0.15}, {"corrective": 0.4, "immediate": 1.4}]
TEAMS = [(1, "auto"), (3, "schur"), (2, "auto")]
SLACK_MW = 1e-3


def assert_power_flows_confirm(result, grid, outages, options):
    model = Model(grid, dclines=True)
    power = np.r_[result.gen["p_mw"], result.dcline["from_mw"]]
    shift = np.radians(result.branch.get("shift_deg", grid["branch"][:, 9]))
    overload = result.branch["overload_mw"][model.branch_on]
    moves = pd.DataFrame(result.redispatch or {"outage": []})
    lost_load = [0.0]

    def assert_within(left, power, shift, by_rule, factor):
        flow, lack, power = brute_force.flows_after(model, left, power, result.bus["shed_mw"], shift, by_rule)
        assert lack == approx(0, abs=SLACK_MW)
        assert (abs(flow) <= (factor * model.rating + overload)[left.lines] + SLACK_MW).all()
        return power

    for k, outage in enumerate(outages):
        if not (left := brute_force.after(model, outage, options.get("skip_islanding", False))):
            continue
        lost_load.append((model.load - result.bus["shed_mw"])[~left.buses].sum())
        if "immediate" in options:
            assert_within(left, power, shift[model.branch_on], True, options["immediate"])
        own = moves[moves["outage"] == f"c{k}"]
        moved, turned = power.copy(), shift.copy()
        for each in own.itertuples():
            if each.kind == "shifter":
                turned[each.row - 1] += np.radians(each.mw)
            else:
                moved[each.row - 1 + (each.kind == "dcline") * len(grid["gen"])] += each.mw
        moved = assert_within(left, moved, turned[model.branch_on], own.empty, options.get("emergency", 1))
        if "corrective" in options:
            assert (moved.clip(model.low, model.high) - moved)[left.devices] == approx(0, abs=SLACK_MW)
            assert (abs(moved - power) <= options["corrective"] * model.high + SLACK_MW)[:-1][left.devices[:-1]].all()
    assert result.security["outages"] == len(lost_load) - 1
    assert result.security["lost_load_mw"] == approx(max(lost_load), abs=SLACK_MW)


def trial(seed):
    """Whether it had an optimum."""
    grid, outages = generated(seed)
    areas, newton = TEAMS[seed % 3]
    options = PRICES[seed % 5] | RULES[seed % 4] | ({"shifters": shifters(grid)} if seed % 7 < 3 else {})
    team = {"dclines": True, "areas": "case", "newton": newton}
    result = dpdip.solve(grids.scatter_areas(grid, areas, seed), contingencies=as_table(outages), **options, **team)
    cost = brute_force.cost(grid, outages, **options)
    assert result.status == ("infeasible" if cost is None else "optimal")
    if cost is not None:
        assert result.objective == approx(cost, rel=1e-6)
        assert_power_flows_confirm(result, grid, outages, options)
    return cost is not None


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_generated_grids_cost_what_a_copy_for_each_outage_costs(first):
    assert sum(map(trial, range(first, first + 10))) >= 4


@pytest.mark.parametrize("seed", range(4))
def test_prices_are_finite_differences(seed):
    grid, outages = generated(seed)
    options = PRICES[-1] | RULES[seed]
    result, checked = dpdip.solve(grid, contingencies=as_table(outages), dclines=True, **options), 0
    for k in range(0, len(grid["bus"]), 2):
        costs = []
        for step in (-0.01, 0.01):
            moved = copy.deepcopy(grid)
            moved["bus"][k, 2] += step
            costs.append((brute_force.cost(moved, outages, **options) - result.objective) / step)
        if costs[0] == approx(costs[1], abs=0.05):
            checked += 1
            assert result.bus["lmp"][k] == approx(np.mean(costs), abs=0.02)
    assert checked > 2


@pytest.mark.parametrize("rule", [RULES[0], RULES[2]], ids=["preventive", "corrective"])
@pytest.mark.parametrize(("seed", "areas"), [(1, 1), (2, 1), (3, 2), (4, 1)])
def test_each_secure_hour_equals_its_own_solve(seed, areas, rule):
    grid, outages = generated(seed)
    scales, most = [0.6, 1.0, 2.5, 0.8, 0.8, 0.5], [100, 100, 100, 0, 40, 40]
    study = PRICES[seed] | rule | ({"shifters": shifters(grid)} if seed % 2 else {})
    options = {"contingencies": as_table(outages), "dclines": True, "areas": areas, "newton": "schur"} | study
    for available in (None, pd.DataFrame({2: most})):
        results = dpdip.solve_scenarios(grid, enumerate(scales), available=available, **options)
        for result, scale, high in zip(results, scales, most, strict=True):
            alone = copy.deepcopy(grid)
            alone["bus"][:, 2] *= scale
            alone["gen"][1, 8] = alone["gen"][1, 8] if available is None else high
            assert (result.objective or 0) == approx(brute_force.cost(alone, outages, **study) or 0, rel=1e-6)


@pytest.mark.parametrize("areas", [1, 3])
def test_a_corrective_horizon_goes_on_from_its_checkpoints(areas, tmp_path):
    grid, outages = generated(4)
    study = PRICES[-1] | RULES[2] | {"shifters": shifters(grid)}
    options = study | {"contingencies": as_table(outages), "dclines": True, "areas": areas, "newton": "schur"}
    scales = [0.6, 1.0, 1.3]
    for calls in range(1, 60):  # noqa: B007
        schedule = dpdip.solve_periods(grid, enumerate(scales), **options, checkpoint=tmp_path, max_iter=5)
        if schedule.status != "iteration_limit":
            break
    hours = [grid | {"bus": grid["bus"] * np.where(np.arange(13) == 2, scale, 1)} for scale in scales]
    assert calls > 2
    assert schedule.objective == approx(sum(brute_force.cost(each, outages, **study) for each in hours), rel=1e-6)
