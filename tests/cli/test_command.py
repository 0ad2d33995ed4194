import os
import pty
import subprocess

import pytest

import dpdip
from tests.command import assert_one_error, dpdip_command, dpdip_here
from tests.ranks import start
from tests.samples import DATA, THREE, THREE_TEXT


def test_the_report_in_a_log_is_plain_and_whole():
    run = dpdip_command(THREE, "--areas", "case")
    assert (run.returncode, run.stderr) == (0, "")
    for words in (
        "3 buses",
        "neighbours",
        "optimal: 2400.00 $/h",
        "10.00 to 50.00 $/MWh",
        "congested branches: 1",
        "1 -> 2   150.00",
        "rounds of communication",
    ):
        assert words in run.stdout
    assert "\x1b" not in run.stdout


def test_a_terminal_gets_colour():
    master, slave = pty.openpty()
    run = dpdip_command(THREE, stdout=slave, env={"TERM": "xterm", "NO_COLOR": ""})
    assert run.returncode == 0
    assert b"\x1b[1;32moptimal" in os.read(master, 10**4)
    os.close(master)
    os.close(slave)


def test_a_name_cannot_steer_the_terminal(write):
    assert "\x1b" not in dpdip_here(write("a\x1b[2J.m", THREE_TEXT)).stdout


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["pglib_opf_case14_ieee__sad"], 3, "ANGMAX of branch"),
        (["case118", "--max-iter=2"], 1, "iteration limit"),
        (["--version"], 0, dpdip.__version__),
        (["--help"], 0, "--newton"),
    ],
)
def test_exit_statuses(arguments, status, words):
    run = dpdip_here(*arguments)
    assert run.returncode == status
    assert words in run.stdout


def test_quiet_prints_nothing_on_success():
    assert vars(dpdip_here(THREE, "--quiet")) == {"returncode": 0, "stdout": "", "stderr": ""}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "no case"),
        (["case9", "--nope"], "--nope"),
        (["case9", "--tol", "small"], "--tol"),
        (["case9", "--areas", "missing.csv"], "missing.csv: cannot read it"),
        (["case9", "--json", "no/such/r.json"], "its folder does not exist"),
        (["case9", "--json", "."], "it is a folder"),
        (["case9", "--csv", THREE], "Not a directory"),
        (["case9", "--save", "r.txt"], ".m or .mat"),
        (["case9", "--plot", "r.docx"], ".png"),
        (["case9", "--json", "r.svg", "--plot", "r.svg"], "written by --json"),
        ([THREE, "--json", THREE], "which is an input"),
        (["case9", "--split", "d", "--json", "r.json"], "--split"),
        ([DATA / "three-split-v1", "--areas", "3"], "holds 2 areas"),
        ([DATA], "area-1.json"),
    ],
)
def test_bad_usage_gets_one_line_before_anything_is_solved(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    run = dpdip_here(*arguments)
    assert_one_error(run, 2, words)
    assert (run.stdout, list(tmp_path.iterdir())) == ("", [])


def test_a_reader_that_leaves_early_costs_no_file(tmp_path):
    arguments = ["-m", "dpdip", "case118", "--json", tmp_path / "r.json"]
    with start(None, arguments, 60, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == ("", 0)
    assert (tmp_path / "r.json").stat().st_size > 1000


def test_splitting_again_into_fewer_areas_leaves_a_case_that_solves(tmp_path):
    for areas in (3, 2):
        dpdip_here("case30", "--areas", areas, "--split", tmp_path)
    assert dpdip.solve(tmp_path).areas == 2
