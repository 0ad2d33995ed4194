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
