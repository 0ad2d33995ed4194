"""A program's constants."""

from dataclasses import dataclass, replace

from dpdip._ipm.settings import Damping, Settings


@dataclass(frozen=True, kw_only=True)
class ProgramSettings(Settings):
    # The step.
    correctors_over_root: float = 2.0  # how many it may have, over the root of a factorization's work in solves
    most_correctors: int = 12
    correctors_for_retry: int = 8  # with so many, one that fails is tried once more, for a step that is ...
    modest_growth: float = 1.5  # ... this times as long, ...
    modest_reach: float = 0.1  # ... and this much further
    least_corrector_weight: float = 0.1
    most_second_order: float = 1.0  # times μ, that Mehrotra's corrector may aim at
    look_ahead: float = 3.0  # the most by which a step's linearization leans toward the trend of s / z, ...
    look_ahead_step: float = 0.6  # ... after a shorter step than this, ...
    look_ahead_gap: float = 1e-7  # ... while the gap is wider

    # Regularization.
    relative_equation_damping: float = 1e-15  # of a row's own diagonal: about its rounding

    # The start.
    free_weight: float = 0.01  # of a value that has no bound, in the least squares
    least_start_size: float = 0.01  # of the root mean squares of its values, and of its duals
    start_room: float = 30.0  # the least slack, over the first of those
    start_price_margin: float = 0.5  # and its dual, over the second

    # Verdicts.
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

    # Cleaning.
    cleaning_contrast: float = 1e2  # a weight above this holds a value at its bound, and one below its inverse is none
    telling_fall: float = 3.0  # of a slack or a dual in the last step, which tells that it ends at 0 ...
    staying_change: float = 0.3  # ... if the other of the two has changed by less than this share
    cleaning_rounds: int = 3  # each holds the values that have passed a bound, and frees those pulled off theirs
    cleaning_solves: int = 2  # in each round
    cleaning_stiffness: float = 1e12  # the least weight of a held value
    cleaning_margin: float = 1e-11  # a value that is this near to its bound can simply be put there
    cleaning_noise: float = 1e-13  # and a smaller one is 0

    def modestly_hoped_for(self, length: float) -> float:
        return min(1.0, self.modest_growth * length + self.modest_reach)


PROGRAM = ProgramSettings(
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
    corrections_to_damp=4,
    corrections_to_stay=1,
    has_final_damping=True,
    least_progress=0.8,
    doubt_patience=10,
    retries=10,
    judged_within=1e3,
    relaxation_over_mu=1e-3,
    pull_over_mu=1e-3,
)
PROOF = replace(PROGRAM, pull_over_mu=0.0)  # of a program's infeasibility, or of a ray: it needs every dual's own sign
SMALLEST = replace(PROGRAM, settled_share=1e-5)  # of its optima: no judge can tell that of a small part
