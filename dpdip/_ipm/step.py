"""One iteration of Mehrotra's predictor-corrector method. Each form has its own search for the direction."""

from math import inf
from typing import NamedTuple

from dpdip._ipm.form import Form, Lengths, Residuals
from dpdip._ipm.point import Measures, Point
from dpdip._ipm.settings import Settings


class Aim(NamedTuple):
    """What a step works toward."""

    residual: float
    gap: float  # in units of the objective
    keeps_margin: bool = False  # of μ over the errors in the prices


def take_step(form: Form, now: Measures, aim: Aim) -> None:
    """Collective. The point's residuals are those of `now`, and are out of date afterwards."""
    point = form.point
    search = form.search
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
    least_mu = max(least_mu, _mu_beside_residuals(form, now, aim))
    goal = _residual_goal(settings, now, aim)
    # More damping slows the values down, which matters less once they are in their places.
    is_late = now.mu * point.sides <= settings.late_gap * now.size
    ruinous = settings.ruinous_late if is_late or regularization.is_cautious else settings.ruinous
    if is_late and settings.has_final_damping:
        if _are_prices_held_back(point, now, aim):
            goal = goal._replace(primal=settings.held_residual_share * now.primal_residual)
            ruinous = 1.0
        elif _are_values_held_back(point, now, aim):
            regularization.lighten()

    search.aim_at(goal)
    while True:
        form.factorize()
        mu = search.find(now.mu, least_mu)
        excess = search.refine(goal)
        # Where rounding leaves a direction that would raise the residuals, it is found again with more damping.
        if excess < ruinous or not (search.fall_back() or regularization.strengthen()):
            break
        point.update_residuals()

    to_boundary = min(max(settings.to_boundary, 1 - now.error), settings.most_to_boundary)
    if min(search.longest) < settings.blocked_step:
        to_boundary = settings.blocked_to_boundary
    primal, dual = search.longest.within(to_boundary)
    search.take(primal, dual)
    state.mu = now.mu + min(primal, dual) * (mu - now.mu)
    regularization.relax(search.corrections)


def _are_prices_held_back(point: Point, now: Measures, aim: Aim) -> bool:
    """Whether it is the worth of the residuals, more than Σ s z, that keeps the objective above its dual.

    A program with next to no interior has prices that are far too high along a direction in which the dual objective
    hardly changes. They would have to come down by  residual / ε  in each step, where ε is no less than the rounding of
    G, and so of 1 / ρ. So only a larger ρ lets them.
    """
    complementarity = now.mu * point.sides
    priced_residual = now.objective - now.dual_objective - complementarity - now.misprice
    return priced_residual > max(complementarity, aim.gap)


def _are_values_held_back(point: Point, now: Measures, aim: Aim) -> bool:
    """Whether errors in the prices hold the gap open. Each moves its value by only  error / ρ  in a step."""
    return now.misprice > max(now.mu * point.sides, aim.gap)


def _mu_beside_residuals(form: Form, now: Measures, aim: Aim) -> float:
    """The objective less its dual is  Σ s z  less what the residuals are worth at the present prices and values.

    Where Σ s z has fallen below that worth, the point is near the vertices of a problem that is not ours, and has to
    crawl from one to the next. That happens when the start was too small, so μ is raised again.

    A proof of infeasibility needs every dual's sign right, and μ is the margin that they have for their errors.
    """
    settings = form.point.settings
    sides = form.point.sides
    if now.error <= settings.settled_error:
        return 0.0
    worth = now.mu + (now.dual_objective - now.objective) / sides
    is_crawling = worth > now.mu and min(form.search.longest) < settings.crawling_step
    if is_crawling and not form.point.state.regularization.is_cautious:  # the last start is large, and tries otherwise
        wanted = settings.worth_multiple * worth
    else:
        wanted = settings.proof_margin * now.misprice / sides if aim.keeps_margin else 0.0
    return min(wanted, settings.most_mu_growth * now.mu)


class Prediction(NamedTuple):
    longest: Lengths  # of the predictor's steps
    mu: float  # σ μ, for the correctors to aim at
    second_order: float  # the mean of  -Δs Δz,  which Mehrotra's corrector adds to that


def after_predictor(point: Point, sums: list[float], mu: float, least_mu: float) -> Prediction:
    """Collective. The predictor aims every s z at 0. How far it gets sets  σ = (μ_predicted / μ)³.

    `sums` are this rank's of z Δs, s Δz and Δs Δz, and then its largest -Δs / s and -Δz / z.
    """
    totals, ratios = point.comm.agree(sums[:3], sums[3:])
    longest = Lengths.of_ratios(*ratios)
    z_ds, s_dz, ds_dz = (total / point.sides for total in totals)
    primal, dual = longest.within(1.0)
    predicted_mu = mu + primal * z_ds + dual * s_dz + primal * dual * ds_dz
    centring = min(max(predicted_mu / mu, 0.0), point.settings.most_centring) ** 3 if mu else 0.0
    return Prediction(longest, max(centring * mu, least_mu), -ds_dz)


def _residual_goal(settings: Settings, now: Measures, aim: Aim) -> Residuals:
    """What a full step may leave."""
    finest = max(settings.tolerance_share * aim.residual, settings.finest_goal)
    primal = max(finest, settings.residual_share * now.primal_residual)
    dual = max(finest, settings.residual_share * now.dual_residual)
    return Residuals(primal * settings.vastness(now.largest_value), dual * max(now.highest_price, 1.0))
