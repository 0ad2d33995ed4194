import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from dpdip._drivers.horizon.block_solve import BlockSolve
from tests.command import assert_one_error, dpdip_here, strict_json

LOADS = {str(hour): 0.8 + 0.25 * np.sin(hour / 1.5) for hour in range(1, 14)}
UNITS = pd.DataFrame({"bus": [7, 21], "power_mw": 10, "energy_mwh": [30, 20], "charge_efficiency": 0.95})
RAMPS = pd.DataFrame({"gen": [1, 2], "up_mw_per_h": 3, "down_mw_per_h": 3})


@pytest.fixture
def command(tmp_path):
    pd.Series(LOADS, name="scale").rename_axis("hour").to_csv(tmp_path / "loads.csv")
    UNITS.to_csv(tmp_path / "units.csv", index=False)
    RAMPS.to_csv(tmp_path / "ramps.csv", index=False)
    files = [each for name in ("loads", "ramps") for each in (f"--{name}", tmp_path / f"{name}.csv")]
    return [
        "case30",
        *files,
        "--storage",
        tmp_path / "units.csv",
        "--window",
        3,
        "--ahead",
        2,
        "--csv",
        tmp_path / "out",
    ]


def test_one_window_is_the_horizon_from_half_full():
    whole = dpdip.solve_periods("case30", LOADS, storage=UNITS.assign(initial_mwh=[15, 10]), ramps=RAMPS)
    for window, ahead in [(13, 0), (4, 13)]:
        rolled = dpdip.solve_periods("case30", LOADS, storage=UNITS, ramps=RAMPS, window=window, ahead=ahead)
        assert rolled.objective == approx(whole.objective, rel=1e-7)


@pytest.mark.parametrize("where", [{}, {"areas": 3}, {"areas": "case"}, {"ranks": 2}], ids=str)
def test_energy_and_outputs_carry_over(where):
    options = {"storage": UNITS, "ramps": RAMPS, "window": 3, "ahead": 1}
    schedule = dpdip.solve_periods("case30", LOADS, **options, **where)
    assert [each.label for each in schedule.periods] == list(LOADS)
    assert schedule.objective == approx(sum(each.objective for each in schedule.periods))
    assert schedule.objective == approx(dpdip.solve_periods("case30", LOADS, **options).objective, rel=1e-5)
    assert schedule.gen_total["cost"].sum() == approx(schedule.objective)
    stored = {name: np.array([each.storage[name] for each in schedule.periods]) for name in schedule.periods[0].storage}
    gained = np.diff(stored["energy_mwh"], axis=0, prepend=[[15, 10]])
    assert gained == approx(0.95 * stored["charge_mw"] - stored["discharge_mw"], abs=1e-4)
    assert np.abs(np.diff([each.gen["p_mw"][:2] for each in schedule.periods], axis=0)).max() == approx(3, abs=1e-4)


def test_a_run_that_is_cut_short_resumes_to_the_same_tables(command, tmp_path, monkeypatch):
    files = "--json", tmp_path / "all.json", "--plot", tmp_path / "all.png", "--resume"
    assert dpdip_here(*command[:-1], tmp_path / "whole", "--json", tmp_path / "whole.json").returncode == 0
    solve = BlockSolve.solve
    with monkeypatch.context() as patch:
        patch.setattr(BlockSolve, "solve", lambda *arguments: solve(*arguments) if arguments[3] < 6 else 1 / 0)
        assert dpdip_here(*command, *files).returncode == 1
    for done in (6, 13):
        run = dpdip_here(*command, *files)
        assert (run.returncode, f"({done} of them done before)" in run.stdout) == (0, True)
    for path in (tmp_path / "whole").glob("*.csv"):
        assert (tmp_path / "out" / path.name).read_text() == path.read_text()
    ours, whole = (strict_json((tmp_path / name).read_text()) for name in ("all.json", "whole.json"))
    assert (ours["objective"], ours["periods"]) == (whole["objective"], whole["periods"])
    assert_one_error(dpdip_here(*command, *files, "--ahead", 1), 2, "--ahead changed")


@pytest.mark.parametrize(("hour", "kept"), [(9, 6), (2, 0)])
def test_an_infeasible_window_ends_the_run_and_keeps_what_came_before(hour, kept, command, tmp_path):
    pd.Series(LOADS | {str(hour): 3}, name="scale").rename_axis("hour").to_csv(tmp_path / "loads.csv")
    run = dpdip_here(*command, "--json", "-")
    schedule = strict_json(run.stdout)
    assert (run.returncode, schedule["objective"], len(schedule["periods"])) == (3, None, kept)
    assert max(schedule["diagnosis"]["periods"], key=lambda each: each["imbalance_mw"])["period"] == hour
    assert kept == 0 or len(pd.read_csv(tmp_path / "out" / "summary.csv")) == kept


def test_ahead_needs_a_window():
    with pytest.raises(dpdip.CaseError, match="needs window"):
        dpdip.solve_periods("case30", LOADS, ahead=2)
