"""What a program's point proves. The root joins the parts, undoes the presolve, and checks the user's own program."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from time import perf_counter
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.form import Judge, Stop
from dpdip._ipm.forms.program.cleaning import cleaned
from dpdip._ipm.forms.program.form import ProgramForm
from dpdip._ipm.forms.program.point import ProgramPoint
from dpdip._ipm.point import Measures
from dpdip._ipm.termination import has_stalled, is_stuck
from dpdip._program import check
from dpdip._program.cut import Cut
from dpdip._program.part import PartSolution
from dpdip._program.presolve.stack import ReductionStack
from dpdip._program.program import Meaning, Program, Solution

_NOISE = 0.0, 1e-14, 1e-11, 1e-8  # as shares of a certificate's largest entry


class Original(NamedTuple):
    """The user's program, and the way back to it. Only the root has it."""

    program: Program
    stack: ReductionStack
    cut: Cut
    is_on_face: bool = False  # whether all that was solved for costs nothing, the rest being an optimum's


class ProgramJudge(Judge):
    of_proof: ProgramForm  # that minimizes the violation, or the cost along a ray, while there is one

    def __init__(self, form: ProgramForm, original: Original | None, tolerance: float) -> None:
        self._form = form
        self._settings = form.point.settings
        self._original = original
        self._is_on_face = original is not None and original.is_on_face
        self._tolerance = tolerance
        self.evidence: Solution | None = None  # on the root: the last optimum, ray or proof that has passed
        self.seconds = 0.0  # spent on checks
        self._unsettled: list[PartSolution] = []  # the point before it was settled, once there is one
        self._best_priced: tuple[float, PartSolution] | None = None  # of those judged, with its dual residual

    def own_gap(self, now: Measures) -> float:
        gap = 0.0

        def note(program: Program, solution: Solution) -> bool:
            nonlocal gap
            gap = 0.0 if self._is_on_face else check.own_gap(program, solution.x, solution.y)
            return False

        self._unsettled = [self._form.point.solution()]
        self._passes(self._unsettled[0], Meaning.OPTIMUM, note)
        return self._form.point.comm.largest(gap)

    def of_optimum(self, now: Measures) -> Stop | None:
        """The clean point is preferred, if need be with the duals of the interior one.

        Rounding and damping in the last steps can spoil the duals, so the best earlier ones are tried too.
        And where nothing is spent, duals of 0 may prove that exactly, while any others would magnify the rounding.
        """
        point = self._form.point
        interior = point.solution()
        clean = cleaned(self._form)
        if not self._best_priced or now.dual_residual <= self._best_priced[0]:
            self._best_priced = now.dual_residual, interior
        priced = [interior] if self._best_priced[1] is interior else [interior, self._best_priced[1]]
        priced += self._unsettled
        if abs(now.objective) <= self._tolerance * now.size:
            priced.append(interior.without_duals())
        for values, duals in [(clean, clean), *product([clean, interior], priced), *product(self._unsettled, repeat=2)]:
            candidate = values._replace(multipliers=duals.multipliers, limit_duals=duals.limit_duals)
            if self._passes(candidate, Meaning.OPTIMUM, self._is_optimal):
                return Stop.OPTIMAL
        return Stop.FENCED if _gives_way(point, now, self._tolerance) else None

    def least_tolerance(self, tolerances: list[float], accepted: float | None) -> float | None:
        least = None

        def is_accepted(program: Program, solution: Solution) -> bool:
            nonlocal least
            first = bisect_left(tolerances, True, key=partial(check.is_optimal, program, solution.x, solution.y))
            least = tolerances[first] if first < len(tolerances) else None
            return bool(least and accepted and least <= accepted)

        self._passes(self._form.point.solution(), Meaning.OPTIMUM, is_accepted)
        return self._form.point.comm.broadcast(least)

    def of_runaway(self, trail: list[Measures]) -> Stop | None:
        """The values are far beyond the loads, the cost still falls, and no prices fit any better than they did."""
        now = trail[-1]
        settings = self._settings
        is_far = now.largest_value > settings.runaway_value * self._form.point.fences.load
        if not is_far or len(trail) <= settings.runaway_patience:
            return None
        earlier = trail[-1 - settings.runaway_patience]
        fit_no_better = _price_error(now) > settings.runaway_progress * _price_error(earlier)
        return Stop.RUNAWAY if fit_no_better and now.objective < min(earlier.objective, 0.0) else None

    def of_ray_search(self, trail: list[Measures]) -> Stop | None:
        now = trail[-1]
        if now.error > self._settings.ray_search_error:
            return None
        if now.objective < 0 and self._passes(cleaned(self.of_proof), Meaning.RAY, _is_ray):
            return Stop.RAY
        return Stop.NO_RAY if now.objective > -now.size else None

    def wanted_of_least_violation(self, now: Measures) -> tuple[float, float]:
        """Less than the tolerance, which the smallest of the rows must meet too."""
        settings = self._settings
        size = max(now.objective, settings.least_proof_size)
        return settings.proof_residual_share * self._tolerance, settings.proof_gap_share * self._tolerance * size

    def of_least_violation(self, trail: list[Measures]) -> Stop | None:
        form = self.of_proof
        now = trail[-1]
        settings = self._settings
        is_slight = max(now.primal_residual, now.objective) <= settings.slight_violation
        if is_slight and self._passes(form.point.solution(), Meaning.LEAST_VIOLATION, self._is_feasible, is_kept=False):
            return Stop.FEASIBLE
        has_gone_back = has_stalled(trail[:-1], settings)
        wanted_error = settings.stuck_violation_gap if is_stuck(trail) or has_gone_back else settings.violation_gap
        is_least = now.dual_objective > 0 and now.error <= wanted_error
        if is_least:
            for candidate in (cleaned(form), form.point.solution()):
                if self._passes(candidate, Meaning.LEAST_VIOLATION, _is_infeasible):
                    return Stop.INFEASIBLE
        if (is_least or has_stalled(trail, settings)) and _gives_way(form.point, now, settings.violation_gap):
            return Stop.FENCED
        return None

    def _passes(
        self, own: PartSolution, meaning: Meaning, test: Callable[[Program, Solution], bool], is_kept: bool = True
    ) -> bool:
        """Collective."""
        started = perf_counter()
        comm = self._form.point.comm
        self._form.system.release()  # the next step makes a new factor anyway, and the check has this one's room
        parts = comm.gather(own)
        passes = False
        if original := self._original:
            solution = original.stack.undo(original.cut.joined(parts, meaning))
            passes = test(original.program, solution)
            if passes and is_kept:
                self.evidence = solution
        self.seconds += perf_counter() - started
        return bool(comm.largest(passes))

    def _is_optimal(self, program: Program, solution: Solution) -> bool:
        if self._is_on_face:
            return self._is_feasible(program, solution)
        return check.is_optimal(program, solution.x, solution.y, self._tolerance)

    def _is_feasible(self, program: Program, solution: Solution) -> bool:
        return check.is_feasible(program, solution.x, self._tolerance)


def _is_infeasible(program: Program, solution: Solution) -> bool:
    return any(check.is_infeasible(program, solution.x, y) for y in _without_noise(solution.y))


def _is_ray(program: Program, solution: Solution) -> bool:
    return any(check.is_ray(program, direction) for direction in _without_noise(solution.x))


def _without_noise(certificate: Floats) -> Iterator[Floats]:
    """What rounding leaves in the place of a 0 can spoil a proof. Whatever passes the check is one."""
    sizes = np.abs(certificate)
    for noise in _NOISE:
        yield np.where(sizes > noise * sizes.max(initial=0.0), certificate, 0.0)


def _price_error(measures: Measures) -> float:
    return measures.dual_residual * max(measures.highest_price, 1.0)


def _gives_way(point: ProgramPoint, now: Measures, tolerance: float) -> bool:
    return point.fences.give_way(point.state, tolerance * max(now.highest_price, 1.0))
