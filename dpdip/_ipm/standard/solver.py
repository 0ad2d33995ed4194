"""The outer loop: iterate to the optimum, or find out why there is none."""

from contextlib import suppress

import numpy as np

from dpdip._arrays import Columns, Floats, Mask
from dpdip._grid.network import Offers
from dpdip._ipm.outcome import Outcome, Progress, Status
from dpdip._ipm.site import Site
from dpdip._ipm.standard import diagnosis
from dpdip._ipm.standard.iterate import Iterate, Measures
from dpdip._ipm.standard.kkt import Kkt
from dpdip._ipm.standard.path import LOOSEST_INNER_TOL, Path, Stop, has_broken_down
from dpdip._ipm.standard.presolve import Presolve
from dpdip._ipm.standard.problem import Additions, Problem, least_cost_problem, least_imbalance_problem
from dpdip._ipm.standard.solution import Readout
from dpdip._ipm.standard.start import back_off, carry_over, cold_start, warm_start
from dpdip._newton.boundary import InnerLimitError
from dpdip._newton.system import NewtonSystem

_RESTART_CAUTION = 1e3
_NUDGES = 1e-3, 1e-5  # of a typical cost


class StandardSolver:
    """Set up once for an area; solves for one demand after another. Given its `only_demand_mw`, it presolves."""

    def __init__(
        self, site: Site, progress: Progress, additions: Additions | None = None, only_demand_mw: Floats | None = None
    ) -> None:
        self.site, self._progress, self._additions = site, progress, additions
        self.readout: Readout | None = None  # of the last optimum or least imbalance
        self._set_up(only_demand_mw)

    @property
    def point(self) -> Iterate:
        return self._path.point

    @property
    def system(self) -> NewtonSystem:
        return self._path.kkt.system

    def set_offers(self, offers: Offers) -> None:
        """The same pieces, between other limits. Those decide which units there are."""
        self.site.set_offers(offers)
        self._set_up(None)

    def _set_up(self, only_demand_mw: Floats | None) -> None:
        self._problem, self._presolve = least_cost_problem(self.site, self._additions), None
        if only_demand_mw is not None:
            self._problem.set_demand(only_demand_mw / self.site.area.network.base_mva)
            self._presolve = Presolve(self._problem)
        self._path = self._new_path(self._presolve.problem if self._presolve else self._problem)
        self._solved_load: Floats | None = None  # the one that `point` is optimal for
        self._demand, self._broken = np.zeros(0), 0.0

    def _new_path(self, problem: Problem, kkt: Kkt | None = None) -> Path:
        progress, calendar = self._progress, self.site.calendar
        if kkt is None:
            dates = calendar(problem.halo.ids) if calendar else None
            kkt = Kkt(problem, progress.options.newton, progress.rule, progress.listener.note, dates)
        return Path(problem, kkt, progress, self.site.area.network.base_mva)

    def start_from(self, earlier: "StandardSolver", broken: float) -> None:
        """Start from its optimum, which breaks the limits that are new here by this much in all."""
        if earlier._solved_load is not None:
            self._problem.set_demand(earlier._demand)
            carry_over(self.point, earlier.point)
            self._solved_load, self._broken = self._problem.load.copy(), broken / self.site.comm.size

    def solve(self, demand_mw: Floats, is_infeasible: bool = False) -> Outcome:
        """If the case `is_infeasible` for certain, only its least imbalance is wanted."""
        self.readout, self._demand = None, demand_mw / self.site.area.network.base_mva
        self._problem.set_demand(self._demand)
        try:
            outcome = (self._prove_infeasible(demand_mw) if is_infeasible else None) or self._solve(demand_mw)
        except InnerLimitError:
            return self._progress.out_of_inner_iterations()
        if outcome.status is Status.NUMERICAL_ERROR:
            outcome.message += self.system.advice()
        return outcome

    def sketch(self, tolerance: float) -> dict[str, Columns] | None:
        """The devices' tables near the optimum for the only demand, if the path there is plain."""
        assert self._presolve
        self._progress.adapt(1.0, LOOSEST_INNER_TOL)
        with suppress(InnerLimitError):
            cold_start(self.point, self._path.kkt)
            if self._path.optimize(may_doubt=True, rough_tol=tolerance)[0] is Stop.CONVERGED:
                point = self._presolve.restore(self.point)
                return Readout(self.site, point).devices(with_flows=False)
        return None

    def prefer_less(self, is_avoided: Mask, outcome: Outcome) -> Outcome:
        """Collective, after an optimum. Of all the optima, one in which these added units do least.

        They are given a small cost, and the problem is solved again from where it is. That dispatch is taken if its
        true cost is still the least. The prices stay those of the first optimum, which hold for every other too.
        """
        assert self.readout is not None
        point, first, tolerance = self.point, self.readout.point, self._progress.options.tol
        least, saved, prices, net = point.measure(), point.saved(), first.x[:, 1].copy(), first.net.copy()
        free, slope = point.problem.is_free, point.problem.units.slope
        avoided = np.flatnonzero(np.pad(is_avoided, (len(free) - len(is_avoided), 0))[free])
        own_slope = slope[avoided]
        power, count = self.site.comm.agree([np.abs(point.power[avoided]).sum(), len(avoided)])[0]
        for nudge in _NUDGES:
            self._progress.begin_round()
            slope[avoided] += nudge
            back_off(point, 0.1 * nudge * power / count)
            stop, _ = self._path.optimize(may_doubt=False)
            slope[avoided] = own_slope
            second = self._presolve.restore(point) if self._presolve else point
            now = second.measure()
            if (
                stop is Stop.CONVERGED
                and max(now.primal_residual, (now.objective - least.objective) / least.size) <= tolerance
            ):
                second.x[:, 1], second.net[...] = prices, net
                self.readout = Readout(self.site, second)
                return self.readout.optimum(now)
            point.restore(saved)
        point.measure()
        return outcome

    def _solve(self, demand_mw: Floats) -> Outcome:
        progress, stop = self._progress, Stop.BREAKDOWN
        progress.adapt(1.0, LOOSEST_INNER_TOL)
        solved_load, self._solved_load = self._solved_load, None
        if solved_load is not None:
            warm_start(self.point, np.abs(self._problem.load - solved_load).sum() + self._broken)
            self._broken = 0.0
            stop, point, now = self._optimize(may_doubt=True)
        if stop not in (Stop.CONVERGED, Stop.LIMIT):
            cold_start(self.point, self._path.kkt)
            stop, point, now = self._optimize(may_doubt=True)

        if stop not in (Stop.CONVERGED, Stop.LIMIT):
            if (verdict := self._prove_infeasible(demand_mw)) is not None:
                return verdict
            if stop is Stop.DOUBT:
                stop, point, now = self._optimize(may_doubt=False)
        if stop is Stop.BREAKDOWN:
            progress.listener.note("Progress has stopped: starting again, further from the limits")
            if self._presolve:
                self._presolve, self._path = None, self._new_path(self._problem)
            self.point.widen_lines(0.9 * progress.options.tol)
            cold_start(self.point, self._path.kkt, _RESTART_CAUTION)
            stop, point, now = self._optimize(may_doubt=False)

        if stop is Stop.CONVERGED:
            self._solved_load = None if self._presolve else self._problem.load.copy()
            self.readout = Readout(self.site, point)
            return self.readout.optimum(now)
        if stop is Stop.RAY:
            return diagnosis.unbounded(self.site, point)
        if stop is Stop.LIMIT:
            return progress.out_of_iterations()
        return Outcome(
            Status.NUMERICAL_ERROR, f"the case is feasible, but --tol {progress.options.tol:g} was not reached"
        )

    def _optimize(self, may_doubt: bool) -> tuple[Stop, Iterate, Measures]:
        """An optimum or a ray comes back as a point of the whole problem."""
        (stop, now), tolerance = self._path.optimize(may_doubt), self._progress.options.tol
        while stop is Stop.FENCED:
            self._progress.listener.note("A very large limit counts: starting again, on its scale")
            self._progress.begin_round()
            cold_start(self.point, self._path.kkt)
            stop, now = self._path.optimize(may_doubt)
        if stop not in (Stop.CONVERGED, Stop.RAY) or not self._presolve:
            return stop, self.point, now
        point = self._presolve.restore(self.point)
        if stop is Stop.RAY:
            return stop, point, now
        if not (checked := point.measure()).error <= tolerance and not self._progress.exhausted:
            self._path.step(now, 0.1 * tolerance, 0.1 * tolerance * now.size)  # the two weigh errors a little apart
            point = self._presolve.restore(self.point)
            checked = point.measure()
        return stop if checked.error <= tolerance else Stop.BREAKDOWN, point, checked

    def _prove_infeasible(self, demand_mw: Floats) -> Outcome | None:
        """Minimize the total imbalance instead of the cost. None if that comes to nothing."""
        site, progress = self.site, self._progress
        progress.listener.note("Is the case feasible? Minimizing the total imbalance, in MW")
        problem = least_imbalance_problem(self._problem, site.area.own)
        path = self._new_path(problem, None if self._presolve else self._path.kkt)
        point = path.point
        cold_start(point, path.kkt)
        trail = [point.measure()]
        negligible, duals = 10 * progress.options.tol, diagnosis.limit_duals(point)
        while True:
            now = trail[-1]
            if (
                now.primal_residual <= negligible
                and now.objective <= negligible
                and diagnosis.is_feasible(point, site.area.own, negligible)
            ):
                progress.listener.note("It is feasible")
                return None
            before, duals = duals, diagnosis.limit_duals(point)
            growth = np.maximum(duals[0] - before[0], 0.0), duals[1] - before[1]
            is_least = diagnosis.is_least_imbalance(trail, negligible)
            is_conflict = (
                not is_least and now.primal_residual > negligible and diagnosis.limits_conflict(point, *growth)
            )
            if (is_least or is_conflict) and point.gives_way(now, diagnosis.IMBALANCE_GAP):
                cold_start(point, path.kkt)
                trail, duals = [point.measure()], diagnosis.limit_duals(point)
                continue
            if is_least:
                self.readout = Readout(site, point)
                return diagnosis.imbalance(self.readout, now, demand_mw)
            if is_conflict:
                return diagnosis.conflict(site, point, *growth)
            if progress.exhausted:
                return progress.out_of_iterations()
            if has_broken_down(trail):
                return Outcome(Status.NUMERICAL_ERROR, "neither an optimum nor a proof of infeasibility was reached")
            wanted_gap = max(diagnosis.IMBALANCE_GAP * min(now.objective, now.dual_objective), negligible)
            trail.append(path.step(now, negligible, wanted_gap))
