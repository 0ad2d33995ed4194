"""Time limits, points that will do, and checkpoints."""

import errno
import shutil
import signal
import subprocess
from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

import dpdip
from dpdip._program import check
from dpdip._readers.linopy_model import LinopyModel
from dpdip._run import checkpoint, long_solve
from tests.command import assert_one_error, dpdip_command, dpdip_here, strict_json
from tests.oracles import horizons
from tests.programs.generators import Plan, in_units, with_cap
from tests.programs.solving import as_linopy, on_threads
from tests.ranks import start
from tests.samples import DATA

pytestmark = pytest.mark.filterwarnings("ignore:storage unit")
CASE = "pglib_opf_case118_ieee"


@cache
def plan(is_feasible=True):
    program = in_units(Plan(0).program)
    return LinopyModel(as_linopy(program if is_feasible else with_cap(program, -1e7))[0])


@cache
def horizon():
    return horizons.standard(CASE, 24, 5, 0.2)


def without_traffic(history):
    return [record | {"exchanges": 0, "allreduces": 0, "bytes": 0} for record in history]


@pytest.mark.parametrize(("first", "second"), [(1, 3), (3, 2)])
def test_a_plan_goes_on_with_other_ranks_as_if_it_had_not_stopped(first, second, tmp_path):
    whole = on_threads(plan())
    stopped = on_threads(plan(), first, max_iter=7, checkpoint=tmp_path)
    assert stopped.status == "iteration_limit"
    assert f"after iteration 7 is saved in {tmp_path}" in stopped.message
    resumed = on_threads(plan(), second, checkpoint=tmp_path)
    assert resumed.history[:7] == without_traffic(stopped.history)
    assert resumed.history[7]["objective"] == approx(whole.history[7]["objective"], rel=1e-5)
    assert resumed.objective == approx(whole.objective, rel=1e-8)


def test_a_proof_goes_on_too_however_short_the_runs(tmp_path):
    whole = on_threads(plan(False))
    runs = [on_threads(plan(False), max_iter=4, checkpoint=tmp_path)]
    while runs[-1].status == "iteration_limit" and len(runs) < 40:
        runs.append(on_threads(plan(False), 1 + len(runs) % 2, max_iter=4, checkpoint=tmp_path))
    assert (whole.status, runs[-1].status) == ("infeasible", "infeasible")
    assert runs[-1].iterations <= whole.iterations + 10


@pytest.mark.parametrize(("first", "second"), [(1, 3), (3, 2), (2, "case")])
def test_a_horizon_goes_on_in_another_cut(first, second, tmp_path):
    whole = horizon().solve()
    stopped = horizon().solve(areas=first, max_iter=6, checkpoint=tmp_path / "state")
    resumed = horizon().solve(areas=second, checkpoint=tmp_path / "state")
    assert (stopped.status, resumed.status) == ("iteration_limit", "optimal")
    assert resumed.history[:6] == without_traffic(stopped.history)
    assert resumed.objective == approx(whole.objective, rel=1e-8)
    assert resumed.iterations <= whole.iterations + 2
    assert not (tmp_path / "state").exists()


