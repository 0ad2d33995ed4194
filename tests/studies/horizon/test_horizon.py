from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dpdip
from dpdip._features.ramps import watch as ramp_watch
from dpdip._newton import copies
from dpdip._run import memory
from tests import grids
from tests.oracles import horizons, peers
from tests.oracles.horizons import Horizon, horizon_qp
from tests.studies.security import brute_force

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = [row for row in horizons.expected() if int(row["periods"]) == 24 and "2869" not in row["case"]]


def store(bus=2, power_mw=30.0, energy_mwh=60.0, **more):
    return pd.DataFrame([{"bus": bus, "power_mw": power_mw, "energy_mwh": energy_mwh} | more])


def ramp(gen, up, down=np.nan):
    return pd.DataFrame({"gen": [gen], "up_mw_per_h": [up], "down_mw_per_h": [down]})


@pytest.mark.parametrize("areas", [1, 3])
@pytest.mark.parametrize("row", SMALL, ids=lambda row: "-".join(row.values()))
def test_the_expected_costs(row, areas):
    assert horizons.of_row(row).solve(areas=areas).objective == approx(float(row["objective"]), rel=1e-6)


def generated(seed, areas):
    random = np.random.default_rng(seed)
    grid, periods = grids.scatter_areas(grids.wild_grid(seed), areas, seed), random.integers(3, 20)
    units, live = random.integers(1, 4), grid["bus"][grid["bus"][:, 1] != 4, 0]
    energy = random.uniform(0, 80, units)
    storage = {"bus": random.choice(live, units).astype(int), "power_mw": random.uniform(0, 30, units)}
    storage |= {"energy_mwh": energy, "initial_mwh": energy * random.choice([0, 0.3, 1, np.nan, np.nan], units)}
    storage |= {f"{way}_efficiency": random.choice([0.7, 0.93, 1], units) for way in ("charge", "discharge")}
    gens = np.flatnonzero(random.random(len(grid["gen"])) < 0.6) + 1
    rates = {f"{way}_mw_per_h": random.choice([3, 10, 40, np.nan], len(gens)) for way in ("up", "down")}
    ramps = pd.DataFrame({"gen": gens} | rates) if len(gens) else None
    scales, hours = random.uniform(0.75, 1, periods), random.choice([0.25, 1, 3])
    return Horizon(grid, scales, pd.DataFrame(storage), ramps, hours, {"dclines": True})


def peers_answer(horizon):
    program = horizon_qp(horizon, "flows")
    answers = (
        solver(program) for solver in (peers.clarabel, peers.piqp, peers.highs)[:: 1 if program.hessian.any() else -1]
    )
    answer = next(answer for answer in answers if answer.status != "failed")
    if answer.status == "unbounded":  # a peer may say so of a program that is infeasible too
        without_costs = peers.highs(replace(program, hessian=0 * program.hessian, slope=0 * program.slope))
        return without_costs if without_costs.status == "infeasible" else answer
    return answer


