"""A sample of benchmarks/verdicts.py."""

import numpy as np
import pytest
from pytest import approx

from tests.programs.generators import INF, Builder, Plan, emissions, in_units, with_cap, within_budget
from tests.programs.parts import unlike_parts
from tests.programs.solving import by_dpdip, by_matrix
from tests.programs.trials import far_limits_and_units, plan_and_follow_ups, truth


@pytest.mark.parametrize("first", [0, 15, 30, 45])
def test_far_limits_in_any_units_and_to_any_tolerance(first):
    trials = [trial for seed in range(first, first + 15) for trial in far_limits_and_units(seed, 1 + seed // 3 % 3)]
    assert len(trials) > 10
    assert [str(trial) for trial in trials if trial.outcome != "right"] == []


@pytest.mark.parametrize(("seed", "ranks"), [(0, 1), (1, 2), (2, 3), (5, 2)])
def test_a_plan_and_all_that_a_planner_does_next(seed, ranks):
    trials = plan_and_follow_ups(seed, ranks)
    assert len(trials) == 8
    assert [str(trial) for trial in trials if trial.outcome != "right"] == []


@pytest.mark.parametrize("seed", [3221, 3222])
def test_a_cap_that_can_just_be_met_has_a_price_that_dwarfs_all_others(seed):
    program = in_units(Plan(seed).program)
    capped = with_cap(program, truth(emissions(program)).cost)
    assert by_dpdip(capped).cost == pytest.approx(truth(capped).cost, rel=1e-6)


def test_a_budget_that_is_below_nothing_only_by_rounding_can_be_met():
    program = in_units(Plan(3060).program)
    assert truth(program).cost == pytest.approx(0, abs=1e-9)
    answer = by_dpdip(within_budget(program, -1e-15, aim=-1.0 * (program.period < 0) * (program.slope > 0)))
    assert answer.status == "optimal"
    assert answer.cost == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("ranks", [1, 3])
def test_what_is_not_built_is_exactly_nothing(ranks):
    program = in_units(Plan(0).program)
    sizes = by_dpdip(program, ranks).x[program.period < 0]
    assert np.count_nonzero(sizes == 0) > 3
    assert ((sizes == 0) | (sizes > 1e-3)).all()


@pytest.mark.parametrize("first", [0, 60])
def test_unlike_parts_have_their_own_balances_costs_and_prices(first):
    trials = [trial for seed in range(first, first + 60) for trial in unlike_parts(seed, 1 + seed // 3 % 3)]
    assert {trial.theirs.status for trial in trials} == {"optimal", "infeasible"}
    assert [str(trial) for trial in trials if trial.outcome != "right"] == []


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_line_that_costs_nothing_is_no_larger_than_its_use(ranks):
    model = Builder(2)
    supply, capacity = model.flow(0, INF, 3.0), model.size(None, 0.0, high=1e6)
    there, back = model.flow(), model.flow()
    model.each_period([(1, supply), (-1, there), (1, back)], 0, 0)
    model.each_period([(1, there), (-1, back)], np.array([4.0, 10.0]), np.array([4.0, 10.0]))
    for flow in (there, back):
        model.each_period([(1, flow), (-1, capacity)], -INF, 0)
    answer = by_matrix(model.program(), ranks)
    assert answer.cost == approx(42)
    assert answer.x[[capacity, *there, *back]] == approx([10, 4, 10, 0, 0], abs=1e-7)
