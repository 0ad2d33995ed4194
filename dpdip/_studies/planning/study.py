"""A linopy model: the root reduces it and cuts it by periods, and all ranks solve it together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._errors import CaseError
from dpdip._ipm.capacities import CapacityKkt
from dpdip._ipm.problem import Problem
from dpdip._ipm.progress import Listener, Progress, Status
from dpdip._ipm.settings import SolverOptions
from dpdip._ipm.solver import Ending, InteriorPoint
from dpdip._parallel.communicator import Communicator
from dpdip._readers.linopy_model import LinopyModel
from dpdip._run import area_totals
from dpdip._run.study import Machine, Plan, Ranks, Study
from dpdip._studies.planning.options import ProgramOptions
from dpdip._studies.planning.parts import Cut, Part, PartSolution
from dpdip._studies.planning.presolve import Presolve
from dpdip._studies.planning.result import ProgramResult, crossed_bounds, least_violation, misses_optimum, runaways
from dpdip._studies.planning.size import check_factor, check_variables
from dpdip._studies.planning.structure import Structure
from dpdip._writers.outputs import Outputs
from dpdip._writers.terminal import Terminal


@dataclass(frozen=True)
class ProgramBriefing:
    options: SolverOptions
    neighbours: int
    is_settled: bool  # the root has the answer without any solve


@dataclass
class ProgramPlan(Plan):
    model: LinopyModel
    presolve: Presolve
    cut: Cut
    started: float

    @classmethod
    def of(cls, model: LinopyModel, options: SolverOptions, machine: Machine, threads: int = 1) -> "ProgramPlan":
        if options.newton not in ("auto", "schur"):
            raise CaseError(
                f"--newton {options.newton} is for a grid's angles; a linopy model is solved by --newton schur"
            )
        started, ranks = perf_counter(), machine.ranks or threads
        check_variables(len(model.program.low), machine, is_built=True)
        with np.errstate(all="ignore"):
            presolve = Presolve(model.program)
            cut = Cut(presolve, Structure(presolve), ranks)
        del presolve.program
        own = SolverOptions(**options.solver_keywords())
        return cls(
            ProgramBriefing(own, machine.neighbours, bool(crossed_bounds(model))),
            ranks,
            1,
            model,
            presolve,
            cut,
            started,
        )


class ProgramStudy(Study[ProgramOptions, ProgramPlan]):
    def check_outputs(self, outputs: Outputs) -> None:
        raise CaseError("a linopy model takes its own results")

    def read(self, machine: Machine) -> ProgramPlan:
        assert isinstance(self.options.case, LinopyModel)
        return ProgramPlan.of(self.options.case, self.options, machine)

    def solve(self, ranks: Ranks, briefing: ProgramBriefing, plan: ProgramPlan | None) -> Iterator[list[Any]]:
        yield []
        result = solve_program(ranks.world, briefing, plan, self.terminal if plan else None)
        yield [result]


def solve_program(
    comm: Communicator, briefing: ProgramBriefing, plan: ProgramPlan | None, terminal: Terminal | None
) -> ProgramResult | None:
    """Collective. Only the root gets the result."""
    progress, ending, solutions = Progress(briefing.options, terminal or Listener()), Ending(Status.INFEASIBLE), []
    if plan and terminal:
        counts, where = (
            ", ".join(f"{count:,} {name}" for name, count in plan.cut.counts.items()),
            f", on {comm.size} ranks",
        )
        terminal.say(f"after presolve: {counts}{where * (comm.size > 1)}", "")
        terminal.started = plan.started
    with np.errstate(all="ignore"):
        if not briefing.is_settled:
            method = InteriorPoint(_own_problem(comm, plan), progress, CapacityKkt)
            with comm.together():
                check_factor(method.system.matrix.bytes, briefing.neighbours)  # type: ignore[attr-defined]
            ending = method.solve()
            solutions = comm.gather(PartSolution.of(ending.point)) if ending.point else []
            ending = replace(ending, point=None)
            del method
        traffic = area_totals.traffic(comm.gather(dict(vars(comm.traffic))))
        if plan is None:
            return None
        fields = _verdict(plan, ending, solutions, briefing.options.tol)
    seconds = {"read": 0.0, "solve": perf_counter() - plan.started}
    return ProgramResult(
        **fields,
        iterations=len(progress.history),
        history=progress.history,
        seconds=seconds,
        traffic=traffic,
        areas=comm.size,
    )


def _own_problem(comm: Communicator, plan: ProgramPlan | None) -> Problem:
    if plan is None:
        received: dict[int, Part] = comm.swap({}, [0])
        return received[0].problem(comm)
    for rank, part in plan.cut.parts():
        if rank != comm.rank:
            comm.swap({rank: part}, ())
    return part.problem(comm)


def _verdict(plan: ProgramPlan, ending: Ending, solutions: list[PartSolution], tolerance: float) -> dict[str, Any]:
    model, status, message = plan.model, ending.status, ending.message.replace("the case", "the model")
    fields: dict[str, Any] = {"objective": None, "diagnosis": None}
    if crossed := crossed_bounds(model):
        message, fields["diagnosis"] = crossed
    elif solutions:
        is_priced = status is not Status.INFEASIBLE
        x, y = plan.presolve.restore(*plan.cut.joined(solutions, is_priced), is_priced)
        if status is Status.INFEASIBLE:
            message, fields["diagnosis"] = least_violation(model, x, y)
        elif status is Status.UNBOUNDED:
            message, fields["diagnosis"] = runaways(model, x)
        elif misses_optimum(model.program, x, y, plan.cut.units, tolerance):
            status, message = Status.NUMERICAL_ERROR, "the optimum that was found fails the check on the whole model"
        else:
            fields |= {"objective": model.sign * model.program.cost(x), "_values": x, "_duals": y}
    return fields | {"status": status.value, "message": message}
