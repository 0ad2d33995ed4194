"""Options that belong to no one driver: a market in one solve, time limits, checkpoints, and a split case."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from dpdip._arrays import differing, fingerprint
from dpdip._reports.matpower import case_bytes
from tests.command import assert_one_error, dpdip_command, dpdip_here
from tests.studies.market.model import random_study

CASE = "pglib_opf_case118_ieee"
SECURE = {"contingencies": "all", "overload_cost": 1000.0, "shed_cost": 500.0}
SCALES = dict(enumerate([0.8, 1.0, 1.45, 0.9]))
UNITS = pd.DataFrame({"bus": [59, 11, 90], "power_mw": [100, 50, 80], "energy_mwh": [300, 100, 200]})


def main(*arguments):
    return dpdip_here(*arguments).returncode


def test_one_solve_shows_its_emissions_reserves_and_the_parts_of_a_price(tmp_path):
    study = random_study(3, {"carbon", "products"})
    (tmp_path / "grid.m").write_bytes(case_bytes(study.case, tmp_path / "grid.m"))
    for name in ("emissions", "products"):
        study.options[name].to_csv(tmp_path / f"{name}.csv", index=False)
    market = ["--emissions", tmp_path / "emissions.csv", "--carbon-price", 30, "--products", tmp_path / "products.csv"]
    shown = dpdip_here(
        tmp_path / "grid.m", *market, "--explain", 3, "--time-limit", 60, "--csv", tmp_path / "out"
    ).stdout
    gen, bus, parts = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("gen", "bus", "price_parts"))
    assert f"emissions: {gen['p_mw'] @ [1, 0.4, 0.4, 0.8, 0]:,.1f} t" in shown
    assert "required MW" in shown
    assert "price at bus" in shown
    assert parts["amount"].sum() == approx(bus["lmp"][2])
    assert list(pd.read_csv(tmp_path / "out" / "product.csv")["name"]) == ["fast", "slow", "lower"]


@pytest.mark.parametrize("options", [{}, {"areas": 3}, {"formulation": "paper"}, SECURE], ids=str)
def test_one_solve_stops_at_its_time_limit(options):
    result = dpdip.solve(CASE, time_limit=1e-9, **options)
    assert (result.status, result.iterations) == ("time_limit", 1)
    assert "time-limit" in result.message


def test_a_series_says_where_its_time_ran_out_and_goes_on_from_there(tmp_path):
    first, last = dpdip.solve_scenarios(CASE, SCALES, time_limit=1e-9)
    assert (first.status, last.status, last.label) == ("optimal", "time_limit", "1")

    pd.DataFrame({"hour": range(4), "scale": 0.9}).to_csv(tmp_path / "loads.csv", index=False)
    command = [CASE, "--loads", tmp_path / "loads.csv", "--csv", tmp_path / "out", "--resume"]
    assert_one_error(dpdip_here(*command, "--time-limit", 1e-9), 1, "before scenario 1; --resume goes on")
    assert "4 scenarios (1 of them done before)" in dpdip_here(*command).stdout


@pytest.mark.parametrize("options", [{"shed_cost": 500.0}, SECURE], ids=["shedding", "secure"])
def test_a_horizon_goes_on_from_a_checkpoint_with_all_that_its_rounds_had_added(options, tmp_path):
    options = options | {"storage": UNITS, "newton": "schur"}
    whole = dpdip.solve_periods(CASE, SCALES, **options)
    for calls in range(1, 40):
        schedule = dpdip.solve_periods(CASE, SCALES, **options, checkpoint=tmp_path, max_iter=5, areas=1 + calls % 3)
        if schedule.status != "iteration_limit":
            break
    assert (schedule.status, schedule.objective) == ("optimal", approx(whole.objective, rel=1e-7))
    assert calls > 2
    assert schedule.iterations < 1.6 * whole.iterations


def test_windows_take_a_checkpoint_beside_resume(tmp_path):
    pd.DataFrame({"hour": range(6), "scale": [0.7, 1.0, 0.8] * 2}).to_csv(tmp_path / "loads.csv", index=False)
    UNITS.to_csv(tmp_path / "units.csv", index=False)
    study = [CASE, "--loads", tmp_path / "loads.csv", "--storage", tmp_path / "units.csv", "--window", 2, "--ahead", 1]
    assert main(*study, "--csv", tmp_path / "whole") == 0
    going_on = ["--csv", tmp_path / "cut", "--resume", "--checkpoint", tmp_path / "state", "--max-iter", 5]
    statuses = [1]
    while statuses[-1] == 1 and len(statuses) < 20:
        statuses.append(main(*study, *going_on))
    assert statuses[-1] == 0
    whole, cut = (pd.read_csv(tmp_path / name / "summary.csv")["objective"] for name in ("whole", "cut"))
    assert (len(cut), cut.sum()) == (6, approx(whole.sum(), rel=1e-7))


@pytest.mark.parametrize(
    "options", [{"shed_cost": 1e4}, {"overload_cost": 1e4}, {"shed_cost": 1e4, "overload_cost": 1e4}]
)
def test_a_price_that_changes_nothing_changes_no_method(options):
    scales = dict(enumerate(np.linspace(0.7, 1.0, 12)))
    plain, priced = (list(dpdip.solve_scenarios(CASE, scales, **each)) for each in ({}, options))
    assert [(each.solved_by, each.iterations, each.objective) for each in priced] == [
        (each.solved_by, each.iterations, each.objective) for each in plain
    ]


def test_continuation_serves_shedding_overloads_and_outages():
    scales = dict(enumerate(1 + 0.3 * np.sin(np.arange(30) / 3)))
    series = list(dpdip.solve_scenarios(CASE, scales, **SECURE))
    in_teams = list(dpdip.solve_scenarios(CASE, scales, **SECURE, areas=2, newton="schur"))
    assert [each.objective for each in series] == approx([each.objective for each in in_teams], rel=1e-7)
    assert sum(each.solved_by == "continuation" for each in series) >= 27
    assert max(each.bus["shed_mw"].sum() for each in series) > 1


@pytest.fixture(scope="module")
def split(tmp_path_factory):
    folder = tmp_path_factory.mktemp("split")
    assert main(CASE, "--areas", 3, "--split", folder) == 0
    return folder


@pytest.mark.parametrize("options", [{"shed_cost": 500.0}, {"overload_cost": 3.0, "shed_cost": 90.0}], ids=str)
def test_a_split_case_sheds_and_overloads_as_the_whole_does(split, options):
    for whole, parts in zip(*(dpdip.solve_scenarios(case, SCALES, **options) for case in (CASE, split)), strict=True):
        assert parts.objective == approx(whole.objective, rel=1e-7)
        assert parts.bus["shed_mw"].sum() == approx(whole.bus["shed_mw"].sum(), abs=1e-3)
        assert parts.branch["overload_mw"] == approx(whole.branch["overload_mw"], abs=1e-3)


def test_a_split_case_takes_storage(split):
    whole, parts = (dpdip.solve_periods(case, SCALES, storage=UNITS, shed_cost=500.0) for case in (CASE, split))
    assert (parts.status, parts.objective) == ("optimal", approx(whole.objective, rel=1e-7))
    assert parts.periods[2].storage["p_mw"] == approx(whole.periods[2].storage["p_mw"], abs=1e-3)
    assert parts.periods[2].bus["lmp"] == approx(whole.periods[2].bus["lmp"], abs=1e-3)


def test_each_rank_of_a_split_case_writes_its_own_storage(split, tmp_path):
    pd.DataFrame({"hour": list(SCALES), "scale": SCALES.values()}).to_csv(tmp_path / "loads.csv", index=False)
    UNITS.to_csv(tmp_path / "units.csv", index=False)
    study = ["--loads", tmp_path / "loads.csv", "--storage", tmp_path / "units.csv", "--shed-cost", 500]
    assert dpdip_command(split, *study, "--csv", tmp_path / "out", ranks=3).returncode == 0
    whole = dpdip.solve_periods(CASE, SCALES, storage=UNITS, shed_cost=500.0)
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["objective"].sum() == approx(whole.objective, rel=1e-7)
    units = pd.concat(map(pd.read_csv, tmp_path.glob("out/area-*/storage.csv"))).query("label == 2").sort_values("row")
    assert units["p_mw"].to_numpy() == approx(whole.periods[2].storage["p_mw"], abs=1e-3)


def test_a_record_that_lists_options_which_were_not_given_is_the_same_run():
    listed = {"--shed-cost": "500.0", "--overload-cost": "None", "--emergency": "a", "--contingencies": fingerprint()}
    assert differing({"--shed-cost": "500.0"}, listed) == []
    assert differing({"--overload-cost": "9.0"}, listed) == ["--overload-cost", "--shed-cost"]
