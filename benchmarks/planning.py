"""PyPSA networks that choose what to build, or MPS files, against HiGHS on one thread.

    python -m benchmarks.planning a.nc b.nc            beside HiPO, which needs `pip install "highspy[extras]"`
    python -m benchmarks.planning a.nc --peer ipx simplex    beside each of those methods
    python -m benchmarks.planning a.nc --peer --earlier DIR beside another clone of dpdip, with its kernels built
    python -m benchmarks.planning short.nc long.nc --iterations 8     how an iteration and the memory grow

Each solver has a process of its own, and starts from the program in memory. Its time is in CPU seconds. The whole call
also opens the file, builds PyPSA's model and fills the network. HiPO does no crossover, as dpdip does none.
"""

import argparse
import json
import logging
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import dpdip
from benchmarks.harness import machine
from dpdip._adapters.program_files.options import is_program_file
from dpdip._api.calling import results
from dpdip._drivers.program.options import ProgramOptions
from dpdip._readers.linopy_model import LinopyModel
from dpdip._readers.programs.files import FileModel
from dpdip._run.spawn import ONE_THREAD
from tests.programs.generators import without_names
from tests.ranks import print_table


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes():
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def whole_call(path, folder, iterations):
    """Leaves the program in the folder."""
    if is_program_file(path.name):
        (folder / "program").write_bytes(pickle.dumps(FileModel(path, 2**32)))
        return time.process_time(), peak_megabytes()
    import pypsa

    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)

    class Recording(dpdip.LinopySolver):
        def solve_on_remote(self, model, **options):
            models.append(model)
            return super().solve_on_remote(model, **options)

    models, started = [], time.process_time()
    network = pypsa.Network(path)
    network.optimize(
        remote=Recording(max_iter=iterations, threads=1), include_objective_constant=False, log_to_console=False
    )
    measured = time.process_time() - started, peak_megabytes()
    (folder / "program").write_bytes(pickle.dumps(LinopyModel(models[0])))
    return measured


def by_dpdip(folder, iterations):
    model, started = pickle.loads((folder / "program").read_bytes()), time.process_time()
    _, result = results(ProgramOptions, (model,), {"max_iter": iterations, "threads": 1})
    measured = time.process_time() - started, peak_megabytes()
    (folder / "arrays").write_bytes(pickle.dumps(model.program))
    return result.objective, result.iterations, len(model.program.low), *measured


def named_and_not(folder):
    """Seconds on the clock."""
    named, unnamed = (pickle.loads((folder / "program").read_bytes()) for _ in range(2))
    unnamed.program = without_names(named.program, np.random.default_rng(0))
    row = {}
    for ranks in (1, 2):
        first, second = (
            list(results(ProgramOptions, (each,), {"ranks": ranks, "threads": 1}))[1] for each in (named, unnamed)
        )
        assert abs(second.objective - first.objective) <= 1e-7 * abs(first.objective)
        row[f"on {ranks}, s"] = first.seconds["solve"]
        row[f"unnamed on {ranks}, times that"] = second.seconds["solve"] / first.seconds["solve"]
    return row


def by_highs(folder, solver, seconds):
    """Its cost is None if it was stopped, or has given up."""
    import highspy

    program, highs = pickle.loads((folder / "arrays").read_bytes()), highspy.Highs()
    options = {"solver": solver, "threads": 1, "run_crossover": "off", "time_limit": seconds, "log_to_console": False}
    for name, value in (options | {"log_file": str(folder / "log")}).items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk, f"this HiGHS has no {name}={value}"
    matrix, started = program.matrix, time.process_time()
    sizes, kinds = (*matrix.shape[::-1], matrix.nnz), np.zeros(matrix.shape[1], np.int32)
    bounds = program.low, program.high, program.row_low, program.row_high
    highs.passModel(
        *sizes, 2, 1, program.constant, program.slope, *bounds, matrix.indptr, matrix.indices, matrix.data, kinds
    )
    highs.run()
    seconds = time.process_time() - started
    assert solver != "hipo" or "Running HiPO" in (folder / "log").read_text(), "HiGHS has fallen back to another method"
    is_stopped = highs.getModelStatus() != highspy.HighsModelStatus.kOptimal
    return None if is_stopped else highs.getObjectiveValue(), seconds, peak_megabytes()


# Run in the other clone, whose own benchmark builds the program as that version keeps it.
_IN_ANOTHER_CLONE = """
import json, sys, tempfile
from pathlib import Path
from benchmarks.planning import apart, by_dpdip, whole_call
with tempfile.TemporaryDirectory() as name:
    apart(whole_call, Path(sys.argv[1]), Path(name), 1)
    print(json.dumps(apart(by_dpdip, Path(name), 200)))
"""


def by_earlier(clone, path):
    words = [sys.executable, "-c", _IN_ANOTHER_CLONE, path.resolve()]
    environment = os.environ | {"PYTHONPATH": str(clone.resolve())}
    return json.loads(subprocess.run(words, cwd=clone, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def measure(path, arguments):
    iterations = arguments.iterations or dpdip.LinopySolver().max_iter
    with tempfile.TemporaryDirectory() as name:
        whole, whole_peak = apart(whole_call, path, Path(name), iterations if arguments.whole else 1)
        cost, count, variables, seconds, peak = apart(by_dpdip, Path(name), iterations)
        row = {"network": path.stem, "variables": variables, "iterations": count, "dpdip, s": seconds, "MB": peak}
        if arguments.unnamed:
            row |= apart(named_and_not, Path(name))
        if arguments.whole:
            row |= {"whole call, s": whole, "its MB": whole_peak}
        if arguments.iterations:
            return row | {"s an iteration": seconds / count}
        if arguments.earlier:
            their_cost, their_count, _, theirs, their_peak = by_earlier(arguments.earlier, path)
            assert abs(cost - their_cost) <= 1e-6 * abs(cost), (cost, their_cost)
            row |= {"earlier, s": theirs, "its iterations": their_count, "earlier MB": their_peak}
            row["gain"] = theirs / seconds
        for peer in arguments.peer:
            their_cost, theirs, their_peak = apart(by_highs, Path(name), peer, max(arguments.stop * seconds, 60.0))
            row |= {f"{peer}, s": theirs, f"{peer} MB": their_peak}
            row[f"{peer}'s cost, off by"] = "" if their_cost is None else f"{their_cost / cost - 1:.0e}"
            row[f"{peer} ratio"] = f"{'over ' * (their_cost is None)}{theirs / seconds:.3g}"
    return row | {"cost": f"{cost:.11g}"}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="+", type=Path)
    parser.add_argument("--peer", nargs="*", choices=["hipo", "ipx", "simplex"], default=["hipo"])
    parser.add_argument("--earlier", type=Path, help="a clone of another version of dpdip")
    parser.add_argument("--unnamed", action="store_true", help="time it without names too, shuffled, on 1 and 2 ranks")
    parser.add_argument("--whole", action="store_true", help="time the whole call too")
    parser.add_argument("--stop", type=float, default=35.0, help="stop the peer at this many times dpdip's time")
    parser.add_argument("--iterations", type=int, help="stop dpdip after these, and run no peer")
    arguments = parser.parse_args()
    os.environ.update(ONE_THREAD)
    for path in arguments.networks:
        print_table(machine(), [measure(path, arguments)])


if __name__ == "__main__":
    main()
