"""Removing what a solve has left of the nodes' residuals, by generalized conjugate residuals.

The factor is of the regularized matrix. Where a program has next to no interior, the true one is almost singular in a
few directions, in which each plain refinement would remove only a trace of the error. A Krylov method finds them.

With the weights w = 1 / goal, the factor's solves c_1 … c_k, and the changes K c that they make in the residuals r:

    w K c_j = Σ R_ij q_i,  for orthonormal q;    R a = -Qᵀ w r

The correction Σ a_j c_j then leaves the least weighted residual that any such sum does. The next solve is for that.
"""

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.form import Residuals
from dpdip._ipm.forms.program.point import Move, ProgramPoint
from dpdip._newton.bordered import BorderedSystem

_PATIENCE = 3  # solves, in which the residual must fall for more to be made


class Refinement:
    """Every method is collective."""

    def __init__(self, point: ProgramPoint, system: BorderedSystem) -> None:
        self._point = point
        self._system = system
        self._vectors = point.vectors

    def excess(self, residual: Floats, goal: Residuals) -> float:
        """Of residuals that have been gathered, over their goals."""
        primal, dual = self._point.worst(residual)
        return self._point.comm.largest(max(primal / goal.primal, dual / goal.dual))

    def remove(self, move: Move, goal: Residuals) -> int:
        """In: the gathered residuals, as its `nodal`. Out: the move that removes them, with no change in the offset.

        Returns how many solves that took.
        """
        point = self._point
        settings = point.settings
        vectors = self._vectors
        unit = np.where(point.is_capacity, goal.dual, goal.primal)
        weight = 1 / unit
        left = weight * move.nodal
        room = np.empty_like(move.values)
        lengths = [self._length(left)]
        solves: list[Floats] = []
        basis: list[Floats] = []
        triangle = np.zeros((settings.refinements, settings.refinements))
        shares: list[float] = []

        while len(solves) < settings.refinements:
            solve = np.empty_like(left)
            vectors.multiply(solve, left, unit)
            self._system.solve(solve)
            change = self._change_by(solve, move.values, room)
            vectors.multiply(change, change, weight)
            column = self._orthogonalize(change, basis)
            if not 0 < column[-1] < np.inf:
                break
            vectors.combine(change, 1 / column[-1], change, 0.0, change)
            triangle[: len(column), len(solves)] = column
            solves.append(solve)
            basis.append(change)
            shares.append(-self._dot(change, left))
            vectors.combine(left, 1.0, left, shares[-1], change)
            lengths.append(self._length(left))
            is_stuck = len(lengths) > _PATIENCE and lengths[-1] > settings.refinement_gain * lengths[-1 - _PATIENCE]
            if is_stuck or point.comm.largest(vectors.largest(left)) <= 1:
                break

        count = len(solves)
        factors = np.linalg.solve(triangle[:count, :count], shares)
        self._combine(solves, factors.tolist(), move, room)
        return count

    def _dot(self, first: Floats, second: Floats) -> float:
        return self._point.comm.total(self._vectors.dot(first, second))

    def _length(self, vector: Floats) -> float:
        return float(np.sqrt(self._dot(vector, vector)))

    def _change_by(self, solve: Floats, values: Floats, net: Floats) -> Floats:
        """K c, gathered. `values` gets its Δv, and `net` its steps in the net duals."""
        point = self._point
        point.equations.recover(solve, values, has_own_steps=False)
        beyond_variables = slice(point.of_limits.start, None)
        self._vectors.multiply(net[beyond_variables], point.weight[beyond_variables], values[beyond_variables])
        change = np.empty(len(solve))
        point.equations.after_step(solve, values, net, False, change)
        point.gather(change)
        return change

    def _orthogonalize(self, vector: Floats, basis: list[Floats]) -> list[float]:
        """In place. Returns its part along each of the basis, and then the length of the rest."""
        parts = []
        for other in basis:
            parts.append(self._dot(other, vector))
            self._vectors.combine(vector, 1.0, vector, -parts[-1], other)
        return [*parts, self._length(vector)]

    def _combine(self, solves: list[Floats], factors: list[float], move: Move, values: Floats) -> None:
        """Each Δv is found again just as it was. That of the summed Δy would have new rounding, times D."""
        move.nodal.fill(0.0)
        move.values.fill(0.0)
        for solve, factor in zip(solves, factors, strict=True):
            self._point.equations.recover(solve, values, has_own_steps=False)
            self._vectors.combine(move.values, 1.0, move.values, factor, values)
            self._vectors.combine(move.nodal, 1.0, move.nodal, factor, solve)
