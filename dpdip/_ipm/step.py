"""One iteration of Mehrotra's predictor-corrector method, with Gondzio's correctors when it falls short."""

from math import inf, sqrt
from typing import NamedTuple

from dpdip._ipm.form import Form
from dpdip._ipm.point import Measures, Point
from dpdip._ipm.settings import Settings
from dpdip._ipm.state import Direction

_LONGEST = 2.0  # any step beyond 1 is as good as another


class Aim(NamedTuple):
    """What a step works toward."""

    residual: float
    gap: float  # in units of the objective


def take_step(form: Form, now: Measures, aim: Aim) -> None:
    """Collective. The point's residuals are those of `now`, and are out of date afterwards."""
    point = form.point
    state = form.point.state
    settings = form.point.settings
    regularization = state.regularization
    # The prices of an infeasible point may be running away, and are followed only as far as the costs explain them.
    highest_level = inf if now.primal_residual <= aim.residual else form.dearest
    if regularization.follow_prices(now.highest_price, highest_level):
        point.update_residuals()
    # A smaller μ than the gap and the room between narrow limits need would only ruin the matrix's condition.
    least_mu = min(
        settings.least_gap_share * aim.gap / point.sides,
        settings.least_mu_over_tolerance * aim.residual * regularization.price_level,
    )
    # More damping slows the values down, which matters less once they are in their places.
    is_late = now.mu * point.sides <= settings.late_gap * now.size
    ruinous = settings.ruinous_late if is_late or regularization.is_cautious else settings.ruinous

    while True:
        form.factorize()
        direction, mu = _direction(form, now, least_mu)
        excess = _refine(form, direction, now, aim)
        # Where rounding leaves a direction that would raise the residuals, it is found again with more damping.
        if excess < ruinous or not regularization.strengthen():
            break
        point.update_residuals()

    to_boundary = min(max(settings.to_boundary, 1 - now.error), settings.most_to_boundary)
    primal, dual = direction.lengths(to_boundary)
    point.barrier.advance(direction.values, direction.target, primal, dual)
    form.advance(direction, primal, dual)
    state.mu = now.mu + min(primal, dual) * (mu - now.mu)
    regularization.relax()


def _direction(form: Form, now: Measures, least_mu: float) -> tuple[Direction, float]:
    """The direction, and the μ that it aims at."""
    point = form.point
    settings = form.point.settings
    direction, predictor = form.directions

    # The predictor aims every s z at 0. How far it gets sets  σ = (μ_predicted / μ)³.
    form.solve(point.predictor_offset, predictor)
    predicted_mu = _predicted_mu(point, predictor, now.mu)
    centring = min(max(predicted_mu / now.mu, 0.0), settings.most_centring) ** 3 if now.mu else 0.0
    mu = max(centring * now.mu, least_mu)

    # The corrector aims at  σ μ - Δs Δz.  In a grid, a predictor that was cut short says little about that product.
    primal, dual = predictor.lengths()
    share = 1.0 if settings.trusts_short_predictor else min(1.0, 2 * sqrt(primal * dual))
    point.barrier.correct(predictor.values, mu, share, direction.target, direction.offset)
    form.solve(direction.offset, direction)
    _find_longest_steps(point, direction)
    return _recentred(form, direction, predictor, mu), mu


def _recentred(form: Form, direction: Direction, trial: Direction, mu: float) -> Direction:
    """Gondzio's correctors. Each imagines a longer step, and aims the products that it would spoil back toward μ."""
    point = form.point
    settings = form.point.settings
    for _ in range(settings.correctors):
        primal, dual = direction.lengths()
        if min(primal, dual) > settings.short_step:
            break
        hopes = _hoped_for(primal, settings), _hoped_for(dual, settings)
        band = 1 / settings.centrality * mu, settings.centrality * mu
        point.barrier.recentre(direction.values, direction.target, *hopes, *band, trial.target, trial.offset)
        form.solve(trial.offset, trial)
        _find_longest_steps(point, trial)
        new_primal, new_dual = trial.lengths()
        if new_primal * new_dual > settings.kept_gain * primal * dual:
            direction, trial = trial, direction
        if new_primal * new_dual < settings.least_gain * primal * dual:
            break
    return direction


def _hoped_for(length: float, settings: Settings) -> float:
    return min(1.0, settings.corrector_growth * length + settings.corrector_reach)


def _refine(form: Form, direction: Direction, now: Measures, aim: Aim) -> float:
    """Correct a direction until a full step would leave small residuals. Returns those as a multiple of their goals."""
    point = form.point
    settings = form.point.settings
    finest = settings.tolerance_share * aim.residual
    primal_goal = max(finest, settings.residual_share * now.primal_residual)
    dual_goal = max(finest, settings.residual_share * now.dual_residual) * max(now.highest_price, 1.0)
    before = inf
    for corrections in range(settings.refinements + 1):
        primal, dual = form.leftover(direction)
        excess = point.comm.largest(max(primal / primal_goal, dual / dual_goal))
        if corrections == settings.refinements or not 1 < excess < settings.refinement_gain * before:
            break
        before = excess
        form.correct(direction)
    if corrections:
        _find_longest_steps(point, direction)
    return excess


def _predicted_mu(point: Point, predictor: Direction, mu: float) -> float:
    """The mean of  (s + α_p Δs)(z + α_d Δz)  at the predictor's longest steps, which are set too."""
    *sums, primal_ratio, dual_ratio = point.barrier.ratios(predictor.values, None)
    totals, ratios = point.comm.agree(sums, [primal_ratio, dual_ratio])
    _set_longest_steps(predictor, *ratios)
    z_ds, s_dz, ds_dz = (total / point.sides for total in totals)
    primal, dual = predictor.lengths()
    return mu + primal * z_ds + dual * s_dz + primal * dual * ds_dz


def _find_longest_steps(point: Point, direction: Direction) -> None:
    *_, primal_ratio, dual_ratio = point.barrier.ratios(direction.values, direction.target)
    _set_longest_steps(direction, *point.comm.agree([], [primal_ratio, dual_ratio])[1])


def _set_longest_steps(direction: Direction, primal_ratio: float, dual_ratio: float) -> None:
    """From the largest -Δs / s and -Δz / z."""
    direction.longest_primal = 1 / max(primal_ratio, 1 / _LONGEST)
    direction.longest_dual = 1 / max(dual_ratio, 1 / _LONGEST)
