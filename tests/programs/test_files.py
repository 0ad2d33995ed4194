"""MPS and LP files in, and a solution out."""

import gzip
from contextlib import suppress

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from dpdip import CaseError
from dpdip._readers.programs.files import FileModel
from dpdip._run import memory
from tests.command import assert_one_error, dpdip_command, dpdip_here, strict_json
from tests.programs.generators import in_units, small_program
from tests.programs.solving import by_highs, given_to_highs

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
        ("a.mps", MPS.replace(" L hours", " L wood"), "a second row has the name 'wood'"),
        ("a.mps", MPS.replace(" rhs profit", " other profit"), "'other' is a second set in RHS"),
        ("a.mps", MPS.replace(" MAX", " MOST"), "OBJSENSE takes"),
        ("a.mps", MPS.replace("ROWS", "OBJNAME wood\nROWS"), "OBJNAME gives no N row"),
        ("a.mps", MPS.replace("ENDATA", "SOS\n S1 set\n chairs 1\nENDATA"), "special ordered sets"),
        ("a.mps", MPS.replace("ENDATA", "QSECTION wood\n chairs chairs 1\nENDATA"), "quadratic rows"),
        ("a.mps", MPS.replace("bnd tables", "bnd table"), "table has a bound but is used nowhere, and tables"),
        ("a.mps", MPS + MPS, "line 19"),
        ("a.mps", MPS.replace("profit 3", "profit 3e30"), "chairs has a cost"),
        ("a.lp", LP.replace("<= 12", "<="), "line 4"),
        ("a.lp", LP.replace("+ tables <=", "tables <="), "line 5: a + or a - is missing before 'tables'"),
        ("a.lp", LP.replace("3 tables", "3,5 tables"), "line 4"),
        ("a.lp", LP.replace("<= 6", "<= 6 + chairs\n + tables <= 3"), "only one number may stand on the right"),
        ("a.lp", LP.replace("+ tables <=", "+ <="), "a sign has no term"),
        ("a.lp", LP.replace(" tables <= 10", " 2 tables <= 10"), "line 7: it is not a bound"),
        ("a.lp", LP.replace(" tables <= 10", " tabels <= 10"), "tabels has a bound but is used nowhere, and tables"),
        ("a.lp", LP.replace(" tables <= 10", " Tables <= 10"), "Tables has a bound but is used nowhere"),
        ("a.lp", LP.replace("chairs + tables", "chairs-spare"), "could be a name or a difference"),
        ("a.lp", LP.replace("chairs + tables", "[ chairs ^ 2 ]"), "quadratic rows"),
        ("a.lp", LP.replace("hours:", "hours: on = 1 ->"), "indicator"),
        ("a.lp", LP.replace("end", "sos\n s: S1:: chairs:1 tables:2\nend"), "special ordered sets"),
        ("a.lp", LP.replace("subject to\n", ""), "no SUBJECT TO"),
        ("a.lp", LP.replace("maximize", "maximze"), "MINIMIZE or MAXIMIZE"),
        ("a.lp", LP.replace("+ 7", "+ [ - 2 chairs * tables ]/2"), "multiplied by another"),
    ],
)
def test_a_damaged_file_gets_one_error(name, content, words, write):
    assert_one_error(dpdip_here(write(name, content)), 2, name, words)


def fixed(*lines):
    """Each of the lines that is not a heading is its fields, which are put in their columns."""
    layout = " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}"
    return "\n".join(line if isinstance(line, str) else layout.format(*line, *[""] * 6) for line in lines)


