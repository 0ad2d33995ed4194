"""A grid's answer does not depend on its units, on its baseMVA, or on limits that are far away."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import dpdip
from dpdip._grid.network import GridModel, build_network
from dpdip._readers.cases import read_case
from dpdip._reports.matpower import case_bytes
from tests import grids
from tests.command import dpdip_here
from tests.grids import branch, bus, case, gen, piecewise, polynomial
from tests.opf.trials import Units, grid_in_any_units
from tests.studies.market import test_market
from tests.studies.market.model import Model, random_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WATTS = Units(power=1e-6)


def test_a_sample_of_the_sweep():
    trials = [trial for seed in range(24) for trial in grid_in_any_units(seed, 1 + seed // 3 % 3)]
    assert [str(trial) for trial in trials if trial.outcome != "right"] == []


@pytest.mark.parametrize(
    "seed",
    [617, 1153, 1000, 1435],
    ids=["a switch among stiff lines", "another", "an optimum just beyond a fence", "a path that crawls"],
)
def test_a_hard_trial_of_the_sweep(seed):
    [trial] = grid_in_any_units(seed, 1 + seed // 3 % 3)
    assert trial.outcome == "right", str(trial)


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
@pytest.mark.parametrize("areas", [1, 2])
def test_a_grid_that_is_small_beside_its_base(areas, tol):
    result = dpdip.solve(WATTS.grid(grids.two_buses(rating=40)), areas=areas, tol=tol)
    assert result.objective == approx(2200e-6, rel=tol)
    assert result.branch["flow_mw"] == approx([40e-6], rel=10 * tol)
    assert result.bus["angle_deg"] == approx([0, -np.rad2deg(0.04)], rel=10 * tol)
    short = dpdip.solve(WATTS.grid(grids.two_buses(250, rating=40)), areas=areas, tol=tol)
    assert (short.status, short.diagnosis["least_imbalance_mw"]) == ("infeasible", approx(10e-6, rel=1e-2))


def test_a_small_grid_whose_only_loads_are_bids():
    gens, costs = [gen(1, 200), gen(2, 0, -100)], [polynomial(10, 0), polynomial(30, 0)]
    grid = case([bus(1, kind=3), bus(2)], gens, [branch(1, 2, rating=40)], costs)
    assert dpdip.solve(WATTS.grid(grid), tol=1e-6).objective == approx(-800e-6, rel=1e-6)


@pytest.mark.parametrize("load", [1e-3, 1e-6, 1e-12])
def test_a_slight_load_beside_large_bids(load):
    gens, costs = [gen(1, 200), gen(2, 0, -100)], [polynomial(10, 0), polynomial(30, 0)]
    grid = case([bus(1, load, kind=3), bus(2)], gens, [branch(1, 2, rating=40)], costs)
    assert dpdip.solve(grid).objective == approx(10 * load - 800, rel=1e-8)


def test_the_areas_of_a_small_split_case_agree_on_one_base(tmp_path):
    grid = WATTS.grid(grids.three_plants())
    (tmp_path / "whole.m").write_bytes(case_bytes(grid, tmp_path / "whole.m"))
    assert dpdip_here(tmp_path / "whole.m", "--areas", 3, "--split", tmp_path / "areas").returncode == 0
    assert dpdip.solve(tmp_path / "areas").objective == approx(1e-6 * dpdip.solve(grids.three_plants()).objective)


@pytest.mark.parametrize(
    ("weights", "limit"), [([0, 0, 1, 0], 40e-6 / 100), ([1, -1, 0, 0], 0.04)], ids=["output", "angles"]
)
def test_a_users_constraint_is_in_per_unit_of_the_cases_own_base(weights, limit):
    constraint = {"A": sp.csr_matrix([weights]), "l": np.array([-np.inf]), "u": np.array([limit])}
    assert dpdip.solve(WATTS.grid(grids.two_buses()) | constraint).objective == approx(2200e-6)


@pytest.mark.parametrize("far", [1e9, 1e15, 1e19])
def test_a_piecewise_cost_keeps_its_corners_beside_a_vast_limit_or_point(far):
    def cost(points, high, low=0.0):
        grid = case([bus(1, kind=3), bus(2, 80)], [gen(1, high, low)], [branch(1, 2)], [piecewise(*points)])
        return dpdip.solve(grid).objective

    near = [(0, 7), (50, 507), (100, 2007)]
    assert cost(near, far) == approx(1407)
    assert cost(near, 100, -far) == approx(1407)
    assert cost([*near, (far, 40 * far)], far) == approx(1407)
    assert cost([(-far, -30 * far), (100, 2007)], 100) == approx(1407)


def test_a_vast_unit_leaves_the_operating_points_of_the_others_as_they_are():
    costs = [polynomial(900, 0), piecewise((0, 30), (50.5, 535), (100, 2020))]
    grid = case([bus(1, kind=3), bus(2, 80)], [gen(1, 1e16, 1), gen(1, 100, 10)], [branch(1, 2)], costs)
    network, _ = build_network(read_case(grid), GridModel(is_relaxed=True, holders=np.ones(2, bool)))
    points = network.offers.take(network.offers.device == 1)
    assert points.high_mw == approx([50.5, 100, 10])
    assert points.cost(points.high_mw) == approx([535, 2020, 130])


@pytest.mark.parametrize(
    ("loads", "words"),
    [
        (None, "buses that shed load: 1, by 0.0005 MW in all"),
        ("hour,scale\n1,1\n2,0.5\n", "load shed: 0.0005 MWh in 1 hour, at most 0.0005 MW (1)"),
    ],
    ids=["one period", "a series"],
)
def test_a_small_grids_report_shows_what_it_sheds(write, loads, words):
    grid = Units(power=1e-5).grid(grids.two_buses(290, rating=40))
    path = write("feeder.m", case_bytes(grid, Path("feeder.m")))
    more = ["--loads", write("loads.csv", loads)] if loads else []
    assert words in dpdip_here(path, "--shed-cost", 1000, *more).stdout


def test_the_figure_gives_an_idle_line_no_flow(write, tmp_path):
    gens, costs = [gen(1, 200), gen(3, 200)], [polynomial(10, 0), polynomial(30, 0)]
    grid = case([bus(1, kind=3), bus(2, 50), bus(3)], gens, [branch(1, 2), branch(3, 2)], costs)
    path = write("idle.m", case_bytes(grid, Path("idle.m")))
    assert dpdip_here(path, "--plot", tmp_path / "idle.svg").returncode == 0
    assert re.findall(r"\d[\d.e-]* MW", (tmp_path / "idle.svg").read_text()) == ["50 MW", "0 MW"]


def test_a_trace_of_shedding_is_measured_by_the_grids_size():
    result = dpdip.solve(WATTS.grid(grids.two_buses(240.5, rating=40)), shed_cost=1000)
    assert result.bus["shed_mw"] == approx([0, 0.5e-6], rel=1e-4, abs=0)


def in_watts(study):
    grid, options = WATTS.grid(study.case), dict(study.options)
    grid["gen"][:, 16] *= WATTS.power
    if "if" in grid:
        grid["if"]["lims"] = np.multiply(grid["if"]["lims"], [1, WATTS.power, WATTS.power])
    if "reserves" in grid:
        grid["reserves"] |= {name: WATTS.power * np.array(grid["reserves"][name]) for name in ("req", "qty")}
    for name in options.keys() & {"available", "requirements"}:
        options[name] = WATTS.power * options[name]
    for name in options.keys() & {"products", "storage", "ramps"}:
        options[name] = WATTS.table(options[name])
    if "outages" in options:
        options["outages"] = options["outages"].assign(mw=WATTS.power * options["outages"]["mw"])
    return replace(study, case=grid, options=options)


@pytest.mark.parametrize("seed", range(6))
def test_a_market_in_watts(seed):
    study = random_study(seed)
    study.options.pop("losses", None)  # they depend on the base, which stays as it is
    cost = Model(study).lp.solve()
    results, _ = test_market.solved(in_watts(study))
    assert all(each.status == "optimal" for each in results) == (cost is not None)
    assert cost is None or sum(each.objective for each in results) == approx(WATTS.power * cost, rel=1e-7)
