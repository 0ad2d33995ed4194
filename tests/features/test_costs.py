"""Costs from a table, and contingencies from a .con file."""

import numpy as np
import pytest
from pytest import approx

import dpdip
from tests.grids import branch, bus, case, gen, polynomial


def grid(has_costs=False):
    """Two lines of 60 MW bring the cheap generator's power to a load of 100, beside two dear ones."""
    lines = [branch(1, 2, rating=60), branch(1, 2, rating=60)]
    tables = case([bus(1, kind=3), bus(2, 100)], [gen(1, 200), gen(2, 200), gen(2, 200)], lines, [polynomial(7, 0)] * 3)
    tables |= {"gen_id": ["1", "A", "B"], "branch_circuit": ["1", "BL"]}
    return tables if has_costs else {name: table for name, table in tables.items() if name != "gencost"}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="costs.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("gen,c2,c1,c0\n1,0.01,10,5\n2,,50,\n3,0,60,1\n", 1106),
        ("Bus;ID;c1 ($/MWh)\r\n1;1;10,5\r\n2;'B ';9\r\n2;a;50\r\n", 900),
        ("bus,id,marginal cost\n1,,10\n2,A,50\n2,B,60\n", 1000),
        ("gen,c1,mw,cost ($/h)\n1,,200,9000\n1,,0,0\n1,,50,500\n2,50,,\n3,60,,\n", 3000),
    ],
)
def test_costs_are_given_to_a_case_that_has_none(saved, text, cost):
    assert dpdip.solve(grid(), costs=saved(text)).objective == approx(cost)


def test_costs_replace_only_those_that_are_listed_in_every_study(saved):
    tables = grid(has_costs=True)
    before = tables["gencost"].copy()
    costs = saved("gen,c1\n1,3\n")
    assert [each.objective for each in dpdip.solve_scenarios(tables, {0: 1.0, 1: 1.5}, costs=costs)] == approx(
        [300, 570]
    )
    assert dpdip.solve_periods(tables, {0: 1.0, 1: 1.5}, costs=costs, areas=2).objective == approx(870)
    assert np.array_equal(tables["gencost"], before)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gen,c1\n1,10\n2,50\n", "none is given to gen row 3"),
        ("bus,c1\n2,10\n", "give the id"),
        ("bus,id,c1\n2,C,10\n", "no generator C at bus 2"),
        ("gen,bus,c1\n2,1,10\n", "different generators"),
        ("gen,c1\n1,10\n1,20\n", "listed twice"),
        ("gen,cost\n1,10\n", "column c1"),
        ("gen,mw,cost ($/MWh)\n1,0,10\n1,50,20\n", "whole cost of an hour"),
        ("gen,mw,cost\n1,50,10\n", "needs two"),
    ],
)
def test_costs_that_are_lacking_or_ambiguous_are_refused(saved, text, words):
    with pytest.raises(dpdip.CaseError, match=words):
        dpdip.solve(grid(), costs=saved(text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_con_file_takes_out_branches_and_machines(saved, encoding):
    text = (
        "COM Zürich's list\r\n/* of two */\r\nCONTINGENCY 'west 1/2'\r\n"
        "  Trip line from bus  2 to bus 1 ckt 'BL' / the second\r\nEND\r\n"
        "contingency UNIT\r\n REMOVE MACHINE B FROM BUS 2\r\nend\r\nEND\r\n"
    )
    costs = saved("gen,c1\n1,10\n2,50\n3,60\n")
    result = dpdip.solve(grid(), costs=costs, contingencies=saved(text, "list.con", encoding))
    assert (result.objective, result.security["outages"]) == (approx(2600), 2)
    assert list(result.security["binding"]["outage"]) == ["west 1/2"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("CONTINGENCY A\nOPEN BRANCH FROM BUS 1 TO BUS 2\n", "has no END"),
        ("CONTINGENCY A\nDISCONNECT BUS 2\nEND\n", "line 2: only a branch"),
        ("CONTINGENCY A\nOPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 2\nEND\n", "line 2: there is no circuit 2"),
        ("CONTINGENCY A\nEND\n", "takes nothing out"),
        ("SINGLE BRANCH IN SUBSYSTEM 'ALL'\nEND\n", "only blocks"),
        ("END\nCONTINGENCY A\n", "follows the END"),
    ],
)
def test_a_con_file_is_refused_by_line(saved, text, words):
    with pytest.raises(dpdip.CaseError, match=words):
        dpdip.solve(grid(has_costs=True), contingencies=saved(text, "list.con"))
