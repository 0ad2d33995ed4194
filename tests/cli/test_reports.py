"""What the screen and the totals say of limits, against what loads pay and generators earn."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from dpdip._reports import matpower
from tests.command import dpdip_here
from tests.grids import three_plants

LOADS = "hour,total_mw\n1,150\n2,200\n3,300\n4,250\n"
INTERFACE = {"if": {"map": np.array([[1, 2], [1, 3]]), "lims": np.array([[1, -120, 120]])}}


@pytest.fixture
def run(tmp_path, write):
    """The words of each line on the screen, and the tables."""

    def command(case, *flags, is_series=False):
        (path := tmp_path / "three.m").write_bytes(matpower.case_bytes(case, path))
        loads = ["--loads", write("loads.csv", LOADS)] * is_series
        done = dpdip_here(path, *loads, *flags, "--csv", tmp_path / "out")
        tables = {file.stem: pd.read_csv(file) for file in (tmp_path / "out").glob("*.csv")}
        return " ".join((done.stdout + done.stderr).split()), tables

    return command


def surplus(tables):
    """What loads pay, less what generators earn."""
    return tables["area_total"]["load_mwh"] @ tables["area_total"]["lmp_mean"] - tables["gen_total"]["revenue"].sum()


def test_an_interface_that_binds_is_shown_with_its_price(run):
    screen, _ = run(three_plants() | INTERFACE, "--interfaces")
    assert "interface 1 60.00 7200.00" in screen and "none" not in screen


@pytest.mark.parametrize("flags", [[], ["--areas", 2], ["--window", 3, "--areas", 2]], ids=str)
def test_an_interface_has_its_hours_and_its_rent(run, flags):
    screen, tables = run(three_plants() | INTERFACE, "--interfaces", *flags, is_series=True)
    assert "interface 1 3 21,600 $" in screen
    [limit] = tables["limit_total"][["kind", "name", "hours_binding", "rent"]].values.tolist()
    assert limit == ["interface", 1, 3, approx(21600)] == ["interface", 1, 3, approx(surplus(tables))]


def test_a_branch_that_binds_after_an_outage_is_worth_what_one_more_mw_saves(run):
    screen, tables = run(case := three_plants(), "--contingencies", "all")
    case["branch"][:, 5] += 1
    saved = tables["summary"]["objective"][0] - dpdip.solve(case, contingencies="all").objective
    assert tables["branch"]["shadow_price"].sum() + tables["security"]["shadow_price"].sum() == approx(saved) == 60
    assert "congested branches: none" not in screen and "secure against 3 outages" in screen


@pytest.mark.parametrize("is_series", [False, True])
def test_overloads_earn_rent_and_are_not_called_secure(run, is_series):
    screen, tables = run(three_plants(), "--contingencies", "all", "--overload-cost", 10, is_series=is_series)
    assert "secure" not in screen.replace("_secure", "") and "3 outages checked" in screen
    if is_series:
        rents = tables["branch_total"]["congestion_rent"].sum(), tables["limit_total"]["rent"].sum()
        assert rents == approx([surplus(tables)] * 2)


def test_an_angle_limit_earns_its_rent(run):
    case = three_plants()
    case["branch"][1, 11:13] = -5, 5
    _, tables = run(case, is_series=True)
    assert tables["limit_total"].groupby("kind")["rent"].sum().to_dict() == {"angle": approx(surplus(tables))}


def test_ramps_that_look_like_mw_a_minute_are_blamed_and_not_the_commitment(run, write):
    case = three_plants()
    case["gen"] = np.pad(case["gen"][:, :10], [(0, 0), (0, 11)])
    case["gen"][:, [16, 18]] = 4
    on = write("on.csv", "hour,1\n1,1\n2,1\n3,1\n4,1\n")
    screen, _ = run(case, "--ramps", "case", "--commitment", on, is_series=True)
    assert "Ramps are at fault, and the case's RAMP_30 equals its RAMP_AGC, and so looks like MW a minute" in screen
    assert "--commitment lets" not in screen


def test_a_derating_that_is_faster_than_a_ramp_names_the_ramp():
    ramps, available = pd.DataFrame({"gen": [1], "ramp (MW/h)": [10]}), pd.DataFrame({"Coal 1": [300, 60]})
    schedule = dpdip.solve_periods(three_plants(), available=available, ramps=ramps, window=1)
    assert "the ramp limit of generator 1 cannot be kept" in schedule.message


@pytest.mark.parametrize("where", [{}, {"areas": 2}, {"ranks": 2}], ids=str)
def test_a_series_gives_the_totals_that_its_tables_name(where):
    results = dpdip.solve_scenarios(three_plants(), {"night": 0.6, "day": 1.0}, tables=["gen_total"], **where)
    with pytest.raises(dpdip.CaseError, match="once the last result is taken"):
        _ = results.totals
    assert sum(each.objective for each in results) == approx(results.totals["gen_total"]["cost"].sum())


def test_one_solve_has_no_totals():
    with pytest.raises(dpdip.CaseError, match="one solve has none"):
        dpdip.solve(three_plants(), tables=["gen_total"])


def test_the_figure_of_windows_shows_storage(run, write, tmp_path):
    units = write("units.csv", "bus,power,energy\n3,50,100\n")
    run(three_plants(), "--storage", units, "--window", 2, "--plot", tmp_path / "w.svg", is_series=True)
    assert all(words in (tmp_path / "w.svg").read_text() for words in ("Stored energy", " storage"))
