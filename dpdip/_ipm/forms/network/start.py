"""A grid's starting points: from nothing, and from an optimum."""

import numpy as np

from dpdip._arrays import Floats, Integers, Mask
from dpdip._ipm.form import Form, Residuals
from dpdip._ipm.forms.network.point import ANGLE, PRICE, NetworkPoint
from dpdip._ipm.forms.network.search import NetworkSearch
from dpdip._newton.system import NewtonSystem


def spring_start(form: Form, point: NetworkPoint, search: NetworkSearch, system: NewtonSystem, caution: float) -> None:
    """Replace each pair of bounds by a spring toward their middle, and solve that problem exactly.

    Its solution balances every bus and has prices of the right size. Slacks are then moved inside
    their bounds, and the springs' forces become duals.
    """
    problem = point.problem
    state = point.state
    settings = point.settings
    units = point.of_units
    lines = point.of_lines
    middle, half_range = _likely_ranges(point)
    marginal_cost = np.abs(problem.units.slope + problem.units.curvature * middle[units])
    sums = [half_range[units].sum(), len(marginal_cost), marginal_cost @ half_range[units]]
    (all_ranges, count, worth), _ = point.comm.agree(sums)
    typical_range = all_ranges / count if count else 1.0
    price = max(worth / all_ranges, settings.least_price) if count else 1.0

    state.clear()
    state.regularization.follow_prices(price, problem.dearest)
    state.nodal[:, ANGLE] = _scattered_angles(point.halo.ids)
    point.power[...] = middle[units]
    point.update_residuals()

    # A spring's force is  W (v - middle),  and takes the place of the net dual.
    np.divide(price, half_range, out=point.weight)
    if len(problem.slacks):
        point.weight[problem.slacks] *= settings.line_stiffness
    point.weight[lines] *= settings.line_stiffness
    step = search.direction
    step.offset[units] = 0.0
    np.multiply(point.weight[lines], state.values[lines] - middle[lines], out=step.offset[lines])
    search.aim_at(Residuals(settings.start_residual * typical_range, settings.start_residual * price))
    form.factorize()
    search.solve(step.offset, step)
    state.nodal += step.nodal
    system.fill_halo(state.nodal)
    state.values += step.values

    state.mu = caution * settings.spring_caution * price * typical_range
    point.barrier.step_inside(step.values, step.offset, half_range, state.mu)


def _likely_ranges(point: NetworkPoint) -> tuple[Floats, Floats]:
    """The middle and the half-width of the range in which each value is likely to end. It sets the fences too."""
    problem = point.problem
    settings = point.settings
    units = point.of_units
    low, high = point.bounds
    nearest = np.minimum(np.maximum(low, 0.0), high)
    (load, forced, nodes), _ = point.comm.agree([np.abs(problem.load).sum(), np.abs(nearest).sum(), point.halo.own])
    point.fences.set(max(load, forced, settings.least_range))
    load = max(load, point.fences.scale, settings.least_range)

    far = settings.far_share * load
    mean_load = load / nodes
    reach = np.full(len(low), far)
    is_one_sided = np.isinf(low[units]) != np.isinf(high[units])
    reach[units][is_one_sided] = mean_load
    if len(slacks := problem.slacks):
        nearer_limit = np.abs(point.bounds[:, slacks]).min(axis=0)
        reach[slacks] = np.minimum(np.maximum(nearer_limit, mean_load), far)
    bottom = np.maximum(low, nearest - reach)
    top = np.minimum(high, nearest + reach)
    return 0.5 * (top + bottom), np.maximum(0.5 * (top - bottom), settings.least_range)


def _scattered_angles(ids: Integers) -> Floats:
    """Any angles lead to the same solution. But at flat ones a bus's mismatch, which may be sent, is its load."""
    prime = 1009
    microradian = 1e-6
    return (ids % prime).astype(float) * microradian


