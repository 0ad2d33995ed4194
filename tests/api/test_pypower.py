import copy

import numpy as np
import pypower.api as pypower
import pytest
from pytest import approx

import dpdip
from tests.oracles.peers import for_pypower

QUIET = pypower.ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_COMPTOL=1e-9, PDIPM_GRADTOL=1e-9)


def congested(name, rating):
    """The ratings differ a little: between two lines in series that bind together, the price is not unique."""
    case = dpdip.load_case(name)
    case["branch"][:, 5] = rating + 0.05 * np.arange(len(case["branch"]))
    return case


def angle_limited():
    case = dpdip.load_case("case9")
    case["branch"][6, 11] = -3
    case["branch"][2, 11] = -4
    return case


def with_outages():
    case = dpdip.load_case("case30")
    case["gen"][2, 7] = case["branch"][5, 10] = 0
    return case


CASES = {
    "case9": lambda: dpdip.load_case("case9"),
    "case300": lambda: dpdip.load_case("case300"),
    "congested case118": lambda: congested("case118", 220),
    "congested case57": lambda: congested("case57", 100),
    "linear costs": lambda: for_pypower(dpdip.load_case("pglib_opf_case5_pjm")),
    "angle limits": angle_limited,
    "outages": with_outages,
}


@pytest.mark.parametrize("name", CASES)
def test_every_column_is_pypowers(name):
    case = CASES[name]()
    before = copy.deepcopy(case)
    ours, theirs = dpdip.rundcopf(case, QUIET), pypower.rundcopf(copy.deepcopy(case), QUIET)
    assert (ours["success"], theirs["success"], ours["f"]) == (True, True, approx(theirs["f"], rel=1e-7))
    theirs["bus"][:, 7] = 1  # VM, as MATPOWER sets it; PYPOWER leaves the input's
    for table in ("bus", "gen", "branch", "gencost"):
        assert ours[table] == approx(theirs[table], abs=5e-3), table
    assert theirs.keys() - ours.keys() <= {"om", "order", "x", "mu", "var", "lin", "nln", "raw"}
    np.testing.assert_equal(case, before)


@pytest.mark.parametrize("newton", ["accelerated", "schur"])
def test_distributed_prices_and_dispatch_are_pypowers_under_congestion(newton):
    case = congested("case118", 220)
    ours, theirs = dpdip.solve(case, areas=4, newton=newton), pypower.rundcopf(case, QUIET)
    assert theirs["success"]
    assert np.ptp(ours.bus["lmp"]) > 1
    assert ours.bus["lmp"] == approx(theirs["bus"][:, 13], abs=1e-3)
    assert ours.gen["p_mw"] == approx(theirs["gen"][:, 1], abs=5e-3)


def test_it_prints_pypowers_report_unless_told_not_to(capfd, tmp_path):
    dpdip.rundcopf()
    assert "Objective Function Value = 5216.03 $/hr" in capfd.readouterr().out
    dpdip.rundcopf("case9", QUIET)
    dpdip.rundcopf("case9", None, str(tmp_path / "report.txt"))
    assert capfd.readouterr().out == ""
    assert "5216.03" in (tmp_path / "report.txt").read_text()


@pytest.mark.parametrize("name", ["solved.py", "solved.mat", "solved.m"])
def test_a_saved_case_solves_again(tmp_path, name):
    dpdip.rundcopf("case9", QUIET, solvedcase=str(tmp_path / name))
    assert dpdip.rundcopf(str(tmp_path / "solved"), QUIET)["f"] == approx(5216.0266)


def test_angle_limits_can_be_ignored():
    assert dpdip.rundcopf(angle_limited(), QUIET)["f"] > 5220
    assert dpdip.rundcopf(angle_limited(), QUIET | {"OPF_IGNORE_ANG_LIM": True})["f"] == approx(5216.0266)


def test_an_infeasible_case_is_no_success(capfd):
    assert dpdip.rundcopf(congested("case9", 10))["success"] is False
    assert "Did not converge" in capfd.readouterr().out


def test_a_single_zero_angle_limit_is_none_as_in_pypower():
    case = dpdip.load_case("case9")
    case["branch"][2, 11:13] = 0, 360
    with pytest.warns(UserWarning, match="as in PYPOWER"):
        assert dpdip.rundcopf(case, QUIET)["f"] == approx(pypower.rundcopf(copy.deepcopy(case), QUIET)["f"])
    with pytest.warns(UserWarning, match="none in PYPOWER"):
        assert dpdip.solve(case).objective == approx(7120.42, abs=0.01)


@pytest.mark.parametrize(("table", "place", "value"), [("branch", (2, 10), 2), ("gencost", (0, 3), 1)])
def test_pypowers_other_readings(table, place, value):
    case = dpdip.load_case("case9")
    case[table][place] = value
    with pytest.warns(UserWarning, match="as in PYPOWER"):
        assert dpdip.rundcopf(case, QUIET)["f"] == approx(pypower.rundcopf(copy.deepcopy(case), QUIET)["f"], rel=1e-7)


def test_a_version_1_program(write):
    program = "def old():\n from pypower.api import case9\n c = case9()\n"
    program += " return 100, c['bus'], c['gen'][:, :10], c['branch'][:, :11], array([[1, 5]]), c['gencost']\n"
    assert dpdip.rundcopf(str(write("old.py", program)), QUIET)["f"] == approx(5216.0266)


def test_an_extension_that_was_switched_off_is_none():
    case = dpdip.load_case("case9") | {"userfcn": {"ext2int": [], "formulation": []}}
    assert dpdip.rundcopf(case, QUIET)["f"] == approx(5216.0266)


def test_the_report_file_is_made_even_if_it_stays_empty(tmp_path):
    dpdip.rundcopf("case9", QUIET, str(tmp_path / "report.txt"))
    assert (tmp_path / "report.txt").read_text() == ""
