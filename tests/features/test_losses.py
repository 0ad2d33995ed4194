"""Exact losses, against Ipopt's optima and against arithmetic."""

import csv

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from tests.command import dpdip_here
from tests.grids import branch, bus, case, gen, polynomial, two_buses
from tests.oracles.library import EXPECTED
from tests.oracles.model import Model

with open(EXPECTED / "losses.csv", newline="") as file:
    ROWS = list(csv.DictReader(file))
CASE = "pglib_opf_case118_ieee"


@pytest.mark.parametrize("areas", [1, 3])
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["case"])
def test_library_cases_reach_ipopts_optimum_and_keep_the_equation(row, areas):
    grid = dpdip.load_case(row["case"])
    result = dpdip.solve(grid, losses=True, areas=areas, newton="schur")
    assert result.objective == approx(float(row["objective"]), rel=1e-6)
    assert result.is_global == (row["is_global"] == "true")
    model = Model(grid)
    flow = result.branch["flow_mw"][model.branch_on]
    loss = grid["branch"][model.branch_on, 2].clip(min=0) * flow**2 / model.base
    assert result.branch["loss_mw"][model.branch_on] == approx(loss)
    taken = model.incidence.T @ flow + abs(model.incidence).T @ loss / 2 + model.load
    assert model.injection @ result.gen["p_mw"][model.gen_on] == approx(taken, abs=1e-4)


def test_the_price_at_the_far_end_of_a_line_has_its_marginal_loss():
    result = dpdip.solve(two_buses(r=0.05), losses=True)
    flow = (1 - np.sqrt(1 - 2 * 0.05)) / 0.05
    price = 10 * (1 + 0.05 * flow) / (1 - 0.05 * flow)
    assert result.branch["flow_mw"] == approx([100 * flow])
    assert result.bus["lmp"] == approx([10, price])
    assert result.bus["lmp_loss"] == approx([0, price - 10])
    assert result.bus["lmp_congestion"] == approx([0, 0], abs=1e-6)


def test_no_power_is_burnt_where_prices_are_negative():
    grid = case([bus(1, kind=3), bus(2, 100)], [gen(1, 200)], [branch(1, 2, r=0.05)], [polynomial(-10, 0)])
    result = dpdip.solve(grid, losses=True)
    assert result.gen["p_mw"] == approx([100 + 5 * ((1 - np.sqrt(0.9)) / 0.05) ** 2])
    assert (result.status, result.is_global) == ("optimal", False)


def test_a_load_that_only_the_losses_put_out_of_reach_is_infeasible():
    grid = case([bus(1, kind=3), bus(2, 100)], [gen(1, 102)], [branch(1, 2, r=0.05)], [polynomial(10, 0)])
    assert (dpdip.solve(grid).status, dpdip.solve(grid, losses=True).status) == ("optimal", "infeasible")


def test_a_split_case_has_the_losses_and_the_shifts_of_the_whole(tmp_path):
    assert dpdip_here(CASE, "--areas", 3, "--split", tmp_path).returncode == 0
    options = {"losses": True, "shifters": pd.DataFrame({"branch": [106, 163], "min_deg": -5, "max_deg": 5})}
    scales = {0: 0.9, 1: 1.0}
    for whole, parts in zip(
        *(dpdip.solve_scenarios(each, scales, **options) for each in (CASE, tmp_path)), strict=True
    ):
        assert parts.objective == approx(whole.objective, rel=1e-7)
        assert parts.bus["lmp_loss"] == approx(whole.bus["lmp_loss"], abs=1e-3)
        assert abs(parts.branch["shift_deg"]).max() > 0.1
    with pytest.raises(dpdip.CaseError, match="branch 900"):
        dpdip.solve(tmp_path, shifters=pd.DataFrame({"branch": [900], "min_deg": -5, "max_deg": 5}))
