"""A dual active-set method for a separable cost and a few dense rows:

    minimize Σ ½ curvature p² + slope p    with    low ≤ p ≤ high,    row_low ≤ matrix p + constant ≤ row_high

Given the rows' prices, each unit's best output follows from its revenue, so any prices are a start. The dual is
concave and piecewise quadratic, with a ridge wherever a linear unit's revenue equals its cost or a row's price is
zero. The method climbs along ridges, by Newton's direction and an exact line search. With linear costs that is the
dual simplex method with bound flipping.
"""

from enum import Enum, auto

import numpy as np

from dpdip._arrays import Floats, Mask
from dpdip._kernels import ascent

_TIE = 1e-11  # relative; a marginal unit whose revenue has drifted further from its cost has to be found again


class End(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    STUCK = auto()


class DenseProblem:
    """Its arrays are the method's whole state. The caller keeps `revenue` and `value` true to the prices and power."""

    def __init__(self, slope: Floats, curvature: Floats) -> None:
        units = len(slope)
        self._units = np.zeros((7, units))
        self.power, self.revenue, self.side, self.low, self.high, self.slope, self.curvature = self._units
        self.side[:] = -1
        self.slope[:] = slope
        self.curvature[:] = curvature
        self.count = 0
        self._rows = np.zeros((5, 0))
        self._matrix = np.zeros((0, units))
        self._resize(32)

    def _resize(self, room: int) -> None:
        rows = np.zeros((5, room))
        matrix = np.empty((room, self._units.shape[1]))
        rows[:, : self.count] = self._rows[:, : self.count]
        matrix[: self.count] = self._matrix[: self.count]
        self._rows = rows
        self._matrix = matrix
        self._kernel = ascent.Ascent(self._units, rows, matrix)
        self._set_count(self.count)

    def _set_count(self, count: int) -> None:
        self.count = self._kernel.rows = count
        self.value, self.price, self.row_side = self._rows[:3, :count]

    def add_rows(self, factors: Floats, low: Floats | float, high: Floats | float, value: Floats | float = 0.0) -> None:
        """One whose limits are both 0 binds from the start."""
        new = slice(self.count, self.count + len(factors))
        if new.stop > len(self._matrix):
            self._resize(2 * new.stop)
        self._matrix[new] = factors
        rows = self._rows
        rows[0, new] = value
        rows[1, new] = 0.0
        rows[2, new] = (low == 0) & (high == 0)
        rows[3, new] = low
        rows[4, new] = high
        self._set_count(new.stop)

    def clear(self) -> None:
        """No rows, and so no revenues."""
        self._set_count(0)
        self.revenue.fill(0.0)
        self.respond()

    def keep_rows(self, kept: Mask) -> None:
        at = np.flatnonzero(kept)
        self._rows[:, : len(at)] = self._rows[:, at]
        self._matrix[: len(at)] = self._matrix[at]
        self._set_count(len(at))

    def set_row_limits(self, first: int, low: Floats, high: Floats) -> None:
        """Of the rows from that one on. One that has lost the limit at which it was held is let go."""
        rows = slice(first, self.count)
        self._rows[3:, rows] = low, high
        is_loose = np.isinf(np.where(self.row_side[rows] > 0, high, low))
        self._rows[1:3, rows] *= ~is_loose

    def save(self) -> None:
        self._saved = self._units[:3].copy(), self._rows[:3, : self.count].copy()

    def restore(self) -> None:
        """Rows that were added since then stay, and do not bind."""
        units, rows = self._saved
        self._units[:3] = units
        self._rows[:3] = 0.0
        self._rows[:3, : rows.shape[1]] = rows

    def respond(self) -> None:
        self._kernel.respond(_TIE)

    def basis_prices(self, slope: Floats) -> Floats:
        """Of the rows, at which the marginal units would earn these costs. For linear costs."""
        (binding,) = np.nonzero(self.row_side)
        (marginal,) = np.nonzero(self.side == 0)
        prices = np.zeros(self.count)
        prices[binding] = np.linalg.lstsq(self._matrix[binding][:, marginal].T, slope[marginal], rcond=1e-15)[0]
        return prices

    def step_work(self) -> int:
        """In multiply-adds: the binding rows' elimination, which is the quicker for each, and their sum."""
        binding = int(np.count_nonzero(self.row_side)) + 1
        return binding * (len(self.power) + 2 * binding + binding**2 // 24)

    def climb(self, tolerance: float, most_steps: int) -> tuple[End, int]:
        """Returns how it ended, and after how many steps."""
        kernel = self._kernel
        kernel.gather()
        for steps in range(most_steps):
            lack = kernel.factorize()
            if lack < 0:
                return End.STUCK, steps
            if lack <= tolerance:  # the top of this ridge: leave it if a marginal unit or a row is past a limit
                kernel.balance()
                if not kernel.enforce_worst(tolerance):
                    return End.SOLVED, steps
            elif not (rise := kernel.aim()) > 0:
                return End.STUCK, steps
            elif not kernel.search(rise):
                return End.INFEASIBLE, steps
        return End.STUCK, most_steps
