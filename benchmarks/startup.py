"""The whole command against a PYPOWER script, and reading the largest PGLib file against powerio.

python -m benchmarks.startup
"""

from statistics import median
from time import perf_counter

import powerio

import dpdip
from benchmarks.harness import machine
from dpdip._readers.library import find_case
from tests.oracles import grids
from tests.ranks import launch, print_table

SCRIPT = "from pypower.api import case118, rundcopf; assert rundcopf(case118())['success']"


def command(*arguments):
    launch(None, arguments, 60).check_returncode()


def race(task, ours, peer, theirs, runs):
    seconds = [[], []]
    for _ in range(runs + 1):
        for times, way in zip(seconds, (ours, theirs), strict=True):
            start = perf_counter()
            way()
            times.append(perf_counter() - start)
    own, other = (median(times[1:]) for times in seconds)
    return {"task": task, "dpdip, s": own, "peer": peer, "peer, s": other, "ratio": other / own}


def main():
    path = str(find_case(grids.LARGE[-1]))
    rows = [
        race(
            "case118, whole command",
            lambda: command("-m", "dpdip", "case118"),
            "PYPOWER",
            lambda: command("-c", SCRIPT),
            11,
        ),
        race(
            f"read {grids.short(grids.LARGE[-1])}",
            lambda: dpdip.load_case(path),
            "powerio",
            lambda: powerio.parse(path),
            3,
        ),
    ]
    print_table(machine(), rows)


if __name__ == "__main__":
    main()
