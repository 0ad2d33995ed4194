"""Starting points."""

import numpy as np

from dpdip._ipm.iterate import Iterate
from dpdip._ipm.kkt import Kkt
from dpdip._ipm.problem import Capacities

_FAR = 0.1  # a bound further away than this share of the whole load is as good as none
_LINE_STIFFNESS = 0.03  # beside a unit's: most lines end well inside their limits
_LEAST_RANGE = 1e-3  # per unit; narrower limits are given this much room at first
_CAUTION = 1.5  # the first slack × dual, over a typical unit's range × price
_WARM_ROOM = 4.0  # the least slack, over the geometric mean of a unit's power and a bound's share of the change
_WARM_CAUTION = 2.0  # the least slack × dual, over that share × price
_FREE_WEIGHT = 0.01  # of a value that has no bound, in the least squares
_ROOM, _PRICE_MARGIN = 10.0, 4.0  # the least slack and its dual, over the root mean squares of values and duals


def cold_start(point: Iterate, kkt: Kkt, caution: float = 1.0) -> None:
    if sized := point.problem.capacities:
        _least_squares_start(point, kkt, sized, caution)
    else:
        _spring_start(point, kkt, caution)


def _spring_start(point: Iterate, kkt: Kkt, caution: float) -> None:
    """Replace each pair of bounds by a spring toward their middle, and solve that problem exactly.

    Its solution balances every bus and has prices of the right size. Slacks are then moved inside
    their bounds, and the springs' forces become duals.
    """
    problem, allreduce = point.problem, point.halo.comm.agree
    units, lines, low, high = point.of_units, point.of_lines, point.bound[0], point.bound[1]
    nearest = np.minimum(np.maximum(low, 0.0), high)
    load, forced, buses = allreduce([np.abs(problem.load).sum(), np.abs(nearest).sum(), point.halo.own])[0]
    point.fences.set(max(load, forced, 1e-3))
    load = max(load, point.fences.scale, 1e-3)

    reach = np.full(len(low), _FAR * load)
    reach[units][np.isinf(low[units]) != np.isinf(high[units])] = load / buses
    if (slacks := problem.slacks).start < slacks.stop:
        reach[slacks] = np.minimum(np.abs(point.bound[:, slacks]).min(axis=0).clip(min=load / buses), _FAR * load)
    bottom, top = np.maximum(low, nearest - reach), np.minimum(high, nearest + reach)
    middle, half = 0.5 * (top + bottom), np.maximum(0.5 * (top - bottom), _LEAST_RANGE)

    marginal = np.abs(problem.units.slope + problem.units.curvature * middle[units])
    ranges, count, worth = allreduce([half[units].sum(), len(marginal), marginal @ half[units]])[0]
    typical_range, price = (ranges / count, max(worth / ranges, 1e-3)) if count else (1.0, 1.0)

    _clear(point)
    point.follow_prices(price, problem.dearest)
    # Any angles lead to the same solution. At flat ones a bus's mismatch, which may be sent, is its load.
    point.x[:, 0] = point.halo.ids % 1009 * 1e-6
    point.power[...] = middle[units]
    point.compute_residuals()
    np.divide(price, half, out=point.weight)
    point.weight[slacks] *= _LINE_STIFFNESS
    point.weight[lines] *= _LINE_STIFFNESS
    step = point.directions[0]
    step.pull[units] = 0.0
    np.multiply(point.weight[lines], point.values[lines] - middle[lines], out=step.pull[lines])
    kkt.factorize(point)
    kkt.solve(point, step.pull, step)
    point.x += step.x
    kkt.system.fill_halo(point.x)
    point.values += step.values

    point.mu = caution * _CAUTION * price * typical_range
    point.barrier.step_inside(step.values, step.pull, half, point.mu)


