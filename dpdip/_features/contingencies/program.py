"""The small program for one outage's moves, which are each up or down:

    minimize    Σ moves + M excess + 4 M imbalance
    subject to  each island's moves + imbalance = what it has lost,    0 ≤ move ≤ its room,
                ± the flow on a line - excess ≤ its limit,    for each line that has been found past it

M is so high that the excess and the imbalance are the least that there can be. Where they are not 0, the rows' prices
prove it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, Table, indices
from dpdip._opf.continuation.ascent import DenseProblem, End

_EXCESS_COST = 1e9
_IMBALANCE_COST = 4 * _EXCESS_COST
LEAST_LEVERAGE = 1e-11  # in a proof, a smaller one is only rounding
_NUDGE = 1e-3  # of a move's cost, which breaks ties
_GOLDEN = 0.6180339887
_FAR = 1e6  # per unit
_MOST_STEPS = 3000


@dataclass(frozen=True)
class Columns(Table):
    """The moves that have room. One more unit of each gives `near_gain` to one bus, and `far_gain` to another."""

    device: Indices
    sign: Floats
    room: Floats
    near: Indices
    near_gain: Floats
    far: Indices
    far_gain: Floats
    line: Indices  # of a shifter, or -1


class Proof(NamedTuple):
    """Whatever the moves,  Σ weight · flow - Σ island price · surplus  passes the sum of those limits by `excess`."""

    outage: int
    excess: float
    lines: Indices
    weights: Floats  # with the flows' signs
    island_prices: Floats


class MoveProgram:
    """For one outage after another. `balances` has a row for each island, of what each move gives it."""

    def __init__(self, columns: Columns, balances: Floats, tolerance: float) -> None:
        self._columns = columns
        self._moves = count = len(columns)
        self._islands = islands = len(balances)
        self._tolerance = tolerance
        key = 2 * columns.device + (columns.sign < 0)
        slope = np.concatenate(
            [1 + _NUDGE * (key * _GOLDEN % 1), [_EXCESS_COST], np.full(2 * islands, _IMBALANCE_COST)]
        )
        self._dense = DenseProblem(slope, np.zeros(len(slope)))
        self._dense.high[count:] = _FAR
        self._balances = np.hstack([balances, np.zeros((islands, 1)), np.eye(islands), -np.eye(islands)])
        self.moves = self._dense.power[:count]
        self._lines: list[Indices] = []
        self._signs: list[Floats] = []
        self._limits: list[Floats] = []
        self._held = np.zeros(0, np.int64)  # the limits that the last proof rests on

    @property
    def width(self) -> int:
        """Of a row, whose first entries are those of the moves."""
        return len(self._dense.power)

    @property
    def excess(self) -> float:
        return float(self._dense.power[self._moves])

    @property
    def shortfall(self) -> float:
        """The excess or the imbalance, whichever is greater."""
        return float(self._dense.power[self._moves :].max())

    def begin(self, is_dead: Mask, surplus: Floats) -> None:
        dense = self._dense
        np.multiply(np.minimum(self._columns.room, _FAR), ~is_dead[self._columns.device], out=dense.high[: self._moves])
        dense.clear()
        dense.add_rows(self._balances, 0.0, 0.0, surplus)
        self._lines = []
        self._signs = []
        self._limits = []

    def add_lines(self, lines: Indices, rows: Floats, flows: Floats, limits: Floats) -> None:
        """With their `flows` after the present moves. The `rows` have those flows' signs."""
        rows[:, self._moves] = -1.0
        self._dense.add_rows(rows, -np.inf, limits, np.abs(flows) - self.excess)
        self._lines.append(lines)
        self._signs.append(np.sign(flows))
        self._limits.append(limits)

    def solve(self) -> bool:
        return self._dense.climb(self._tolerance, _MOST_STEPS)[0] is End.SOLVED

    def proof(self, outage: int) -> Proof:
        """By the prices that this basis would have if moves were free."""
        is_dear = np.arange(self.width) >= self._moves
        prices = self._dense.basis_prices(self._dense.slope * is_dear / _EXCESS_COST)
        weights = -prices[self._islands :]
        self._held = held = np.flatnonzero(weights > LEAST_LEVERAGE)
        scale = weights[held].sum() if len(held) else np.abs(prices[: self._islands]).max()
        lines = indices(np.concatenate([[], *self._lines]))
        signs = np.concatenate([[], *self._signs])
        return Proof(
            outage, self.shortfall, lines[held], (signs * weights)[held] / scale, prices[: self._islands] / scale
        )

    def give_way(self) -> bool:
        """Widen the limits of the last proof by its excess, so that another may show. False if it has none."""
        held = self._held
        if not len(held):
            return False
        limits = np.concatenate(self._limits)
        limits[held] += 2 * self.excess
        self._limits = [limits]
        self._dense.set_row_limits(self._islands, np.full(len(limits), -np.inf), limits)
        return True
