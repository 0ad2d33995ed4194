"""What a user may choose, and every constant of the method. Amounts and prices are in a form's scaled units."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal, NamedTuple, get_args

from dpdip._keywords import COUNT, Keywords, is_fraction, keyword, number_or_word

TIGHT_INNER_TOL = 1e-10  # that of Minot and Li's note
Newton = Literal["auto", "splitting", "accelerated", "schur"]


@dataclass(frozen=True, kw_only=True)
class SolverOptions(Keywords):
    """The solver."""

    newton: Newton = keyword("auto", "how the areas solve for the Newton step", choices=get_args(Newton))
    tol: float = keyword(
        1e-8, "on the residuals and the relative gap", parse=float, rule=("between 0 and 1", is_fraction)
    )
    max_iter: int = keyword(200, "the most interior-point iterations", "N", parse=int, rule=COUNT)
    inner_tol: float | Literal["adaptive"] = keyword(
        TIGHT_INNER_TOL, "for each inner iteration", "TOL|adaptive", parse=number_or_word(float),
        rule=("between 0 and 1, or 'adaptive'", lambda value: value == "adaptive" or is_fraction(value)),
    )  # fmt: skip
    max_inner: int = keyword(20_000_000, "the most inner iterations in one linear solve", "N", parse=int, rule=COUNT)
    tau: float = keyword(
        0.5, "the splitting's tau", parse=float,
        rule=("0 or more", lambda value: isinstance(value, Real) and 0 <= float(value) < math.inf),
    )  # fmt: skip

    @property
    def adapts(self) -> bool:
        return self.inner_tol == "adaptive"


class Damping(NamedTuple):
    """The weights of the two proximal terms, at a price level of 1."""

    primal: float
    dual: float


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The defaults are a network's."""

    # The step. How much care it is worth depends on what a factorization costs beside a solve.
    correctors: int = 2  # Gondzio's, at most. A program may have more: ...
    correctors_over_root: float = 2.0  # ... this times the root of its factorization's work over a solve's, ...
    most_correctors: int = 12  # ... up to so many
    least_corrector_weight: float = 0.1
    most_second_order: float = 1.0  # times μ, that Mehrotra's corrector may aim at in a program
    short_step: float = 0.5  # a longer one gets none
    corrector_growth: float = 1.5  # a corrector aims at this times the step, ...
    corrector_reach: float = 0.1  # ... and this much further
    centrality: float = 10.0  # it moves the products s z that are further than this factor from μ
    kept_gain: float = 1.01  # in the product of the two step lengths, for a corrector to be kept
    least_gain: float = 1.1  # and for another to be tried
    most_centring: float = 0.8  # σ is at most the cube of this
    to_boundary: float = 0.995  # of the way, until the error is smaller than what that leaves
    most_to_boundary: float = 0.9999
    blocked_step: float = 0.0  # the value that blocks a shorter one would block the next too, ...
    blocked_to_boundary: float = 0.9  # ... unless the step only goes this far
    least_gap_share: float = 0.1  # μ need not fall below what leaves this share of the wanted gap
    least_mu_over_tolerance: float = 10.0  # unless that is too large for the room between narrow limits

    # A program's μ waits for its residuals.
    crawling_step: float = 0.0  # after a shorter one, if the residuals are worth more than Σ s z, ...
    worth_multiple: float = 3.0  # ... that is aimed at this times their worth
    proof_margin: float = 5.0  # in the second search for a proof, it is always kept at this times the misprice
    most_mu_growth: float = 10.0  # in one aim
    settled_error: float = 1e-5  # below which the residuals' worth is mostly rounding

    # Iterative refinement.
    refinements: int = 4
    refinement_gain: float = 0.5  # that one must bring for another to be tried
    residual_share: float = 1e-3  # of the present residuals, that a full step may leave
    tolerance_share: float = 0.1  # or of the tolerance, if that is more
    finest_goal: float = 0.0  # or what rounding leaves anyway, which is no reason for more damping
    ruinous: float = 1e3  # times that; such a direction is found again with more damping
    ruinous_late: float = 1e3  # the same, once Σ s z has fallen ...
    late_gap: float = 1e-4  # ... to this share of the objective
    loosest_inner_tol: float = 1e-4

    # Regularization.
    dampings: tuple[Damping, ...] = (
        Damping(1e-10, 1e-10),
        Damping(1e-8, 1e-8),
        Damping(1e-8, 1e-6),
        Damping(1e-6, 1e-6),
    )
    has_final_damping: bool = False  # whether a late step's ρ is chosen for whatever holds the gap open: ...
    held_residual_share: float = 0.1  # ... large enough for a step to leave only this much of the residuals, ...
    lightest_damping: Damping = Damping(1e-14, 1e-13)  # ... or as small as this
    equation_damping: float = 1e-12  # for islands and rows in which nothing can respond
    relative_equation_damping: float = 0.0  # of a row's own diagonal
    relaxation_over_mu: float = 0.0  # every bound gives way by this, so that there always is an interior
    cautious_relaxation_over_mu: float = 0.1  # in a program's last start
    most_relaxation: float = 1e-2
    pull_over_mu: float = 0.0  # so a value that costs nothing stays within the inverse of this
    most_pull: float = 1e-5  # of the price level, so that it never changes what is cheap
    ordinary_value: float = 100.0  # the damping on a larger one would keep it from ever getting to its place
    ordinary_price: float = 100.0  # congestion alone takes prices this far above the typical cost
    cautious_ordinary_price: float = 1e4  # in a program's last start: one cap's price may have damped all else too much
    price_drift: float = 5.0  # the factor by which prices may move before their level follows

    # Measures.
    vast_value: float = 1e4  # beside more, the default tolerance is lost in rounding, and so grows with it
    objective_rounding: float = 1e-6  # an objective near 0 is measured against this share of its terms

    # Termination.
    patience: int = 25  # iterations in which the error must fall, or progress has stopped
    least_progress: float = 0.5  # below this share of the best before them
    doubt_patience: int = 5  # iterations in which the violations must fall, or the problem is thought infeasible
    doubt_progress: float = 0.8  # to this share of what they were
    runaway_price: float = 1e4  # a price above this, and ten times the dearest cost, is a sign of that too
    worth_keeping: float = 1e-2  # the error from which on the best point is saved
    # The cost is flat near its least value, so the gap can close while a unit is still a tenth of a MW from its place.
    steps_for_curves: int = 2
    settling_steps: int = 12  # where very dear units run, the gap can close before the cheap ones count at all
    own_gap_over_tolerance: float = 10.0  # to which each part's own gap is closed, if rounding allows it
    settled_share: float = 1.0  # of the objective, to which the gap is closed before the judge is asked
    finest_settling: float = 1e-4  # of the tolerance
    judged_within: float = 1.0  # times the tolerance: the judge is asked about a point that gets no nearer than this
    retries: int = 5  # steps after the judge has refused an optimum
    retry_tightening: float = 0.1  # of the tolerance, for each of those

    # The least violation, and rays.
    negligible_over_tolerance: float = 10.0  # a smaller violation is none
    violation_gap: float = 1e-5  # the relative accuracy of the least violation
    stalled_ease: float = 50.0  # by which that is eased where rounding has stopped the progress
    ray_tolerance: float = 1e-7

    # A network's starts.
    far_share: float = 0.1  # a bound further away than this share of the whole load is as good as none
    least_range: float = 1e-3  # narrower limits are given this much room at first
    least_price: float = 1e-3
    line_stiffness: float = 0.03  # of a line's spring beside a unit's: most lines end well inside their limits
    spring_caution: float = 1.5  # the first μ, over a typical unit's range × price
    least_warm_share: float = 1e-7  # of the change in the load, for each bound
    warm_room: float = 4.0  # the least slack, over the geometric mean of that share and a unit's power
    warm_caution: float = 2.0  # the first μ, over that share × price
    least_restored_product: float = 0.1  # over μ, of a slack and a dual that were not saved
    nudges: tuple[float, ...] = (1e-3, 1e-5)  # the costs that are tried on units that had better do less

    # A program's start.
    free_weight: float = 0.01  # of a value that has no bound, in the least squares
    least_start_size: float = 0.01  # of the root mean squares of its values, and of its duals
    start_room: float = 30.0  # the least slack, over the first of those
    start_price_margin: float = 0.5  # and its dual, over the second

    # A program's verdicts.
    least_program_size: float = 1e-4  # against which its objective is measured
    runaway_value: float = 1e4  # times the whole load: a sign that the cost may fall without end, ...
    runaway_patience: int = 4  # ... if in so many iterations the errors in the prices ...
    runaway_progress: float = 0.5  # ... have not fallen to this share
    ray_search_error: float = 1e-3  # from which on a direction is worth checking
    slight_violation: float = 1e-5  # from which on a point is worth checking for feasibility
    stuck_violation_gap: float = 0.05  # a proof needs no more, though the least violation is then only as exact
    proof_residual_share: float = 0.1  # of the tolerance, at which a path of least violation aims its residuals, ...
    proof_gap_share: float = 1e-3  # ... and its gap
    least_proof_size: float = 1e-2  # against which that path's gap is measured

    # Cleaning a program's solution.
    cleaning_contrast: float = 1e2  # a weight above this holds a value at its bound, and one below its inverse is none
    telling_fall: float = 3.0  # of a slack or a dual in the last step, which tells that it ends at 0 ...
    staying_change: float = 0.3  # ... if the other of the two has changed by less than this share
    cleaning_rounds: int = 3  # each holds the values that have passed a bound, and frees those pulled off theirs
    cleaning_solves: int = 2  # in each round
    cleaning_stiffness: float = 1e12  # the least weight of a held value
    cleaning_margin: float = 1e-11  # a value that is this near to its bound can simply be put there
    cleaning_noise: float = 1e-13  # and a smaller one is 0

    # Fences, and starting again.
    fence_reach: float = 10.0  # times the whole load
    least_fence_growth: float = 100.0  # when they give way, toward the nearest true limit
    # This is squared each time that they give way. It starts small, because an optimum is more often a little beyond
    # a fence than at the true limit, which may be 1e15.
    most_fence_growth: float = 100.0
    fence_touch: float = 1e-3  # of their reach: a value that is nearer presses on its fence, whatever the price
    restart_caution: float = 1e3  # times the usual first μ

    def vastness(self, largest_value: float) -> float:
        """The unit in which violations are measured."""
        return max(largest_value / self.vast_value, 1.0)

    def hoped_for(self, length: float) -> float:
        return min(1.0, self.corrector_growth * length + self.corrector_reach)

    def band(self, mu: float) -> tuple[float, float]:
        """In which a corrector wants the products s z."""
        return 1 / self.centrality * mu, self.centrality * mu


NETWORK = Settings()
PROGRAM = Settings(
    correctors=4,
    short_step=0.9,
    corrector_growth=2.5,
    corrector_reach=0.2,
    centrality=3.0,
    least_gain=1.02,
    most_centring=0.7,
    to_boundary=0.95,
    blocked_step=0.7,
    crawling_step=0.5,
    refinements=8,
    refinement_gain=0.8,
    tolerance_share=1e-3,
    finest_goal=1e-13,
    ruinous_late=30.0,
    dampings=(Damping(1e-10, 1e-13), Damping(1e-8, 1e-13), Damping(1e-6, 1e-13), Damping(1e-4, 1e-13)),
    has_final_damping=True,
    relative_equation_damping=1e-15,  # about its own rounding
    least_progress=0.8,
    doubt_patience=10,
    retries=10,
    judged_within=1e3,
    relaxation_over_mu=1e-3,
    pull_over_mu=1e-3,
)
PROOF = replace(PROGRAM, pull_over_mu=0.0)  # of a program's infeasibility, or of a ray: it needs every dual's own sign
SMALLEST = replace(PROGRAM, settled_share=1e-5)  # of its optima: no judge can tell that of a small part
