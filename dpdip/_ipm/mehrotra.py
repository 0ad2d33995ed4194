"""One iteration of Mehrotra's predictor-corrector method, with Gondzio's correctors when it falls short."""

from math import inf, sqrt

from dpdip._ipm.iterate import DAMPINGS, Direction, Iterate, Measures
from dpdip._ipm.kkt import Kkt

# Where rounding leaves a direction that would raise the residuals, it is found again with more damping.
_RUINOUS = 1e3  # times the goal for the residuals


def take_step(point: Iterate, now: Measures, kkt: Kkt, tolerance: float, wanted_gap: float) -> None:
    """Work toward residuals of `tolerance` and an absolute gap of `wanted_gap`."""
    primal_goal = max(0.1 * tolerance, 1e-3 * now.primal_residual)
    dual_goal = max(0.1 * tolerance, 1e-3 * now.dual_residual) * max(now.highest_price, 1.0)
    # The prices of an infeasible point may be running away, and are followed only as far as the costs explain them.
    explained = inf if now.primal_residual <= tolerance else point.problem.dearest
    if point.follow_prices(now.highest_price, explained):
        point.compute_residuals()
    # A smaller mu than the gap and the room between narrow limits need would only ruin the matrix's condition.
    least_mu = min(0.1 * wanted_gap / point.sides, 10 * tolerance * point.price_level)
    for damping in range(point.damping, len(DAMPINGS)):
        if damping != point.damping:
            point.damping = damping
            point.compute_residuals()
        step, mu = _direction(point, now, kkt, least_mu)
        corrections, excess = kkt.refine(point, step, primal_goal, dual_goal)
        if excess < _RUINOUS:
            break
    if corrections:
        _agree_on_steps(point, step)
    lengths = step.steps(min(max(kkt.tactics.to_boundary, 1 - now.error), 0.9999))
    point.advance(step, *lengths)
    kkt.system.fill_halo(point.x)  # a unit that cannot move has no terms, but is priced at both its ends
    point.mu = now.mu + min(lengths) * (mu - now.mu)
    point.damping = max(point.damping - 1, 0)


def _direction(point: Iterate, now: Measures, kkt: Kkt, least_mu: float) -> tuple[Direction, float]:
    """The direction, and the barrier parameter that it aims at."""
    (step, trial), tactics = point.directions, kkt.tactics
    kkt.factorize(point)

    # The predictor aims straight at the optimum. How far it gets sets the barrier parameter.
    kkt.solve(point, point.pull, trial)
    z_ds, s_dz, ds_dz = _agree_on_steps(point, trial, aimed=False)
    primal, dual = trial.steps()
    reached = now.mu + primal * z_ds + dual * s_dz + primal * dual * ds_dz
    centring = min(max(reached / now.mu, 0.0), 0.8) ** 3 if now.mu else 0.0
    mu = max(centring * now.mu, least_mu)

    # The corrector. In a grid, a predictor that was cut short says little about the second-order term.
    share = 1.0 if tactics.trusts_short_predictor else min(1.0, 2 * sqrt(primal * dual))
    point.barrier.correct(trial.values, mu, share, step.target, step.pull)
    kkt.solve(point, step.pull, step)
    _agree_on_steps(point, step)

    for _ in range(tactics.correctors):
        primal, dual = step.steps()
        if min(primal, dual) > tactics.short_step:
            break
        hopes = min(1.0, 1.5 * primal + 0.1), min(1.0, 1.5 * dual + 0.1)
        point.barrier.recentre(step.values, step.target, *hopes, 0.1 * mu, 10 * mu, trial.target, trial.pull)
        kkt.solve(point, trial.pull, trial)
        _agree_on_steps(point, trial)
        gain = trial.steps()[0] * trial.steps()[1]
        if gain > 1.01 * primal * dual:
            step, trial = trial, step
        if gain < tactics.least_gain * primal * dual:
            break
    return step, mu


def _agree_on_steps(point: Iterate, direction: Direction, aimed: bool = True) -> list[float]:
    """Set the direction's longest steps. For the predictor, returns the means of z Δs, s Δz and Δs Δz."""
    *sums, primal, dual = point.barrier.ratios(direction.values, direction.target if aimed else None)
    totals, reciprocals = point.halo.comm.agree([] if aimed else sums, [primal, dual])
    direction.longest = 1 / max(reciprocals[0], 0.5), 1 / max(reciprocals[1], 0.5)
    return [total / point.sides for total in totals]
