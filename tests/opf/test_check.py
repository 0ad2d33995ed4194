"""The check of a grid's optimum, on points that are wrong in one way each; and the verdicts that rest on it."""

import numpy as np
import pytest

from dpdip._opf.check import Answer, Check
from tests.grids import branch, bus, case, gen, polynomial
from tests.opf.islands import unlike_islands
from tests.team import model_of, on_each_area

SMALL = 1e-6


def two_islands():
    """In each, a cheap generator fills a line of 40 MW, and a dear one gives the other 60. The second is tiny."""
    buses = [bus(1, kind=3), bus(2, 100), bus(3, kind=3), bus(4, 100 * SMALL)]
    gens = [gen(1, 200), gen(2, 200), gen(3, 200 * SMALL), gen(4, 200 * SMALL)]
    lines = [branch(1, 2, x=0.1, rating=40), branch(3, 4, x=0.1, rating=40 * SMALL)]
    return case(buses, gens, lines, [polynomial(10, 0), polynomial(30, 0)] * 2)


def error_of(flow=40.0, dear=None, prices=(10, 30), rent=20.0, island=1):
    """With that island's point changed."""
    points = np.array([[40.0, 60.0, 10, 30, 20]] * 2)
    points[island] = [flow, 100 - flow if dear is None else dear, *prices, rent]
    mw = points[:, :2] * [[1], [SMALL]]
    angles = np.column_stack([[0, 0], -0.1 * mw[:, 0] / 100])
    answer = Answer(mw.ravel(), angles.ravel(), points[:, 2:4].ravel(), np.array([points[:, 4], [0, 0]]))
    [checked] = on_each_area(two_islands(), lambda subgrid: Check(model_of(subgrid))(subgrid.buses.demand_mw, answer))
    return checked.error


def test_the_optimum_passes():
    assert error_of() < 1e-14


@pytest.mark.parametrize("island", [0, 1])
@pytest.mark.parametrize(
    "wrong",
    [
        {"dear": 59.9999},  # short
        {"flow": 40.0001},  # past the rating
        {"flow": 39.9},  # a price on a limit that is not reached
        {"prices": (10, 29.9), "rent": 19.9},  # a unit runs at a loss
        {"rent": 19.9999},  # the prices do not fit the grid
        {"flow": -40.0, "dear": 140.0},  # at the other limit
        {"flow": np.nan},
        {"prices": (np.inf, 30)},
    ],
    ids=str,
)
def test_a_point_that_is_wrong_in_either_island_fails(wrong, island):
    assert not error_of(**wrong, island=island) <= 1e-8


@pytest.mark.parametrize("first", [0, 50])
def test_unlike_islands_have_their_own_balances_costs_and_prices(first):
    trials = [trial for seed in range(first, first + 50) for trial in unlike_islands(seed, 1 + seed // 3 % 3)]
    assert {trial.theirs.status for trial in trials} == {"optimal", "infeasible"}
    assert [str(trial) for trial in trials if trial.outcome != "right"] == []
