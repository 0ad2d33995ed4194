import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dpdip
from tests import grids
from tests.judge import assert_agrees_with_peers
from tests.oracles.library import expected_rows, judge
from tests.oracles.verify import violations

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDS = st.integers(0, 2**32)
LIBRARY_CASES = [
    "case30pwl",
    "case39",
    "case300",
    *(f"pglib_opf_case{name}" for name in ("57_ieee__api", "89_pegase", "200_activ__sad", "588_sdet")),
]


@settings(max_examples=200)
@given(SEEDS, st.sampled_from([1, 1, 2, 3, 6]), st.sampled_from(["auto", "schur", "schur"]), st.booleans())
@example(352, 1, "schur", True)
@example(463, 1, "schur", False)
@example(191, 6, "schur", False)
def test_generated_grids_get_the_peers_status_and_cost(seed, areas, newton, powermodels):
    grid = grids.scatter_areas(grids.wild_grid(seed), areas, seed)
    model = "powermodels" if powermodels else "matpower"
    assert_agrees_with_peers(grid, areas="case", newton=newton, dclines=True, branch_model=model)


def test_the_generated_grids_are_both_feasible_and_not():
    statuses = [dpdip.solve(grids.wild_grid(seed), dclines=True).status for seed in range(40)]
    assert min(statuses.count("optimal"), statuses.count("infeasible")) >= 10


@given(st.sampled_from(LIBRARY_CASES), SEEDS, st.integers(1, 5), st.booleans())
def test_disturbed_library_cases_get_the_peers_status_and_cost(name, seed, areas, at_random):
    grid = grids.scatter_areas(grids.disturbed(name, seed), areas, seed)
    assert_agrees_with_peers(grid, areas="case" if at_random else areas, newton="schur")


@pytest.mark.parametrize(
    "row",
    [row for library in ("pypower", "matpower", "pglib") for row in expected_rows(library, 3100)],
    ids=lambda row: row["case"],
)
def test_library_cases_get_their_expected_results(row):
    assert judge(row)[1] == []


@pytest.mark.parametrize(
    ("table", "column", "condition"),
    [
        ("gen", 1, "balance"),
        ("bus", 13, "prices across lines"),
        ("bus", 8, "flows"),
        ("branch", 17, "complementarity"),
        ("gen", 21, "marginal costs"),
    ],
)
def test_the_independent_check_catches_a_spoiled_answer(table, column, condition):
    solved = dpdip.rundcopf("pglib_opf_case30_ieee", {"OUT_ALL": 0})
    assert violations(solved) == {}
    solved[table][1, column] += 0.01
    assert condition in violations(solved)
