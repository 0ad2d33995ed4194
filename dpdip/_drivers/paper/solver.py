"""The note's primal-dual interior-point method. Every iterate is strictly feasible."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Columns, Floats, sum_at
from dpdip._drivers.paper import model
from dpdip._drivers.paper.newton import Reduced
from dpdip._drivers.paper.start import interior_angles
from dpdip._ipm.progress import Listener, Progress, Status
from dpdip._newton.boundary import InnerLimitError
from dpdip._opf.messages import inner_limit_message, limit_message
from dpdip._opf.outcome import Outcome
from dpdip._opf.subgrid import Subgrid
from dpdip._readers.settings import Setting

_BARRIER_GROWTH = 10.0  # t = this × the number of bounds / the surrogate gap
_TRIAL_STEPS = 0.99 * 0.5 ** np.arange(40)
_DECREASE = 0.01  # that the line search asks of the residual, per unit of step
_CERTIFIED = 100  # times --tol: the true gap that an inexact Newton step may leave
_LOOSEST_RESIDUAL = 1e-4  # of an inner iteration, times the gap
_LOOSEST_CHANGE = 1e-6  # the same for the splitting, whose iterates change far less than they are wrong


@dataclass(frozen=True)
class Point:
    """The angles, g(θ) of (10) without its infinite bounds, and their duals."""

    angle: Floats
    g: Floats
    dual: Floats


class Equations:
    """(8)-(13) for one area. Vectors over buses hold the area's terms, at own and halo buses."""

    def __init__(self, operator: model.Operator, terms: model.Targets) -> None:
        self._operator = operator
        self._terms = terms
        upper = np.flatnonzero(np.isfinite(terms.high))
        lower = np.flatnonzero(np.isfinite(terms.low))
        self._quantity = np.concatenate([upper, lower])
        self._sign = np.repeat([1.0, -1.0], [len(upper), len(lower)])
        self._bound = np.concatenate([terms.high[upper], terms.low[lower]])
        self.hessian = np.pad(2 * terms.weight, (0, operator.owned))

    def values(self, angle: Floats) -> Floats:
        return self._operator.apply(angle) + self._operator.offset

    def g(self, angle: Floats) -> Floats:
        return self._sign * (self.values(angle)[self._quantity] - self._bound)

    def dg(self, step: Floats) -> Floats:
        return self._sign * self._operator.apply(step)[self._quantity]

    def deviation(self, point: Point) -> Floats:
        return self.values(point.angle)[: len(self._terms.target)] - self._terms.target

    def cost(self, point: Point) -> float:
        """Equation (5)."""
        return float(self._terms.weight @ self.deviation(point) ** 2)

    def prices(self, point: Point) -> Floats:
        """The Lagrangian's derivative in each injection and flow."""
        return self.hessian * np.pad(self.deviation(point), (0, self._operator.owned)) + self._net(point.dual)

    def r_dual(self, point: Point) -> Floats:
        """Equation (8)."""
        return self._operator.transpose(self.prices(point))

    @staticmethod
    def r_cent(point: Point, t: float) -> Floats:
        """Equation (9), with the sign from which (12) and (13) follow."""
        return -point.dual * point.g - 1 / t

    def weights(self, point: Point) -> Floats:
        """C = Gᵀ diag(weights) G is equation (12)."""
        return self.hessian + sum_at(self._quantity, point.dual / -point.g, self._operator.size)

    def w(self, point: Point, t: float) -> Floats:
        """Equation (13)."""
        return -self.r_dual(point) - self._operator.transpose(self._net(self.r_cent(point, t) / point.g))

    def dual_step(self, point: Point, t: float, angle_step: Floats) -> Floats:
        return (self.r_cent(point, t) - point.dual * self.dg(angle_step)) / point.g

    def _net(self, per_bound: Floats) -> Floats:
        return sum_at(self._quantity, self._sign * per_bound, self._operator.size)


