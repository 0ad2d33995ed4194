"""dpdip's verdicts against HiGHS's. Each trial is "right", "wrong" or "unanswered"."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tests.programs import generators
from tests.programs.generators import INF, Plan, in_units
from tests.programs.solving import VERDICTS, Answer, by_dpdip, by_highs


class Trial(NamedTuple):
    kind: str
    outcome: str
    ours: Answer
    theirs: Answer
    program: object
    options: dict

    def __str__(self):
        answers = (f"{each.status} {each.cost}" for each in (self.ours, self.theirs))
        return f"{self.kind}, {self.outcome}: {' for '.join(answers)}, in {self.ours.iterations} iterations"


def truth(program):
    """By the simplex method, with tight tolerances where it can meet them. None if it has no verdict."""
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    answers = (
        by_highs(program, **options) for options in (tight | {"presolve": "off"}, tight, {"presolve": "off"}, {})
    )
    return next((answer for answer in answers if answer.status in VERDICTS), None)


def trial(kind, program, theirs, cheapest, **options):
    """An optimum must be within ten times the tolerance, of itself or of the `cheapest` cost that matters."""
    ours = by_dpdip(program, **options)
    outcome = "right" if ours.status == theirs.status else "wrong" if ours.status in VERDICTS else "unanswered"
    if outcome == "right" and ours.status == "optimal":
        near = max(10 * options.get("tol", 1e-8), 1e-6) * max(abs(theirs.cost), cheapest)
        outcome = "right" if abs(ours.cost - theirs.cost) <= near else "wrong"
    return Trial(kind, outcome, ours, theirs, program, options)


def far_limits_and_units(seed, ranks=1):
    """A small program or a plan, with limits of 1e6 to 1e30, in units of 1e-6 to 1e6, to a tolerance of 1e-4 to 1e-9."""
    rng = np.random.default_rng([24, seed])
    kind, drawn = ("plan", Plan(seed).program) if seed % 3 == 0 else ("program", generators.small_program(seed))
    power, money = 10.0 ** rng.uniform(-6, 6, 2) if rng.random() < 0.7 else (1.0, 1.0)
    far = max(10.0 ** rng.integers(6, 31), 1e3 * power)
    program = in_units(drawn, power, money, far)
    if np.abs(np.nan_to_num(program.row_low, neginf=0))[program.is_equation].max(initial=0) >= 1e20:
        return None
    # HiGHS gets the units in which the program was drawn, and the far limits only where they make a difference.
    theirs = truth(in_units(drawn))
    is_beyond = (
        theirs
        and theirs.status == "optimal"
        and far < 1e20
        and np.abs(drawn.matrix @ theirs.x).max() + np.abs(theirs.x).max() > far / power
    )
    if theirs and far < 1e20 and (is_beyond or theirs.status == "unbounded"):
        shrink = max(far / power / 1e9, 1.0)
        theirs = truth(in_units(drawn, 1 / shrink, 1 / shrink, far / power / shrink))
        money *= shrink
    if theirs is None:
        return None
    theirs = theirs._replace(cost=theirs.cost and theirs.cost * money)
    return trial(kind, program, theirs, 1e-3 * money, ranks=ranks, tol=10.0 ** -rng.integers(4, 10))


def plan_and_follow_ups(seed, ranks=1):
    """A plan, and each thing that a planner would do with it next."""
    rng = np.random.default_rng([26, seed])
    plan, far = Plan(seed), 10.0 ** rng.integers(9, 13)
    program = in_units(plan.program, far=far)
    is_size = program.period < 0

    def tried(kind, variant, theirs=None):
        theirs = theirs or by_highs(variant)
        theirs = theirs if theirs.status in VERDICTS else truth(variant)
        return [trial(kind, variant, theirs, 1.0, ranks=ranks)] if theirs else []

    trials = tried("plan", program, truth(program))
    if not trials or trials[0].outcome != "right" or trials[0].ours.status != "optimal":
        return trials
    ours, theirs = trials[0].ours, trials[0].theirs

    aim = np.where(is_size & (program.slope > 0), rng.normal(size=len(is_size)), 0.0)
    budget = theirs.cost + rng.choice([0.01, 0.05, 0.2]) * abs(theirs.cost)
    trials += tried("near-optimal", (near := generators.within_budget(program, budget, aim)), truth(near))
    trials += tried("dispatch", generators.at_sizes(program, ours.x))
    # The sizes are as an interior-point method without crossover would leave them.
    built = {name: max(ours.x[column], 1e-9) for name, column in plan.sizes.items() if program.low[column] == 0}
    trials += tried("myopic", in_units(Plan(seed, built, rng.uniform(1, 1.3)).program, far=far))
    trials += tried("other units", generators.rescaled(program, rng), theirs)

    if (least := truth(generators.emissions(program))) and least.status == "optimal":
        tonnes = np.abs(generators.emissions(program).slope) @ np.abs(least.x)
        trials += tried("just enough", generators.with_cap(program, least.cost))
        trials += tried(
            "infeasible", generators.with_cap(program, least.cost - 10 ** rng.uniform(-3, 0) * (tonnes + 1e3))
        )
    subsidized = rng.choice([column for name, column in plan.sizes.items() if name.startswith(("wind", "sun", "cell"))])
    slope, high = program.slope.copy(), program.high.copy()
    slope[subsidized], high[subsidized] = -slope[subsidized] * 10 ** rng.uniform(-3, 0), INF
    return trials + tried("unbounded", replace(program, slope=slope, high=high))
