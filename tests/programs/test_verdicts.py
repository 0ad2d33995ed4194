"""A sample of benchmarks/verdicts.py."""

import numpy as np
import pytest

from tests.programs.generators import Plan, in_units
from tests.programs.solving import by_dpdip
from tests.programs.trials import far_limits_and_units, plan_and_follow_ups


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


@pytest.mark.parametrize("ranks", [1, 3])
def test_what_is_not_built_is_exactly_nothing(ranks):
    program = in_units(Plan(0).program)
    sizes = by_dpdip(program, ranks).x[program.period < 0]
    assert np.count_nonzero(sizes == 0) > 3
    assert ((sizes == 0) | (sizes > 1e-3)).all()
