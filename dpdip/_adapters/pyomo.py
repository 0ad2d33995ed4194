"""Pyomo's `SolverFactory("dpdip")`. Pyomo writes its model as an LP file, and loads the solution by those names."""

import logging
import re
from collections import defaultdict
from functools import partial
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.common.tempfiles import TempfileManager
from pyomo.core.base import maximize, minimize
from pyomo.opt import (
    OptSolver,
    ProblemFormat,
    ResultsFormat,
    Solution,
    SolutionStatus,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from dpdip._adapters.program_files.study import read_file
from dpdip._adapters.programs import logged, solve_model
from dpdip._adapters.solver_options import own_options
from dpdip._results.program_result import ProgramResult
from dpdip._version import __version__

# As Pyomo has them for HiGHS.
_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "suboptimal": (SolverStatus.warning, TerminationCondition.feasible),
    "infeasible": (SolverStatus.error, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.error, TerminationCondition.unbounded),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "iteration_limit": (SolverStatus.aborted, TerminationCondition.maxIterations),
}
_OTHER_ENDING = SolverStatus.error, TerminationCondition.error
_CONSTANT = "ONE_VAR_CONSTANT"  # a column that Pyomo adds, with a row of its own


class PyomoSolver(OptSolver):  # type: ignore[misc]
    """`last` is the outcome of its latest solve."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords | {"type": "dpdip"})
        self._valid_problem_formats = [ProblemFormat.cpxlp]
        self._valid_result_formats = {ProblemFormat.cpxlp: [ResultsFormat.soln]}
        self.set_problem_format(ProblemFormat.cpxlp)
        # What it cannot solve is written too, so that the reader refuses it by name.
        kinds = "linear", "integer", "quadratic_objective", "quadratic_constraint", "sos1", "sos2"
        self._capabilities = Bunch(**dict.fromkeys(kinds, True))
        self.last: ProgramResult | None = None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def _get_version(self) -> tuple[int, ...]:
        return (*map(int, re.findall(r"\d+", __version__)), 0, 0, 0)[:4]

    def _default_results_format(self, _: Any) -> Any:
        return ResultsFormat.soln

    def solve(self, *models: Any, keepfiles: bool = False, warmstart: bool = False, **keywords: Any) -> Any:
        TempfileManager.push()
        try:
            return super().solve(*models, **keywords)
        finally:
            TempfileManager.pop(remove=not keepfiles)

    def _apply_solver(self) -> Any:
        self.last = None
        options = own_options(dict(self.options))
        if self._timelimit:
            options["time_limit"] = self._timelimit
        read = partial(read_file, self._problem_files[0], bool(options.get("relax")), False)
        with logged(self._tee, self._log_file) as terminal:
            model, self.last = solve_model(read, options, terminal)
        self._sense = minimize if model.sign > 0 else maximize
        return Bunch(rc=0, log="")

    def _postsolve(self) -> Any:
        result = self.last
        assert result is not None
        found = SolverResults()
        found.solver.name = f"dpdip {__version__}"
        found.solver.status, found.solver.termination_condition = _ENDINGS.get(result.status, _OTHER_ENDING)
        found.solver.termination_message = result.message or result.status
        found.solver.time = found.solver.wallclock_time = result.seconds["solve"]
        found.problem.sense = self._sense
        if result.x is None:
            logging.getLogger("pyomo.solvers").warning("dpdip: %s: %s", result.status, result.message)
            return found
        found.problem.lower_bound = found.problem.upper_bound = result.objective
        found.solution.insert(self._solution(result))
        return found

    def _solution(self, result: Any) -> Any:
        solution = Solution()
        solution.status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
        solution.gap = 0.0
        solution.objective["__default_objective__"] = {"Value": result.objective}
        has_costs = self._is_wanted("rc")
        for name, value, cost in zip(result.column_names, result.x.tolist(), result.reduced_cost.tolist(), strict=True):
            if name != _CONSTANT:
                solution.variable[name] = {"Value": value, "Rc": cost} if has_costs else {"Value": value}
        if self._is_wanted("dual"):
            duals: dict[str, float] = defaultdict(float)
            for name, dual in zip(result.row_names, result.row_dual.tolist(), strict=True):
                duals["r_l_" + name[4:] if name.startswith("r_u_") else name] += dual  # a range is two rows
            for name, dual in duals.items():
                if not name.endswith(_CONSTANT):
                    solution.constraint[name] = {"Dual": dual}
        return solution

    def _is_wanted(self, suffix: str) -> bool:
        return any(re.fullmatch(pattern, suffix) for pattern in self._suffixes)