def carry_over(point: NetworkPoint, earlier: NetworkPoint) -> float:
    """Take the optimum of a problem that had other rows, units or limits. Returns how far it is outside these limits.

    A new row's slack starts at its limit.
    """
    state = point.state
    problem = point.problem
    point.fences.scale = earlier.fences.scale
    point.fences.set(earlier.fences.load)
    here, there = matching(point.halo.ids, earlier.halo.ids)
    state.nodal[here] = earlier.state.nodal[there]
    here, there = matching(problem.keys(), earlier.problem.keys())
    state.values[here] = earlier.state.values[there]
    state.dual[:, here] = earlier.state.dual[:, there]
    is_new = np.ones(len(state.values), bool)
    is_new[here] = False

    state.slack.fill(1.0)
    point.update_residuals()
    slacks = problem.slacks
    left_by_rows = point.node_residual[problem.units.bus[slacks], PRICE]
    state.values[slacks] = np.clip(state.values[slacks] + is_new[slacks] * left_by_rows, *point.bounds[:, slacks])

    low, high = point.bounds
    is_finite = np.isfinite(point.bounds)
    state.slack[...] = np.where(is_finite, [state.values - low, high - state.values], 1.0)
    state.dual[0, point.of_units] += is_new[point.of_units] * problem.units.slope
    state.dual *= is_finite
    state.regularization.price_level = earlier.state.regularization.price_level
    return float(-state.slack.clip(max=0).sum())


def matching(ours: Integers, theirs: Integers) -> tuple[Integers | slice, Integers | slice]:
    """The places of the keys that both have."""
    if np.array_equal(ours, theirs):
        return slice(None), slice(None)
    _, here, there = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    return here, there


def give_sides(point: NetworkPoint, places: Mask, net_dual: Floats) -> None:
    """Slacks and duals for the values at these `places`, with s z near μ and about this z_upper - z_lower."""
    state = point.state
    low, high = point.bounds[:, places]
    is_finite = np.isfinite([low, high])
    distance = np.array([state.values[places] - low, high - state.values[places]])
    pressure = np.maximum([-net_dual[places], net_dual[places]], 0.0)
    least_slack = point.settings.least_restored_product * state.mu / np.maximum(pressure, np.sqrt(state.mu))
    slack = np.where(is_finite, np.maximum(distance, least_slack), 1.0)
    # The side that is not pressed gets μ / s, and the other that much more, so that their difference is kept.
    common = np.where(is_finite.all(axis=0), state.mu / slack.max(axis=0), 0.0)
    least_dual = point.settings.least_restored_product * state.mu / slack
    state.slack[:, places] = slack
    state.dual[:, places] = np.maximum(pressure + common, least_dual) * is_finite


def fill_gaps(point: NetworkPoint, is_missing: Mask) -> None:
    """In a saved point. A row that cannot bind may be there in one cut and not in another, and its slack with it."""
    point.update_residuals()
    slacks = point.problem.slacks
    point.state.values[slacks] += is_missing[slacks] * point.node_residual[point.problem.units.bus[slacks], PRICE]
    give_sides(point, is_missing, np.zeros(len(is_missing)))


def warm_start(point: NetworkPoint, moved: float) -> None:
    """From the optimum for a load that has since `moved` by this much in the area, bus by bus.

    An optimum sits on its bounds, where no step can leave them. So back away from them, the further the
    more the load has moved.
    """
    state = point.state
    settings = point.settings
    prices = np.abs(state.nodal[: point.halo.own, PRICE])
    sums = [moved, np.abs(point.power).sum(), len(point.power), prices.sum(), len(prices)]
    (moved, all_power, units, all_prices, nodes), _ = point.comm.allreduce(sums)
    share = max(moved / point.sides, settings.least_warm_share)  # of the change, for each bound
    mean_power = max(all_power / max(units, 1), share)
    mean_price = max(all_prices / nodes, settings.least_price)

    is_finite = np.isfinite(point.bounds)
    state.regularization.stage = 0
    state.mu = settings.warm_caution * share * mean_price
    np.maximum(state.slack, settings.warm_room * np.sqrt(share * mean_power), out=state.slack, where=is_finite)
    np.maximum(state.dual, state.mu / state.slack, out=state.dual, where=is_finite)


def back_off(point: NetworkPoint, mu: float) -> None:
    """From an optimum, to where no s z is below `mu`. Of each pair the smaller is raised."""
    state = point.state
    is_finite = np.isfinite(point.bounds)
    state.regularization.stage = 0
    state.mu = mu
    np.maximum(state.slack, mu / np.maximum(state.dual, np.sqrt(mu)), out=state.slack, where=is_finite)
    np.maximum(state.dual, mu / state.slack, out=state.dual, where=is_finite)
