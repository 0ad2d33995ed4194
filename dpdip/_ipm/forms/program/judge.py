"""What a program's point proves. The root joins the parts, undoes the presolve, and checks the user's own program."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpdip._ipm.form import Judge, Stop
from dpdip._ipm.forms.program.point import ProgramPoint
from dpdip._ipm.point import Measures
from dpdip._ipm.termination import has_stalled, is_least_violation
from dpdip._program import check
from dpdip._program.cut import Cut
from dpdip._program.part import PartSolution
from dpdip._program.presolve.stack import Stack
from dpdip._program.program import Meaning, Program, Solution


class Original(NamedTuple):
    """The user's program, and the way back to it. Only the root has it."""

    program: Program
    stack: Stack
    cut: Cut


class ProgramJudge(Judge):
    of_violation: ProgramPoint  # the point of the path that minimizes the violation, while there is one

    def __init__(self, point: ProgramPoint, original: Original | None, tolerance: float) -> None:
        self._point = point
        self._original = original
        self._tolerance = tolerance
        self.evidence: Solution | None = None  # on the root: the last optimum, ray or proof that has passed

    def of_optimum(self, now: Measures) -> Stop | None:
        if _gives_way(self._point, now, self._tolerance):
            return Stop.FENCED
        return Stop.OPTIMAL if self._passes(self._point.solution(), Meaning.OPTIMUM, self._is_optimal) else None

    def is_ray(self, now: Measures) -> bool:
        point = self._point
        small = point.settings.ray_tolerance * now.largest_value
        found = point.solution()
        for values in (found.variables, found.nodal):
            values[np.abs(values) < small] = 0.0
        return self._passes(found, Meaning.RAY, lambda program, ray: check.is_ray(program, ray.x))

    def of_least_violation(self, trail: list[Measures]) -> Stop | None:
        point, now, settings = self.of_violation, trail[-1], self.of_violation.settings
        negligible = settings.negligible_over_tolerance * self._tolerance
        if now.primal_residual <= negligible and now.objective <= negligible:
            is_feasible = self._passes(point.solution(), Meaning.LEAST_VIOLATION, self._is_feasible, is_kept=False)
            return Stop.FEASIBLE if is_feasible else None
        is_least = is_least_violation(trail, self._tolerance, settings)
        if (is_least or has_stalled(trail, settings)) and _gives_way(point, now, settings.violation_gap):
            return Stop.FENCED
        if is_least and self._passes(point.solution(), Meaning.LEAST_VIOLATION, _is_infeasible):
            return Stop.INFEASIBLE
        return None

    def _passes(
        self, own: PartSolution, meaning: Meaning, test: Callable[[Program, Solution], bool], is_kept: bool = True
    ) -> bool:
        """Collective."""
        comm = self._point.comm
        parts = comm.gather(own)
        passes = False
        if original := self._original:
            solution = original.stack.undo(original.cut.joined(parts, meaning))
            passes = test(original.program, solution)
            if passes and is_kept:
                self.evidence = solution
        return bool(comm.largest(passes))

    def _is_optimal(self, program: Program, solution: Solution) -> bool:
        return check.is_optimal(program, solution.x, solution.y, self._tolerance)

    def _is_feasible(self, program: Program, solution: Solution) -> bool:
        return check.is_feasible(program, solution.x, self._tolerance)


def _is_infeasible(program: Program, solution: Solution) -> bool:
    return check.is_infeasible(program, solution.x, solution.y)


def _gives_way(point: ProgramPoint, now: Measures, tolerance: float) -> bool:
    return point.fences.give_way(point.state, tolerance * max(now.highest_price, 1.0))