@settings(max_examples=80)
@given(st.integers(0, 2**32), st.sampled_from([(1, 1), (1, 3), (2, "case"), (3, "case")]))
def test_generated_horizons_cost_what_an_independent_model_does(seed, cut):
    horizon = generated(seed, cut[0])
    ours, theirs = horizon.solve(areas=cut[1]), peers_answer(horizon)
    assert ours.status == theirs.status, ours.message
    assert (ours.objective or 0) == approx(theirs.objective or 0, rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("moving", [0.1, 1e9], ids=["foreseen", "found by the check"])
@pytest.mark.parametrize("cut", [(1, 1), (1, 3), (2, "case")], ids=str)
def test_ramps_that_are_left_out_at_first_still_hold(cut, moving, monkeypatch):
    problems = [generated(seed, cut[0]) for seed in range(12)]
    expected = [horizon.solve() for horizon in problems]
    for name, value in {"_WORTHWHILE": 0, "_MOVING": moving, "_NEARLY_ALL": 1}.items():
        monkeypatch.setattr(ramp_watch, name, value)
    for horizon, theirs in zip(problems, expected, strict=True):
        ours = horizon.solve(areas=cut[1])
        assert ours.status == theirs.status
        assert (ours.objective or 0) == approx(theirs.objective or 0, rel=1e-6, abs=1e-3)


def test_a_ramp_that_is_left_out_is_checked_between_two_ranks_periods(monkeypatch):
    monkeypatch.setattr(ramp_watch, "_WORTHWHILE", 0)
    monkeypatch.setattr(ramp_watch, "_MOVING", 1e9)
    schedule = dpdip.solve_periods(grids.two_buses(), {1: 0.5, 2: 1.0}, ramps=ramp(1, 20), areas=2)
    assert schedule.blocks == 2
    assert [period.gen["p_mw"][0] for period in schedule.periods] == approx([50, 70], abs=1e-5)


def test_many_ramps_hold_in_a_secure_horizon():
    horizon = horizons.standard("pglib_opf_case588_sdet", 4, 2, 0.01)
    schedule = horizon.solve(contingencies="all", overload_cost=1000)
    steps = np.abs(np.diff([period.gen["p_mw"] for period in schedule.periods], axis=0)).max(axis=0)
    assert (steps[horizon.ramps["gen"] - 1] - horizon.ramps["up_mw_per_h"]).max() == approx(0, abs=1e-5)


def test_the_generated_horizons_are_both_feasible_and_not():
    statuses = [generated(seed, 1).solve().status for seed in range(30)]
    assert min(statuses.count("optimal"), statuses.count("infeasible")) >= 5


def test_a_store_moves_cheap_energy_past_a_full_line_and_sets_the_price():
    """The line has 20 MW to spare for half an hour. Of those 10 MWh, 9 are stored and 7.2 come back."""
    storage = store(charge_efficiency=0.9, discharge_efficiency=0.8)
    schedule = dpdip.solve_periods(grids.two_buses(rating=80), {"night": 0.6, "day": 1.0}, storage=storage, hours=0.5)
    night, day = schedule.periods
    assert [night.storage["p_mw"][0], day.storage["p_mw"][0]] == approx([-20, 14.4], abs=1e-5)
    assert night.storage["energy_mwh"] - day.storage["energy_mwh"] == approx(9, abs=1e-5)
    assert [night.bus["lmp"][1], day.bus["lmp"][1]] == approx([30 * 0.72, 30], abs=1e-5)
    assert [night.objective, day.objective, schedule.objective] == approx([800, 968, 884])


def test_a_ramp_is_for_an_hour_and_leaves_the_first_period_free():
    schedule = dpdip.solve_periods(grids.two_buses(), {1: 0.5, 2: 1.0}, ramps=ramp(1, 10), hours=2)
    assert [period.gen["p_mw"][0] for period in schedule.periods] == approx([50, 70], abs=1e-5)
    assert schedule.periods[0].bus["lmp"] == approx([-10, -10], abs=1e-5)  # one more MW now saves 20 $/h later


def test_the_case_may_have_its_own_ramps_and_storage():
    case = grids.two_buses(rating=80)
    case["gen"][0, 18] = 5
    case["storage"] = np.array([[2, 0, 0, 10, 60, 30, 30, 0.9, 0.8, 100, 0, 0, 0, 0, 0, 0, 1]])
    tables = {
        "storage": store(charge_efficiency=0.9, discharge_efficiency=0.8, initial_mwh=10),
        "ramps": ramp(1, 10, 10),
    }
    own, given = (
        dpdip.solve_periods(case, {1: 0.2, 2: 1.0}, **each) for each in (dict.fromkeys(tables, "case"), tables)
    )
    assert own.objective == approx(given.objective)
    assert own.objective == approx(10 * 50 + 10 * 60 + 30 * (40 - 0.8 * (10 + 27)))


def test_storage_alone_is_cut_in_time_unless_areas_are_given():
    horizon = horizons.standard("pglib_opf_case73_ieee_rts", 150, 3)
    whole, in_time, in_space = (horizon.solve(areas=areas) for areas in (1, 3, "case"))
    assert [(each.areas, each.blocks) for each in (in_time, in_space)] == [(3, 3), (3, 1)]
    assert [in_time.objective, in_space.objective] == approx([whole.objective] * 2, rel=1e-7)
    assert in_time.traffic["bytes"] < in_space.traffic["bytes"]


@pytest.mark.parametrize("areas", [1, 2])
def test_with_an_empty_store_a_secure_horizon_costs_its_secure_periods(areas):
    case, scales, prices = dpdip.load_case("pglib_opf_case14_ieee"), [0.7, 1.0, 0.85], {"overload_cost": 500}
    options = {"contingencies": "all", "areas": areas} | prices
    empty, useful = (
        dpdip.solve_periods(case, dict(enumerate(scales)), storage=store(4, 20, size), **options) for size in (0, 50)
    )
    outages, costs = [([row], [], []) for row in range(len(case["branch"]))], []
    for scale in scales:
        costs.append(brute_force.cost(case | {"bus": case["bus"] * np.r_[1, 1, scale, [1] * 10]}, outages, **prices))
    assert [period.objective for period in empty.periods] == approx(costs, rel=1e-6)
    assert useful.objective < 0.99 * empty.objective


@pytest.mark.parametrize("areas", [1, 2])
@pytest.mark.parametrize(
    ("inputs", "kind", "short_mw"),
    [({"ramps": ramp(1, 10)}, "ramp_up", 40), ({"storage": store(energy_mwh=5)}, "energy", 15)],
)
def test_the_diagnosis_names_the_period_and_the_limit(inputs, kind, short_mw, areas):
    case = grids.two_buses(rating=80 * ("storage" in inputs))
    case["gen"][1, 7] = 0
    schedule = dpdip.solve_periods(case, {"night": 0.5, "dawn": 0.5, "noon": 1.0}, areas=areas, **inputs)
    assert (schedule.status, schedule.objective) == ("infeasible", None)
    assert schedule.diagnosis["least_imbalance_mw"] == approx(short_mw, rel=1e-3)
    assert "period 3 (noon)" in schedule.message
    assert [limit for limit in schedule.diagnosis["limits"] if kind in limit["kind"]]


def test_a_unit_that_burns_energy_at_a_negative_price_is_reported():
    case = grids.two_buses()
    case["gencost"][0, 4] = -10
    with pytest.warns(UserWarning, match="unit 1 .pump. charges and discharges at once"):
        schedule = dpdip.solve_periods(case, {1: 1.0, 2: 1.0}, storage=store(name="pump", charge_efficiency=0.5))
    assert [unit["row"] for unit in schedule.simultaneous] == [1]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"storage": store(bus=7)}, "row 1.*bus 7"),
        ({"storage": store(charge_efficiency=95)}, "row 1.*charge_efficiency is 95.*0.95"),
        ({"storage": store(discharge_efficiency=0)}, "row 1.*discharge_efficiency is 0"),
        ({"storage": store(initial_mwh=61)}, "row 1.*initial_mwh is 61"),
        ({"storage": store(colour="red")}, "colour"),
        ({"ramps": ramp(3, 10)}, "row 1.*3"),
        ({"ramps": ramp(1, -10)}, "row 1.*-10"),
        ({"storage": "case"}, "lacks"),
        ({"hours": 0}, "hours must be a positive"),
        ({"available": pd.DataFrame({"hour": [1, 2, 3], "gen 1": 150.0})}, "3|2"),
    ],
)
def test_bad_input_is_named(inputs, words):
    with pytest.raises(dpdip.CaseError, match=words):
        dpdip.solve_periods(grids.two_buses(), {1: 0.5, 2: 1.0}, **inputs)


