import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dpdip
from dpdip._opf.continuation.reduced import Reduced
from dpdip._readers.cases import read_case
from dpdip._results.solved_case import solved_case
from tests import grids
from tests.oracles.verify import violations

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def degenerate(seed):
    """Equal costs, equal lines in parallel, and round numbers."""
    grid = grids.plain_grid(seed, 25)
    grid["gencost"][:, 4:6] = [0, 20] * np.random.default_rng(seed).integers(0, 3, (len(grid["gen"]), 1))
    grid["branch"][:, 3], grid["branch"][:, 5] = 0.1, 40 * (grid["branch"][:, 5] > 0)
    grid["branch"] = np.vstack([grid["branch"], grid["branch"][::2]])
    grid["bus"][:, 2], grid["gen"][:, 8] = 20, 100
    return grid


def compare_with_cold_solves(grid, seed, varies_generators, hours=8):
    """Returns who answered."""
    random = np.random.default_rng(seed)
    demand = grid["bus"][:, 2] * random.choice([0.25, 0.5, 0.75, 1, 1.25], (hours, 1))
    demand *= random.uniform(0.9, 1.1, demand.shape) if seed % 2 else 1
    most = random.choice([0, 30, 100, 250], (hours, len(grid["gen"][::2])))
    available = pd.DataFrame(most, columns=range(1, len(grid["gen"]) + 1, 2)) if varies_generators else None
    loads = pd.DataFrame(demand, columns=[f"bus {number:.0f}" for number in grid["bus"][:, 0]])
    results = list(dpdip.solve_scenarios(grid, loads, available=available, dclines=True))
    for result, row, limits in zip(results, demand, most, strict=True):
        alone = dpdip.load_case(grid)
        alone["bus"][:, 2] = row
        if varies_generators:
            least = alone["gen"][::2, 9]
            is_on = (limits > 0) | (least < 0)  # one with nothing to give or take pays no no-load cost
            alone["gen"][::2, 7:10] = np.column_stack([is_on, limits, np.minimum(least, limits)])
        cold = dpdip.solve(alone, dclines=True)
        assert (result.status, result.objective or 0) == (cold.status, approx(cold.objective or 0, rel=1e-6, abs=1e-4))
        if result.status == "optimal":
            assert violations(solved_case(read_case(alone), result), dclines=True) == {}
        elif result.diagnosis:
            found, wanted = (each.diagnosis["least_imbalance_mw"] or 0 for each in (result, cold))
            assert found == approx(wanted, rel=1e-3, abs=1e-3)
    return [result.solved_by for result in results]


@settings(max_examples=90)
@given(
    st.sampled_from([grids.wild_grid, degenerate, lambda seed: grids.plain_grid(seed, 30)]),
    st.integers(0, 2**32),
    st.booleans(),
)
def test_each_scenario_equals_its_own_cold_solve(make, seed, varies_generators):
    compare_with_cold_solves(make(seed), seed, varies_generators)


@pytest.mark.parametrize(
    "grid",
    [
        "case30pwl",
        "case118",
        "pglib_opf_case118_ieee__api",
        "pglib_opf_case500_goc",
        "case_RTS_GMLC",
        grids.with_islands(),
    ],
    ids=lambda grid: grid if isinstance(grid, str) else "islands",
)
def test_continuation_answers_once_there_is_an_optimum(grid):
    methods = compare_with_cold_solves(dpdip.load_case(grid), 1, False, hours=12)
    assert methods[0] == "interior_point"
    assert methods.count("continuation") >= 10


@pytest.mark.parametrize("column", [0, 1], ids=["an angle", "a price"])
def test_an_answer_that_fails_its_check_goes_to_the_interior_point_method(monkeypatch, column):
    set_duals = Reduced._conclude

    def spoil(self):
        set_duals(self)
        self.point.state.nodal[3, column] += 1e-4

    monkeypatch.setattr(Reduced, "_conclude", spoil)
    assert compare_with_cold_solves(dpdip.load_case("case118"), 1, False) == ["interior_point"] * 8
