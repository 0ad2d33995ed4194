"""A grid's Newton matrix, with the slacks, the duals and the units eliminated:

    [ H   B ] [Δθ]        H = Fᵀ W_f F
    [ B  -G ] [Δy] = r    G = U D Uᵀ + ε,   D = 1 / (q + W_p + ρ)

Taken node by node it has 2×2 blocks, in the pattern of the grid itself.
"""

from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, distinct, indices, pairs_within_runs
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.forms.network.problem import ANGLE_SCALE, NO_TERMS, Problem, Units, angle_scale
from dpdip._ipm.progress import Progress
from dpdip._kernels import network
from dpdip._newton.copies import Dates
from dpdip._newton.system import newton_system

_ANCHOR_WEIGHT = 1.0  # any will do: it only picks the angle that a whole island is free to turn by
_BRACE_WEIGHT = 1.0  # across a switch, so that its buses have pivots before its row is eliminated
_ANGLE_PRICE, _PRICE_ANGLE, _BLOCK = 1, 2, 4  # places in a block that is stored by rows, and its size


class _TerminalPairs(NamedTuple):
    """Each two terminals of one unit, which give G an entry."""

    first: Indices  # nodes
    second: Indices
    unit: Indices
    places: Integers  # of the two, among the further terminals' weights and then the units' gains

    def gains(self, units: Units, weights: Floats) -> Floats:
        """Two terminals at one node meet twice on the diagonal."""
        first, second = np.concatenate([weights, units.gain])[self.places]
        return first * second * (1 + (self.first == self.second))


class NetworkMatrix:
    """Serves any problem with the same nodes and edges as the one that it was analysed for."""

    def __init__(self, problem: Problem, progress: Progress, dates: Dates | None = None) -> None:
        lines = problem.lines
        couplings = problem.couplings
        self._pairs = pairs = _terminal_pairs(problem)
        self._pair_gains = pairs.gains(problem.units, problem.terminals.weight) if len(pairs.unit) else NO_TERMS.weight
        self.angle_scale = angle_scale(problem)
        edges = [(lines.start, lines.end), (pairs.first, pairs.second), (couplings.at, couplings.row), problem.braces]
        starts, ends = (np.concatenate(side) for side in zip(*edges, strict=True))
        method = progress.options.newton
        note = progress.listener.note
        self.system = newton_system(problem.halo, starts, ends, method, progress.rule, note, self._row_scale, dates)

        matrix = self.system.matrix
        of_lines = slice(len(lines))
        of_pairs = slice(of_lines.stop, of_lines.stop + len(pairs.unit))
        of_couplings = slice(of_pairs.stop, of_pairs.stop + len(couplings))
        self._slots = network.Slots(
            blocks=matrix.values,
            diagonal=matrix.diagonal,
            line=matrix.slots[of_lines],
            pair=matrix.slots[of_pairs],
            pair_unit=pairs.unit,
            pair_gain=self._pair_gains,
            anchor=matrix.diagonal[problem.anchors],
            anchor_weight=_ANCHOR_WEIGHT / self.angle_scale[problem.anchors],
        )
        self._line_slots = matrix.slots[of_lines], matrix.is_turned[of_lines].view(np.uint8)
        self._brace_slots = matrix.slots[of_couplings.stop :]
        self._coupling_entries = None
        if len(couplings):
            # A coupling joins a bus's angle to a row's price. ldl.h wants it in the sum on that row's diagonal too.
            side = np.where(matrix.is_turned[of_couplings], _PRICE_ANGLE, _ANGLE_PRICE)
            off_diagonal = _BLOCK * matrix.slots[of_couplings].astype(int) + side
            in_sums = _BLOCK * matrix.diagonal[couplings.row].astype(int) + _ANGLE_PRICE
            self._coupling_entries = np.concatenate([off_diagonal, in_sums])

    def _row_scale(self, nodes: Indices) -> Floats:
        return np.column_stack([self.angle_scale[nodes], np.ones(len(nodes))])

    def factorize(self, point: NetworkPoint) -> None:
        regularization = point.state.regularization
        blocks = self.system.matrix.values
        level = regularization.price_level
        curvature = point.curvature
        if point.losses and point.losses.has_units:
            curvature = point.losses.curvature()
            self._pair_gains[...] = self._pairs.gains(point.problem.units, point.terminal_weights)
        point.equations.assemble(self._slots, curvature, level, regularization.primal, regularization.equations)
        if point.losses:
            point.losses.of_lines.assemble(blocks, *self._line_slots)
        if self._coupling_entries is not None:
            np.add.at(blocks.ravel(), self._coupling_entries, -np.tile(point.problem.couplings.weight, 2))
        if len(self._brace_slots):
            np.add.at(blocks[:, 0], self._brace_slots, -_BRACE_WEIGHT * level * ANGLE_SCALE)
        self.system.factorize()


def _terminal_pairs(problem: Problem) -> _TerminalPairs:
    if not len(problem.terminals):
        return _TerminalPairs(NO_TERMS.row, NO_TERMS.row, NO_TERMS.at, np.zeros((2, 0), np.int64))
    terminals = problem.terminals
    with_several = distinct(terminals.at)
    places = np.concatenate([len(terminals) + with_several, np.arange(len(terminals))])
    unit = np.concatenate([with_several, terminals.at])
    node = np.concatenate([problem.units.bus[with_several], terminals.row])
    order = np.argsort(unit, kind="stable")
    pairs = order[np.array(pairs_within_runs(unit[order]))]
    return _TerminalPairs(node[pairs[0]], node[pairs[1]], indices(unit[pairs[0]]), places[pairs])
