"""Starting ranks, and printing tables."""

import argparse
import logging
import os
import platform
import subprocess
import warnings
from functools import partial
from statistics import mean, median

import orjson
from threadpoolctl import threadpool_limits

from tests.ranks import start

_PRINT_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0] + ' ')"
# The command, then its peak memory in kB. getrusage would count that of the process that started it.
PEAK = "from dpdip.__main__ import main; main(); " + _PRINT_PEAK


def two_ranks(arguments, folder, runs):
    """The command's `seconds.solve` on one rank, on two, and as two runs at once that share nothing, in turn."""

    def seconds(*ranks):
        paths = [folder / f"{k}.json" for k in range(len(ranks))]
        words = ["-m", "dpdip", *arguments, "--quiet", "--json"]
        jobs = [
            start(count, [*words, path], 900, stderr=subprocess.DEVNULL)
            for count, path in zip(ranks, paths, strict=True)
        ]
        assert [job.wait() for job in jobs] == [0] * len(jobs)
        results = [orjson.loads(path.read_bytes()) for path in paths]
        objectives.extend(result["objective"] for result in results)
        return mean(result["seconds"]["solve"] for result in results)

    objectives = []
    one, two, busy = map(
        median, zip(*[(seconds(None), seconds(2), seconds(None, None)) for _ in range(runs)], strict=True)
    )
    assert max(objectives) - min(objectives) <= 1e-6 * abs(objectives[0])
    row = {"1 rank, s": one, "2 ranks, s": two, "speed-up": one / two, "the machine's own": 2 * one / busy}
    return row | {"share of that": busy / (2 * two)}


def world():
    """COMM_WORLD if a launcher started several of this process, else None."""
    if max(int(os.environ.get(name, 1)) for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")) == 1:
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD


def run_parts(description, parts, runs, **options):
    """A script's `main`. Each part is a function of the number of runs, and is chosen by its name."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--runs", type=int, default=runs)
    for name, part in options.items():
        parser.add_argument(f"--{name}", help=f"for the part {part.__name__}")
    arguments, known = parser.parse_args(), {part.__name__: part for part in parts}
    for name, part in options.items():
        known |= {part.__name__: partial(part, value)} if (value := getattr(arguments, name)) else {}
    if unknown := set(arguments.parts) - known.keys():
        parser.error(f"{min(unknown)} is not one of {', '.join(known)}")
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    for name in arguments.parts or known:
        known[name](arguments.runs)


def chosen_seeds(description, count):
    """For the `main` of a script that tries generated networks, about which PyPSA would have much to say."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=count)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    return range(arguments.first, arguments.first + arguments.count)


def machine():
    return f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
