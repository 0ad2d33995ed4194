"""Solving a grid's problem, for one load or for one after another."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dpdip._arrays import Floats, Integers, Mask
from dpdip._ipm.form import Form, Stop
from dpdip._ipm.forms.network.form import NetworkForm
from dpdip._ipm.forms.network.judge import Evidence, NetworkJudge
from dpdip._ipm.forms.network.newton import NetworkMatrix
from dpdip._ipm.forms.network.point import PRICE, NetworkPoint
from dpdip._ipm.forms.network.presolve import NetworkPresolve
from dpdip._ipm.forms.network.problem import Problem, least_imbalance_problem
from dpdip._ipm.forms.network.start import back_off, carry_over, fill_gaps, give_sides, warm_start
from dpdip._ipm.path import follow_path
from dpdip._ipm.point import Point
from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.recovery import Phase
from dpdip._ipm.solver import Ending, Solver
from dpdip._ipm.termination import Goal, Termination

_WIDTH_OVER_TOLERANCE = 0.9  # that the last start gives to a line's limits
_RELIEF_KEYS = 1 << 62  # beyond all of a problem's own
_MU_OVER_NUDGE = 0.1  # times the mean power of the units that are nudged


class NetworkSolver(Solver):
    """Set up once for a problem, whose load may then change from solve to solve, unless it `is_presolved`.

    `analyse` gives the Newton matrix of this problem, or of a reduced one. `lasting_keys` gives a key for each unit
    and for each limited line, which is the same in any cut.
    """

    form: NetworkForm
    judge: NetworkJudge

    def __init__(
        self,
        problem: Problem,
        progress: Progress,
        analyse: Callable[[Problem], NetworkMatrix],
        lasting_keys: Callable[[], Integers],
        is_presolved: bool,
    ) -> None:
        super().__init__(progress)
        self._problem = problem
        self._analyse = analyse
        self._lasting_keys = lasting_keys
        # What the presolve does depends on the cut, so a point is saved and taken up in the whole problem.
        goes_on = progress.vigil is not None and progress.vigil.course is not None
        self._pose(NetworkPresolve(problem) if is_presolved and not goes_on else None)
        self._solved_load: Floats | None = None  # the one that the point is optimal for
        self._broken = 0.0  # this rank's share of how far that point breaks limits that are new

    def _pose(self, presolve: NetworkPresolve | None) -> None:
        posed = presolve.problem if presolve else self._problem
        self._is_presolved = presolve is not None
        self.form = NetworkForm(posed, self._analyse(posed))
        self.judge = NetworkJudge(self.form.point, presolve, self.progress.options.tol)

    def _form_for(self, goal: Goal) -> NetworkForm:
        """Its judge never calls for a search for rays."""
        problem = least_imbalance_problem(self._problem)
        form = NetworkForm(problem, self._analyse(problem) if self._is_presolved else self.form.matrix)
        self.judge.of_imbalance = form.point
        return form

    def _prepare_caution(self) -> None:
        if self._is_presolved:
            self._pose(None)
        self.form.point.widen_lines(_WIDTH_OVER_TOLERANCE * self.progress.options.tol)

    def _keys(self, goal: Goal) -> Integers:
        keys = self._lasting_keys()
        if goal is Goal.COST:
            return keys
        balances = self._problem.halo.ids[self._problem.own_balances]
        return np.insert(
            keys, len(self._problem.units), _RELIEF_KEYS + np.concatenate([2 * balances, 2 * balances + 1])
        )

    def _whole_point(self, form: Form) -> Point:
        if form is not self.form or not self._is_presolved:
            return form.point
        whole = self.judge.whole_point()
        whole.state.mu = form.point.state.mu
        whole.fences.set(form.point.fences.load)
        give_sides(whole, np.ones(len(whole.net_dual), bool), whole.net_dual)
        return whole

    def _complete(self, form: Form, is_missing: Mask) -> None:
        assert isinstance(form, NetworkForm)
        fill_gaps(form.point, is_missing)

    def start_from(self, earlier: "NetworkSolver", broken: float) -> None:
        """Start from its optimum for the same load, which breaks the limits that are new here by this much in all."""
        if earlier._solved_load is not None:
            carry_over(self.form.point, earlier.form.point)
            self._solved_load = self._problem.load.copy()
            self._broken = broken / self._problem.halo.comm.size

    def solve(self, is_infeasible: bool = False) -> Ending:
        """If the problem `is_infeasible` for certain, only its least imbalance is wanted."""
        phase = Phase.EXPECTED if is_infeasible else Phase.COLD
        if self._solved_load is not None and not is_infeasible:
            phase = Phase.WARM
            warm_start(self.form.point, np.abs(self._problem.load - self._solved_load).sum() + self._broken)
            self._solved_load = None
            self._broken = 0.0
        ending = self.run(phase)
        if ending.status is Status.OPTIMAL and not self._is_presolved:
            self._solved_load = self._problem.load.copy()
        return ending

    def sketch(self, tolerance: float) -> NetworkPoint | None:
        """A point near the optimum, if the path there is plain."""
        self.progress.adapt(1.0, self.form.point.settings.loosest_inner_tol)
        if not self._take_up(self.form, Goal.COST):
            self.form.start(caution=1.0)
        suspicions = Goal.VIOLATION, Goal.RAY
        termination = Termination(self.form, self.judge, self.progress, Goal.COST, suspicions, tolerance)
        stop = follow_path(self.form, termination, self.progress, partial(self._saving, self.form, Phase.COLD))
        return self.judge.whole_point() if stop is Stop.OPTIMAL else None

    def prefer_less(self, avoided: Integers, first: NetworkPoint) -> Evidence | None:
        """Of all the optima, one in which these units do less than in the `first`.

        They are given a small cost, and the solve goes on. Its point is taken if the true cost is still the least.
        The prices stay those of the first optimum, which hold for every other too.
        """
        point = self.form.point
        slope = self._problem.units.slope
        least = point.measure()
        saved = point.state.saved()
        prices = first.state.nodal[:, PRICE].copy()
        net_dual = first.net_dual.copy()
        true_slope = slope[avoided]
        (power, count), _ = point.comm.agree([np.abs(point.power[avoided]).sum(), len(avoided)])
        for nudge in point.settings.nudges:
            self.progress.begin_round()
            slope[avoided] += nudge
            back_off(point, _MU_OVER_NUDGE * nudge * power / count)
            stop = follow_path(self.form, Termination(self.form, self.judge, self.progress), self.progress)
            slope[avoided] = true_slope
            second = self.judge.whole_point()
            now = second.measure()
            dearer = (now.objective - least.objective) / least.size
            if stop is Stop.OPTIMAL and max(now.primal_residual, dearer) <= self.progress.options.tol:
                second.state.nodal[:, PRICE] = prices
                second.net_dual[...] = net_dual
                return Evidence(second, now)
            point.state.restore(saved)
        point.measure()
        return None
