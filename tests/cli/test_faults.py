"""Whatever goes wrong, the job ends, says why once, and leaves earlier files whole."""

import csv
import os
import signal
import subprocess

import pytest

from tests.command import assert_one_error, dpdip_command
from tests.ranks import launch, start

ENDLESS = ["case118", "--formulation=paper", "--newton=splitting", "--areas=2", "--inner-tol=1e-300"]


def patched(code):
    """The command, after `code` has run on each rank."""
    lines = ["import os, runpy", "rank = int(os.environ.get('PMI_RANK', 0))", code]
    return ["-c", "\n".join([*lines, "runpy.run_module('dpdip', run_name='__main__')"])]


def on_rank_1_at_a_step(action):
    return patched(f"import dpdip._ipm.path as s\nif rank == 1: s.take_step = lambda *_: {action}")


@pytest.fixture
def earlier(tmp_path):
    """A result from before, which must be all that its folder holds afterwards."""
    path = tmp_path / "result.json"
    path.write_text("earlier")
    yield path
    assert (path.read_text(), list(tmp_path.iterdir())) == ("earlier", [path])


def wait_for(process, words):
    assert any(words in line for line in iter(process.stdout.readline, ""))


@pytest.mark.parametrize(
    ("action", "words"), [("1 / 0", "rank 1: ZeroDivisionError"), ("bytearray(2**60)", "rank 1: out of memory")]
)
def test_an_error_on_one_rank_ends_them_all(earlier, action, words):
    assert_one_error(launch(3, [*on_rank_1_at_a_step(action), "case30", "--json", earlier], 30), 1, words)


def test_a_killed_rank_ends_the_job(earlier):
    run = launch(3, [*on_rank_1_at_a_step("os.kill(os.getpid(), 9)"), "case30", "--json", earlier], 30)
    assert run.returncode != 0
    assert "TIMED OUT" not in run.stdout + run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(("dead", "is_busy"), [(0, False), (2, True)])
def test_a_dead_rank_ends_the_job_even_if_the_launcher_does_not(earlier, dead, is_busy):
    """The dead rank exits with 0, so a status of 1 can only come from the others. Busy ones never wait for MPI."""
    code = f"""
import time, dpdip._ipm.path as path
if rank == {dead}:
    path.take_step = lambda *_: os._exit(0)
elif {is_busy}:
    path.take_step = lambda *_: time.sleep(60)
"""
    run = launch(3, [*patched(code), "case30", "--json", earlier], 30, mpiexec_options=["-disable-auto-cleanup"])
    assert_one_error(run, 1, f"rank {dead} on {os.uname().nodename} has died")


def test_a_rank_that_computes_for_longer_than_the_link_timeout_is_not_lost():
    slow = patched(
        "import time, dpdip._run.runner as r\nif rank: r.serve_cuts = lambda c, f=r.serve_cuts: (time.sleep(3), f(c))"
    )
    run = launch(2, [*slow, "case30", "--quiet"], 30, env={"DPDIP_LINK_TIMEOUT": "2"})
    assert (run.returncode, run.stderr) == (0, "")


def test_a_link_timeout_that_is_no_number_is_refused():
    run = dpdip_command("case30", ranks=2, env={"DPDIP_LINK_TIMEOUT": "soon"})
    assert_one_error(run, 2, "DPDIP_LINK_TIMEOUT", "'soon'")


def test_ranks_that_cannot_reach_each_other_outside_mpi_say_so_and_solve():
    firewall = patched("import socket\ndef refuse(*_): raise ConnectionRefusedError\nsocket.create_connection = refuse")
    run = launch(3, [*firewall, "case30", "--quiet"], 30)
    assert run.returncode == 0
    assert run.stderr.count("dpdip: warning") == run.stderr.count("may go unnoticed") == 1


@pytest.mark.parametrize("ranks", [None, 2])
@pytest.mark.parametrize(("number", "words"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "SIGTERM")])
def test_a_signal_ends_the_job(earlier, ranks, number, words):
    arguments = ["-m", "dpdip", *ENDLESS, "--json", earlier]
    with start(ranks, arguments, 40, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            wait_for(process, "Newton steps")
            process.send_signal(number)
            _, errors = process.communicate(timeout=20)
        finally:
            process.kill()
    assert process.returncode != 0
    assert errors.count("dpdip: error") == 1
    assert words in errors
    assert "Traceback" not in errors


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_full_disk_is_one_error(earlier, ranks):
    """The limit on file size is set once MPI has made its shared memory."""
    limit = "from mpi4py import MPI\n" * bool(ranks) + "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (2000, 2000))"
    run = launch(ranks, [*patched(limit), "case118", "--json", earlier, "--quiet"], 30)
    assert_one_error(run, 1, "cannot write", "result.json")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_log_on_a_full_disk_is_one_error():
    with open("/dev/full", "w") as full:
        assert_one_error(dpdip_command("case9", stdout=full), 1, "No space left")


def test_an_interrupted_year_keeps_its_finished_hours(write, tmp_path):
    loads = write("year.csv", "hour,scale\n" + "".join(f"{hour},{9 if hour == 5 else 1}\n" for hour in range(8760)))
    arguments = ["-m", "dpdip", "case118", "--loads", loads, "--csv", tmp_path / "out"]
    with start(None, arguments, 60, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        wait_for(process, "5: infeasible")
        process.terminate()
        assert process.wait(20) == 1
    rows = {}
    for name in ("summary", "bus", "branch"):
        with open(tmp_path / "out" / f"{name}.csv", newline="") as file:
            rows[name] = len(list(csv.DictReader(file)))
    assert 5 <= rows["summary"] < 8760
    assert (rows["bus"], rows["branch"]) == (118 * rows["summary"], 186 * rows["summary"])


@pytest.mark.parametrize("variable", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_another_mpis_launcher_is_named(variable):
    assert_one_error(dpdip_command("case9", env={variable: "4"}), 2, "these 4 processes does not belong to")


def test_a_rank_that_is_signalled_while_it_leaves_stays_quiet():
    signalled_at_its_pause = patched("import time; time.sleep = lambda _: os.kill(os.getpid(), 15)")
    run = launch(None, [*signalled_at_its_pause, "case9"], 30, env={"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "1"})
    assert (run.returncode, run.stderr) == (2, "")


def test_a_launcher_without_an_mpi_library_is_named():
    assert_one_error(dpdip_command("case9", ranks=2, env={"MPI4PY_LIBMPI": "/no/such/library"}), 2, "no MPI library")


def test_a_command_typed_in_an_srun_shell_runs_alone():
    shell = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "40000"}
    assert "optimal: 5216.03" in dpdip_command("case9", env=shell).stdout
    assert "on 2 MPI ranks" in dpdip_command("case9", ranks=2, env=shell).stdout
