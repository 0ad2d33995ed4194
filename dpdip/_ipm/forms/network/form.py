"""A grid as the method sees it. newton.py has the matrix, and network.pyx the passes over units and lines."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.form import Form
from dpdip._ipm.forms.network.newton import NetworkMatrix
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.forms.network.problem import Problem
from dpdip._ipm.forms.network.start import spring_start
from dpdip._ipm.state import Direction


class NetworkForm(Form):
    point: NetworkPoint

    def __init__(self, problem: Problem, matrix: NetworkMatrix) -> None:
        self.point = NetworkPoint(problem, matrix.angle_scale)
        self.matrix = matrix
        self.objective_unit = problem.cost_unit * problem.power_unit
        self.dearest = problem.dearest
        self._equations = self.point.equations
        self._leftover = np.empty((problem.halo.size, 2))

    def start(self, caution: float) -> None:
        spring_start(self, self.point, self.matrix.system, caution)

    def factorize(self) -> None:
        self.matrix.factorize(self.point)

    def solve(self, offset: Floats, direction: Direction) -> None:
        self._equations.right_side(offset, direction.nodal, direction.values)
        self.matrix.system.solve(direction.nodal)
        self._equations.recover(direction.nodal, direction.values)

    def leftover(self, direction: Direction) -> tuple[float, float]:
        self._equations.leftover(direction.nodal, direction.values, direction.offset, self._leftover)
        self.point.gather(self._leftover)
        dual, primal = self._equations.largest(self._leftover)
        return primal, dual

    def correct(self, direction: Direction) -> None:
        """The change is added to Δp and Δf. To find those again from the sum of the angles and prices would
        magnify that sum's rounding by weights of 1e12."""
        self.matrix.system.solve(self._leftover)
        change = np.zeros_like(direction.values)
        self._equations.recover(self._leftover, change)
        direction.nodal += self._leftover
        direction.values += change

    def advance(self, direction: Direction, primal: float, dual: float) -> None:
        self._equations.advance(direction.nodal, direction.values, primal, dual)
        # A unit that cannot move has no terms, but is priced at both its ends.
        self.matrix.system.fill_halo(self.point.state.nodal)
