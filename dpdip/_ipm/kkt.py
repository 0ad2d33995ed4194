"""The Newton system with slacks, duals and power eliminated:

[ H   Bᵀ] [Δθ]        H = Aᵀ diag(weight) A, over the limited lines
[ B  -G ] [Δy] = r    G = U diag(response) Uᵀ, response = 1 / (curvature + weight)
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, distinct, indices
from dpdip._ipm.iterate import DAMPINGS, Direction, Iterate
from dpdip._ipm.problem import ANGLE_SCALE, NO_TERMS, Problem, Terms, angle_scale
from dpdip._ipm.progress import Progress
from dpdip._kernels import network
from dpdip._newton.copies import Dates
from dpdip._newton.system import newton_system

# These change the matrix, never the residuals, so they bias nothing.
BALANCE_REGULARIZATION = 1e-12  # on G, for islands and rows in which nothing can respond
_ANCHOR_WEIGHT = 1.0  # any will do: it only picks the angle that a whole island is free to turn by
_BRACE_WEIGHT = 1.0  # across a switch, so that its buses have pivots before its row is eliminated
_REFINEMENTS = 4
_ORDINARY_POWER = 100.0  # per unit; the damping on a larger one would keep it from ever getting to its place


class Tactics(NamedTuple):
    """How much care a step is worth, which depends on what a factorization costs beside a solve."""

    correctors: int = 2  # Gondzio's, at most
    short_step: float = 0.5  # a longer one gets none
    least_gain: float = 1.1  # that a corrector must bring for another to be tried
    to_boundary: float = 0.995  # of the way, until the error is smaller than what that leaves
    trusts_short_predictor: bool = False  # whether its second-order term counts in full
    patience: int = 5  # iterations in which the violations must fall, or the problem is thought infeasible


class Kkt:
    """Serves any problem with the same nodes and edges as the one that it was analysed for."""

    tactics = Tactics()

    def __init__(self, problem: Problem, progress: Progress, dates: Dates | None = None) -> None:
        halo, lines, couplings = problem.halo, problem.lines, problem.couplings
        self.angle_scale = angle_scale(problem)
        first, second, pair_unit, pair_gain = terminal_pairs(problem)
        starts = np.concatenate([lines.start, first, couplings.at, problem.braces[0]])
        ends = np.concatenate([lines.end, second, couplings.row, problem.braces[1]])
        self.system = newton_system(
            halo, starts, ends, progress.options.newton, progress.rule, progress.listener.note, self._scale, dates
        )
        matrix, (a, b, c) = self.system.matrix, accumulate([len(lines), len(first), len(couplings)])
        anchors = matrix.diagonal[problem.anchors], _ANCHOR_WEIGHT / self.angle_scale[problem.anchors]
        pairs = matrix.slots[a:b], pair_unit, pair_gain
        self._slots = network.Slots(matrix.values, matrix.diagonal, matrix.slots[:a], *pairs, *anchors)
        self._brace_slots, self._coupling_entries = matrix.slots[c:], None
        if len(couplings):  # each is the (angle, price) entry of its bus's rows, and so counts in its row's pivot's sum
            slots = np.concatenate([matrix.slots[b:c], matrix.diagonal[couplings.row]])
            self._coupling_entries = 4 * slots.astype(int) + 1 + np.pad(matrix.is_turned[b:c], (0, c - b))
        self._nodal = np.empty((halo.size, 2))

    def _scale(self, nodes: Indices) -> Floats:
        return np.column_stack([self.angle_scale[nodes], np.ones(len(nodes))])

    def factorize(self, point: Iterate) -> None:
        level, values = point.price_level, self.system.matrix.values
        point.equations.assemble(self._slots, level, unit_damping(point), BALANCE_REGULARIZATION / level)
        if self._coupling_entries is not None:
            np.add.at(values.ravel(), self._coupling_entries, -np.tile(point.problem.couplings.weight, 2))
        if len(self._brace_slots):
            np.add.at(values[:, 0], self._brace_slots, -_BRACE_WEIGHT * level * ANGLE_SCALE)
        self.system.factorize()

    def _solve_nodes(self, vector: Floats) -> None:
        self.system.solve(vector)

    def solve(self, point: Iterate, pull: Floats, direction: Direction) -> None:
        """The direction that removes the point's residuals and has the given `pull`."""
        point.equations.right_side(pull, direction.x, direction.values)
        self._solve_nodes(direction.x)
        point.equations.recover(direction.x, direction.values)

    def refine(self, point: Iterate, direction: Direction, primal_goal: float, dual_goal: float) -> tuple[int, float]:
        """Correct a direction until a full step along it would leave residuals below the goals.
        Returns the number of corrections, and the residuals that remain as a multiple of their goals.

        Corrections are added to the power and the flows, never recomputed from the sum of the angles
        and prices: weights of 1e12 would magnify that sum's rounding.
        """
        error, before, equations = self._nodal, np.inf, point.equations
        for done in range(_REFINEMENTS + 1):
            equations.leftover(direction.x, direction.values, direction.pull, error)
            point.gather(error)
            dual, primal = equations.largest(error)
            excess = point.halo.comm.largest(max(primal / primal_goal, dual / dual_goal))
            if done == _REFINEMENTS or not 1 < excess < 0.5 * before:
                break
            before = excess
            self._solve_nodes(error)
            change = np.zeros_like(direction.values)
            equations.recover(error, change)
            direction.x += error
            direction.values += change
        return done, excess


def unit_damping(point: Iterate) -> float:
    return DAMPINGS[point.damping][0] * point.price_level / max(point.highest_power / _ORDINARY_POWER, 1.0)


def terminal_pairs(problem: Problem) -> tuple[Indices, Indices, Indices, Floats]:
    """Each two terminals of one unit: their nodes, the unit, and the product of their gains."""
    if not len(problem.terminals):
        return NO_TERMS.row, NO_TERMS.row, NO_TERMS.at, NO_TERMS.weight
    units, several = problem.units, distinct(problem.terminals.at)
    every = Terms(units.bus[several], several, units.gain[several]).followed_by(problem.terminals)
    every = every.take(np.argsort(every.at, kind="stable"))
    later = np.searchsorted(every.at, every.at, "right") - np.arange(len(every)) - 1
    first = np.repeat(np.arange(len(every)), later)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    return every.row[first], every.row[second], indices(every.at[first]), every.weight[first] * every.weight[second]
