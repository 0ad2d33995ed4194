"""A point of a grid's problem, and its residuals:

    r_p = q p + c + z_p - Uᵀy      for each unit, where z is the net dual of its bounds
    r_θ = -(B y + Fᵀ z_f)          for each angle, where the limited flows are  f = F θ
    r_y = U p - B θ - load         for each balance

A nodal array has a row for each node: its angle and its price, or r_θ and r_y. The values are p, then f.
"""

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.forms.network.losses import LinearizedLosses
from dpdip._ipm.forms.network.problem import Problem
from dpdip._ipm.forms.network.settings import NETWORK, NetworkSettings
from dpdip._ipm.point import BoundSums, NodeSums, Point, VariableSums
from dpdip._ipm.state import State
from dpdip._kernels import network

ANGLE = 0
PRICE = 1
_ONE_MW = 0.01  # per unit, on the usual base
_USUAL_COST = 100.0  # $/MWh


class NetworkPoint(Point):
    settings: NetworkSettings

    def __init__(self, problem: Problem, angle_scale: Floats) -> None:
        units = problem.units
        lines = problem.lines
        couplings = problem.couplings
        limited = slice(problem.limited)
        bounds = np.concatenate([units.low, lines.low[limited], units.high, lines.high[limited]]).reshape(2, -1)
        state = State.blank((problem.halo.size, 2), bounds.shape[1], NETWORK)
        # An objective near zero is measured against a MW at the typical cost, or at a usual one if that is less.
        least_size = _ONE_MW * min(1.0, _USUAL_COST / problem.cost_unit)
        super().__init__(problem.halo, state, bounds, problem.constant, least_size)
        self.problem = problem
        self.angle_scale = angle_scale
        self.curvature = units.curvature
        self.of_units = slice(len(units))
        self.of_lines = slice(len(units), None)
        self.power = state.values[self.of_units]
        self.has_slacks = True  # or else it was found another way, and `net_dual` and the flows are given
        self.lines = network.Lines(lines.start, lines.end, lines.susceptance, lines.scale[limited])
        terminals = problem.terminals
        self.terminal_weights = terminals.weight.copy() if problem.losses else terminals.weight
        self.losses = problem.losses and LinearizedLosses(problem, state.nodal, self.power, self.terminal_weights)
        self.units = network.Units(units.bus, units.gain, terminals.row, terminals.at, self.terminal_weights)
        self.equations = network.Equations(
            self.lines,
            self.units,
            (couplings.row, couplings.at, couplings.weight),
            (units.slope, units.curvature),
            problem.load,
            angle_scale,
            state.nodal,
            state.values,
            self.net_dual,
            self.weight,
            self.node_residual,
        )

    def update_residuals(self) -> BoundSums:
        if self.has_slacks:
            self.equations.update_flows()
            sums = self._update_barrier()
        else:
            sums = BoundSums(*self.barrier.check())
        if self.losses:
            self.losses.set_weights()
        self.equations.update_residuals()
        if self.losses:
            self.losses.add_residuals(self.node_residual)
        self.gather(self.node_residual)
        return sums

    def _variable_sums(self) -> VariableSums:
        return VariableSums(*self.equations.unit_sums())

    def _node_sums(self) -> NodeSums:
        sums = NodeSums(*self.equations.node_sums(), *self.equations.largest(self.node_residual))
        return sums._replace(payment=sums.payment + self.losses.dual_objective) if self.losses else sums

    def own_gap(self, least_power: float, least_price: float) -> float:
        """Collective. The largest product s z of any bound, beside its own value and the prices where it acts."""
        problem = self.problem
        limited = slice(problem.limited)
        prices = np.abs(self.state.nodal[:, PRICE])
        of_units = np.abs(problem.units.gain) * prices[problem.units.bus] + np.abs(problem.units.slope)
        of_lines = prices[problem.lines.start[limited]] + prices[problem.lines.end[limited]]
        price = np.concatenate([of_units, of_lines]) + np.abs(self.net_dual) + least_price
        amount = np.abs(self.state.values) + least_power
        products = np.where(self.net_dual > 0, self.state.slack[1], self.state.slack[0]).clip(max=amount)
        return self.comm.largest((products * np.abs(self.net_dual) / (amount * price)).max(initial=0.0))

    def copy(self) -> "NetworkPoint":
        """Collective."""
        other = NetworkPoint(self.problem, self.angle_scale)
        other.state.restore(self.state)
        other.bounds[...] = self.bounds
        other.measure()
        return other

    def widen_lines(self, width: float) -> None:
        """A line's limits may be so close that the case is feasible only to within the tolerance. Use that."""
        low, high = self.bounds[:, self.of_lines]
        extra = np.where(high >= low, 0.5 * np.maximum(width - (high - low), 0.0), 0.0)
        low -= extra
        high += extra
