"""Any program: the root reduces it and cuts it into parts, and all ranks solve it together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import fingerprint
from dpdip._drivers.program import diagnosis, forecast, log
from dpdip._drivers.program.options import ProgramKeywords, ProgramOptions
from dpdip._drivers.program.size import check_factor, check_matrix, check_variables
from dpdip._drivers.program.smallest import smallest_optimum
from dpdip._errors import CaseError
from dpdip._ipm.forms.program.form import count_entries
from dpdip._ipm.forms.program.judge import Original
from dpdip._ipm.forms.program.settings import PROGRAM
from dpdip._ipm.forms.program.solver import ProgramSolver
from dpdip._ipm.progress import Listener, Progress, Status
from dpdip._ipm.recovery import Phase
from dpdip._ipm.solver import Ending
from dpdip._keywords import option
from dpdip._newton.tree_work import TreeWork
from dpdip._opf.messages import no_answer_message
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._program.cut import Cut, hand_out
from dpdip._program.part import Part
from dpdip._program.presolve.orientation import orient_equations
from dpdip._program.presolve.stack import StandardForm, presolve
from dpdip._program.program import Program, Solution
from dpdip._readers.model import Model
from dpdip._reports.outputs import Outputs
from dpdip._reports.terminal import Terminal, complain
from dpdip._results import area_totals
from dpdip._results.program_result import DRY_RUN, ProgramResult
from dpdip._run import memory
from dpdip._run.checkpoint import Fingerprints
from dpdip._run.cores import threads_of_rank
from dpdip._run.long_solve import LongSolve, Origin, forget_checkpoint
from dpdip._run.study import Machine, Plan, Ranks, Study


@dataclass(frozen=True)
class ProgramSetup:
    options: ProgramKeywords
    neighbours: int  # the ranks on the root's host
    has_crossed_bounds: bool  # so that there is nothing to solve


@dataclass
class ProgramPlan(Plan):
    model: Model
    original: Original
    parts: Iterator[tuple[int, Part]]  # each is made as it is handed out, and the reduced program goes with the last
    reduced_fingerprint: str  # for a checkpoint
    trees: list[TreeWork]  # for a dry run, on each number of ranks
    started: float


class _Run(NamedTuple):
    ending: Ending
    evidence: Solution | None = None  # on the root, in the user's own program
    seconds: tuple[tuple[str, float], ...] = ()


def prepare(model: Model, options: ProgramKeywords, machine: Machine, areas: int = 1) -> ProgramPlan:
    """On the root. In one process, it is cut into so many `areas`."""
    if options.newton not in ("auto", "schur"):
        raise CaseError(
            f"{option('newton')} {getattr(options.newton, '__name__', options.newton)} is for a grid's angles; "
            f"a program is solved by {option('newton', 'schur')}"
        )
    model.warnings.extend(options.tau_warnings(has_notes_splitting=False))
    started = perf_counter()
    ranks = machine.ranks or areas
    program = model.program
    check_variables(len(program.low), machine, is_built=True, is_solved=not options.dry_run)
    with np.errstate(all="ignore"):
        standard_form, stack = presolve(program)
        trees = forecast.boundary_trees(standard_form) if options.dry_run else []
        cut = Cut(standard_form, 1 if options.dry_run else ranks)
    has_crossed_bounds = bool((program.low > program.high).any())
    return ProgramPlan(
        setup=ProgramSetup(ProgramKeywords(**options.program_keywords()), machine.neighbours, has_crossed_bounds),
        team_size=ranks,
        teams=1,
        model=model,
        original=Original(program, stack, cut),
        parts=cut.parts(standard_form),
        reduced_fingerprint=_reduced_fingerprint(standard_form) if options.checkpoint else "",
        trees=trees,
        started=started,
    )


class ProgramStudy(Study[ProgramOptions, ProgramPlan]):
    def check_outputs(self, outputs: Outputs) -> None:
        raise CaseError("a linopy model takes its own results")

    def read(self, machine: Machine) -> ProgramPlan:
        return prepare(self.options.case, self.options, machine)

    def solve(self, ranks: Ranks, setup: ProgramSetup, plan: ProgramPlan | None) -> Iterator[list[Any]]:
        yield []
        result = solve_program(self, ranks.world, setup, plan)
        if result:
            forget_checkpoint(self.options, result.status)
        yield [result]


def solve_program(
    study: Study[Any, Any], comm: Communicator, setup: ProgramSetup, plan: ProgramPlan | None
) -> ProgramResult | None:
    """Collective. Only the root has a `plan`, and gets the result."""
    comm.threads = threads_of_rank(comm, setup.options.threads)
    terminal = (study.terminal if plan else None) or Terminal(None, comm.size)
    if plan:
        terminal.say(*log.sizes_lines(plan.model.program, plan.original.cut.sizes))
        terminal.started = plan.started
    if setup.options.dry_run:
        with comm.together():
            return _dry_run(plan, terminal) if plan else None

    warnings = list(plan.model.warnings) if plan else []
    warn = partial(complain, "warning") if study.outputs else warnings.append
    monitor = LongSolve(
        comm, setup.options, Origin(study.began, partial(_fingerprints, plan), terminal, warn) if plan else None
    )
    progress = Progress(setup.options, terminal if plan else Listener(), monitor, comm.traffic)
    with np.errstate(all="ignore"):
        with monitor.heeding_signals():
            run = _run_method(comm, setup, plan, progress, terminal)
            run = _made_small(comm, run, plan, progress, warn)
        traffic = area_totals.traffic(comm.gather(comm.traffic.copy()))
        history = area_totals.history(comm.gather(progress.history))
        peaks = comm.gather(memory.peak_bytes())
        if plan is None:
            return None
        optimum = run.evidence if run.ending.status.has_solution else None
        why_not = _why_no_optimum(plan.model, run, progress)
    return ProgramResult(
        status=run.ending.status.value,
        message=why_not.message,
        objective=plan.model.sign * plan.model.program.cost(optimum.x) if optimum else None,
        diagnosis=why_not.findings or None,
        iterations=len(progress.history),
        history=history,
        seconds={"read": 0.0, "solve": perf_counter() - plan.started},
        traffic=traffic,
        areas=comm.size,
        warnings=warnings,
        x=optimum.x if optimum else None,
        row_dual=plan.model.sign * optimum.y + 0.0 if optimum else None,  # adding 0 turns -0 into 0
        reduced_cost=plan.model.sign * plan.model.program.reduced_costs(optimum) + 0.0 if optimum else None,
        _spent=dict(run.seconds) | {"saving": monitor.saving_seconds},
        _other_peaks=[] if isinstance(comm, ThreadCommunicator) else peaks[1:],
    )


def _dry_run(plan: ProgramPlan, terminal: Terminal) -> ProgramResult:
    [(_, whole)] = plan.parts
    with np.errstate(all="ignore"):
        analysis = forecast.Analysis(whole, plan.model.program)
    forecasts = [analysis.with_tree(tree) for tree in plan.trees]
    terminal.say(log.factor_line(ThreadCommunicator(), analysis.system), "")
    by_threads = analysis.by_threads()
    log.show_forecasts(terminal, by_threads, forecasts)
    return ProgramResult(
        status=DRY_RUN,
        message="nothing was solved",
        objective=None,
        diagnosis={
            "forecast": [each._asdict() for each in forecasts],
            "threads": [each._asdict() for each in by_threads],
        },
        iterations=0,
        history=[],
        seconds={"read": 0.0, "solve": perf_counter() - plan.started},
        traffic=area_totals.traffic([ThreadCommunicator().traffic.copy()]),
        areas=1,
        warnings=plan.model.warnings,
    )


def _reduced_fingerprint(form: StandardForm) -> str:
    matrix = form.program.matrix
    return fingerprint(matrix.indices.astype(np.intc), matrix.data, form.row_unit, form.cost_unit, form.is_capacity)


def _fingerprints(plan: ProgramPlan) -> Fingerprints:
    """The first states that were saved have those of the program as it was given."""
    given = plan.model.program
    programs = orient_equations(given).program, given
    return Fingerprints(list(map(_model_fingerprints, programs)), plan.reduced_fingerprint)


def _model_fingerprints(program: Program) -> dict[str, str]:
    matrix = program.matrix
    return {
        "its coefficients": fingerprint(matrix.indptr.astype(np.int64), matrix.indices.astype(np.intc), matrix.data),
        "its limits": fingerprint(program.row_low, program.row_high, program.low, program.high),
        "its costs": fingerprint(program.slope, program.curvature),
    }


def _run_method(
    comm: Communicator, setup: ProgramSetup, plan: ProgramPlan | None, progress: Progress, terminal: Terminal
) -> _Run:
    if setup.has_crossed_bounds:
        return _Run(Ending(Status.INFEASIBLE))
    part = hand_out(comm, plan.parts if plan else None)
    handed_out = perf_counter()
    with comm.together():
        check_matrix(count_entries(part), setup.neighbours)
    solver = ProgramSolver(comm, part, plan.original if plan else None, progress, PROGRAM)
    system = solver.form.system
    seconds = {"presolve": handed_out - plan.started if plan else 0.0, "ordering": perf_counter() - handed_out}
    terminal.say(log.factor_line(comm, system), "")
    with comm.together():
        check_factor(system.bytes, setup.neighbours)
    ending = solver.run(Phase.COLD)
    seconds |= {"factorizations": system.factorizing_seconds, "substitutions": system.solving_seconds}
    seconds["checks"] = solver.judge.seconds
    return _Run(ending, solver.judge.evidence, tuple(seconds.items()))


def _made_small(
    comm: Communicator, run: _Run, plan: ProgramPlan | None, progress: Progress, warn: Callable[[str], None]
) -> _Run:
    """Collective."""
    if run.ending.status is not Status.OPTIMAL:
        return run
    started = perf_counter()
    found = (plan.model.program, run.evidence) if plan and run.evidence else None
    smallest = smallest_optimum(comm, found, progress, warn)
    return _Run(run.ending, smallest, (*run.seconds, ("the smallest optimum", perf_counter() - started)))


def _why_no_optimum(model: Model, run: _Run, progress: Progress) -> diagnosis.Diagnosis:
    if crossed := diagnosis.crossed_bounds(model):
        return crossed
    if run.evidence is None or not run.ending.status.is_verdict:
        return diagnosis.Diagnosis(no_answer_message(run.ending, progress, "model"), {})
    if run.ending.status is Status.INFEASIBLE:
        return diagnosis.least_violation(model, run.evidence)
    if run.ending.status is Status.UNBOUNDED:
        return diagnosis.runaways(model, run.evidence)
    return diagnosis.Diagnosis("", {})
