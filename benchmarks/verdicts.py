"""Verdicts on small random programs, sector-coupled plans and grids, against HiGHS.

    python -m benchmarks.verdicts units     2,100 programs and plans with far limits, in any units, to any tolerance
    python -m benchmarks.verdicts parts     2,000 systems of unlike parts, with penalties and a variable for their cost
    python -m benchmarks.verdicts grids     the same for 2,000 grids: alone, secure, in a series and with storage
    python -m benchmarks.verdicts islands   1,000 grids whose islands are down to a millionth of the whole
    python -m benchmarks.verdicts plans     125 plans, each with the seven things that a planner would do next
    python -m benchmarks.verdicts plans --first 500 --count 10

Each runs on 1 to 3 ranks, by its seed. The exit status is 1 if any verdict is wrong.
"""

import argparse
import sys
import warnings
from collections import Counter, defaultdict
from statistics import median

from tests.opf.islands import unlike_islands
from tests.opf.trials import grid_in_any_units
from tests.programs.parts import unlike_parts
from tests.programs.solving import by_highs
from tests.programs.trials import OUTCOMES, far_limits_and_units, plan_and_follow_ups

SWEEPS = {
    "units": (far_limits_and_units, 2100),
    "parts": (unlike_parts, 2000),
    "grids": (grid_in_any_units, 2000),
    "islands": (unlike_islands, 1000),
    "plans": (plan_and_follow_ups, 125),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sweep", choices=SWEEPS)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    trials_of, usual_count = SWEEPS[arguments.sweep]

    outcomes, ours, of_ipx = defaultdict(Counter), defaultdict(list), defaultdict(list)
    for seed in range(arguments.first, arguments.first + (arguments.count or usual_count)):
        for trial in trials_of(seed, ranks=1 + seed // 3 % 3):
            outcomes[trial.kind][trial.outcome] += 1
            ours[trial.kind].append(trial.ours.iterations)
            if arguments.sweep == "plans":
                ipx = by_highs(trial.program, solver="ipx", run_crossover="off", ipm_iteration_limit=200)
                of_ipx[trial.kind].append(ipx.iterations)
            if trial.outcome != "right":
                print(f"seed {seed}: {trial}", flush=True)

    print(f"\n{'':36}" + "".join(f"{name:>12}" for name in (*OUTCOMES, "iterations", "IPX's")))
    for kind, counts in outcomes.items():
        cells = [*(counts[name] for name in OUTCOMES), median(ours[kind]), median(of_ipx[kind] or ["-"])]
        print(f"{kind:36}" + "".join(f"{cell:>12}" for cell in cells))
    return int(any(counts["wrong"] for counts in outcomes.values()))


if __name__ == "__main__":
    sys.exit(main())
