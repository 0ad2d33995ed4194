"""A problem without its angles: the units, and a row of shift factors for each limit that has mattered lately."""

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._continuation.ascent import DenseProblem, End
from dpdip._ipm.standard.iterate import Iterate
from dpdip._kernels import network
from dpdip._newton.laplacian import Laplacian

MOST_ROWS = 1000  # past that, dense algebra loses to the interior-point method
_MOST_ENTRIES = 2**25
_MOST_STEPS = 3000
_AT_ONCE = 20  # violated lines added in one round
_IDLE = 200  # solves for which a row may fail to bind before it is dropped
_TURN_RAD = 20.0


class Reduced:
    """Solves `point.problem` as its load and limits change, and leaves each solution in `point`.

    The first rows balance the parts of the Laplacian, of which each of the problem's own rows is one. The lines
    follow. Where those reach from one part to another, the angle that each part turns by is a further unit.
    """

    def __init__(self, point: Iterate, laplacian: Laplacian, nudge: float) -> None:
        self.point, self._laplacian = point, laplacian
        problem, part, self._size = point.problem, laplacian.part, len(point.power)
        self._lines = lines = problem.lines.take(slice(problem.limited))
        turns = len(problem.couplings) or (part[lines.start] != part[lines.end]).any()
        self._dense = dense = DenseProblem(self._size + laplacian.parts * bool(turns))
        # Ties between costs would let the method circle. They are broken by less than the tolerance.
        dense.slope[: self._size] = problem.units.slope
        dense.slope += nudge * np.maximum(np.abs(dense.slope), 1e-2) * (np.arange(len(dense.slope)) * 0.6180339887 % 1)
        dense.slope[self._size :] = 0.0
        dense.curvature[: self._size] = problem.units.curvature
        dense.low[self._size :], dense.high[self._size :] = -_TURN_RAD, _TURN_RAD

        self._nodal, self._x = np.zeros((2, len(part), 2))
        self._watched, self._last_bound, self._solves = np.zeros(0, int), np.zeros(0, int), 0
        self._net = np.zeros(len(point.values))
        for k in range(laplacian.parts):
            terms = problem.couplings.take(problem.couplings.row == laplacian.grounded[k])
            dense.add_row(self._factors(sum_at(terms.at, terms.weight, len(part)), part == k), 0.0, 0.0)
        self.steps = 0

    def _factors(self, weights: Floats, balances: Floats | float = 0.0) -> Floats:
        """What each unit adds to Σ weights · θ + Σ balances · injection."""
        factors = np.empty(len(self._dense.power))
        self._laplacian.solve(weights, self._x[:, 1])
        self._x[:, 1] += balances
        self.point.units.revenues(self._x, factors)
        if len(factors) > self._size:
            factors[self._size :] = sum_at(self._laplacian.part, weights, self._laplacian.parts)
        return factors

    def _watch(self, lines: np.ndarray) -> bool:
        """False if there is no room for their rows."""
        dense, table, values = self._dense, self._lines, self.point.values[self.point.of_lines]
        if dense.count + len(lines) > min(MOST_ROWS, _MOST_ENTRIES // len(dense.power)):
            return False
        for k in lines.tolist():
            weights = np.zeros(len(self._nodal))
            weights[table.start[k]], weights[table.end[k]] = table.scale[k], -table.scale[k]
            dense.add_row(self._factors(weights), table.low[k], table.high[k], values[k])
        self._watched = np.concatenate([self._watched, lines])
        self._last_bound = np.concatenate([self._last_bound, np.full(len(lines), self._solves)])
        return True

    def start_from(self, optimum: Iterate) -> bool:
        """Take over the interior-point method's prices. The first steps then find the marginal units."""
        dense, parts = self._dense, self._laplacian.parts
        net, lines = optimum.net[optimum.of_lines], optimum.of_lines
        binding = np.flatnonzero(
            np.abs(net) > 10 * optimum.slack[:, lines].min(axis=0, where=optimum.dual[:, lines] > 0, initial=np.inf)
        )
        self._forget(np.isin(self._watched, binding))
        if not self._watch(np.setdiff1d(binding, self._watched)):
            return False
        dense.side[:], dense.price[parts:] = -1, -net[self._watched]
        dense.row_side[parts:] = np.sign(net[self._watched])
        dense.price[:parts] = optimum.x[self._laplacian.grounded, 1]
        self._spread_prices()
        return True

    def _forget(self, kept: np.ndarray) -> None:
        self._dense.keep_rows(np.concatenate([np.ones(self._laplacian.parts, bool), kept]))
        self._watched, self._last_bound = self._watched[kept], self._last_bound[kept]

    def solve(self, tolerance: float) -> End:
        """Unless it is solved, the next solve starts where this one did."""
        dense, point, parts, size = self._dense, self.point, self._laplacian.parts, self._size
        self._solves += 1
        if self._solves % 50 == 0:
            self._forget((self._last_bound > self._solves - _IDLE) | (dense.row_side[parts:] != 0))
        far = 10 * np.abs(point.problem.load).sum() + 100  # for an infinite limit; an answer at it fails its check
        np.maximum(point.bound[0, :size], -far, out=dense.low[:size])
        np.minimum(point.bound[1, :size], far, out=dense.high[:size])
        saved, self.steps = dense.saved(), 0
        dense.respond()
        self._flow()
        while True:
            end, steps = dense.climb(0.01 * tolerance, _MOST_STEPS - self.steps)
            self.steps += steps + 1
            if end is not End.SOLVED:
                break
            self._flow()
            lines, excess = network.violations(point.values[size:], self._lines.low, self._lines.high, 0.5 * tolerance)
            if not len(lines):
                self._last_bound[dense.row_side[parts:] != 0] = self._solves
                self._spread_prices()
                self._set_duals()
                return end
            new = lines[np.argsort(-excess)]
            if not self._watch(new[~np.isin(new, self._watched)][:_AT_ONCE]):
                end = End.STUCK
                break
            self.steps += 10  # a round that finds nothing new must not go on for ever
        dense.restore(saved)
        return end

    def _flow(self) -> None:
        """The angles, flows and rows' values for the present outputs."""
        point, dense, laplacian, nodal = self.point, self._dense, self._laplacian, self._nodal
        point.power[...] = dense.power[: self._size]
        np.negative(point.problem.load, out=nodal[:, 1])
        point.units.add_injections(point.power, nodal)
        laplacian.solve(nodal[:, 1], point.x[:, 0])
        if len(dense.power) > self._size:
            point.x[:, 0] += dense.power[self._size :][laplacian.part]
            terms = point.problem.couplings
            np.add.at(nodal[:, 1], terms.row, terms.weight * point.x[terms.at, 0])
        point.lines.values(point.x, point.values[point.of_lines])
        parts = laplacian.parts
        dense.value[:parts] = nodal[:, 1].sum() if parts == 1 else sum_at(laplacian.part, nodal[:, 1], parts)
        dense.value[parts:] = point.values[self._size + self._watched]

    def _spread_prices(self) -> None:
        """From the rows' prices to the nodes', and to the units' revenues."""
        point, dense, laplacian, lines = self.point, self._dense, self._laplacian, self._lines
        watched, terms, parts = self._watched, point.problem.couplings, laplacian.parts
        forces, pull = np.zeros(len(self._nodal)), dense.price[parts:] * lines.scale[watched]
        np.add.at(forces, lines.start[watched], pull)
        np.add.at(forces, lines.end[watched], -pull)
        if len(dense.power) > self._size:
            np.add.at(forces, terms.at, terms.weight * dense.price[laplacian.part[terms.row]])
            dense.revenue[self._size :] = sum_at(laplacian.part, forces, parts)
        laplacian.solve(forces, point.x[:, 1])
        point.x[:, 1] += dense.price[0] if parts == 1 else dense.price[laplacian.part]
        point.units.revenues(point.x, dense.revenue)

    def _set_duals(self) -> None:
        point, dense, size = self.point, self._dense, self._size
        units, net = point.problem.units, self._net
        net.fill(0.0)
        net[:size] = (dense.revenue[:size] - units.slope - units.curvature * point.power) * (dense.side[:size] != 0)
        net[size + self._watched] = -dense.price[self._laplacian.parts :]
        point.barrier.place(point.values, net)