def test_a_horizon_too_large_for_the_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2e8)
    with pytest.raises(dpdip.CaseError, match=r"8,760 periods of 118 buses need about 1\.\d GB.*more ranks"):
        horizons.standard("case118", 8760, 10).solve()


def load_changes(*scales):
    return [[label, 1, 7, 0, 4, 2, scale] for label, scale in enumerate(scales, 1)]


def test_a_change_table_can_set_ramp_30():
    case = dpdip.load_case("case9")
    case["gen"][:, 18] = 100
    changes = load_changes(0.6, 1) + [[label, 1, 2, 2, 19, 1, 2.5] for label in (1, 2)]
    assert dpdip.solve_periods(case, changes=changes, ramps="case").objective == approx(8101.37, abs=0.006)


def test_a_negative_p_loss_feeds_the_bus():
    case = dpdip.load_case("case9") | {"storage": [[5, 0, 0, 20, 100, 50, 70, 0.8, 0.9, 100, -50, 70, 0, 0, -2, 0, 1]]}
    assert dpdip.solve_periods(case, changes=load_changes(1, 1), storage="case").objective == approx(9911.42, abs=0.006)


@pytest.mark.parametrize("options", [{}, {"areas": 2}, {"contingencies": "all", "overload_cost": 1e3}])
def test_storage_does_not_charge_and_discharge_at_once_for_nothing(options):
    """Free power is left over in the first two hours. In the third, the unit gives 27 of the 65 MW that it lacks."""
    case = dpdip.load_case("case9")
    case["gencost"][:, 4:], case["gen"][:, 9], case["gen"][1:, 8] = [[0, 0, 0], [0, 30, 0], [0, 40, 0]], 0, 300
    unit = store(5, 30, 30, charge_efficiency=0.9, discharge_efficiency=0.9)
    schedule = dpdip.solve_periods(case, {0: 0.3, 1: 0.3, 2: 1.0}, storage=unit, **options)
    assert schedule.simultaneous == []
    assert options.get("contingencies") or schedule.objective == approx(30 * 38)
    assert schedule.periods[0].bus["lmp"] == approx(0, abs=1e-5)


