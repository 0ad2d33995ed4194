"""The Newton system with slacks, duals and power eliminated:

[ H   B ] [Δθ]        H = Aᵀ diag(weight) A, over the limited lines
[ B  -G ] [Δy] = r    G = U diag(response) Uᵀ, response = 1 / (curvature + weight)
"""

from collections.abc import Callable

import numpy as np

from dpdip._arrays import Floats, Indices, sum_at
from dpdip._ipm.standard.iterate import Direction, Iterate
from dpdip._ipm.standard.problem import LOCK_SCALE, NOWHERE, Problem
from dpdip._kernels import network
from dpdip._newton.boundary import InnerRule
from dpdip._newton.system import NewtonSystem
from dpdip._parallel.halo import Halo

# These change the matrix, never the residuals, so they bias nothing.
_BALANCE_REGULARIZATION = 1e-12  # on G, for islands in which nothing can respond
_LOCK_WEIGHT = 1e7  # an augmented Lagrangian's
_ANCHOR_WEIGHT = 1.0  # any will do: it only picks the angle that a whole island is free to turn by
_REFINEMENTS = 4


class Kkt:
    """Serves any problem with the same edges as the one that it was analysed for."""

    def __init__(self, problem: Problem, halo: Halo, method: str, rule: InnerRule, note: Callable[[str], None]) -> None:
        self._halo, lines = halo, problem.lines
        strength = sum_at(lines.start, lines.scale, halo.size) + sum_at(lines.end, lines.scale, halo.size)
        halo.accumulate(strength)
        #: Turns a bus's residual of stationarity in the angle into a difference of prices.
        self.angle_scale = 1 / np.where(strength > 0, strength, LOCK_SCALE)[: halo.own]
        self.system = NewtonSystem(halo, *problem.edges(), method, rule, note, self._row_scale)
        links = np.count_nonzero(problem.units.source != NOWHERE)
        self._line_slots, self._link_slots, self._lock_slots = np.split(
            self.system.rows.slots, [len(lines), len(lines) + links]
        )
        self._nodal = np.empty((halo.size, 2))
        self._response = np.empty(0)

    def _row_scale(self, buses: Indices) -> Floats:
        return np.column_stack([self.angle_scale[buses], np.ones(len(buses))])

    def factorize(self, point: Iterate) -> None:
        rows, problem = self.system.rows, point.problem
        self._response = 1 / (problem.units.curvature + point.weight[point.of_units] + point.damping)
        rows.values.fill(0.0)
        point.lines.assemble(point.weight[point.of_lines], self._line_slots, rows.values)
        rows.values[rows.diagonal[problem.anchors], 0] += _ANCHOR_WEIGHT / self.angle_scale[problem.anchors]
        if len(problem.locks):
            stiffness, locks = _LOCK_WEIGHT * LOCK_SCALE**2, problem.locks
            np.add.at(rows.values[:, 0], self._lock_slots, -stiffness)
            rows.values[rows.diagonal[locks.start[locks.end == NOWHERE]], 0] += stiffness
        network.regularize(_BALANCE_REGULARIZATION, rows.diagonal, rows.values)
        point.units.assemble(self._response, rows.diagonal, self._link_slots, rows.values)
        self.system.factorize()

    def solve(self, point: Iterate, pull: Floats, direction: Direction) -> None:
        """The direction that removes the point's residuals and has the given `pull`."""
        x, locks = direction.x, point.problem.locks
        drift = -self._response * (point.unit_residual + pull[point.of_units])
        x[...] = point.shortfall
        point.lines.subtract_forces(pull[point.of_lines], x)
        point.units.add_injections(drift, x)
        if len(locks):
            locks.subtract_forces(_LOCK_WEIGHT * point.lock_residual, x)
        self.system.solve(x)
        self._recover(point, x, direction.values)
        direction.values[point.of_units] += drift
        if len(locks):
            direction.lock_force = _LOCK_WEIGHT * (locks.values(x) + point.lock_residual)

    def refine(self, point: Iterate, direction: Direction, primal_goal: float, dual_goal: float) -> tuple[int, float]:
        """Correct a direction until a full step along it would leave residuals below the goals.
        Returns the number of corrections, and the residuals that remain as a multiple of their goals.

        Corrections are added to the power and the flows, never recomputed from the sum of the angles
        and prices: weights of 1e12 would magnify that sum's rounding.
        """
        error, locks, before = self._nodal, point.problem.locks, np.inf
        for done in range(_REFINEMENTS + 1):
            lines = point.of_lines
            error[...] = point.shortfall
            point.units.add_injections(direction.values[point.of_units], error)
            force = point.weight[lines] * direction.values[lines] + direction.pull[lines]
            point.lines.subtract_product(direction.x, force, error)
            if len(locks):
                locks.subtract_forces(direction.lock_force, error)
            self._halo.accumulate(error)
            error[self._halo.own :] = 0.0
            dual, primal = network.largest(error, self.angle_scale)
            excess = self._halo.comm.allreduce(maxima=[max(primal / primal_goal, dual / dual_goal)])[1][0]
            if done == _REFINEMENTS or not 1 < excess < 0.5 * before:
                break
            before = excess
            self.system.solve(error)
            change = np.empty_like(direction.values)
            self._recover(point, error, change)
            direction.x += error
            direction.values += change
            if len(locks):
                direction.lock_force += _LOCK_WEIGHT * locks.values(error)
        return done, excess

    def _recover(self, point: Iterate, x: Floats, values: Floats) -> None:
        point.units.revenues(x, values[point.of_units])
        values[point.of_units] *= self._response
        point.lines.values(x, values[point.of_lines])
