"""What a user may choose, and the constants that both forms share. Amounts and prices are in a form's scaled units."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple, get_args

from dpdip._keywords import COUNT, Keywords, is_fraction, keyword, number_or_word, option

TIGHT_INNER_TOL = 1e-10  # that of Minot and Li's note
Newton = Literal["auto", "splitting", "accelerated", "overlap", "schur"]
NOTES_TAU = 0.5
_OWN_SOLVER = (
    "a class with the methods factorize and solve",
    lambda value: isinstance(value, type) and hasattr(value, "factorize") and hasattr(value, "solve"),
)


@dataclass(frozen=True, kw_only=True)
class SolverOptions(Keywords):
    """The solver."""

    newton: Newton | type = keyword(
        "auto", "how the areas solve for the Newton step", choices=get_args(Newton), or_else=_OWN_SOLVER
    )
    tol: float = keyword(
        1e-8, "on the residuals and the relative gap", parse=float, rule=("between 0 and 1", is_fraction)
    )
    max_iter: int = keyword(200, "the most interior-point iterations", "N", parse=int, rule=COUNT)
    inner_tol: float | Literal["adaptive"] | None = keyword(
        None, "for each inner iteration (default: adaptive, but 1e-10 for splitting)", "TOL|adaptive",
        parse=number_or_word(float),
        rule=("between 0 and 1, or 'adaptive'", lambda value: value == "adaptive" or is_fraction(value)),
    )  # fmt: skip
    max_inner: int = keyword(20_000_000, "the most inner iterations in one linear solve", "N", parse=int, rule=COUNT)
    tau: float = keyword(
        NOTES_TAU, "the weight of the ties in the note's splitting", parse=float,
        rule=("0 or more", lambda value: isinstance(value, Real) and 0 <= float(value) < math.inf),
    )  # fmt: skip

    @property
    def adapts(self) -> bool:
        return self.inner_tol == "adaptive" or (self.inner_tol is None and self.newton != "splitting")

    @property
    def first_inner_tol(self) -> float:
        return TIGHT_INNER_TOL if self.inner_tol is None or self.inner_tol == "adaptive" else self.inner_tol

    def tau_warnings(self, has_notes_splitting: bool) -> list[str]:
        """The note's splitting needs its formulation, and several areas."""
        if self.tau == NOTES_TAU or isinstance(self.newton, type):
            return []
        if not has_notes_splitting or self.newton not in ("splitting", "accelerated"):
            return [
                f"{option('tau')} has no effect here: it belongs to {option('newton', 'splitting')} and "
                f"{option('newton', 'accelerated')}, with {option('formulation', 'paper')} on several areas"
            ]
        if self.tau < NOTES_TAU and self.newton == "splitting":
            return [f"with tau = {self.tau:g}, below 1/2, Proposition 1 no longer holds: the splitting may diverge"]
        return []


class Damping(NamedTuple):
    """The weights of the two proximal terms, at a price level of 1."""

    primal: float
    dual: float


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The defaults are a network's. Each form adds its own."""

    # The step. How much care it is worth depends on what a factorization costs beside a solve.
    correctors: int = 2  # Gondzio's, at most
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
    ruinous_late: float = 10.0  # the same, once Σ s z has fallen ...
    late_gap: float = 1e-4  # ... to this share of the objective

    # Regularization.
    dampings: tuple[Damping, ...] = (
        Damping(1e-10, 1e-10),
        # Where more rows bind than units are free, a larger δ would keep their duals from moving. So ρ grows first.
        Damping(1e-7, 1e-10),
        Damping(1e-5, 1e-10),
        Damping(1e-7, 1e-8),
        Damping(1e-6, 1e-6),
    )
    corrections_to_damp: float = math.inf  # after a refinement of so many solves, the next step gets dampings[1], ...
    corrections_to_stay: float = math.inf  # ... and so do the later ones, for as long as each needs this many
    has_final_damping: bool = False  # whether a late step's ρ is chosen for whatever holds the gap open: ...
    held_residual_share: float = 0.1  # ... large enough for a step to leave only this much of the residuals, ...
    lightest_damping: Damping = Damping(1e-14, 1e-13)  # ... or as small as this
    equation_damping: float = 1e-12  # for islands and rows in which nothing can respond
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
