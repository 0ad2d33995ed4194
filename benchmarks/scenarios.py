"""A day of hourly loads as scenarios, against a separate solve for each hour.

python -m benchmarks.scenarios [CASE]
"""

import argparse
from statistics import median
from time import perf_counter

import numpy as np
from pypower.idx_bus import PD

import dpdip
from benchmarks import grids
from benchmarks.harness import machine, print_table

HOURS = np.arange(24)
# A made-up day: 70% of the case's load before dawn, a rise at noon, and the whole of it in the evening.
SCALES = np.interp(HOURS, [0, 4, 8, 12, 15, 19, 23], [0.76, 0.70, 0.88, 0.96, 0.93, 1.0, 0.80])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", nargs="?", default=grids.MEDIUM)
    case = grids.load(parser.parse_args().case)
    hourly = [
        case | {"bus": case["bus"] * np.where(np.arange(case["bus"].shape[1]) == PD, scale, 1)} for scale in SCALES
    ]
    ways = {
        "separate solves": lambda: [dpdip.solve(each) for each in hourly],
        "scenarios": lambda: list(dpdip.solve_scenarios(case, enumerate(SCALES))),
    }
    seconds, results = {name: [] for name in ways}, {}
    for _ in range(9):
        for name, way in ways.items():
            start = perf_counter()
            results[name] = way()
            seconds[name].append(perf_counter() - start)

    separate, together = (np.array([result.objective for result in results[name]], float) for name in ways)
    difference = abs(together / separate - 1).max()
    rows = [
        {
            "24 hours as": name,
            "seconds": median(seconds[name]),
            "iterations": sum(result.iterations for result in results[name]),
        }
        for name in ways
    ]
    print_table(machine(), rows)
    print(f"\nratio of times {rows[1]['seconds'] / rows[0]['seconds']:.2f}; costs differ by at most {difference:.0e}")
    return int(not difference <= 1e-6)


if __name__ == "__main__":
    raise SystemExit(main())
