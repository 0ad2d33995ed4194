"""Solving a grid's problem, for one load or for one after another."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic

import numpy as np

from dpdip._arrays import Floats, Integers, Mask
from dpdip._ipm.form import Form, Stop
from dpdip._ipm.forms.network.form import NetworkForm
from dpdip._ipm.forms.network.judge import Checked, Evidence, NetworkJudge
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
_FINER = 1e-3  # of the tolerance, in the last search for an imbalance
_RELIEF_KEYS = 1 << 62  # beyond all of a problem's own
_SETTLED = 0.01  # of the tolerance, for a point that no judge is asked about on the way
_MU_OVER_NUDGE = 0.1  # times the mean power of the units that are nudged


class NetworkSolver(Solver, Generic[Checked]):
    """Set up once for a problem, whose load may then change from solve to solve, unless it `is_presolved`.

    `analyse` gives the Newton matrix of this problem, or of a reduced one. `check` judges a point of the whole, and
    `floors` gives the least power and the least price that count in that.
    """

    form: NetworkForm
    judge: NetworkJudge[Checked]

    def __init__(
        self,
        problem: Problem,
        progress: Progress,
        analyse: Callable[[Problem], NetworkMatrix],
        check: Callable[[NetworkPoint], Checked],
        floors: Callable[[], tuple[float, float]],
        is_presolved: bool,
    ) -> None:
        super().__init__(progress)
        self._problem = problem
        self._analyse = analyse
        self._check = check
        self._floors = floors
        # What the presolve does depends on the cut, so a point is saved and taken up in the whole problem.
        goes_on = progress.monitor is not None and progress.monitor.course is not None
        self._pose(NetworkPresolve(problem) if is_presolved and not (goes_on or problem.losses) else None)
        self._solved_load: Floats | None = None  # the one that the point is optimal for
        self._broken = 0.0  # this rank's share of how far that point breaks limits that are new

    def _pose(self, presolve: NetworkPresolve | None) -> None:
        posed = presolve.problem if presolve else self._problem
        self._is_presolved = presolve is not None
        self.form = NetworkForm(posed, self._analyse(posed))
        self.judge = NetworkJudge(self.form.point, presolve, self._check, self._floors, self.progress.options.tol)

    def _form_for(self, goal: Goal) -> NetworkForm:
        """Its judge never calls for a search for rays."""
        problem = least_imbalance_problem(self._problem)
        form = NetworkForm(problem, self._analyse(problem) if self._is_presolved else self.form.matrix)
        self.judge.of_imbalance = form.point
        return form

    def _known_stop(self, phase: Phase) -> Stop | None:
        """What is negligible in the whole grid may not be so in an island of a millionth of its size."""
        return None if phase is Phase.FINER else super()._known_stop(phase)

    def _begin(self, phase: Phase) -> Form:
        self.judge.proof_tolerance = self.progress.options.tol * (_FINER if phase is Phase.FINER else 1.0)
        return super()._begin(phase)

    def _prepare_caution(self) -> None:
        if self._is_presolved:
            self._pose(None)
        self.form.point.widen_lines(_WIDTH_OVER_TOLERANCE * self.progress.options.tol)

    def _keys(self, goal: Goal) -> Integers:
        keys = self._problem.keys()
        if goal is Goal.COST:
            return keys
        balances = self._problem.halo.ids[self._problem.own_balances]
        return np.insert(
            keys, len(self._problem.units), _RELIEF_KEYS + np.concatenate([2 * balances, 2 * balances + 1])
        )

    def _whole_point(self, form: Form) -> Point:
        return self._unpresolved() if form is self.form else form.point

    def _unpresolved(self) -> NetworkPoint:
        form = self.form
        if not self._is_presolved:
            return form.point
        whole = self.judge.whole_point()
        whole.state.mu = form.point.state.mu
        whole.state.regularization.price_level = form.point.state.regularization.price_level
        whole.fences.set(form.point.fences.load)
        give_sides(whole, np.ones(len(whole.net_dual), bool), whole.net_dual)
        return whole

    def _complete(self, form: Form, is_missing: Mask) -> None:
        assert isinstance(form, NetworkForm)
        fill_gaps(form.point, is_missing)

    @property
    def has_optimum(self) -> bool:
        return self._solved_load is not None

    def start_from(self, earlier: "NetworkSolver[Any]", broken: float) -> None:
        """Start from its optimum for the same load, which breaks the rows that are new here by this much in all."""
        outside = carry_over(self.form.point, earlier._unpresolved())
        self._solved_load = self._problem.load.copy()
        self._broken = outside + broken / self._problem.halo.comm.size

    def solve(self, is_infeasible: bool = False, is_tentative: bool = False) -> Ending:
        """If the problem `is_infeasible` for certain, only its least imbalance is wanted."""
        phase = Phase.EXPECTED if is_infeasible else Phase.COLD
        if self._solved_load is not None and not is_infeasible:
            phase = Phase.WARM
            warm_start(self.form.point, np.abs(self._problem.load - self._solved_load).sum() + self._broken)
            self._solved_load = None
            self._broken = 0.0
        ending = self.run(phase, is_tentative)
        if ending.status is Status.OPTIMAL:
            self._solved_load = self._problem.load.copy()
        return ending

    def sketch(self, tolerance: float) -> NetworkPoint | None:
        """A point near the optimum, if the path there is plain."""
        if not self._take_up(self.form, Goal.COST):
            self.form.start(caution=1.0)
        suspicions = Goal.VIOLATION, Goal.RAY
        termination = Termination(self.form, self.judge, self.progress, Goal.COST, suspicions, tolerance)
        stop = follow_path(self.form, termination, self.progress, partial(self._saving, self.form, Phase.COLD))
        return self.judge.whole_point() if stop is Stop.OPTIMAL else None

    def prefer_less(self, avoided: Integers) -> Evidence[Checked] | None:
        """Of all the optima, one in which these units do less than in the last.

        They are given a small cost, and the solve goes on. Its point is taken if it passes the check at the prices of
        the first optimum, which hold for every other too.
        """
        point = self.form.point
        first = self.judge.evidence.point
        tolerance = self.progress.options.tol
        slope = self._problem.units.slope
        saved = point.state.saved()
        prices = first.state.nodal[:, PRICE].copy()
        net_dual = first.net_dual.copy()
        true_slope = slope[avoided]
        (power, count), _ = point.comm.agree([np.abs(point.power[avoided]).sum(), len(avoided)])
        for nudge in point.settings.nudges:
            self.progress.begin_round()
            slope[avoided] += nudge
            back_off(point, _MU_OVER_NUDGE * nudge * power / count)
            termination = Termination(self.form, self.judge, self.progress, rough_tolerance=_SETTLED * tolerance)
            follow_path(self.form, termination, self.progress)
            slope[avoided] = true_slope
            second = self.judge.whole_point() if self._is_presolved else point.copy()
            second.state.nodal[:, PRICE] = prices
            second.net_dual[...] = net_dual
            checked = self._check(second)
            if checked.error <= tolerance:
                return Evidence(second, termination.now, checked=checked)
            point.state.restore(saved)
        point.measure()
        return None
