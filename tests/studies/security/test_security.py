import copy

import numpy as np
import pandas as pd
import pypower.api as pypower
import pytest
import scipy.sparse as sp
from pytest import approx

import dpdip
from dpdip import CaseError
from dpdip._readers.cases import read_case
from dpdip._readers.changes import read_changes
from tests import grids
from tests.command import assert_one_error, dpdip_command, dpdip_here, strict_json
from tests.grids import branch, bus, case, gen, polynomial
from tests.oracles import security
from tests.oracles.model import Model
from tests.samples import DATA
from tests.studies.security import brute_force

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("areas", [1, 3])
@pytest.mark.parametrize("row", security.expected_studies()[:12], ids=lambda row: row["case"])
def test_library_studies_get_their_expected_results(row, areas):
    assert security.faults(row, areas=areas, newton="schur") == []


@pytest.mark.parametrize("areas", [1, 3])
@pytest.mark.parametrize("row", security.expected_studies("corrective"), ids=lambda row: row["case"])
def test_library_studies_with_every_outage_and_with_moves_get_their_expected_results(row, areas):
    assert security.faults(row, areas=areas, newton="schur") == []


def test_rows_that_span_areas_are_solved_by_neighbour_exchange_too():
    result = dpdip.solve(
        "pglib_opf_case30_ieee",
        contingencies="all",
        skip_islanding=True,
        overload_cost=1000,
        areas=3,
        newton="accelerated",
    )
    assert (result.objective, result.inner_iterations > 0) == (approx(155126.647), True)


def test_matpowers_own_contingency_table():
    """No dispatch can cost less than one that meets only the outages which bind."""
    grid = dpdip.load_case("case_ACTIVSg500")
    grid["gencost"][:, 4] = 0
    result = dpdip.solve(grid, contingencies="contab_ACTIVSg500", skip_islanding=True, overload_cost=1000)
    changes = read_changes("contab_ACTIVSg500", read_case("case_ACTIVSg500"), "contingencies")
    binding = changes[np.isin(changes[:, 0], result.security["binding"]["outage"].astype(float))].astype(int)
    outages = [([row - 1] * (table == 3), [row - 1] * (table == 2), []) for table, row in binding[:, 2:4].tolist()]
    assert result.security["outages"] == 393
    assert result.objective == approx(brute_force.cost(grid, outages, overload_cost=1000))


def test_no_outage_escapes_the_bound_in_later_hours():
    """The load swings far, so that the flows outgrow what the first screening assumed."""
    grid, scales = dpdip.load_case("pglib_opf_case300_ieee"), [0.3, 1.0, 0.5, 0.9]
    model = Model(grid)
    incidence = model.incidence.toarray()
    incidence = incidence[:, 1:]  # the first bus is the reference
    flows = model.b[:, None] * incidence
    shares = flows @ np.linalg.solve(incidence.T @ flows, incidence.T)
    enforced = 1 - shares.diagonal() > 1e-7
    factors = shares[:, enforced] / (1 - shares.diagonal()[enforced])
    factors[np.flatnonzero(enforced), range(enforced.sum())] = -1
    for result in dpdip.solve_scenarios(grid, enumerate(scales), contingencies="all", overload_cost=1000):
        flow = result.branch["flow_mw"]
        worst = abs(flow[:, None] + factors * flow[enforced]).max(axis=1)
        assert (worst <= model.rating + result.branch["overload_mw"] + 1e-4).all()


def twin_lines():
    lines = [branch(1, 2, rating=60), branch(2, 1, rating=60), branch(2, 3)]
    grid = case(
        [bus(1, kind=3), bus(2, 100), bus(3)], [gen(1, 200), gen(2, 200)], lines, [polynomial(10, 0), polynomial(30, 0)]
    )
    grid["branch"][1, 6] = 80
    return grid


def test_the_binding_pair_and_the_skipped_outage_are_reported():
    found = dpdip.solve(twin_lines(), contingencies="all", emergency="b", skip_islanding=True).security
    assert (found["outages"], found["skipped"]) == (2, ["3"])
    binding = {name: column.tolist() for name, column in found["binding"].items()}
    assert binding == {"branch": [1], "outage": ["2"], "flow_mw": approx([60]), "shadow_price": approx([20])}


@pytest.mark.parametrize(("price", "cost", "overload"), [(5, 1000 + 5 * 40, 40), (25, 1800, 0)])
def test_an_overload_is_bought_only_where_it_pays(price, cost, overload):
    result = dpdip.solve(grids.two_buses(rating=60), overload_cost=price)
    assert (result.objective, result.branch["overload_mw"], result.security) == (
        approx(cost),
        approx([overload], abs=1e-4),
        None,
    )
    assert result.branch["shadow_price"] == approx([min(price, 20)])


def test_an_infeasible_case_names_the_outage_and_the_priced_forms():
    run = dpdip_here("pglib_opf_case14_ieee", "--contingencies", "all")
    assert run.returncode == 3
    assert all(
        words in run.stdout
        for words in ("rating of branch 2 after the loss of branch 1 (1 to 2)", "--overload-cost", "--shed-cost")
    )


