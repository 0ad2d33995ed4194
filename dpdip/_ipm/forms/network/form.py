"""A grid as the method sees it. newton.py has the matrix, and network.pyx the passes over units and lines."""

from dpdip._ipm.form import Form
from dpdip._ipm.forms.network.newton import NetworkMatrix
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.forms.network.problem import Problem
from dpdip._ipm.forms.network.search import NetworkSearch
from dpdip._ipm.forms.network.start import spring_start


class NetworkForm(Form):
    point: NetworkPoint
    search: NetworkSearch

    def __init__(self, problem: Problem, matrix: NetworkMatrix) -> None:
        self.point = NetworkPoint(problem, matrix.angle_scale)
        self.matrix = matrix
        self.search = NetworkSearch(self.point, matrix.system)
        self.objective_unit = problem.cost_unit * problem.power_unit
        self.dearest = problem.dearest

    def start(self, caution: float) -> None:
        spring_start(self, self.point, self.search, self.matrix.system, caution)

    def factorize(self) -> None:
        self.matrix.factorize(self.point)
