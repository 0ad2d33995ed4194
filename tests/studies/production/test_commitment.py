import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from tests.command import assert_one_error, dpdip_here
from tests.studies.production.model import least_cost, random_case

SCALES = {"night": 0.15, "dawn": 0.5, "noon": 1.0, "dusk": 0.7}


@pytest.mark.parametrize("areas", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_relaxed_costs_what_units_that_are_on_in_part_do(seed, areas):
    case, most = random_case(seed)[0], [80, 20, 35, 16]
    one = dpdip.solve(case, commitment="relaxed", areas=areas)
    assert one.objective == approx(least_cost(case, is_relaxed=True), rel=1e-6)
    available = pd.DataFrame({"label": list(SCALES), "gen 1": most})
    series = list(dpdip.solve_scenarios(case, SCALES, available=available, commitment="relaxed", areas=areas))
    horizon = dpdip.solve_periods(case, SCALES, available=available, commitment="relaxed", areas=areas)
    for result, period, scale, case["gen"][0, 8] in zip(series, horizon.periods, SCALES.values(), most, strict=True):
        assert [result.objective, period.objective] == approx([least_cost(case, scale, is_relaxed=True)] * 2, rel=2e-6)


def test_the_envelope_of_a_piecewise_cost_runs_straight_to_its_most_efficient_point():
    case = dpdip.load_case("case9")
    case["gen"][:, [7, 8, 9]] = [[1, 200, 50], [0, 0, 0], [0, 0, 0]]
    case["gencost"] = np.tile([1, 0, 0, 3, 50, 1500, 100, 2000, 200, 5000.0], (3, 1))
    results = list(dpdip.solve_scenarios(case, {"low": 30 / 315, "high": 150 / 315}, commitment="relaxed"))
    assert [each.objective for each in results] == approx([30 * 20, 2000 + 50 * 30])
    assert [each.bus["lmp"][0] for each in results] == approx([20, 30])


def test_a_relaxed_unit_with_nothing_available_costs_nothing():
    nothing, trace = dpdip.solve_scenarios(
        "case9", available=pd.DataFrame({"gen 2 (MW)": [0, 1e-3]}), commitment="relaxed"
    )
    assert nothing.objective == approx(trace.objective)


def test_a_unit_that_is_off_gives_and_costs_nothing_and_the_series_goes_on_by_continuation():
    case, on = dpdip.load_case("case9"), np.array([[1, 1], [0, 1], [1, 0], [1, 1], [0, 1]])
    table = pd.DataFrame(on > 0, columns=["gen 2", "gen 3"])
    results = list(dpdip.solve_scenarios(case, commitment=table, available=pd.DataFrame({"gen 2": [300] * 5})))
    for result, case["gen"][1:, 7] in zip(results, on, strict=True):
        expected = dpdip.solve(case)
        assert (result.objective, result.gen["p_mw"]) == (
            approx(expected.objective),
            approx(expected.gen["p_mw"], abs=1e-3),
        )
    assert {each.solved_by for each in results[1:]} == {"continuation"}


@pytest.mark.parametrize("window", [None, 1, 2])
def test_a_unit_that_starts_or_stops_is_free_of_its_ramp(window):
    ramps = pd.DataFrame({"gen": [2], "up_mw_per_h": [1], "down_mw_per_h": [1]})
    table = pd.DataFrame({"gen 2": [0, 1, 1, 0]})
    loads = {"0": 0.8, "1": 0.8, "2": 1.0, "3": 0.8}
    schedule = dpdip.solve_periods(
        "case9", loads, ramps=ramps, commitment=table.rename_axis("hour").reset_index(), window=window
    )
    off, started, next_one, stopped = (each.gen["p_mw"][1] for each in schedule.periods)
    assert (off, started > 100, next_one - started, stopped) == (0, True, approx(1, abs=1e-4), 0)


def test_pmin_is_named_as_the_cause_with_its_remedy(tmp_path):
    (loads := tmp_path / "loads.csv").write_text("hour,scale\n1,0.05\n2,1\n")
    run = dpdip_here("case9", "--loads", loads)
    assert "in 1 of them, units in service cannot go below PMIN; --commitment" in run.stdout
    assert dpdip_here("case9", "--loads", loads, "--commitment", "relaxed").returncode == 0
    assert "PMIN" in dpdip.solve_periods("case9", loads).message
    assert "PMIN" not in next(dpdip.solve_scenarios("case9", {"peak": 9})).message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hour,gen 1\n1,1\n2,0.5\n", "commitment of 0.5"),
        ("hour,gen 7\n1,1\n", "no generator 7"),
        ("hour,gen 1,x\n1,1,1\n", "'x'"),
    ],
)
def test_a_bad_table_is_refused(text, words, tmp_path):
    (path := tmp_path / "on.csv").write_text(text)
    assert_one_error(dpdip_here("case9", "--commitment", path), 2, words)
