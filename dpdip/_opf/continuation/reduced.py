"""A problem without its angles: the units, and a row of shift factors for each limit that has mattered lately."""

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._ipm.forms.network.point import ANGLE, PRICE, NetworkPoint
from dpdip._ipm.forms.network.start import matching
from dpdip._kernels import flows
from dpdip._newton.laplacian import Laplacian
from dpdip._opf.continuation.ascent import DenseProblem, End

MOST_ROWS = 1000  # past that, dense algebra loses to the interior-point method
_MOST_ENTRIES = 2**25
_MOST_STEPS = 3000
_MOST_WORK = 5  # in one solve, over that of the interior-point method
_LEAST_WORK = 4e6  # of that method, whatever the size, ...
_WORK_BY_SIZE = 2e3  # ... and for each node and each value that has bounds
_AT_ONCE = 20  # violated lines that are added in one round. Rows of units alone cost no solve, and are all added
_ROUND_STEPS = 10  # that a round counts for, so that one which finds nothing new cannot go on for ever
_IDLE = 100  # solves for which a row may fail to bind before it is dropped
_FORGET_EVERY = 50
_TURN_RAD = 20.0
_GOLDEN = 0.6180339887
_BINDING = 10.0  # a dual over its slack, at an interior point


class Reduced:
    """Solves `point.problem` as its load and limits change, and leaves each solution in `point`.

    The first dense rows always hold: each island's balance, then each of the problem's rows that has no slack. The
    watched limits follow. A limit is known by its place among the point's values: it is a line, or a row's slack.
    Where any reaches from one island to another, the angle that each island turns by is a further unit.
    """

    def __init__(self, point: NetworkPoint, laplacian: Laplacian, nudge: float) -> None:
        problem = point.problem
        self.point = point
        self.steps = 0
        self.interior_work = _LEAST_WORK + _WORK_BY_SIZE * (problem.halo.size + len(point.net_dual))
        self.work = 0.0  # of all its solves
        self._laplacian = laplacian
        self._buses = slice(len(laplacian.part))
        self._units = len(point.power)
        self._lines = problem.lines.take(slice(problem.limited))
        self._has_rows = problem.halo.size > len(laplacian.part)
        self._slack_rows = problem.units.bus[problem.slacks]
        self._equations = indices(np.setdiff1d(np.arange(len(laplacian.part), problem.halo.size), self._slack_rows))
        self._held = laplacian.parts + len(self._equations)
        self._nodal = np.zeros((problem.halo.size, 2))  # what is injected at each node, and what pulls on its angle
        self._response = np.zeros((problem.halo.size, 2))
        self._is_limit = np.zeros(len(point.state.values), np.uint8)
        self._is_limit[problem.slacks] = self._is_limit[self._units :] = True
        self._last_bound = np.zeros(0, np.int64)
        self._solves = 0
        self._dense = self._dense_problem(nudge)
        self._set_watched(np.zeros(0, np.int64))
        self.take_limits()
        point.has_slacks = False
        for island in range(laplacian.parts):
            self._response.fill(0.0)
            self._response[self._buses, PRICE] = laplacian.part == island
            self._dense.add_rows(self._unit_factors(np.zeros(len(laplacian.part)))[None], 0.0, 0.0)
        for row in self._equations.tolist():
            self._dense.add_rows(self._row_factors(row)[None], 0.0, 0.0)

    @staticmethod
    def can_take(point: NetworkPoint, laplacian: Laplacian) -> bool:
        equations = point.halo.size - len(laplacian.part) - len(point.problem.slacks)
        return laplacian.parts + equations < MOST_ROWS // 2 and len(point.power) > 0

    def _dense_problem(self, nudge: float) -> DenseProblem:
        problem = self.point.problem
        island = self._laplacian.part
        do_islands_turn = len(problem.couplings) or (island[self._lines.start] != island[self._lines.end]).any()
        turns = 0, self._laplacian.parts if do_islands_turn else 0
        # Ties between costs would let the method circle. They are broken by less than the tolerance.
        slope = problem.units.slope
        slope = slope + nudge * np.maximum(np.abs(slope), 1e-2) * (np.arange(len(slope)) * _GOLDEN % 1)
        slope[problem.slacks] = 0.0
        dense = DenseProblem(np.pad(slope, turns), np.pad(problem.units.curvature, turns))
        dense.low[self._units :] = -_TURN_RAD
        dense.high[self._units :] = _TURN_RAD
        return dense

    def take_limits(self) -> None:
        """The point's bounds have moved. A slack stands still here, since its limits are its row's."""
        point = self.point
        dense = self._dense
        units = slice(self._units)
        far = 100 * np.abs(point.problem.load).sum() + 100  # an answer that lies at this stand-in fails its check
        np.maximum(point.bounds[0, units], -far, out=dense.low[units])
        np.minimum(point.bounds[1, units], far, out=dense.high[units])
        if self._has_rows:
            dense.low[point.problem.slacks] = dense.high[point.problem.slacks] = 0.0
            dense.set_row_limits(self._held, *point.bounds[:, self._watched])

    def _unit_factors(self, on_angles: Floats) -> Floats:
        """What each unit adds to a sum, to which a unit of power at each node adds the `_response`."""
        factors = np.empty(len(self._dense.power))
        self.point.units.revenues(self._response, factors)
        if len(factors) > self._units:
            factors[self._units :] = sum_at(self._laplacian.part, on_angles, self._laplacian.parts)
        return factors

    def _respond_to(self, on_angles: Floats) -> None:
        self._response.fill(0.0)
        if on_angles.any():
            self._response[self._buses, ANGLE] = on_angles
            self._laplacian.solve(self._response[self._buses], self._response[self._buses])

    def _row_factors(self, row: int) -> Floats:
        couplings = self.point.problem.couplings
        (terms,) = np.nonzero(couplings.row == row)
        on_angles = sum_at(couplings.at[terms], couplings.weight[terms], self._buses.stop)
        self._respond_to(on_angles)
        self._response[row, PRICE] = 1.0
        return self._unit_factors(on_angles)

    def _line_factors(self, line: int) -> Floats:
        lines = self._lines
        on_angles = np.zeros(self._buses.stop)
        on_angles[lines.start[line]] = lines.scale[line]
        on_angles[lines.end[line]] = -lines.scale[line]
        self._respond_to(on_angles)
        return self._unit_factors(on_angles)

    def _watch(self, limits: Integers) -> bool:
        """False if there is no room for their rows."""
        point = self.point
        dense = self._dense
        if dense.count + len(limits) > min(MOST_ROWS, _MOST_ENTRIES // len(dense.power)):
            return False
        for limit in limits.tolist():
            is_line = limit >= self._units
            factors = (
                self._line_factors(limit - self._units)
                if is_line
                else self._row_factors(point.problem.units.bus[limit])
            )
            dense.add_rows(factors[None], point.bounds[0, limit], point.bounds[1, limit], point.state.values[limit])
        self._set_watched(np.concatenate([self._watched, limits]))
        self._last_bound = np.concatenate([self._last_bound, np.full(len(limits), self._solves)])
        return True

    def _forget(self, is_kept: Mask) -> None:
        self._dense.keep_rows(np.concatenate([np.ones(self._held, bool), is_kept]))
        self._set_watched(self._watched[is_kept])
        self._last_bound = self._last_bound[is_kept]

    def _set_watched(self, limits: Integers) -> None:
        """And, for each dense row after the islands', its line or else its node."""
        self._watched: Integers = limits
        is_line = limits >= self._units
        nodes = self.point.problem.units.bus[np.where(is_line, 0, limits)]
        self._line_of: Indices = indices(np.concatenate([np.full(len(self._equations), -1), limits - self._units]))
        self._node_of: Indices = indices(np.concatenate([self._equations, nodes]))

    def start_from(self, optimum: NetworkPoint, sides: Floats | None) -> bool:
        """Take over the prices of this problem's optimum, or of one that had other rows and units.

        Without the `sides` that its units were at, the first steps find the marginal ones.
        """
        point = self.point
        dense = self._dense
        here, there = matching(point.problem.keys(), optimum.problem.keys())
        net_dual = np.zeros(len(point.net_dual))
        net_dual[here] = _binding_duals(optimum)[there]
        (binding,) = np.nonzero((net_dual != 0) & (self._is_limit > 0))
        self._forget(np.isin(self._watched, binding))
        if not self._watch(np.setdiff1d(binding, self._watched)):
            return False
        dense.side.fill(-1)
        if sides is not None:
            self._take_sides(optimum, sides, here, there)
        prices = np.zeros(point.halo.size)
        nodes, theirs = matching(point.halo.ids, optimum.halo.ids)
        prices[nodes] = optimum.state.nodal[theirs, PRICE] * (optimum.problem.cost_unit / point.problem.cost_unit)
        dense.price[: self._held] = prices[np.concatenate([self._laplacian.grounded, self._equations])]
        dense.price[self._held :] = -net_dual[self._watched]
        dense.row_side[self._held :] = np.sign(net_dual[self._watched])
        self._flow(with_prices=True)
        return True

    def _take_sides(
        self, optimum: NetworkPoint, sides: Floats, here: Integers | slice, there: Integers | slice
    ) -> None:
        of_values = np.full(len(self.point.net_dual), -1.0)
        of_values[here] = np.pad(sides, (0, len(optimum.net_dual) - len(sides)))[there]
        self._dense.side[: self._units] = of_values[: self._units]
        of_values.fill(0.0)
        of_values[here] = optimum.state.values[there]
        self._dense.power[: self._units] = of_values[: self._units] * (self._is_limit[: self._units] == 0)

    def last_optimum(self) -> tuple[NetworkPoint, Floats]:
        """With its units' sides. A solve that has failed since has left its own trial in the point."""
        self._flow(with_prices=True)
        self._conclude()
        return self.point, self._dense.side[: self._units]

    def solve(self, tolerance: float) -> End:
        """Unless it is solved, the next solve starts where this one did."""
        dense = self._dense
        self._solves += 1
        if self._solves % _FORGET_EVERY == 0:
            self._forget((self._last_bound > self._solves - _IDLE) | (dense.row_side[self._held :] != 0))
        dense.save()
        self.steps = 0
        most_work = self.work + _MOST_WORK * self.interior_work
        dense.respond()
        self._flow(with_prices=False)
        while True:
            step_work = dense.step_work()
            affordable = int((most_work - self.work) / step_work)
            end, steps = dense.climb(0.01 * tolerance, min(_MOST_STEPS - self.steps, affordable))
            self.work += steps * step_work
            self.steps += steps + 1
            if end is not End.SOLVED:
                break
            self._flow(with_prices=True)
            broken = flows.violations(self.point.state.values, self.point.bounds, self._is_limit, 0.05 * tolerance)
            if not broken:
                self._conclude()
                return end
            if not self._watch(self._worst(broken)):
                end = End.STUCK
                break
            self.steps += _ROUND_STEPS
        dense.restore()
        return end

    def _worst(self, broken: list[tuple[float, int]]) -> Integers:
        watched = set(self._watched.tolist())
        limits = [limit for _, limit in sorted(broken, reverse=True) if limit not in watched]
        are_cheap = not len(self.point.problem.couplings)
        cheap = [limit for limit in limits if are_cheap and limit < self._units]
        return np.array(
            cheap + [limit for limit in limits if not (are_cheap and limit < self._units)][:_AT_ONCE], np.int64
        )

    def _flow(self, with_prices: bool) -> None:
        """Angles, flows and rows' values from the outputs; and the nodes' prices and units' revenues from the rows'."""
        point = self.point
        dense = self._dense
        laplacian = self._laplacian
        lines = self._lines
        islands = laplacian.parts
        nodal = self._nodal
        found = point.state.nodal
        point.power[...] = dense.power[: self._units]
        flows.load_balances(point.problem.load, nodal)
        point.units.add_injections(point.power, nodal)
        if with_prices:
            flows.spread_prices(
                self._line_of,
                self._node_of,
                dense.price[islands:],
                lines.start,
                lines.end,
                lines.scale,
                nodal,
                found,
                self._buses.stop,
            )
            point.equations.add_pulls(nodal)
        laplacian.solve(nodal[self._buses], found[self._buses])
        if len(dense.power) > self._units:
            found[self._buses, ANGLE] += dense.power[self._units :][laplacian.part]
        point.equations.add_angle_terms(nodal)
        flows.sum_balances(nodal, laplacian.part, dense.value[:islands])
        flows.row_values(
            self._line_of, self._node_of, lines.start, lines.end, lines.scale, found, nodal, dense.value[islands:]
        )
        if not with_prices:
            return
        point.equations.update_flows()
        if self._has_rows:
            point.power[point.problem.slacks] = nodal[self._slack_rows, PRICE]
        flows.add_prices(dense.price, laplacian.part, found)
        point.units.revenues(found, dense.revenue)
        if len(dense.power) > self._units:
            dense.revenue[self._units :] = sum_at(laplacian.part, nodal[self._buses, ANGLE], islands)

    def _conclude(self) -> None:
        point = self.point
        dense = self._dense
        units = point.problem.units
        flows.limit_duals(dense.revenue, units.slope, units.curvature, point.power, dense.side, point.net_dual)
        watched = slice(self._held, None)
        flows.watched_duals(
            self._watched, dense.price[watched], dense.row_side[watched], self._solves, self._last_bound, point.net_dual
        )


def _binding_duals(optimum: NetworkPoint) -> Floats:
    """At an interior point, every limit has some dual."""
    if not optimum.has_slacks:
        return optimum.net_dual
    state = optimum.state
    slack = state.slack.min(axis=0, where=state.dual > 0, initial=np.inf)
    return np.where(np.abs(optimum.net_dual) > _BINDING * slack, optimum.net_dual, 0.0)
