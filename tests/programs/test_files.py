"""MPS and LP files in, and a solution out."""

import gzip

import highspy
import numpy as np
import pytest
from pytest import approx

from dpdip._run import memory
from tests.command import assert_one_error, dpdip_command, dpdip_here, strict_json

MPS = """NAME small
OBJSENSE
 MAX
ROWS
 N profit
 L wood
 L hours
COLUMNS
 chairs profit 3 wood 1
 chairs hours 1
 tables profit 5 wood 3
 tables hours 1
RHS
 rhs wood 12 hours 6
 rhs profit -7
BOUNDS
 UP bnd tables 10
ENDATA
"""
LP = """maximize
 profit: 3 chairs + 5 tables + 7
subject to
 wood: chairs + 3 tables <= 12
 hours: chairs + tables <= 6
bounds
 tables <= 10
end
"""
PROFIT = 3 * 3 + 5 * 3 + 7
WITH_INTEGERS = LP.replace("end", "general\n chairs\nend").replace("12", "13")


def solved(path, *flags):
    run = dpdip_here(path, "--json", "-", *flags)
    return run, strict_json(run.stdout)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mps", MPS),
        ("a.lp", LP),
        ("a.MPS.gz", gzip.compress(MPS.encode())),
        ("a.lp.gz", gzip.compress(LP.encode())),
        ("windows.mps", MPS.replace("\n", "\r\n").encode("utf-8-sig")),
        (
            "remarks.mps",
            "* by a tool\n" + MPS.replace("RHS\n", "RHS\n* 1,5\n\n").replace(" wood 1\n", "\twood\t1.e0\n"),
        ),
    ],
)
def test_a_file_is_solved(name, content, write):
    run, result = solved(write(name, content))
    assert (run.returncode, result["status"], result["warnings"]) == (0, "optimal", [])
    assert result["objective"] == approx(PROFIT)


def test_highs_reads_the_solution_and_has_the_same_duals(write, tmp_path):
    path = write("a.mps", MPS)
    run = dpdip_command(path, "--solution", tmp_path / "a.sol", "--json", "-", ranks=2)
    assert strict_json(run.stdout)["areas"] == 2
    ours, theirs = highspy.Highs(), highspy.Highs()
    for highs in (ours, theirs):
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.readModel(str(path))
    assert ours.readSolution(str(tmp_path / "a.sol"), 0) == highspy.HighsStatus.kOk
    theirs.run()
    for name in ("col_value", "row_value", "col_dual", "row_dual"):
        assert getattr(ours.getSolution(), name) == approx(getattr(theirs.getSolution(), name), abs=1e-7)
    assert np.abs(ours.getSolution().row_dual) == approx([1, 2])


def test_a_square_in_the_objective_counts(write):
    _, result = solved(write("a.lp", "minimize\n cost: -4 x + [ 2 x^2 ]/2\nsubject to\n most: x <= 9\nend\n"))
    assert result["objective"] == approx(-4)


def test_an_infeasible_file_names_its_row(write, tmp_path):
    path = write("a.lp", LP.replace("bounds", " order: chairs + tables >= 8\nbounds"))
    run, result = solved(path, "--solution", tmp_path / "a.sol")
    assert (run.returncode, result["status"]) == (3, "infeasible")
    assert result["diagnosis"]["violations"][0]["constraint"] in ("order", "hours")
    assert (tmp_path / "a.sol").read_text().startswith("Model status\nInfeasible\n")


def test_integers_are_refused_by_name_unless_relaxed(write):
    path = write("a.lp", WITH_INTEGERS)
    assert_one_error(dpdip_here(path), 2, "chairs is integer", "--relax")
    run, result = solved(path, "--relax")
    assert result["objective"] == approx(3 * 2.5 + 5 * 3.5 + 7)
    assert "dropped the integrality of chairs" in run.stderr


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mps", MPS[: MPS.index("BOUNDS")], "cut short"),
        ("a.lp", LP[: LP.index(" hours:")], "cut short"),
        ("a.mps.gz", gzip.compress(MPS.encode())[:-20], "damaged"),
        ("a.mps.gz", MPS, "cannot read"),
        ("a.mps", b"\0\1\2" * 99, "not text"),
        ("a.mps", "", "does not end"),
        ("a.mps", MPS.replace("wood 3", "wood 3,5"), "line 11"),
        ("a.mps", MPS.replace("wood 12", "wood twelve"), "line 14"),
        ("a.mps", MPS.replace("tables 10", "tables nan"), "line 17"),
        ("a.mps", MPS.replace("chairs hours", "chairs hour"), "hour"),
        ("a.mps", MPS.replace("chairs hours", "chairs wood"), "duplicate"),
        ("a.mps", MPS.replace(" L wood", " N wood"), "free row wood"),
        ("a.mps", MPS.replace("profit 3", "profit 3e30"), "chairs has a cost"),
        ("a.lp", LP.replace("+ tables <=", "+ tables + 1 <="), "line 5"),
        ("a.lp", LP.replace("<= 12", "<="), "line 5"),
        ("a.lp", LP.replace("+ 7", "+ [ - 2 chairs * tables ]/2"), "multiplied by another"),
    ],
)
def test_a_damaged_file_gets_one_error(name, content, words, write):
    assert_one_error(dpdip_here(write(name, content)), 2, name, words)


def test_what_could_be_read_in_two_ways_gets_a_warning(write):
    assert (
        "table has a bound but is not among" in solved(write("a.mps", MPS.replace("bnd tables", "bnd table")))[0].stderr
    )
    assert "keeps its lower bound of 0" in solved(write("b.mps", MPS.replace("tables 10", "tables -1")))[0].stderr


def test_a_file_that_unpacks_to_too_much_is_refused(write, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e6)
    assert_one_error(dpdip_here(write("a.mps.gz", gzip.compress(b"*\n" * 10**6))), 2, "unpacks to more")


@pytest.mark.parametrize("flags", [("--csv", "out"), ("--loads", "x.csv"), ("--transmission-losses", "2")])
def test_the_options_of_a_grid_are_refused(flags, write):
    assert_one_error(dpdip_here(write("a.mps", MPS), *flags), 2, flags[0])