class PaperSolver:
    def __init__(self, subgrid: Subgrid, progress: Progress, settings: list[Setting]) -> None:
        self._subgrid = subgrid
        self._progress = progress
        self._settings = settings
        self.operator = model.Operator(subgrid)
        self.reduced = Reduced(subgrid, self.operator, progress.options.newton, progress.rule, progress.listener)
        self.system = self.reduced.system

    def solve(self, demand_mw: Floats) -> Outcome:
        terms = model.terms(self._subgrid, demand_mw, self._settings)
        angle = interior_angles(self._subgrid, self.operator, terms, self._progress)
        if isinstance(angle, Outcome):
            return angle
        try:
            return self._iterate(Equations(self.operator, terms), angle, demand_mw)
        except InnerLimitError:
            return Outcome(Status.ITERATION_LIMIT, inner_limit_message(self._progress))
        except FloatingPointError as error:
            return Outcome(Status.NUMERICAL_ERROR, f"{error}: raise --tau")

    def _iterate(self, equations: Equations, angle: Floats, demand_mw: Floats) -> Outcome:
        subgrid = self._subgrid
        progress = self._progress
        tolerance = self._progress.options.tol
        own = subgrid.area.own
        dollars = subgrid.area.network.base_mva**2
        g = equations.g(angle)
        point = Point(angle, g, -1 / g)
        stepped = False
        while True:
            r_dual = equations.r_dual(point)
            subgrid.halo.accumulate(r_dual)
            r_dual = r_dual[:own]
            sums = [equations.cost(point), -point.g @ point.dual, len(g), r_dual @ r_dual]
            maxima = [np.abs(r_dual * self.operator.scale).max(), np.abs(equations.prices(point)[:own]).max()]
            (cost, eta, bounds, r_dual_square), (worst, price) = subgrid.comm.allreduce(sums, maxima)
            size = max(cost, 1e-6)
            gap = eta / size
            residual = worst / max(price, 1.0)
            if stepped:
                progress.record("cost", cost * dollars, 0.0, residual, gap)
                if progress.monitor:
                    progress.monitor.after_iteration(progress.history, progress.exhausted, None)

            if gap <= tolerance:
                if residual > tolerance:
                    gap += self._cost_of(equations, r_dual) / size
                if gap <= _CERTIFIED * tolerance:
                    return self._optimum(equations, point, cost, demand_mw)
                if eta / size <= 1e-3 * tolerance:
                    message = f"inexact Newton steps have left a relative duality gap of {gap:.1e}: lower --inner-tol"
                    return Outcome(Status.NUMERICAL_ERROR, message)
            if progress.exhausted:
                return Outcome(
                    Status.TIME_LIMIT if progress.is_out_of_time else Status.ITERATION_LIMIT, limit_message(progress)
                )

            t = _BARRIER_GROWTH * bounds / eta if bounds else 1.0
            progress.adapt(gap, _LOOSEST_CHANGE if self.system.method == "splitting" else _LOOSEST_RESIDUAL)
            step = self.reduced.solve(equations.weights(point), equations.w(point, t))
            following = self._line_search(equations, point, t, step, r_dual_square)
            if following is None:
                return Outcome(Status.NUMERICAL_ERROR, "the line search failed: the Newton step is too inexact")
            point = following
            stepped = True

    def _line_search(
        self, equations: Equations, point: Point, t: float, step: Floats, r_dual_square: float
    ) -> Point | None:
        """Backtrack from the longest step that keeps λ > 0 and g < 0, until the residual falls.

        Along the step r_dual shrinks by 1 - s and r_cent is quadratic in s, so six sums give the norm
        at every trial length. What an inexact step adds to r_dual is left out: no length would remove it.
        """
        dg = equations.dg(step)
        dual_step = equations.dual_step(point, t, step)
        powers = np.array([equations.r_cent(point, t), -point.dual * dg - point.g * dual_step, -dual_step * dg])
        blocking = max((-dual_step / point.dual).max(initial=1.0), (-dg / point.g).max(initial=1.0))
        gram, (blocking,) = self._subgrid.comm.allreduce(powers @ powers.T, [blocking])
        for length in _TRIAL_STEPS / blocking:
            along = np.array([1.0, length, length**2])
            square = (1 - length) ** 2 * r_dual_square + along @ gram @ along
            if length > 1e-12 and square <= (1 - _DECREASE * length) ** 2 * (r_dual_square + gram[0, 0]):
                angle = point.angle + length * step
                g = equations.g(angle)
                if not self._subgrid.comm.largest((g >= 0).any()):
                    return Point(angle, g, point.dual + length * dual_step)
        return None

    def _cost_of(self, equations: Equations, r_dual: Floats) -> float:
        """½ rᵀ(2BᵀWB)⁻¹r: what the dual residual adds to the duality gap. The cost is strongly convex, so
        the sum bounds the distance to the optimum even where the splitting could not remove the residual."""
        subgrid = self._subgrid
        hessian = Reduced(subgrid, self.operator, "schur", self._progress.rule, Listener())
        solution = hessian.solve(equations.hessian, np.pad(r_dual, (0, subgrid.halo.size - subgrid.area.own)))
        return abs(float(subgrid.comm.total(0.5 * r_dual @ solution[: subgrid.area.own])))

    def _optimum(self, equations: Equations, point: Point, cost: float, demand_mw: Floats) -> Outcome:
        subgrid = self._subgrid
        own = self._subgrid.area.own
        network = self._subgrid.area.network
        base = network.base_mva
        offers = network.offers
        mw = equations.values(point.angle) * base
        prices = equations.prices(point) * base
        # The formulation knows only a bus's injection. Its generators share that by capacity.
        share = np.clip(offers.high_mw, 1e-9, 1e9)
        output = (
            (mw[:own] + demand_mw + subgrid.buses.shunt_mw)[offers.bus]
            * share
            / sum_at(offers.bus, share, own)[offers.bus]
        )
        tables: dict[str, Columns] = {
            "bus": subgrid.bus_results(point.angle[:own], prices[:own]) | {"injection_mw": mw[:own]},
            "gen": {"row": offers.device, "p_mw": output},
            "branch": {
                "row": network.branches.row[: self.operator.owned],
                "flow_mw": mw[own:],
                "limit_price": prices[own:],
            },
        }
        return Outcome(Status.OPTIMAL, "", float(cost * base**2), equations.cost(point) * base**2, tables)
