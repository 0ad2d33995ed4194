import copy

import numpy as np
import pandas as pd
import pypower.api as pypower
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dpdip
from dpdip import CaseError
from tests import grids
from tests.command import assert_one_error, dpdip_command, dpdip_here, strict_json
from tests.grids import branch, bus, case, dcline, gen, polynomial
from tests.oracles import security
from tests.oracles.model import Model
from tests.samples import DATA
from tests.studies.security import brute_force

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PRICES = [
    {},
    {"emergency": 1.6},
    {"overload_cost": 25},
    {"shed_cost": 200},
    {"overload_cost": 90, "shed_cost": 70, "emergency": 1.2},
]


def generated(seed):
    """Two islands, with parallel lines, shifters, a switch, a branch that is out and a DC line; and their outages."""
    random, size = np.random.default_rng(seed), 12
    edges = grids.random_edges(random, size, 2)
    edges += [edges[k] for k in random.integers(0, len(edges), 6)]
    lines = [
        branch(
            *edge + 1,
            x=random.uniform(0.03, 0.3),
            rating=random.choice([0, 35, 60, 90]),
            shift=random.choice([0, 0, 0, 1.0]),
        )
        for edge in edges
    ]
    lines[random.integers(len(lines))][3], lines[random.integers(len(lines))][10] = 0.0, 0
    at = [1, 1, 2, 2, *random.integers(1, size + 1, 5)]
    grid = case(
        [bus(k + 1, random.uniform(-3, 25), 3 if k < 2 else 1) for k in range(size)],
        [gen(k, random.uniform(60, 150)) for k in at],
        lines,
        [polynomial(random.uniform(10, 60), 0) for _ in at],
        dcline=[dcline(1, 2, -10, 10, 0, 0.02)],
    )
    outages = [([k], []) for k in range(len(lines))] + [([], [k]) for k in range(0, len(at), 2)]
    outages += [
        (list(random.choice(len(lines), 2, replace=False)), list(random.choice(len(at), k, replace=False)))
        for k in (0, 0, 1, 2)
    ]
    return grid, outages


def as_table(outages):
    rows = [
        {"label": f"c{k}", kind: row + 1}
        for k, each in enumerate(outages)
        for kind, rows in zip(("branch", "gen"), each, strict=True)
        for row in rows
    ]
    return pd.DataFrame(rows)


@settings(max_examples=24)
@given(
    st.integers(0, 2**32),
    st.sampled_from(PRICES),
    st.sampled_from([(1, "auto"), (1, "auto"), (3, "schur"), (2, "auto")]),
)
def test_generated_grids_cost_what_a_copy_for_each_outage_costs(seed, prices, team):
    grid, outages = generated(seed)
    options = {"dclines": True, "areas": "case", "newton": team[1]} | prices
    result = dpdip.solve(grids.scatter_areas(grid, team[0], seed), contingencies=as_table(outages), **options)
    cost, model = brute_force.cost(grid, outages, **prices), Model(grid, dclines=True)
    enforced = [each for outage in outages if (each := brute_force.after(grid, model, outage))]
    assert (result.status, result.security["outages"]) == ("infeasible" if cost is None else "optimal", len(enforced))
    if cost is not None:
        assert result.objective == approx(cost, rel=1e-6)
        power = np.r_[result.gen["p_mw"], result.dcline["from_mw"]]
        for left, outputs in enforced:
            flow = brute_force.power_flow(left, left.injection @ outputs @ power + result.bus["shed_mw"] - left.load)
            assert (
                abs(flow)
                <= prices.get("emergency", 1) * left.rating + result.branch["overload_mw"][left.branch_on] + 1e-4
            ).all()


@pytest.mark.parametrize("seed", range(4))
def test_prices_are_finite_differences(seed):
    grid, outages = generated(seed)
    options = PRICES[-1] | {"contingencies": as_table(outages), "dclines": True}
    result, checked = dpdip.solve(grid, **options), 0
    for k in range(len(grid["bus"])):
        costs = []
        for step in (-0.01, 0.01):
            moved = copy.deepcopy(grid)
            moved["bus"][k, 2] += step
            costs.append((brute_force.cost(moved, outages, **PRICES[-1]) - result.objective) / step)
        if costs[0] == approx(costs[1], abs=0.05):
            checked += 1
            assert result.bus["lmp"][k] == approx(np.mean(costs), abs=0.02)
    assert checked > 6


@pytest.mark.parametrize("areas", [1, 3])
@pytest.mark.parametrize("row", security.expected_studies()[:12], ids=lambda row: row["case"])
def test_library_studies_get_their_expected_results(row, areas):
    assert security.faults(row, areas=areas, newton="schur") == []


def test_rows_that_span_areas_are_solved_by_neighbour_exchange_too():
    result = dpdip.solve(
        "pglib_opf_case30_ieee", contingencies="all", overload_cost=1000, areas=3, newton="accelerated"
    )
    assert (result.objective, result.inner_iterations > 0) == (approx(155126.647), True)


def test_matpowers_own_contingency_table():
    assert dpdip.solve("case_ACTIVSg500", contingencies="contab_ACTIVSg500", overload_cost=1000).objective == approx(
        80637.936
    )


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


@pytest.mark.parametrize("prices", PRICES[1:])
@pytest.mark.parametrize(("seed", "areas"), [(1, 1), (2, 1), (3, 2)])
def test_each_secure_hour_equals_its_own_solve(seed, areas, prices):
    grid, outages = generated(seed)
    scales, most = [0.6, 1.0, 2.5, 0.8, 0.8, 0.5], [100, 100, 100, 0, 40, 40]
    options = {"contingencies": as_table(outages), "dclines": True, "areas": areas, "newton": "schur"} | prices
    for available in (None, pd.DataFrame({2: most})):
        results = dpdip.solve_scenarios(grid, enumerate(scales), available=available, **options)
        for result, scale, high in zip(results, scales, most, strict=True):
            alone = copy.deepcopy(grid)
            alone["bus"][:, 2] *= scale
            alone["gen"][1, 8] = alone["gen"][1, 8] if available is None else high
            assert (result.objective or 0) == approx(brute_force.cost(alone, outages, **prices) or 0, rel=1e-6)


def twin_lines():
    lines = [branch(1, 2, rating=60), branch(2, 1, rating=60), branch(2, 3)]
    grid = case(
        [bus(1, kind=3), bus(2, 100), bus(3)], [gen(1, 200), gen(2, 200)], lines, [polynomial(10, 0), polynomial(30, 0)]
    )
    grid["branch"][1, 6] = 80
    return grid


def test_the_binding_pair_and_the_skipped_outage_are_reported():
    found = dpdip.solve(twin_lines(), contingencies="all", emergency="b").security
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
    assert all(words in run.stdout for words in ("177 outages checked", "overloaded branches", "shed load"))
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
