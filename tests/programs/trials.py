"""dpdip's verdicts against HiGHS's.

A trial is "disputed" where HiGHS gives dpdip's answer in one of the ways that it is asked, but not in the first.
"""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from tests.programs import generators
from tests.programs.generators import INF, Plan, in_units
from tests.programs.solving import VERDICTS, Answer, by_dpdip, by_highs

OUTCOMES = "right", "disputed", "unanswered", "wrong"
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_SETTINGS = _TIGHT | {"presolve": "off"}, _TIGHT, {"presolve": "off"}, {}, {"solver": "ipx"}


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


def verdicts_of_highs(program):
    """First by the simplex method, with tight tolerances where it can meet them."""
    answers = (by_highs(program, **settings) for settings in _SETTINGS)
    return (answer for answer in answers if answer.status in VERDICTS)


def truth(program):
    return next(verdicts_of_highs(program), None)


def magnified(program):
    """The verdicts of HiGHS in units in which it does not take 1e-9 MW for 0. It is asked only if they are needed."""
    for answer in verdicts_of_highs(in_units(program, power=1e6, money=1e6)):
        yield answer._replace(cost=answer.cost and answer.cost / 1e6)


def trial(kind, program, theirs, cheapest, other_opinions=(), **options):
    ours = by_dpdip(program, **options)
    outcome = outcome_of(ours, theirs, cheapest, options.get("tol", 1e-8), other_opinions)
    return Trial(kind, outcome, ours, theirs, program, options)


def outcome_of(ours, theirs, cheapest, tolerance, other_opinions=()):
    """An optimum must be within ten times the tolerance, or 1e-6, of itself or of the `cheapest` cost that matters."""
    near = max(10 * tolerance, 1e-6)

    def agrees(answer):
        if ours.status != answer.status or ours.status != "optimal":
            return ours.status == answer.status
        return abs(ours.cost - answer.cost) <= near * max(abs(answer.cost), cheapest)

    if ours.status not in VERDICTS:
        return "unanswered"
    if agrees(theirs):
        return "right"
    return "disputed" if any(map(agrees, other_opinions)) else "wrong"


def far_limits_and_units(seed, ranks=1):
    """A program or a plan, with limits of 1e6 to 1e30, in units of 1e-6 to 1e6, to a tolerance of 1e-4 to 1e-9."""
    rng = np.random.default_rng([24, seed])
    kind, drawn = ("plan", Plan(seed).program) if seed % 3 == 0 else ("program", generators.small_program(seed))
    power, money = 10.0 ** rng.uniform(-6, 6, 2) if rng.random() < 0.7 else (1.0, 1.0)
    far = max(10.0 ** rng.integers(6, 31), 1e3 * power)
    program = in_units(drawn, power, money, far)
    if np.abs(np.nan_to_num(program.row_low, neginf=0))[program.is_equation].max(initial=0) >= 1e20:
        return []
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
        return []
    theirs = theirs._replace(cost=theirs.cost and theirs.cost * money)
    return [trial(kind, program, theirs, 1e-3 * money, ranks=ranks, tol=10.0 ** -int(rng.integers(4, 10)))]


def plan_and_follow_ups(seed, ranks=1):
    """A plan, and each thing that a planner would do with it next."""
    rng = np.random.default_rng([26, seed])
    plan, far = Plan(seed), 10.0 ** rng.integers(9, 13)
    program = in_units(plan.program, far=far)
    is_size = program.period < 0

    def tried(kind, variant, theirs=None, also=()):
        theirs = theirs or by_highs(variant)
        theirs = theirs if theirs.status in VERDICTS else truth(variant)
        return (
            [trial(kind, variant, theirs, 1.0, chain(also, verdicts_of_highs(variant)), ranks=ranks)] if theirs else []
        )

    trials = tried("plan", program, truth(program))
    if not trials or trials[0].outcome != "right" or trials[0].ours.status != "optimal":
        return trials
    ours, theirs = trials[0].ours, trials[0].theirs

    aim = np.where(is_size & (program.slope > 0), rng.normal(size=len(is_size)), 0.0)
    budget = theirs.cost + rng.choice([0.01, 0.05, 0.2]) * abs(theirs.cost)
    trials += tried("near-optimal", (near := generators.within_budget(program, budget, aim)), truth(near))
    # At optimal sizes the dispatch costs what the plan does, so HiGHS has already given one opinion of it.
    trials += tried("dispatch", generators.at_sizes(program, ours.x), None, [theirs])
    # The sizes are as an interior-point method without crossover would leave them.
    built = {name: max(ours.x[column], 1e-9) for name, column in plan.sizes.items() if program.low[column] == 0}
    myopic = Plan(seed, built, rng.uniform(1, 1.3)).program
    trials += tried("myopic", in_units(myopic, far=far), None, magnified(myopic))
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
