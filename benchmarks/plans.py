"""Small random PyPSA networks that mix every continuous feature, against HiGHS.

    python -m benchmarks.plans                    500 networks, each on 1 to 3 areas by its seed
    python -m benchmarks.plans --first 200 --count 50

Status and cost must agree, and an optimum's values and duals must pass `worst_error`, which reads only linopy's model.
"""

import sys
from collections import Counter

from benchmarks.harness import chosen_seeds
from tests.oracles.plans import trial


def main():
    counts = Counter()
    for seed in chosen_seeds(__doc__, 500):
        status, fault = trial(seed)
        counts["wrong" if fault else status] += 1
        if fault:
            print(f"seed {seed}, {status}: {fault}", flush=True)
    print(", ".join(f"{count} {what}" for what, count in counts.items()))
    return bool(counts["wrong"])


if __name__ == "__main__":
    sys.exit(main())
