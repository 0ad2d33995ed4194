"""A plan's factorization: its products a second beside those of NumPy's dgemm, and its memory beside L's.

    python -m benchmarks.factor a.nc b.nc

Each is the best of three, on one thread, at the starting point.
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
import pypsa
from threadpoolctl import threadpool_limits

from benchmarks.harness import machine
from dpdip._ipm.forms.program.settings import PROGRAM
from dpdip._ipm.forms.program.solver import ProgramSolver
from dpdip._ipm.progress import Listener, Progress
from dpdip._ipm.settings import SolverOptions
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._program.cut import Cut
from dpdip._program.presolve.stack import presolve
from dpdip._readers.linopy_model import LinopyModel
from tests.ranks import print_table


def least_seconds(work):
    times = []
    for _ in range(3):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def measure(path):
    model = LinopyModel(pypsa.Network(path).optimize.create_model(include_objective_constant=False))
    standard, _ = presolve(model.program)
    [(_, part)] = Cut(standard, 1).parts(standard)
    form = ProgramSolver(ThreadCommunicator(), part, None, Progress(SolverOptions(), Listener()), PROGRAM).form
    form.start(caution=1.0)
    system, square = form.system, np.ones((2000, 2000))
    seconds = least_seconds(system.factorize)
    rate, of_dgemm = system.products / seconds, len(square) ** 3 / least_seconds(lambda: square @ square)
    row = {"network": path.stem, "products": f"{system.products:.2g}", "ms": 1e3 * seconds}
    row |= {"1e9 a second": rate / 1e9, "dgemm's": of_dgemm / 1e9, "share": rate / of_dgemm}
    row["solve, ms"] = 1e3 * least_seconds(lambda: system.solve(np.ones(len(part.stage))))
    return row | {"L, MB": 8 * system.nonzeros / 1e6, "factor over L": system.bytes / (8 * system.nonzeros)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="+", type=Path)
    logging.disable(logging.CRITICAL)
    with threadpool_limits(1), np.errstate(all="ignore"):
        print_table(machine(), [measure(path) for path in parser.parse_args().networks])
