"""Every pair of features under every driver, on one rank and on three, against the independent model."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import dpdip
from dpdip._api.options import HorizonOptions
from dpdip._drivers import needs
from tests.ranks import ROOT
from tests.studies.market.model import HABITS, PERIODS, Model, random_study
from tests.studies.market.test_market import EXPLAINED, assert_books_balance

pytestmark = pytest.mark.filterwarnings("ignore:storage unit", "ignore:.*gen has the fuel")
PAIRS = [set(pair) for pair in combinations(HABITS.split(), 2) if pair != ("relaxed", "committed")]
OF_PERIODS = {"outages", "requirements", "committed"}
COUPLING = {"storage", "ramps"}


def by_one_solve(study, **options):
    """Of the first period."""
    case = {name: np.copy(table) if name in ("bus", "gen") else table for name, table in study.case.items()}
    options = study.options | options
    case["bus"][:, 2] *= options.pop("loads")["scale"].iloc[0]
    case["gen"][4, 8] = options.pop("available")["gen 5"].iloc[0]
    return [dpdip.solve(case, **options)], None


def by_series(study, **options):
    series = dpdip.solve_scenarios(study.case, **study.options, **options)
    return list(series), series.totals


def by_horizon(study, **options):
    schedule = dpdip.solve_periods(study.case, **study.options, **options)
    return schedule.periods if schedule.objective is not None else [schedule], vars(schedule)


def by_windows(study, **options):
    """Coupled periods get one window, which has the horizon's optimum."""
    return by_horizon(study, window=PERIODS if study.is_coupled else 3, ahead=1, **options)


REFUSED = {by_one_solve: OF_PERIODS | COUPLING, by_series: COUPLING, by_horizon: set(), by_windows: set()}


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("driver", REFUSED, ids=lambda driver: driver.__name__)
def test_each_pair_agrees_with_another_model_or_is_refused_for_its_needs(driver, ranks):
    optimal = 0
    for number, pair in enumerate(PAIRS):
        study = random_study(4 * number + (0 if driver is by_windows else ranks), pair)  # a window is never cyclic
        options = {"areas": ranks, "newton": "schur", "explain": EXPLAINED}
        if pair & REFUSED[driver]:
            with pytest.raises(dpdip.CaseError, match=r"cannot go with a (single solve|series): it needs periods"):
                driver(study, **options)
            continue
        results, totals = driver(study, **options)
        cost = Model(study, 1 if driver is by_one_solve else PERIODS, results).lp.solve()
        statuses = {each.status for each in results}
        assert statuses - {"optimal"} == (set() if cost is not None else {"infeasible"}), pair
        if cost is not None:
            optimal += 1
            assert sum(each.objective for each in results) == approx(cost, rel=1e-7), pair
            assert totals is None or assert_books_balance(study, results, totals) is None
    assert optimal > 25


def test_the_manual_has_the_table_of_what_goes_with_what():
    assert needs.table(HorizonOptions) in (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
