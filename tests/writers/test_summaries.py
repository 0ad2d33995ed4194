"""A report says what was shed, overloaded or skipped."""

import csv

import numpy as np
import pandas as pd
import pytest
import scipy.io
from pytest import approx

import dpdip
from tests.command import dpdip_here
from tests.samples import THREE

KINDS = pytest.mark.parametrize("more", [[], ["--ramps", "case"]], ids=["series", "horizon"])


def report(tmp_path, *arguments):
    run = dpdip_here(*arguments, "--csv", tmp_path / "out", "--plot", tmp_path / "f.svg")
    return run.stdout, pd.read_csv(tmp_path / "out" / "summary.csv"), (tmp_path / "f.svg").read_text()


@KINDS
def test_shed_load_is_on_the_terminal_in_the_summary_and_in_the_figure(write, tmp_path, more):
    loads = write("l.csv", "hour,scale\n1,1\n2,2.8\n")
    text, summary, figure = report(tmp_path, "case9", "--loads", loads, "--shed-cost", 5000, *more)
    assert "load shed: 112.00 MWh in 1 hour" in text
    assert summary["shed_mw"].tolist() == approx([0, 112], abs=1e-4)
    assert "shed: 112.0 MWh" in figure


@KINDS
def test_overloads_are_too(write, tmp_path, more):
    """At this price bus 1 gives all 150 MW, of which two thirds pass a line of 85 MW."""
    loads = write("l.csv", "time,scale\n2026-01-01 00:00,1\n2026-01-01 00:30,1\n")
    text, summary, figure = report(tmp_path, THREE, "--loads", loads, "--overload-cost", 1, *more)
    assert "overloads: 15.00 MWh in 1 hour" in text
    assert summary["overload_mw"].tolist() == approx([15, 15], abs=1e-4)
    assert "Overloads: 15.0 MWh" in figure


@KINDS
def test_an_outage_that_was_skipped_is_too(write, tmp_path, more):
    loads, outages = write("l.csv", "hour,scale\n1,1\n2,1\n"), write("c.csv", "label,branch\nplant tie,1\n")
    text, summary, figure = report(
        tmp_path, "case9", "--loads", loads, "--contingencies", outages, "--skip-islanding", *more
    )
    assert ("no outage could be enforced" in text, "(1 to 4), labelled plant tie" in text, "all hold" in text) == (
        True,
        True,
        False,
    )
    assert summary["skipped_outages"].tolist() == [1, 1]
    assert "1 outage skipped" in figure


def test_a_name_with_a_carriage_return_stays_one_cell(tmp_path):
    names = np.array(["x\r=2+2", *"bcdefghi"], object)[:, None]
    scipy.io.savemat(tmp_path / "c.mat", {"mpc": dpdip.load_case("case9") | {"bus_name": names}})
    dpdip_here(tmp_path / "c.mat", "--csv", tmp_path / "out")
    with open(tmp_path / "out" / "bus.csv", newline="") as file:
        assert [row[-1] for row in csv.reader(file)] == ["name", *names.ravel()]