def test_the_findings_are_in_every_output(tmp_path):
    arguments = [
        "pglib_opf_case118_ieee",
        "--contingencies",
        "all",
        "--overload-cost",
        900,
        "--shed-cost",
        800,
        "--csv",
        tmp_path,
    ]
    run = dpdip_command(
        *arguments, "--json", tmp_path / "r.json", "--plot", tmp_path / "r.svg", "--newton", "schur", ranks=2
    )
    assert all(words in run.stdout for words in ("186 outages checked", "overloaded branches", "shed load"))
    result, table = (
        strict_json((tmp_path / "r.json").read_text()),
        pd.read_csv(tmp_path / "security.csv", dtype={"outage": str}),
    )
    assert table.outage.tolist() == result["security"]["binding"]["outage"] != []
    assert list(pd.read_csv(tmp_path / "bus.csv"))[-2:] == ["imbalance_mw", "shed_mw"]
    assert sum(result["area"]["cost"]) == approx(result["objective"])
    assert sum(result["area"]["net_export_mw"]) == approx(0, abs=1e-3)
    assert "bind after an outage" in (tmp_path / "r.svg").read_text()


def test_a_pair_of_buses_and_a_circuit_name_a_branch(write):
    result = dpdip.solve(twin_lines(), contingencies=write("c.csv", "label,from,to,circuit\nsecond,1,2,2\n"))
    assert (result.objective, result.security["binding"]["outage"].tolist()) == (approx(1800), ["second"])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("c.csv", "label,branch\na,1\nb,4\n", "line 3: the case has no branch row 4"),
        ("c.csv", "label,gen\na,0\n", "line 2: the case has no gen row 0"),
        ("c.csv", "from,to\n1,2\n", "line 2: 2 branches join buses 1 and 2"),
        ("c.csv", "from,to,circuit\n1,2,3\n", "line 2: there is no circuit 3"),
        ("c.csv", "from,to\n1,3\n", "line 2: no branch joins"),
        ("c.csv", "label,branch,weight\na,1,2\n", "line 1: the column 'weight'"),
        ("c.m", "chgtab = [1 0 3 1 11 1 0\n2 0 3 1 6 1 0];", "change row 2: it does something other"),
    ],
)
def test_a_bad_contingency_is_named_by_its_line(write, name, text, message):
    with pytest.raises(CaseError, match=f"{name}: {message}"):
        dpdip.solve(twin_lines(), contingencies=write(name, text))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["case9", "--shed-cost", -1], "--shed-cost must be"),
        (["case9", "--emergency", "b"], "needs --contingencies"),
        (["case9", "--interfaces"], "the case's field 'if'"),
        (["case9", "--contingencies", "all", "--formulation", "paper"], "cannot go with the paper formulation"),
        ([DATA / "three-split-v1", "--contingencies", "all"], "cannot go with a split case"),
    ],
)
def test_what_cannot_work_is_refused_by_name(arguments, words):
    assert_one_error(dpdip_here(*arguments), 2, words)


@pytest.mark.parametrize("areas", [1, 2])
def test_an_interface_limits_a_signed_sum_of_flows(areas):
    grid = twin_lines() | {"if": {"map": np.array([[4, 1], [4, -2]]), "lims": np.array([[4, -10, 70]])}}
    result = dpdip.solve(grid, interfaces=True, areas=areas)
    assert (result.objective, result.warnings) == (approx(700 + 900), [])
    grid["gen"][1, 8] = 20
    assert {"kind": "interface", "row": 4, "relief": approx(1, abs=1e-3)} in dpdip.solve(
        grid, interfaces=True, areas=areas
    ).diagnosis["limits"]


def test_a_users_constraints_mean_what_they_do_in_pypower():
    grid, quiet = dpdip.load_case("case9"), pypower.ppoption(VERBOSE=0, OUT_ALL=0)
    matrix = sp.csr_matrix(([1.0, 1.0, 1.0, 1.0, -1.0], ([0, 0, 1, 2, 2], [9, 10, 1, 2, 6])), (3, 12))
    grid |= {"A": matrix, "l": np.array([-np.inf, -np.inf, 0.07]), "u": np.array([2.0, 0.02, 0.2])}
    ours, theirs = dpdip.rundcopf(grid, quiet), pypower.rundcopf(copy.deepcopy(grid), quiet)
    assert (theirs["success"], ours["f"] > 5250) == (True, True)
    assert ours["f"] == approx(theirs["f"]) == dpdip.solve(grid, areas=3).objective
    assert ours["bus"][:, [8, 13]] == approx(theirs["bus"][:, [8, 13]], abs=1e-3)


def test_the_screen_and_the_figure_agree_and_name_what_went_out(write, tmp_path):
    outages = write("list.csv", "label,branch,gen\n454,8,\ntower,66,\ntower,67,\n7,,5\n")
    flags = "--contingencies", outages, "--overload-cost", 1000, "--plot", tmp_path / "f.svg"
    screen = dpdip_here("pglib_opf_case118_ieee", *flags).stdout
    figure = (tmp_path / "f.svg").read_text()
    assert f"({screen.partition('congested branches: ')[2].split()[0]} congested)" in figure
    for report in (screen, figure):
        assert "branch 8 (8 to 5), labelled 454" in report
    assert "branch 66 (42 to 49) and branch 67 (42 to 49), labelled tower" in screen
