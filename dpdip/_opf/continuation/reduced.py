"""A problem without its angles: the units, and a row of shift factors for each limit that has mattered lately."""

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._grid.network import Network, Offers
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._kernels import flows
from dpdip._newton.laplacian import Laplacian
from dpdip._opf.continuation.ascent import DenseProblem, End

MOST_ROWS = 1000  # past that, dense algebra loses to the interior-point method
_MOST_ENTRIES = 2**25
_MOST_STEPS = 3000
_AT_ONCE = 20  # violated lines added in one round
_IDLE = 100  # solves for which a row may fail to bind before it is dropped
_TURN_RAD = 20.0


class Reduced:
    """Solves `point.problem` as its load and limits change, and leaves each solution in `point`.

    The first rows balance the parts of the Laplacian, of which each of the problem's own rows is one. The lines
    follow. Where those reach from one part to another, the angle that each part turns by is a further unit.
    """

    def __init__(self, point: NetworkPoint, laplacian: Laplacian, nudge: float) -> None:
        self.point, self._laplacian = point, laplacian
        problem, part, self._size = point.problem, laplacian.part, len(point.power)
        self._lines = lines = problem.lines.take(slice(problem.limited))
        turns = len(problem.couplings) or (part[lines.start] != part[lines.end]).any()
        slope, turning = problem.units.slope, (0, laplacian.parts * bool(turns))
        # Ties between costs would let the method circle. They are broken by less than the tolerance.
        slope = slope + nudge * np.maximum(np.abs(slope), 1e-2) * (np.arange(len(slope)) * 0.6180339887 % 1)
        self._dense = dense = DenseProblem(np.pad(slope, turning), np.pad(problem.units.curvature, turning))
        dense.low[self._size :], dense.high[self._size :] = -_TURN_RAD, _TURN_RAD

        self._nodal, self._x = np.zeros((2, len(part), 2))
        self._watched, self._last_bound, self._solves = np.zeros(0, int), np.zeros(0, int), 0
        self._offers: Offers | None = None
        self._has_new_limits = True
        point.has_slacks = False
        for k in range(laplacian.parts):
            terms = problem.couplings.take(problem.couplings.row == laplacian.grounded[k])
            dense.add_row(self._factors(sum_at(terms.at, terms.weight, len(part)), part == k), 0.0, 0.0)
        self.steps = 0

    def _factors(self, weights: Floats, balances: Floats | float = 0.0) -> Floats:
        """What each unit adds to Σ weights · θ + Σ balances · injection."""
        factors = np.empty(len(self._dense.power))
        self._nodal[:, 0] = weights
        self._laplacian.solve(self._nodal, self._x)
        self._x[:, 1] += balances
        self.point.units.revenues(self._x, factors)
        if len(factors) > self._size:
            factors[self._size :] = sum_at(self._laplacian.part, weights, self._laplacian.parts)
        return factors

    def _watch(self, lines: np.ndarray) -> bool:
        """False if there is no room for their rows."""
        dense, table, values = self._dense, self._lines, self.point.state.values[self.point.of_lines]
        if dense.count + len(lines) > min(MOST_ROWS, _MOST_ENTRIES // len(dense.power)):
            return False
        for k in lines.tolist():
            weights = np.zeros(len(self._nodal))
            weights[table.start[k]], weights[table.end[k]] = table.scale[k], -table.scale[k]
            dense.add_row(self._factors(weights), table.low[k], table.high[k], values[k])
        self._watched = np.concatenate([self._watched, lines])
        self._last_bound = np.concatenate([self._last_bound, np.full(len(lines), self._solves)])
        return True

    def set_offers(self, grid: Network) -> None:
        """Take the limits and constant costs of the generators. The problem has kept every unit."""
        offers, point, problem = grid.offers, self.point, self.point.problem
        if offers is not self._offers:
            self._offers, self._has_new_limits = offers, True
            point.bounds[:, : len(offers)] = np.array([offers.low_mw, offers.high_mw]) / grid.base_mva
            if problem.is_priced:
                dollars = offers.constant.sum() + grid.transfers.constant.sum()
                point.constant = dollars / (grid.base_mva * problem.cost_unit)

    def start_from(self, optimum: NetworkPoint) -> bool:
        """Take over the interior-point method's prices. The first steps then find the marginal units."""
        dense, parts = self._dense, self._laplacian.parts
        net, lines = optimum.net_dual[optimum.of_lines], optimum.of_lines
        binding = np.flatnonzero(
            np.abs(net)
            > 10 * optimum.state.slack[:, lines].min(axis=0, where=optimum.state.dual[:, lines] > 0, initial=np.inf)
        )
        self._forget(np.isin(self._watched, binding))
        if not self._watch(np.setdiff1d(binding, self._watched)):
            return False
        dense.side[:], dense.price[parts:] = -1, -net[self._watched]
        dense.row_side[parts:] = np.sign(net[self._watched])
        dense.price[:parts] = optimum.state.nodal[self._laplacian.grounded, 1]
        self._flow(with_prices=True)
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
        if self._has_new_limits:
            self._has_new_limits, far = False, 100 * np.abs(point.problem.load).sum() + 100
            # An answer that lies at the stand-in for an infinite limit fails its check.
            np.maximum(point.bounds[0, :size], -far, out=dense.low[:size])
            np.minimum(point.bounds[1, :size], far, out=dense.high[:size])
        saved, self.steps = dense.saved(), 0
        dense.respond()
        self._flow(with_prices=False)
        while True:
            end, steps = dense.climb(0.01 * tolerance, _MOST_STEPS - self.steps)
            self.steps += steps + 1
            if end is not End.SOLVED:
                break
            self._flow(with_prices=True)
            lines, excess = flows.violations(
                point.state.values[size:], self._lines.low, self._lines.high, 0.5 * tolerance
            )
            if not lines:
                self._last_bound[dense.row_side[parts:] != 0] = self._solves
                self._set_duals()
                return end
            new = np.take(lines, np.argsort(excess)[::-1])
            if not self._watch(new[~np.isin(new, self._watched)][:_AT_ONCE]):
                end = End.STUCK
                break
            self.steps += 10  # a round that finds nothing new must not go on for ever
        dense.restore(saved)
        return end

    def _flow(self, with_prices: bool) -> None:
        """Angles, flows and rows' values from the outputs; and the nodes' prices and units' revenues from the rows'."""
        point, dense, laplacian, nodal = self.point, self._dense, self._laplacian, self._nodal
        parts, size, terms = laplacian.parts, self._size, point.problem.couplings
        point.power[...] = dense.power[:size]
        flows.load_balances(point.problem.load, nodal)
        point.units.add_injections(point.power, nodal)
        if with_prices:
            flows.add_pulls(
                self._watched, dense.price[parts:], self._lines.start, self._lines.end, self._lines.scale, nodal
            )
            if len(terms):
                np.add.at(nodal[:, 0], terms.at, terms.weight * dense.price[laplacian.part[terms.row]])
        laplacian.solve(nodal, point.state.nodal)
        if len(dense.power) > size:
            point.state.nodal[:, 0] += dense.power[size:][laplacian.part]
            np.add.at(nodal[:, 1], terms.row, terms.weight * point.state.nodal[terms.at, 0])
        flows.sum_balances(nodal, laplacian.part, dense.value[:parts])
        if not with_prices:
            flows.some_values(
                self._watched,
                self._lines.start,
                self._lines.end,
                self._lines.scale,
                point.state.nodal,
                dense.value[parts:],
            )
            return
        point.equations.update_flows()
        dense.value[parts:] = point.state.values[point.of_lines][self._watched]
        flows.add_prices(dense.price, laplacian.part, point.state.nodal)
        point.units.revenues(point.state.nodal, dense.revenue)
        if len(dense.power) > size:
            dense.revenue[size:] = sum_at(laplacian.part, nodal[:, 0], parts)

    def _set_duals(self) -> None:
        point, dense, size = self.point, self._dense, self._size
        units, net = point.problem.units, point.net_dual
        flows.limit_duals(dense.revenue, units.slope, units.curvature, point.power, dense.side, net)
        net[size:][self._watched] = -dense.price[self._laplacian.parts :]
