"""Measure the registry's tables, and enter them in benchmarks/record.json with the commit and the machine.

    python -m benchmarks [TABLE ...] [--quick]
    python -m benchmarks TABLE --files FILE ... [--earlier CLONE]

The tables of docs/benchmarks.md are then made anew. A quick run takes only the smaller cases, and is kept apart.
"""

import argparse
import logging
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import record
from benchmarks.registry import OF_FILES, SWEEPS, TABLES
from tests.ranks import print_table


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES | SWEEPS))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--files", nargs="+", type=Path, help=f"for one of {', '.join(OF_FILES)}")
    parser.add_argument("--earlier", type=Path, help="a clone of another version of dpdip, with its kernels built")
    arguments = parser.parse_args()
    known = OF_FILES if arguments.files else TABLES | SWEEPS
    if unknown := set(arguments.tables) - known.keys():
        parser.error(f"{min(unknown)} is not one of {', '.join(known)}")
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    threadpool_limits(1)
    for name in arguments.tables or TABLES:
        if arguments.files:
            rows = [OF_FILES[name](path, arguments.earlier) for path in arguments.files]
        else:
            rows = known[name](arguments.quick)
        print_table(name, rows)
        record.enter(name, rows, arguments.quick)


if __name__ == "__main__":
    main()
