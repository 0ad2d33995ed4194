"""The Newton system with slacks, duals and power eliminated:

[ H   Bᵀ] [Δθ]        H = Aᵀ diag(weight) A, over the limited lines
[ B  -G ] [Δy] = r    G = U diag(response) Uᵀ, response = 1 / (curvature + weight)
"""

from collections.abc import Callable

import numpy as np

from dpdip._arrays import Floats, Indices, indices
from dpdip._ipm.standard.iterate import Direction, Iterate
from dpdip._ipm.standard.problem import Problem, angle_scale
from dpdip._ipm.standard.rows import Terms
from dpdip._ipm.standard.switches import ANGLE_SCALE
from dpdip._kernels import network
from dpdip._newton.boundary import InnerRule
from dpdip._newton.periods import Dates
from dpdip._newton.system import newton_system

# These change the matrix, never the residuals, so they bias nothing.
_BALANCE_REGULARIZATION = 1e-12  # on G, for islands and rows in which nothing can respond
_ANCHOR_WEIGHT = 1.0  # any will do: it only picks the angle that a whole island is free to turn by
_BRACE_WEIGHT = 1.0  # across a switch, so that its buses have pivots before its row is eliminated
_REFINEMENTS = 4


class Kkt:
    """Serves any problem with the same nodes and edges as the one that it was analysed for."""

    def __init__(
        self, problem: Problem, method: str, rule: InnerRule, note: Callable[[str], None], dates: Dates | None = None
    ) -> None:
        self._halo = halo = problem.halo
        lines, couplings = problem.lines, problem.couplings
        self.angle_scale = angle_scale(problem)

        first, second, self._pair_unit, self._pair_gain = _terminal_pairs(problem)
        edges = [(lines.start, lines.end), (first, second), (couplings.at, couplings.row), problem.braces]
        starts, ends = map(np.concatenate, zip(*edges, strict=True))
        self.system = newton_system(halo, starts, ends, method, rule, note, self._scale, dates)
        rows = self.system.matrix
        ends = np.cumsum([len(start) for start, _ in edges[:-1]])
        self._line_slots, self._pair_slots, coupling_slots, self._brace_slots = np.split(rows.slots, ends)
        # A coupling is the (angle, price) entry of its bus's rows, and so counts in the sum that its row's pivot holds.
        entry = 1 + rows.is_turned[ends[1] : ends[2]]
        self._coupling_entries = np.concatenate(
            [4 * coupling_slots.astype(int) + entry, 4 * rows.diagonal[couplings.row].astype(int) + 1]
        )
        self._nodal = np.empty((halo.size, 2))
        self._response = np.empty(0)

    def _scale(self, nodes: Indices) -> Floats:
        return np.column_stack([self.angle_scale[nodes], np.ones(len(nodes))])

    def factorize(self, point: Iterate) -> None:
        rows, problem, level = self.system.matrix, point.problem, point.price_level
        self._response = 1 / (problem.units.curvature + point.weight[point.of_units] + point.damping * level)
        rows.values.fill(0.0)
        point.lines.assemble(point.weight[point.of_lines], self._line_slots, rows.values)
        rows.values[rows.diagonal[problem.anchors], 0] += _ANCHOR_WEIGHT * level / self.angle_scale[problem.anchors]
        if len(problem.couplings) or len(self._brace_slots):
            np.add.at(rows.values.ravel(), self._coupling_entries, -np.tile(problem.couplings.weight, 2))
            np.add.at(rows.values[:, 0], self._brace_slots, -_BRACE_WEIGHT * level * ANGLE_SCALE)
        network.regularize(_BALANCE_REGULARIZATION / level, rows.diagonal, rows.values)
        point.units.assemble(self._response, rows.diagonal, rows.values)
        network.assemble_pairs(self._response, self._pair_unit, self._pair_gain, self._pair_slots, rows.values)
        self.system.factorize()

    def solve(self, point: Iterate, pull: Floats, direction: Direction) -> None:
        """The direction that removes the point's residuals and has the given `pull`."""
        x = direction.x
        drift = -self._response * (point.unit_residual + pull[point.of_units])
        x[...] = point.shortfall
        point.lines.subtract_forces(pull[point.of_lines], x)
        point.units.add_injections(drift, x)
        self.system.solve(x)
        self._recover(point, x, direction.values)
        direction.values[point.of_units] += drift

    def refine(self, point: Iterate, direction: Direction, primal_goal: float, dual_goal: float) -> tuple[int, float]:
        """Correct a direction until a full step along it would leave residuals below the goals.
        Returns the number of corrections, and the residuals that remain as a multiple of their goals.

        Corrections are added to the power and the flows, never recomputed from the sum of the angles
        and prices: weights of 1e12 would magnify that sum's rounding.
        """
        error, before = self._nodal, np.inf
        for done in range(_REFINEMENTS + 1):
            lines = point.of_lines
            error[...] = point.shortfall
            force = point.weight[lines] * direction.values[lines] + direction.pull[lines]
            point.add_terms(direction.x, direction.values[point.of_units], force, error)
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
        return done, excess

    def _recover(self, point: Iterate, x: Floats, values: Floats) -> None:
        point.units.revenues(x, values[point.of_units])
        values[point.of_units] *= self._response
        point.lines.values(x, values[point.of_lines])


def _terminal_pairs(problem: Problem) -> tuple[Indices, Indices, Indices, Floats]:
    """Each two terminals of one unit: their nodes, the unit, and the product of their gains."""
    units, several = problem.units, np.unique(problem.terminals.at)
    every = Terms(units.bus[several], several, units.gain[several]).followed_by(problem.terminals)
    every = every.take(np.argsort(every.at, kind="stable"))
    later = np.searchsorted(every.at, every.at, "right") - np.arange(len(every)) - 1
    first = np.repeat(np.arange(len(every)), later)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    return every.row[first], every.row[second], indices(every.at[first]), every.weight[first] * every.weight[second]