GLPKS_HEAD = "* Problem:    m\n* Class:      LP\n"
IN_FIXED_COLUMNS = fixed(
    *("NAME          A SHOP", "OBJSENSE MAX", "ROWS", ("N", "profit"), ("L", "oak wood"), ("L", "hours"), "COLUMNS"),
    *(("", "chair A", "profit", "3", "oak wood", "1"), ("", "chair A", "hours", "1")),
    *(("", "chair B", "profit", "5", "oak wood", "3"), ("", "chair B", "hours", "1")),
    *("RHS", ("", "", "oak wood", "12", "hours", "6"), ("", "", "profit", "-7"), "ENDATA"),
)
DIALECTS = {
    "PuLP's sense.mps": "*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n MAX\n", ""),
    "Xpress's sense.mps": MPS.replace("OBJSENSE\n MAX", "OBJSENSE MAXIMIZE"),
    "OBJNAME.mps": MPS.replace("ROWS", "OBJNAME\n profit\nROWS\n N co2").replace("wood 12", "co2 1\n rhs wood 12"),
    "GLPK's constant.mps": GLPKS_HEAD + MPS.replace("profit -7", "profit 7"),
    "a column called name.mps": MPS.replace(" tables", "name").replace("bndname", "bnd name"),
    "a column called as the bounds are.mps": MPS.replace("tables", "bnd"),
    "a row called RHS.mps": MPS.replace("wood", "RHS"),
    "rows by number.mps": MPS.replace("wood", "1").replace("hours", "2"),
    "no names of sets.mps": MPS.replace(" rhs", "").replace(" bnd", ""),
    "remarks.mps": MPS.replace("hours 1", "hours 1 $ each").replace("L wood", "L wood $ oak").replace("hours", "$h"),
    "Fortran.mps": MPS.replace("wood 12", "wood 1.2D+01"),
    "ranges.mps": MPS.replace("L wood", "E wood").replace("BOUNDS", "RANGES\n rng wood -9 hours 2\nBOUNDS"),
    "fixed columns.mps": IN_FIXED_COLUMNS,
    "GLPK's constant.lp": LP.replace(" + 7", "\n\\* constant term = 7 *\\"),
    "Gurobi's names.lp": LP.replace("tables", "made[oak-table,0]").replace("wood", "use[2030-01-01T00:00]"),
    "linopy's names.lp": LP.replace("tables", "Generator-p(2030-01-01,a)#1").replace("wood", "Bus-balance#0"),
    "a hyphen alone.lp": LP.replace("chairs", "arm-chairs"),
    "two sides.lp": LP.replace("wood:", "wood: -15 <=").replace("chairs + tables <= 6", "6 >= chairs + tables >= -inf"),
    "no labels.lp": LP.replace("profit:", "").replace("wood:", "").replace("hours:", ""),
    "typed.lp": "Max: 3x+5*y+7\nst\nwood :x+3y=<12\nhours:-x-y+1>=-5\nbounds y<=1e1\nEnd",
    "on one line.lp": "max 3 x + 5 y + 7 st a: x + 3 y <= 12 b: x + y <= 6 end",
    "pasted.lp": LP.replace("3 tables <=", "3\u00a0tables ≤").replace("+ 7", "− −7"),
    "names like headings.lp": LP.replace("tables", "gen").replace("wood", "max").replace("hours", "end"),
    "remarks.lp": LP.replace("<= 12", "<= 12 \\ end").replace("bounds", "/* chairs <= 1\n*/ bounds"),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_a_file_means_what_its_writer_meant(name, write):
    run, result = solved(write(name, DIALECTS[name]))
    assert (result["objective"], result["warnings"]) == (approx(PROFIT), [])
    assert "objective: maximized, with a constant of 7\n" in run.stderr


def test_maximize_is_for_a_file_that_states_no_sense(write):
    path = write("a.mps", MPS.replace("OBJSENSE\n MAX\n", ""))
    assert solved(path)[1]["objective"] == approx(7)
    assert solved(path, "--maximize")[1]["objective"] == approx(PROFIT)
    assert_one_error(dpdip_here(write("b.mps", MPS.replace("MAX", "MIN")), "--maximize"), 2, "says to minimize")


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_what_highs_writes_is_read_as_it_was(suffix, tmp_path):
    for seed in range(40):
        program = in_units(small_program(seed))
        highs = given_to_highs(program)
        highs.writeModel(str(path := tmp_path / f"a.{suffix}"))
        ours, theirs = by_highs(FileModel(path, 2**20).program), by_highs(program)
        assert (ours.status, ours.cost) == (theirs.status, approx(theirs.cost))


@given(
    st.sampled_from(sorted(DIALECTS)), st.integers(0, 10**6), st.integers(0, 3), st.sampled_from("\n $*:[]-+<=0x^/(")
)
@settings(max_examples=400)
def test_a_slip_gets_a_program_or_a_message(tmp_path_factory, name, place, deleted, typed):
    text = DIALECTS[name]
    place %= len(text)
    path = tmp_path_factory.getbasetemp() / name
    path.write_text(text[:place] + typed + text[place + deleted :], "utf-8")
    with suppress(CaseError):
        assert np.isfinite(FileModel(path, 2**20).program.matrix.data).all()


def test_what_could_be_read_in_two_ways_gets_a_warning(write):
    assert (
        "stools has a bound, but is in no row"
        in solved(write("a.mps", MPS.replace("bnd tables", "bnd stools")))[0].stderr
    )
    assert (
        "x2 has a bound, but"
        in solved(write("a.lp", LP.replace("tables <= 10", "x2 <= 1").replace("tables", "x1")))[0].stderr
    )
    assert "keeps its lower bound of 0" in solved(write("b.mps", MPS.replace("tables 10", "tables -1")))[0].stderr


def test_a_file_that_unpacks_to_too_much_is_refused(write, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e6)
    assert_one_error(dpdip_here(write("a.mps.gz", gzip.compress(b"*\n" * 10**6))), 2, "unpacks to more")


@pytest.mark.parametrize("flags", [("--csv", "out"), ("--loads", "x.csv"), ("--transmission-losses", "2")])
def test_the_options_of_a_grid_are_refused(flags, write):
    assert_one_error(dpdip_here(write("a.mps", MPS), *flags), 2, flags[0])