def _least_squares_start(point: Iterate, kkt: Kkt, sized: Capacities, caution: float) -> None:
    """After Mehrotra: the smallest values that meet the equations, and the smallest duals that meet the costs.

    Both come from one factorization. Slacks and duals are then set well above the size of those, since capacities
    without a limit give no other scale.
    """
    problem, comm, (low, high) = point.problem, point.halo.comm, point.bound
    nearest, is_finite = np.minimum(np.maximum(low, 0.0), high), np.isfinite(point.bound)
    point.fences.set(max(*comm.agree([np.abs(problem.load).sum(), np.abs(nearest).sum()])[0], 1.0))
    _clear(point)
    point.price_level, point.power[...] = 1.0, nearest[point.of_units]
    point.compute_residuals()
    point.weight[...] = np.where(is_finite.any(axis=0), 1.0, _FREE_WEIGHT)
    both, primal = point.directions
    both.pull[...] = primal.pull[...] = point.weight * (point.values - nearest)
    primal.pull[point.of_units] -= problem.units.slope + problem.units.curvature * point.power
    primal.pull[len(low) - len(sized.slope) :] -= sized.slope
    kkt.factorize(point)
    for step in (both, primal):
        kkt.solve(point, step.pull, step)
    point.values += primal.values
    point.x[:, 0], point.x[:, 1] = primal.x[:, 0], both.x[:, 1] - primal.x[:, 1]
    net = point.weight * (both.values - primal.values)

    values, nets, count = comm.agree([point.values @ point.values, net @ net, len(net)])[0]
    size, price = (max(np.sqrt(total / max(count, 1)), 0.01) for total in (values, nets))
    room = _ROOM * max(size, point.fences.scale / max(count, 1))
    point.mu = caution * room * _PRICE_MARGIN * price
    point.slack[...] = np.where(is_finite, np.maximum([point.values - low, high - point.values], room), 1.0)
    point.dual[...] = (np.maximum([-net, net], 0.0) + point.mu / point.slack) * is_finite


def _clear(point: Iterate) -> None:
    point.damping, point.highest_power = 0, 0.0
    point.x.fill(0.0)
    point.dual.fill(0.0)
    point.slack.fill(1.0)


def carry_over(point: Iterate, earlier: Iterate) -> None:
    """Take the optimum of a problem that had other rows and units. A new row's slack starts at its limit."""
    point.fences.scale = earlier.fences.scale
    point.fences.set(earlier.fences.load)
    for target, source, ours, theirs in [
        (point.x.T, earlier.x.T, point.halo.ids, earlier.halo.ids),
        *(
            (new, old, point.problem.keys(), earlier.problem.keys())
            for new, old in [(point.values[None], earlier.values[None]), (point.dual, earlier.dual)]
        ),
    ]:
        _, here, there = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
        target[:, here] = source[:, there]
    point.slack.fill(1.0)
    is_new, slacks = ~np.isin(point.problem.keys(), earlier.problem.keys()), point.problem.slacks
    point.compute_residuals()
    values = point.values[slacks] + is_new[slacks] * point.shortfall[point.problem.units.bus[slacks], 1]
    point.values[slacks] = np.clip(values, *point.bound[:, slacks])
    is_finite = np.isfinite(point.bound)
    point.slack[...] = np.where(is_finite, [point.values - point.bound[0], point.bound[1] - point.values], 1.0)
    point.dual[0, point.of_units] += is_new[point.of_units] * point.problem.units.slope
    point.dual *= is_finite
    point.price_level = earlier.price_level


def warm_start(point: Iterate, moved: float) -> None:
    """From the optimum for a load that has since `moved` by this much in the area, bus by bus.

    An optimum sits on its bounds, where no step can leave them. So back away from them, the further the
    more the load has moved.
    """
    is_finite, point.damping = np.isfinite(point.bound), 0
    price = np.abs(point.x[: point.halo.own, 1])
    sums = [moved, np.abs(point.power).sum(), len(point.power), price.sum(), len(price)]
    moved, power, count, prices, buses = point.halo.comm.allreduce(sums)[0]
    share = max(moved / point.sides, 1e-7)
    room = _WARM_ROOM * np.sqrt(share * max(power / max(count, 1), share))
    np.maximum(point.slack, room, out=point.slack, where=is_finite)
    point.mu = _WARM_CAUTION * share * max(prices / buses, 1e-3)
    np.maximum(point.dual, point.mu / point.slack, out=point.dual, where=is_finite)


def back_off(point: Iterate, mu: float) -> None:
    """From an optimum, to where no slack times its dual is below `mu`. Of each pair the smaller is raised."""
    is_finite, point.damping, point.mu = np.isfinite(point.bound), 0, mu
    slack = np.maximum(point.slack, mu / np.maximum(point.dual, np.sqrt(mu)))
    np.copyto(point.slack, slack, where=is_finite)
    np.maximum(point.dual, mu / point.slack, out=point.dual, where=is_finite)