def test_an_infeasible_horizon_with_a_vast_full_unit_is_infeasible():
    schedule = dpdip.solve_periods("case9", {0: 1.0, 1: 3.0}, storage=store(5, 10, 1e9, initial_mwh=1e9))
    assert (schedule.status, schedule.diagnosis["least_imbalance_mw"]) == (
        "infeasible",
        approx(945 - 770 - 10, rel=1e-4),
    )


def test_many_units_at_one_bus_count_in_the_estimate_of_memory(monkeypatch):
    """The solve takes 450 MB."""
    monkeypatch.setattr(memory, "available_bytes", lambda: 3e8)
    units = pd.DataFrame({"bus": np.arange(5000) % 9 + 1, "power_mw": 0.01, "energy_mwh": 0.04})
    with pytest.raises(dpdip.CaseError, match=r"need about 0\.4 GB"):
        dpdip.solve_periods("case9", dict.fromkeys(range(24), 1.0), storage=units)


def test_limits_that_differ_from_period_to_period_do_not_fill_the_factor(monkeypatch):
    sizes, analyse = [], copies.Analysis

    def noted(*arguments):
        sizes.append(len((analysis := analyse(*arguments)).row))
        return analysis

    monkeypatch.setattr(copies, "Analysis", noted)
    day = horizons.standard("pglib_opf_case300_ieee", 24, 2)
    day.solve(contingencies="all", overload_cost=1000)
    varied = sizes[-1]
    Horizon(day.case, np.full(2, day.scales.max()), day.storage).solve(contingencies="all", overload_cost=1000)
    assert varied < 2 * sizes[-1]