def test_another_models_state_is_refused_and_kept(tmp_path):
    on_threads(plan(), max_iter=3, checkpoint=tmp_path)
    other = copy(plan())
    other.program = replace(other.program, slope=2 * other.program.slope)
    with pytest.raises(dpdip.CaseError, match="another model, which differs in its costs"):
        on_threads(other, checkpoint=tmp_path)
    with pytest.raises(dpdip.CaseError, match="another model"):
        horizon().solve(checkpoint=tmp_path)
    assert (tmp_path / "state.npz").exists()


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: data[:-9000] + b"12345678" + data[-8992:], bytes.upper]
)
def test_a_damaged_state_gives_way_to_the_one_before(damage, tmp_path):
    for _ in range(2):
        on_threads(plan(), max_iter=3, checkpoint=tmp_path)
    newest = tmp_path / "state.npz"
    newest.write_bytes(damage(newest.read_bytes()))
    (tmp_path / "unfinished.npz").write_bytes(b"PK, as a kill during a save leaves it")
    resumed = on_threads(plan(), max_iter=1, checkpoint=tmp_path)
    assert (resumed.iterations, resumed.warnings) == (4, [f"{newest} is damaged, and is passed over"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["previous.npz", "state.npz"]


def test_a_full_disk_costs_neither_the_solve_nor_the_last_state(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    on_threads(plan(), max_iter=3, checkpoint=tmp_path)
    before = (tmp_path / "state.npz").read_bytes()
    monkeypatch.setattr(checkpoint.os, "fsync", fail)
    monkeypatch.setattr(long_solve, "_LEAST_SECONDS", 0.0)
    result = on_threads(plan(), 2, checkpoint=tmp_path)
    assert result.status == "optimal"
    assert "iteration 4 cannot be saved" in result.warnings[0]
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"state.npz": before}


def test_a_checkpoint_of_format_1_is_taken_up(tmp_path):
    folder = shutil.copytree(DATA / "checkpoint-v1", tmp_path / "sample")
    run = dpdip_here(folder / "model.lp", "--checkpoint", folder, "--json", "-")
    assert "Going on after iteration 2" in run.stderr
    assert strict_json(run.stdout)["objective"] == approx(31)


def test_the_message_names_the_tolerance_at_which_a_point_is_accepted():
    limit = on_threads(plan()).iterations - 4
    refused = on_threads(plan(), 2, max_iter=limit)
    tolerance = float(refused.message.partition("--accept ")[2].split()[0])
    assert (refused.status, refused.objective) == ("iteration_limit", None)
    assert on_threads(plan(), 2, max_iter=limit, accept=tolerance / 10).status == "iteration_limit"
    accepted = on_threads(plan(), 2, max_iter=limit, accept=tolerance)
    assert accepted.status == "suboptimal"
    assert check.is_optimal(plan().program, accepted.x, accepted.row_dual, tolerance)
    assert not check.is_optimal(plan().program, accepted.x, accepted.row_dual, 1e-8)


def test_an_accepted_horizon_has_its_tables_and_exit_status_4(tmp_path):
    run = dpdip_here(CASE, *horizon().flags(tmp_path), "--max-iter", 8, "--accept", 0.01, "--json", "-")
    result = strict_json(run.stdout)
    assert (run.returncode, result["status"]) == (4, "suboptimal")
    assert result["objective"] == approx(horizon().solve().objective, rel=0.01)
    assert np.isfinite(result["periods"][0]["gen"]["p_mw"]).all()
    assert "it passes the check at" in run.stderr


def test_a_time_limit_ends_three_ranks_together(tmp_path):
    run = dpdip_command(CASE, *horizon().flags(tmp_path), "--time-limit", 0.001, "--json", "-", ranks=3)
    result = strict_json(run.stdout)
    assert (run.returncode, result["status"], result["iterations"]) == (1, "time_limit", 1)
    assert "--time-limit 0.001; the best point had residuals of" in result["message"]


def test_a_time_limit_ends_a_run_in_windows():
    schedule = horizon().solve(window=6, time_limit=1e-6, areas=2)
    assert (schedule.status, schedule.objective) == ("time_limit", None)


def test_sigusr1_saves_and_sigterm_saves_and_stops(tmp_path):
    words = [CASE, *horizons.standard(CASE, 600, 5).flags(tmp_path), "--checkpoint", tmp_path / "state"]
    with start(2, ["-m", "dpdip", *words], 100, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        for number, line_start in [(signal.SIGUSR1, "    1 "), (signal.SIGTERM, "    4 ")]:
            assert any(line.startswith(line_start) for line in job.stdout)
            job.send_signal(number)
        _, errors = job.communicate()
    assert job.returncode != 0
    assert "dpdip: error: terminated by SIGTERM; the state after iteration" in errors
    assert sorted(path.name for path in (tmp_path / "state").iterdir()) == ["previous.npz", "state.npz"]
    run = dpdip_here(*words, "--tables", "summary")
    assert (run.returncode, "Going on after iteration" in run.stdout) == (0, True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--window", 4, "--accept", 0.1], "--accept cannot"),
        (["--checkpoint", "/dev/null/state"], "cannot write"),
        (["--time-limit", 0], "positive"),
        (["--dry-run"], "is for a PyPSA network"),
    ],
)
def test_what_cannot_work_is_refused_first(flags, words, tmp_path):
    assert_one_error(dpdip_here(CASE, *horizon().flags(tmp_path), *flags), 2, words)
