"""The primal-dual point, and its residuals."""

from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.standard.problem import LOCK_SCALE, NOWHERE, Problem
from dpdip._kernels import barrier, network
from dpdip._parallel.halo import Halo

# A proximal term on the units' power and on the duals (`give` in barrier.h). It changes the matrix and
# never the residuals, so it slows the last digits down and biases nothing.
DAMPING = 1e-10


@dataclass(frozen=True)
class Measures:
    """How good a point is, over all areas. The same on every rank."""

    objective: float
    dual_objective: float
    primal_residual: float  # the worst imbalance or violation, in per unit
    dual_residual: float  # the worst error in a price, relative to the highest price
    gap: float  # relative to `size`
    size: float
    mu: float  # the mean of slack × dual
    highest_price: float
    highest_power: float

    @property
    def error(self) -> float:
        is_finite = isfinite(self.objective + self.dual_objective + self.mu)  # `max` would pass over a NaN
        return max(self.primal_residual, self.dual_residual, self.gap) if is_finite else inf


@dataclass
class Direction:
    """A Newton direction. The steps in slacks and duals follow from `values` and `target`."""

    x: Floats
    values: Floats
    target: Floats
    pull: Floats  # the part of the step in each net dual that does not depend on `values`
    lock_force: Floats
    longest: tuple[float, float] = (0.0, 0.0)  # the primal and dual steps at which a slack or a dual vanishes

    def steps(self, fraction: float = 1.0) -> tuple[float, float]:
        return min(1.0, fraction * self.longest[0]), min(1.0, fraction * self.longest[1])


class Iterate:
    """The bounded quantities are the units' power, then the limited lines' flows; see `barrier.h`."""

    def __init__(self, problem: Problem, halo: Halo, angle_scale: Floats) -> None:
        self.problem, self.halo, self.angle_scale = problem, halo, angle_scale
        units, lines, limited = problem.units, problem.lines, problem.limited
        self.lines = network.Lines(lines.start, lines.end, lines.susceptance, lines.scale[:limited])
        self.units = network.Units(units.bus, units.gain, units.source[units.source != NOWHERE])
        self.of_units, self.of_lines = slice(len(units)), slice(len(units), None)
        self.bound = np.block([[units.low, lines.low[:limited]], [units.high, lines.high[:limited]]])
        self.sides = max(halo.comm.allreduce([np.count_nonzero(np.isfinite(self.bound))])[0][0], 1.0)
        count = self.bound.shape[1]

        self.x = np.zeros((halo.size, 2))  # angle and price
        self.values = np.zeros(count)
        self.power = self.values[self.of_units]
        self.slack, self.dual = np.ones((2, count)), np.zeros((2, count))
        self.lock_force = np.zeros(len(problem.locks))

        # Set by `compute_residuals`.
        self.shortfall = np.empty((halo.size, 2))  # minus the nodal residuals
        self.unit_residual = np.empty(len(units))
        self.lock_residual = np.zeros(len(problem.locks))
        self.weight, self.net, self.pull = np.empty((3, count))
        self.barrier = barrier.Barrier(self.bound, self.slack, self.dual, np.zeros((2, count)))
        self.damping = DAMPING

        self.directions = [self._empty_direction() for _ in range(2)]  # room for `take_step`

    def _empty_direction(self) -> Direction:
        like = np.empty_like
        return Direction(like(self.x), like(self.values), like(self.slack), like(self.values), like(self.lock_force))

    def compute_residuals(self) -> list[float]:
        """Afresh from the variables. Returns this area's slack × dual, bound terms and worst violation."""
        problem, units, locks, power = self.problem, self.problem.units, self.problem.locks, self.power
        self.lines.values(self.x, self.values[self.of_lines])
        gap, dual_objective, violation = self.barrier.measure(
            self.values, self.damping, self.weight, self.net, self.pull
        )

        self.shortfall[:, 0] = 0.0
        np.negative(problem.load, out=self.shortfall[:, 1])
        self.units.add_injections(power, self.shortfall)
        self.lines.subtract_product(self.x, self.net[self.of_lines], self.shortfall)
        if len(locks):
            locks.subtract_forces(self.lock_force, self.shortfall)
            self.lock_residual = locks.values(self.x) - LOCK_SCALE * locks.target
            violation = max(violation, np.abs(self.lock_residual).max())
            dual_objective -= LOCK_SCALE * float(locks.target @ self.lock_force)
        self.halo.accumulate(self.shortfall)
        self.shortfall[self.halo.own :] = 0.0

        self.units.revenues(self.x, self.unit_residual)
        marginal = units.curvature * power + units.slope + self.net[self.of_units]
        np.subtract(marginal, self.unit_residual, out=self.unit_residual)
        return [gap, dual_objective, violation]

    def measure(self) -> Measures:
        problem, units, power = self.problem, self.problem.units, self.power
        gap, dual_objective, violation = self.compute_residuals()
        stationarity, imbalance = network.largest(self.shortfall, self.angle_scale)
        price, quadratic = self.x[:, 1], 0.5 * (units.curvature * power) @ power
        sums = [
            quadratic + units.slope @ power,
            dual_objective + price @ problem.load - quadratic,
            gap,
            problem.constant,
        ]
        maxima = [
            max(imbalance, violation),
            max(stationarity, np.abs(self.unit_residual).max(initial=0.0)),
            max(price.max(), -price.min()),
            np.abs(power).max(initial=0.0),
        ]
        (cost, bound, gap, constant), (primal, dual, price, most) = (
            a.tolist() for a in self.halo.comm.allreduce(sums, maxima)
        )
        size = max(min(abs(cost), abs(cost + constant)), 0.01)
        return Measures(
            objective=cost + constant,
            dual_objective=bound + constant,
            primal_residual=primal,
            dual_residual=dual / max(price, 1.0),
            gap=max(abs(cost - bound), gap) / size,
            mu=gap / self.sides,
            size=size,
            highest_price=price,
            highest_power=most,
        )

    def displacement(self) -> float:
        """About how far the barrier still holds a unit with a curved cost from its best output, in per unit.

        A limit should have no slack or no price. Removing its price would move the unit by price over curvature.
        """
        curvature, allreduce = self.problem.units.curvature, self.halo.comm.allreduce
        curved = np.flatnonzero(curvature)
        total, count = allreduce([curvature.sum(), len(curved)])[0]
        if not count:
            return 0.0
        units = np.minimum(self.slack[:, curved], self.dual[:, curved] / curvature[curved])
        lines = np.minimum(self.slack[:, self.of_lines], self.dual[:, self.of_lines] * (count / total))
        return float(allreduce(maxima=[max(units.max(initial=0.0), lines.max(initial=0.0))])[1][0])

    def advance(self, direction: Direction, primal: float, dual: float) -> None:
        self.barrier.advance(direction.values, direction.target, primal, dual)
        network.add_step(self.x, direction.x, primal, dual)
        self.power += primal * direction.values[self.of_units]
        self.lock_force += dual * direction.lock_force
