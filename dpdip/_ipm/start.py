"""Starting points."""

import numpy as np

from dpdip._ipm.iterate import Iterate
from dpdip._ipm.kkt import Kkt

_FAR = 0.1  # a bound further away than this share of the whole load is as good as none
_LINE_STIFFNESS = 0.03  # beside a unit's: most lines end well inside their limits
_LEAST_RANGE = 1e-3  # per unit; narrower limits are given this much room at first
_CAUTION = 1.5  # the first slack × dual, over a typical unit's range × price
_WARM_ROOM = 4.0  # the least slack, over the geometric mean of a unit's power and a bound's share of the change
_WARM_CAUTION = 2.0  # the least slack × dual, over that share × price


def cold_start(point: Iterate, kkt: Kkt, caution: float = 1.0) -> None:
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

    point.damping, point.highest_power = 0, 0.0
    point.x.fill(0.0)
    point.dual.fill(0.0)
    point.slack.fill(1.0)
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
    point.values += step.values

    point.mu = caution * _CAUTION * price * typical_range
    point.barrier.step_inside(step.values, step.pull, half, point.mu)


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
