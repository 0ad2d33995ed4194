"""PowerModels and PSS/E files, where the library that converts them would not read what they say."""

import json
from itertools import pairwise

import pytest
from pytest import approx

import dpdip

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*detailed_connectivity")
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
    assert dpdip.solve(path, dclines=True).objective == approx(cost)


def test_the_length_of_a_period_is_kept_and_a_multinetwork_is_refused_as_one(write):
    assert dpdip.load_case(write("two.json", json.dumps(two_buses(time_elapsed=0.25))))["time_elapsed"] == 0.25
    with pytest.raises(dpdip.CaseError, match="multinetwork"):
        dpdip.load_case(write("day.json", json.dumps({"multinetwork": True, "nw": {1: two_buses()}})))


def raw(write, **changed):
    records = {
        "BUS": "1,'A',230,3,1,1,1,1.0,0\n2,'B',230\n3,'C',115,,,,,1.0,0\n",
        "LOAD": "2,'1',,1,1,100,0\n",
        "GENERATOR": "1,'1',50,0\n",
        "BRANCH": "1,-2,'1',0,0.1,0,200\n",
    } | changed
    sections = pairwise(["BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "AREA"])
    body = "".join(records.get(name, "") + f"0 / END OF {name} DATA, BEGIN {after} DATA\n" for name, after in sections)
    return dpdip.load_case(write("grid.raw", f"0,100.0,33,0,1,60.0\n\n\n{body}Q\n"))


@pytest.mark.parametrize(("code", "first_winding"), [(1, "1.0"), (2, "230")])
def test_raw_fields_that_are_left_out_have_their_defaults(write, code, first_winding):
    case = raw(write, TRANSFORMER=f"2,3,0,'1',{code}\n0,0.1\n{first_winding},0,0,150\n,0\n")
    assert case["bus"][:, 1:3].tolist() == [[3, 0], [1, 100], [1, 0]]
    assert case["gen"][0, 7:10].tolist() == [1, 9999, -9999]
    assert case["branch"][:, [0, 1, 3, 5, 10]].tolist() == [[1, 2, 0.1, 200, 1], [2, 3, 0.1, 150, 1]]
    assert case["branch"][1, 8] == approx(1)


def test_a_winding_that_is_out_of_service_is_read_without_a_warning(write):
    winding = "1.0,0,0,150,150,150,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0\n"
    first = "1,2,3,'1',1,1,1,0,0,2,'T',3,1,1\n0,0.2,100,0,0.3,100,0,0.32,100,1.0,0\n"
    assert raw(write, TRANSFORMER=first + 3 * winding)["branch"][1:, 10].tolist() == [1, 1, 0]
