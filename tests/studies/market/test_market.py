"""Random studies with any of the options, against another model; and their books."""

import numpy as np
import pytest
from pytest import approx

import dpdip
from tests.studies.market.model import HOURS, PERIODS, Model, random_study

pytestmark = pytest.mark.filterwarnings("ignore:storage unit", "ignore:.*gen has the fuel")
EXPLAINED = [3, 5]
NUDGE_MW = 1e-2


def solved(study, **more):
    """Each period's result, and the totals."""
    options = study.options | {"explain": EXPLAINED} | more
    if study.is_coupled or "window" in more:
        schedule = dpdip.solve_periods(study.case, **options)
        return schedule.periods, vars(schedule)
    series = dpdip.solve_scenarios(study.case, **options)
    return list(series), series.totals


def assert_books_balance(study, results, totals):
    costs = dict(zip(*totals["cost_total"].values(), strict=True))
    assert list(costs)[:6] == ["energy", "carbon", "reserves", "reserve_shortage", "shedding", "overloads"]
    objective = HOURS * sum(each.objective for each in results)
    assert sum(costs.values()) - costs["start_up"] == approx(objective, rel=1e-7)

    paid = earned = 0.0
    for result, scale in zip(results, study.options["loads"]["scale"], strict=True):
        price, lines = result.bus["lmp"], result.dcline
        paid += HOURS * price @ (scale * study.case["bus"][:, 2] - result.bus.get("shed_mw", 0))
        earned += HOURS * (lines["to_mw"] @ price[lines["to"] - 1] - lines["from_mw"] @ price[lines["from"] - 1])
        ends = price[result.branch["from"] - 1] + price[result.branch["to"] - 1]
        earned += HOURS * result.branch.get("loss_mw", 0 * ends) @ ends / 2  # each is charged twice what it takes
        parts = result.price_parts
        assert "other" not in parts["kind"]
        assert [parts["amount"][parts["bus"] == bus].sum() for bus in EXPLAINED] == approx(price[[2, 4]], abs=1e-4)
    earned += totals["gen_total"]["revenue"].sum() + totals["storage_total"]["revenue"].sum()
    assert paid == approx(earned + totals["limit_total"]["rent"].sum(), rel=1e-5)


def assert_prices_agree(model, cost, results, rng):
    """Where the cost has the same slope on both sides."""
    t, bus = rng.integers(PERIODS), rng.integers(6)
    prices = {("bus", t, bus): results[t].bus["lmp"][bus]}
    if model.products and results[t].product["requirement_mw"][-2] > NUDGE_MW:
        prices["product", t, "slow"] = results[t].product["price"][-2]
    for name, price in prices.items():
        above, below = ((model.lp.solve(name, by) - cost) / by for by in (NUDGE_MW, -NUDGE_MW))
        assert min(below, 400) - 0.01 <= price <= above + 0.01


def trial(seed):
    """Whether it had an optimum."""
    study = random_study(seed)
    results, totals = solved(study, areas=1 + seed % 3)
    model = Model(study, results=results)
    cost = model.lp.solve()
    assert all(each.status == "optimal" for each in results) == (cost is not None)
    if cost is None:
        assert {each.status for each in results} <= {"optimal", "infeasible"}
        return False
    assert sum(each.objective for each in results) == approx(cost, rel=1e-7)
    assert_prices_agree(model, cost, results, np.random.default_rng(seed))
    assert_books_balance(study, results, totals)
    if seed % 4 == 0:
        results, totals = solved(study, window=2, ahead=1, areas=1 + seed % 2)
        assert len(results) < PERIODS or assert_books_balance(study, results, totals) is None
    return True


@pytest.mark.parametrize("first", range(0, 36, 6))
def test_random_studies_agree_with_another_model_and_their_books_balance(first):
    assert sum(map(trial, range(first, first + 6))) >= 3
