"""Library cases made badly scaled, against the open solvers.

    python -m benchmarks.scaled                  600 cases on 1 rank, then on 3
    python -m benchmarks.scaled --ranks 1 --count 60

Each seed spoils a case in one of three ways, or in all of them: limits that nearly meet, reactances that nearly
vanish, or costs of very different sizes. An optimum is wrong if it fails the independent check of the optimality
conditions, or if two peers agree on another cost. A case fails if it gets no optimum and two peers agree on one.
"""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np

import dpdip
from benchmarks.harness import world
from tests.oracles.scaled import (
    spoiled,
    verdict,
)
from tests.ranks import launch


def sweep(comm, seeds):
    counts, iterations = Counter(), []
    for seed in seeds:
        name, case = spoiled(seed)
        result = dpdip.solve(case, comm=comm, dclines=True)
        if comm is None or comm.rank == 0:
            found = verdict(case, result)
            counts[found.partition(":")[0]] += 1
            iterations.append(result.iterations)
            if found.startswith(("WRONG", "FAILED", "numerical", "iteration")):
                print(f"seed {seed}, {name}, {result.iterations} iterations: {found}", flush=True)
    if counts:
        spread = f"median {np.median(iterations):.0f}, most {max(iterations)}"
        print(f"== {comm.size if comm else 1} ranks: {dict(counts)}; iterations: {spread}")
    return int(counts["WRONG"] + counts["FAILED"] > 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 3])
    parser.add_argument("--count", type=int, default=600)
    parser.add_argument("--first", type=int, default=0, help="seed")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(arguments.first, arguments.first + arguments.count)
    if comm := world():
        return sweep(comm, seeds)
    command = ["-m", "benchmarks.scaled", "--count", arguments.count, "--first", arguments.first]
    return max(
        sweep(None, seeds) if ranks == 1 else launch(ranks, command, 3600, capture=False).returncode
        for ranks in arguments.ranks
    )


if __name__ == "__main__":
    sys.exit(main())
