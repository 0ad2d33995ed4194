"""What no machine changes: iterations, multiply-adds, entries of L, messages, and hours by continuation."""

import numpy as np

import dpdip
from dpdip._ipm.forms.program.settings import PROGRAM
from dpdip._ipm.forms.program.solver import ProgramSolver
from dpdip._ipm.progress import Listener, Progress
from dpdip._ipm.settings import SolverOptions
from dpdip._opf.interior import InteriorSolver
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._program.cut import Cut
from dpdip._program.presolve.stack import presolve
from dpdip._readers.linopy_model import LinopyModel
from tests.oracles import expansion, grids, horizons
from tests.programs.solving import by_matrix
from tests.team import model_of, on_each_area

HOURS = 96
SECURE = {"contingencies": "all", "overload_cost": 1000.0}


def of_one_solve(case):
    def entries(subgrid):
        progress = Progress(SolverOptions(), Listener())
        return InteriorSolver(model_of(subgrid), progress, subgrid.buses.demand_mw).system.matrix.entries

    in_areas = dpdip.solve(case, areas=4, newton="schur")
    return {
        "iterations": dpdip.solve(case).iterations,
        "blocks of L": on_each_area(case, entries, areas=1)[0],
        "iterations in 4 areas": in_areas.iterations,
        "messages in 4 areas": in_areas.traffic["messages"],
        "allreduces in 4 areas": in_areas.traffic["allreduces"],
    }


def of_security(case):
    result = dpdip.solve(case, **SECURE)
    return {"iterations": result.iterations, "rounds": result.security["rounds"]}


def of_series(case, **options):
    results = dpdip.solve_scenarios(case, enumerate(grids.profile(HOURS)), **options)
    return {f"hours of {HOURS} without continuation": sum(each.solved_by != "continuation" for each in results)}


def of_plan(snapshots):
    program = LinopyModel(expansion.study(snapshots).optimize.create_model(include_objective_constant=False)).program
    standard, _ = presolve(program)
    [(_, part)] = Cut(standard, 1).parts(standard)
    form = ProgramSolver(ThreadCommunicator(), part, None, Progress(SolverOptions(), Listener()), PROGRAM).form
    return {
        "iterations": by_matrix(program).iterations,
        "multiply-adds of a factorization": int(form.system.products),
        "entries of L": int(form.system.nonzeros),
    }


def counts(_):
    case = grids.load(grids.MEDIUM)
    with np.errstate(all="ignore"):
        studies = {
            "One solve of 2869_pegase": of_one_solve(case),
            "The same, secure": of_security(case),
            "A series": of_series(case),
            "A secure series": of_series(case, **SECURE),
            "A day with 50 stores": {"iterations": horizons.standard(grids.MEDIUM, 24, 50).solve().iterations},
            "A plan of 24 snapshots": of_plan(24),
        }
    return [
        {"Study": study, "Count": name, "Value": value}
        for study, found in studies.items()
        for name, value in found.items()
    ]
