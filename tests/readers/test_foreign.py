"""PowerModels files, where the library that converts them would not read what they say."""

import json

import pytest
from pytest import approx

import dpdip
from tests.command import dpdip_here
from tests.samples import THREE_TEXT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
_COST = {"model": 2, "ncost": 2, "startup": 0, "shutdown": 0}


def two_buses(**more):
    """A unit at 10 $/MWh, a line of 60 MW, and then 150 MW of load beside a unit at 50."""
    buses = {k: {"index": k, "bus_i": k, "bus_type": 4 - k, "vm": 1, "va": 0, "base_kv": 230} for k in (1, 2)}
    unit = {"gen_status": 1, "pmax": 3, "pmin": 0, "pg": 0, "qg": 0, "qmax": 1, "qmin": -1, "vg": 1} | _COST
    gens = {k: unit | {"index": k, "gen_bus": k, "cost": [100 * price, 0]} for k, price in ((1, 10), (2, 50))}
    line = {"index": 1, "f_bus": 1, "t_bus": 2, "br_r": 0, "br_x": 0.1, "br_status": 1, "rate_a": 0.6}
    line |= {"angmin": -0.5, "angmax": 0.5, "tap": 1, "shift": 0}
    load = {"index": 1, "load_bus": 2, "pd": 1.5, "qd": 0, "status": 1}
    tables = {"bus": buses, "gen": gens, "branch": {1: line}, "load": {1: load}}
    return {"name": "two", "baseMVA": 100, "per_unit": True} | tables | more


@pytest.mark.parametrize(
    ("line", "cost"),
    [
        ({"pminf": 0, "pmaxf": 0.4, "pmint": -0.2, "pmaxt": 0}, 80 * 10 + 70 * 50),
        (
            {"f_bus": 2, "t_bus": 1, "loss1": 0.1, "pminf": -0.4 / 0.9, "pmaxf": 0.4, "pmint": -0.36, "pmaxt": 0.4},
            100 * 10 + (90 - 40 / 0.9) * 50,
        ),
    ],
)
def test_a_dc_line_keeps_the_limits_of_both_ends(write, line, cost):
    plain = {"index": 1, "f_bus": 1, "t_bus": 2, "br_status": 1, "loss0": 0, "loss1": 0, "cost": [0, 0]} | _COST
    path = write("two.json", json.dumps(two_buses(dcline={1: plain | line})))
    assert dpdip.solve(path).objective == dpdip.solve(dpdip.load_case(path)).objective == approx(cost)


def test_the_length_of_a_period_is_kept_and_a_multinetwork_is_refused_as_one(write):
    assert dpdip.load_case(write("two.json", json.dumps(two_buses(time_elapsed=0.25))))["time_elapsed"] == 0.25
    with pytest.raises(dpdip.CaseError, match="multinetwork"):
        dpdip.load_case(write("day.json", json.dumps({"multinetwork": True, "nw": {1: two_buses()}})))


def test_a_split_case_keeps_the_dc_lines_that_its_format_counts(write, tmp_path):
    line = {"index": 1, "f_bus": 1, "t_bus": 2, "br_status": 1, "loss0": 0, "loss1": 0, "cost": [0, 0]} | _COST
    line |= {"pminf": 0, "pmaxf": 1, "pmint": -1, "pmaxt": 0}
    dpdip_here(write("two.json", json.dumps(two_buses(dcline={1: line}))), "--areas", 2, "--split", tmp_path / "areas")
    assert dpdip.solve(tmp_path / "areas").objective == approx(1500)


def test_a_dc_grid_is_refused_by_name(write):
    with pytest.raises(dpdip.CaseError, match="'busdc' is part of a DC grid"):
        dpdip.solve(write("two.json", json.dumps(two_buses(busdc={1: {"index": 1}}))))
    with pytest.raises(dpdip.CaseError, match="'convdc' is part of a DC grid"):
        dpdip.solve(write("three.m", THREE_TEXT + "\nmpc.convdc = [1 1 2 1];\n"), dclines=True)


def test_only_what_can_change_the_optimum_is_told(write):
    fields = two_buses(shunt={1: {"index": 1, "shunt_bus": 1, "gs": 0, "bs": 1, "status": 0}})
    fields["branch"][1] |= {"g_fr": 0.01, "remark": "new"}
    assert dpdip.solve(write("two.json", json.dumps(fields))).warnings == []
    fields["branch"][1]["c_rating_a"] = 0.5
    fields["storage"] = {1: {"index": 1, "storage_bus": 1, "energy": 1, "energy_rating": 2, "status": 1}}
    with pytest.warns(UserWarning) as told:
        dpdip.solve(write("two.json", json.dumps(fields)))
    assert {str(each.message).split(" (")[0][-13:] for each in told} == {"gs in amperes", "storage units"}
