"""A linopy model: the root reduces it and cuts it into parts, and all ranks solve it together."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._errors import CaseError
from dpdip._ipm.forms.program.form import count_entries
from dpdip._ipm.forms.program.judge import Original
from dpdip._ipm.forms.program.solver import ProgramSolver
from dpdip._ipm.progress import Listener, Progress, Status
from dpdip._ipm.recovery import Phase
from dpdip._ipm.settings import SolverOptions
from dpdip._ipm.solver import Ending
from dpdip._opf.messages import no_answer_message
from dpdip._parallel.communicator import Communicator
from dpdip._program.cut import Cut
from dpdip._program.part import Part
from dpdip._program.presolve.stack import presolve
from dpdip._program.program import Solution
from dpdip._readers.linopy_model import LinopyModel
from dpdip._run import area_totals
from dpdip._run.study import Machine, Plan, Ranks, Study
from dpdip._studies.program import diagnosis
from dpdip._studies.program.options import ProgramOptions
from dpdip._studies.program.result import ProgramResult
from dpdip._studies.program.size import check_factor, check_matrix, check_variables
from dpdip._writers.outputs import Outputs
from dpdip._writers.terminal import Terminal


@dataclass(frozen=True)
class ProgramBriefing:
    options: SolverOptions
    neighbours: int  # the ranks on the root's host
    has_crossed_bounds: bool  # so that there is nothing to solve


@dataclass
class ProgramPlan(Plan):
    model: LinopyModel
    original: Original
    parts: Iterator[tuple[int, Part]]  # each is made as it is handed out, and the reduced program goes with the last
    started: float


def prepare(model: LinopyModel, options: SolverOptions, machine: Machine, threads: int = 1) -> ProgramPlan:
    """On the root. In one process, the parts go to so many `threads`."""
    if options.newton not in ("auto", "schur"):
        raise CaseError(f"--newton {options.newton} is for a grid's angles; a linopy model is solved by --newton schur")
    started = perf_counter()
    ranks = machine.ranks or threads
    check_variables(len(model.program.low), machine, is_built=True)
    with np.errstate(all="ignore"):
        standard_form, stack = presolve(model.program)
        cut = Cut(standard_form, ranks)
    has_crossed_bounds = bool((model.program.low > model.program.high).any())
    briefing = ProgramBriefing(SolverOptions(**options.solver_keywords()), machine.neighbours, has_crossed_bounds)
    return ProgramPlan(
        briefing, ranks, 1, model, Original(model.program, stack, cut), cut.parts(standard_form), started
    )


class ProgramStudy(Study[ProgramOptions, ProgramPlan]):
    def check_outputs(self, outputs: Outputs) -> None:
        raise CaseError("a linopy model takes its own results")

    def read(self, machine: Machine) -> ProgramPlan:
        return prepare(self.options.case, self.options, machine)

    def solve(self, ranks: Ranks, briefing: ProgramBriefing, plan: ProgramPlan | None) -> Iterator[list[Any]]:
        yield []
        yield [solve_program(ranks.world, briefing, plan, self.terminal if plan else None)]


def solve_program(
    comm: Communicator, briefing: ProgramBriefing, plan: ProgramPlan | None, terminal: Terminal | None
) -> ProgramResult | None:
    """Collective. Only the root has a `plan`, and gets the result."""
    progress = Progress(briefing.options, terminal or Listener())
    if plan and terminal:
        sizes = ", ".join(f"{count:,} {name}" for name, count in plan.original.cut.sizes._asdict().items())
        terminal.say(f"after presolve: {sizes}" + (f", on {comm.size} ranks" if comm.size > 1 else ""), "")
        terminal.started = plan.started
    with np.errstate(all="ignore"):
        ending, evidence = _run_method(comm, briefing, plan, progress)
        traffic = area_totals.traffic(comm.gather(dict(vars(comm.traffic))))
        if plan is None:
            return None
        optimum = evidence if ending.status is Status.OPTIMAL else None
        why_not = _why_no_optimum(plan.model, ending, evidence, progress)
    return ProgramResult(
        status=ending.status.value,
        message=why_not.message,
        objective=plan.model.sign * plan.model.program.cost(optimum.x) if optimum else None,
        diagnosis=why_not.findings or None,
        iterations=len(progress.history),
        history=progress.history,
        seconds={"read": 0.0, "solve": perf_counter() - plan.started},
        traffic=traffic,
        areas=comm.size,
        warnings=plan.model.warnings,
        _values=optimum.x if optimum else None,
        _duals=optimum.y if optimum else None,
    )


def _run_method(
    comm: Communicator, briefing: ProgramBriefing, plan: ProgramPlan | None, progress: Progress
) -> tuple[Ending, Solution | None]:
    """The root gets the evidence for a verdict, in the user's own program."""
    if briefing.has_crossed_bounds:
        return Ending(Status.INFEASIBLE), None
    part = _hand_out(comm, plan)
    with comm.together():
        check_matrix(count_entries(part), briefing.neighbours)
    solver = ProgramSolver(comm, part, plan.original if plan else None, progress)
    with comm.together():
        check_factor(solver.form.system.bytes, briefing.neighbours)
    return solver.run(Phase.COLD), solver.judge.evidence


def _hand_out(comm: Communicator, plan: ProgramPlan | None) -> Part:
    if plan is None:
        received: dict[int, Part] = comm.swap({}, [0])
        return received[0]
    for rank, part in plan.parts:
        if rank != comm.rank:
            comm.swap({rank: part}, ())
    return part


def _why_no_optimum(
    model: LinopyModel, ending: Ending, evidence: Solution | None, progress: Progress
) -> diagnosis.Diagnosis:
    if crossed := diagnosis.crossed_bounds(model):
        return crossed
    if evidence is None or not ending.status.is_verdict:
        return diagnosis.Diagnosis(no_answer_message(ending, progress, "model"), {})
    if ending.status is Status.INFEASIBLE:
        return diagnosis.least_violation(model, evidence)
    if ending.status is Status.UNBOUNDED:
        return diagnosis.runaways(model, evidence)
    return diagnosis.Diagnosis("", {})
