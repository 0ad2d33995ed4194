import csv
import tracemalloc

import numpy as np
import pytest
from pytest import approx

import dpdip
from tests.command import dpdip_here, strict_json
from tests.samples import THREE, THREE_COST


def scaled(name, scale):
    case = dpdip.load_case(name)
    case["bus"][:, 2] *= scale
    return case


@pytest.mark.parametrize("options", [{}, {"areas": 3, "newton": "schur"}, {"formulation": "paper"}])
def test_each_scenario_equals_its_own_solve(options):
    name, scales = "pglib_opf_case118_ieee", [1.0, 0.97, 0.5, 3.0, 1.1, 0.0, 1.0]
    for scale, result in zip(scales, dpdip.solve_scenarios(name, enumerate(scales), **options), strict=True):
        alone = dpdip.solve(scaled(name, scale), **options)
        assert (result.status, result.objective or 0) == (
            alone.status,
            approx(alone.objective or 0, abs=1e-3, rel=1e-6),
        )


def test_a_near_scenario_starts_warm():
    _, second = dpdip.solve_scenarios("pglib_opf_case1354_pegase", {"a": 0.9, "b": 0.91})
    assert second.iterations < dpdip.solve(scaled("pglib_opf_case1354_pegase", 0.91)).iterations - 1


def test_buses_that_a_scenario_leaves_out_keep_the_cases_load():
    results = list(dpdip.solve_scenarios(THREE, [("more", {1: 20}), ("less", {3: 30})], areas=2))
    assert [result.objective for result in results] == approx([THREE_COST + 200, 300])


def test_an_infeasible_hour_is_reported_and_the_rest_go_on(write, tmp_path):
    loads = write("loads.csv", "hour,scale\nnight,0.5\n=peak(),9\nday,1\n")
    run = dpdip_here(THREE, "--loads", loads, "--json", "-", "--csv", tmp_path / "out")
    scenarios = strict_json(run.stdout)["scenarios"]
    assert run.returncode == 3
    assert [(each["label"], each["objective"]) for each in scenarios] == [
        ("night", approx(750)),
        ("=peak()", None),
        ("day", approx(THREE_COST)),
    ]
    assert "3/3" in run.stderr
    with open(tmp_path / "out" / "gen.csv", newline="") as file:
        assert [row["label"] for row in csv.DictReader(file)] == ["night"] * 2 + ["'=peak()"] * 2 + ["day"] * 2


def test_memory_does_not_grow_with_the_rows(write, tmp_path):
    def peak(rows):
        loads = write("loads.csv", "hour,scale\n" + "".join(f"{k},{0.9 + 0.1 * np.sin(k)}\n" for k in range(rows)))
        tracemalloc.start()
        assert (
            dpdip_here(
                "case118", "--loads", loads, "--csv", tmp_path, "--json", tmp_path / "r.json", "--quiet"
            ).returncode
            == 0
        )
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(100) < 1.3 * peak(10)


def test_the_arguments_are_checked_at_the_call():
    with pytest.raises(dpdip.CaseError, match="bus 99 is not in the case"):
        dpdip.solve_scenarios(THREE, {"a": 1.0, "b": {99: 5}})
    with pytest.raises(dpdip.CaseError, match=r"^there are no scenarios: give loads, available or changes"):
        dpdip.solve_scenarios(THREE)


def test_an_iterator_of_loads_may_follow_the_results():
    costs = [500]
    for result in dpdip.solve_scenarios(THREE, ((k, costs[-1] / 1000) for k in range(2))):
        costs += [result.objective]
    assert costs == approx([500, 750, 1125])


def test_only_the_tables_that_were_asked_for_are_built():
    for result in dpdip.solve_scenarios(THREE, {"a": 1, "b": 1}, tables=["bus"]):
        assert (result.gen, result.branch, result.area) == (None, None, None)
        frames = result.to_pandas()
        assert frames.keys() == {"bus", "summary"}
        assert frames["bus"].iloc[2, -2:].tolist() == [approx(40), "O'Hare"]
        assert frames["summary"].objective[0] == approx(THREE_COST)


def named_three():
    case = dpdip.load_case(THREE) | {"gen_name": [["wind", "WT"], ["gas", "CT"]]}
    case["gen"][0, [7, 9]] = 0, 20
    return case


@pytest.mark.parametrize("areas", [1, 2])
def test_availability_replaces_pmax_lowers_pmin_and_starts_the_unit(write, areas):
    wind = write("wind.csv", "Year,Month,Day,Period,wind\n2031,1,1,1,5\n2031,1,1,2,60\n2031,1,1,3,0\n")
    loads = write("loads.csv", "time,scale\n2031-01-01 01:00,1\n2031-01-01 02:00,0.5\n2031-01-01 03:00,0.5\n")
    results = dpdip.solve_scenarios(named_three(), loads, available=wind, areas=areas)
    assert [each.objective for each in results] == approx([50 + 145 * 30, 600 + 15 * 30, 75 * 30])


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["hour,sun\n1,5\n"], "'sun' where a generator's name or row belongs"),
        (["hour,3\n1,5\n"], "no generator 3"),
        (["hour,wind\n1,5\n", "hour,1\n1,5\n"], "generator 1 has a column in"),
        (["hour,wind\n1,5\n", "hour,gas\n2,5\n"], "scenario 1 is '2' in"),
        (["hour,wind\n1,5\n", "hour,gas\n1,5\n2,5\n"], "has 2 scenarios"),
    ],
)
def test_availability_that_does_not_fit_is_named(write, texts, message):
    with pytest.raises(dpdip.CaseError, match=message):
        dpdip.solve_scenarios(named_three(), available=[write(f"{k}.csv", text) for k, text in enumerate(texts)])
