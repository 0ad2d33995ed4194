"""Small PyPSA dispatch networks that are full of stand-ins for "no limit", against HiGHS.

    python -m benchmarks.stand_ins                    1,000 networks, on one area and on three
    python -m benchmarks.stand_ins --first 200 --count 50

Stores hold up to 1e11 MWh and may start full, links and shedding units have up to 1e9 MW, shedding costs up to
1e6 $/MWh, and availabilities go down to 1e-7. HiGHS's simplex solves a program that is written here from the same
numbers, with a variable for each angle. Every tenth network is also given to PyPSA itself, to check that program.
"""

import sys
from collections import Counter

from benchmarks.harness import chosen_seeds
from tests.oracles.stand_ins import agree, by_dpdip, by_highs, by_pypsa, network


def main():
    counts = Counter()
    for seed in chosen_seeds(__doc__, 1000):
        n = network(seed)
        expected, found = by_highs(n), {f"{areas} areas": by_dpdip(n, areas) for areas in (1, 3)}
        found |= {"PyPSA": by_pypsa(n)} if seed % 10 == 0 else {}
        for who, answer in found.items():
            counts[who, expected[0] if agree(answer, expected) else "differs"] += 1
            if not agree(answer, expected):
                print(f"seed {seed}, {who}: {answer}, against {expected}", flush=True)
    print(*(f"{who}: {count} {what}" for (who, what), count in sorted(counts.items())), sep="\n")
    return any(what == "differs" and who != "PyPSA" for who, what in counts)


if __name__ == "__main__":
    sys.exit(main())
