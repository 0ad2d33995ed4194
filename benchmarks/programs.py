"""MPS and LP files on one thread, against the best of HiGHS's three methods. Integers are relaxed."""

from time import perf_counter

import highspy

import dpdip
from benchmarks.series import check
from dpdip._adapters.program_files.study import read_file
from tests.programs.solving import given_to_highs

_LONGEST = 12.0  # times dpdip's seconds, at which HiGHS is stopped


def timed(call):
    started = perf_counter()
    return call(), perf_counter() - started


def by_highs(program, most_seconds):
    """The best method, its seconds and its cost, which is None if all were stopped. Neither has a crossover."""
    best = "", most_seconds, None
    for method in ("simplex", "ipx", "hipo"):
        highs = given_to_highs(program, solver=method, run_crossover="off", time_limit=best[1])
        _, seconds = timed(highs.run)
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal and seconds < best[1]:
            best = method, seconds, highs.getObjectiveValue()
    return best


def against_highs(path):
    """The ratio is of the solves, from the program in memory."""
    model = read_file(str(path), True, False)
    result = dpdip.solve_program(path, relax=True, threads=1)
    if result.seconds["solve"] < 2:
        result = dpdip.solve_program(path, relax=True, threads=1)
    assert result.status == "optimal", (path, result)
    ours = result.seconds["solve"]
    method, theirs, cost = by_highs(model.program, _LONGEST * ours)
    check([result.objective], [result.objective if cost is None else model.sign * cost])
    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    _, reading = timed(lambda: reader.readModel(str(path)))
    return {
        "Model": path.name.partition(".")[0],
        "Variables": len(result.x),
        "Iterations": result.iterations,
        "dpdip, s": ours,
        "HiGHS's best": method,
        "HiGHS over dpdip": f"{'over ' * (cost is None)}{theirs / ours:.3g}",
        "The same for reading": reading / result.seconds["read"],
    }
