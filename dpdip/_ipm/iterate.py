"""The primal-dual point, and its residuals."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.fences import Fences
from dpdip._ipm.problem import Problem, Terms, Units
from dpdip._kernels import barrier, network

# Proximal terms on the units' power and on the duals (`give` in barrier.h). They change the matrix and never the
# residuals, so they slow the last digits down and bias nothing. A point takes the lightest that rounding allows.
DAMPINGS = ((1e-10, 1e-10), (1e-8, 1e-8), (1e-8, 1e-6), (1e-6, 1e-6))
_VAST_POWER = 1e4  # per unit; beside more, the default tolerance is lost in rounding, and so grows with it
_ORDINARY_PRICE = 100.0  # congestion alone takes prices this far above the typical cost
_MOST_ROUNDING = 3e-7  # of the objective, that the gap may put down to rounding


class Measures(NamedTuple):
    """How good a point is, over all areas. The same on every rank."""

    objective: float
    dual_objective: float
    primal_residual: float  # the worst imbalance or violation, in per unit
    dual_residual: float  # the worst error in a price, relative to the highest price
    gap: float  # a bound on the error of the objective, relative to `size`
    size: float
    ordinary_size: float  # what the size would be without very dear units
    mu: float  # the mean of slack × dual
    highest_price: float
    highest_power: float
    error: float  # the worst of the residuals and the gap; infinite if anything is not a number


@dataclass
class Direction:
    """A Newton direction. The steps in slacks and duals follow from `values` and `target`."""

    x: Floats
    values: Floats
    target: Floats
    pull: Floats  # the part of the step in each net dual that does not depend on `values`
    longest: tuple[float, float] = (0.0, 0.0)  # the primal and dual steps at which a slack or a dual vanishes

    def steps(self, fraction: float = 1.0) -> tuple[float, float]:
        return min(1.0, fraction * self.longest[0]), min(1.0, fraction * self.longest[1])


def unit_kernel(units: Units, terminals: Terms) -> network.Units:
    return network.Units(units.bus, units.gain, terminals.row, terminals.at, terminals.weight)


class Iterate:
    """The bounded quantities are the units' power, then the lines' or the capacities' limits; see `barrier.h`."""

    def __init__(self, problem: Problem, angle_scale: Floats) -> None:
        self.problem, self.halo, self.angle_scale = problem, problem.halo, angle_scale
        halo, units, lines, limited = problem.halo, problem.units, problem.lines, problem.limited
        self.lines = network.Lines(lines.start, lines.end, lines.susceptance, lines.scale[:limited])
        self.units = unit_kernel(units, problem.terminals)
        self.of_units, self.of_lines = slice(len(units)), slice(len(units), None)
        others = problem.capacities or lines.take(slice(limited))
        self.bound = np.concatenate([units.low, others.low, units.high, others.high]).reshape(2, -1)
        count = self.bound.shape[1]
        self.fences = Fences(self.bound, halo.comm)
        self.sides = max(halo.comm.total(np.count_nonzero(np.isfinite(self.bound))), 1.0)

        self.x = np.zeros((halo.size, 2))  # angle and price
        self.values = np.zeros(count)
        self.power = self.values[self.of_units]
        self.slack, self.dual = np.zeros((2, count)), np.zeros((2, count))  # until a start sets them

        # Set by `compute_residuals`.
        self.shortfall = np.empty((halo.size, 2))  # minus the nodal residuals
        self.weight, self.net, self.pull = np.empty(count), np.empty(count), np.empty(count)
        self.barrier = barrier.Barrier(self.bound, self.slack, self.dual, self.values, self.weight, self.net, self.pull)
        couplings, costs = problem.couplings, (units.slope, units.curvature)
        terms = self.lines, self.units, (couplings.row, couplings.at, couplings.weight), costs, problem.load
        common = *terms, angle_scale, self.x, self.values, self.net, self.weight, self.shortfall
        self.equations = (
            network.CapacityEquations(sized.node, sized.share, sized.slope, sized.curvature, *common)
            if (sized := problem.capacities)
            else network.Equations(*common)
        )
        self.has_slacks = True  # or else `net` and the lines' values are given
        self.cost = self.constant = problem.constant  # this area's share of the objective, and of its fixed part
        self.highest_power = 0.0  # of all areas, as last measured
        self.damping = 0  # its place among the DAMPINGS
        self.mu = 0.0  # about the mean of slack × dual, known before they are measured
        self.price_level = 1.0  # regularization is in units of price, so it follows prices that very dear units set

    @cached_property
    def directions(self) -> list[Direction]:
        """Room for `take_step`."""
        like = np.empty_like
        return [Direction(like(self.x), like(self.values), like(self.slack), like(self.values)) for _ in range(2)]

    def gather(self, nodal: Floats) -> None:
        """Bring every node's sum to its owner."""
        if self.halo.neighbours:
            self.halo.accumulate(nodal)
            nodal[self.halo.own :] = 0.0

    def compute_residuals(self) -> list[float]:
        """Afresh from the variables. Returns this area's sums and worst violation, as `barrier_measure` has them."""
        if self.has_slacks:
            self.equations.update_flows()
            sums = self.barrier.measure(DAMPINGS[self.damping][1], self.price_level, self.mu)
        else:
            sums = self.barrier.check()
        self.equations.update_residuals()
        self.gather(self.shortfall)
        return sums

    def widen_lines(self, width: float) -> None:
        """A line's limits may be so close that the case is feasible only to within the tolerance. Use that."""
        low, high = self.bound[:, self.of_lines]
        extra = np.where(high >= low, 0.5 * np.maximum(width - (high - low), 0.0), 0.0)
        low -= extra
        high += extra

    def follow_prices(self, highest_price: float, most: float) -> bool:
        """Move the price level if it is far from the prices. The residuals are then out of date."""
        level = max(min(highest_price / _ORDINARY_PRICE, most), 1.0)
        is_far = not 0.2 < level / self.price_level < 5
        self.price_level = level if is_far else self.price_level
        return is_far

    def measure(self) -> Measures:
        problem, equations = self.problem, self.equations
        products, dual_objective, violation, worth = self.compute_residuals()
        stationarity, imbalance = equations.largest(self.shortfall)
        turning, trading, payment, highest_price = equations.node_sums()
        quadratic, linear, *unit_terms, unit_error, most = equations.unit_sums()
        self.cost = quadratic + linear + self.constant
        sums = [quadratic + linear, dual_objective + payment - quadratic, products, trading + worth, turning]
        sums += [self.constant, *unit_terms]
        maxima = [max(imbalance, violation), max(stationarity, unit_error), highest_price, most]
        totals, (primal, dual, price, most) = self.halo.comm.agree(sums, maxima)
        cost, bound, products, infeasible, turning, constant, unsettled, turnover, output = totals

        # The cost less its dual bound is the sum of these four. Each is taken alone, so that none can hide another.
        error = products + abs(infeasible) + abs(turning) + unsettled
        # An objective near zero is measured against a MW at the typical cost, or against its terms' rounding.
        floor = max(0.01 * min(1.0, 100 / problem.cost_unit), 1e-6 * turnover)
        size = max(min(abs(cost), abs(cost + constant)), floor)
        if problem.capacities:  # a program's stores count from empty, so a vast one's balance is off by its last digit
            error -= min(abs(infeasible), 1e-15 * price * most, _MOST_ROUNDING * size)
        primal, self.highest_power = primal / max(most / _VAST_POWER, 1.0), most
        dual, gap = dual / max(price, 1.0), error / size
        return Measures(
            objective=cost + constant,
            dual_objective=bound + constant,
            primal_residual=primal,
            dual_residual=dual,
            gap=gap,
            mu=products / self.sides,
            size=size,
            ordinary_size=min(size, max(_ORDINARY_PRICE * output, floor)),
            highest_price=price,
            highest_power=most,
            error=max(primal, dual, gap) if isfinite(cost + bound + constant + products) else inf,
        )

    def gives_way(self, now: Measures, tolerance: float) -> bool:
        """Collective. Whether a fence has a price, so that the point is no answer and must start again."""
        return self.fences.give_way(self.dual, tolerance * max(now.highest_price, 1.0))

    def displacement(self) -> float:
        """About how far the barrier still holds a unit with a curved cost from its best output, in per unit.

        A limit should have no slack or no price. Removing its price would move the unit by price over curvature.
        """
        curvature, comm = self.problem.units.curvature, self.halo.comm
        total, count = comm.agree([curvature.sum(), np.count_nonzero(curvature)])[0]
        return comm.largest(self.barrier.displacement(curvature, total / count)) if count else 0.0

    def advance(self, direction: Direction, primal: float, dual: float) -> None:
        self.barrier.advance(direction.values, direction.target, primal, dual)
        self.equations.advance(direction.x, direction.values, primal, dual)

    def saved(self) -> list[Floats]:
        return [variable.copy() for variable in (self.x, self.values, self.slack, self.dual)]

    def restore(self, saved: list[Floats]) -> None:
        self.x[...], self.values[...], self.slack[...], self.dual[...] = saved
