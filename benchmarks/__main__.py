"""Measure the registry's tables, and enter them in benchmarks/record.json with the commit and the machine.

    python -m benchmarks [TABLE ...] [--quick]

The tables of docs/benchmarks.md are then made anew. A quick run takes only the smaller cases, and is kept apart.
"""

import argparse
import logging
import warnings

from threadpoolctl import threadpool_limits

from benchmarks import record
from benchmarks.registry import TABLES
from tests.ranks import print_table


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - TABLES.keys():
        parser.error(f"{min(unknown)} is not one of {', '.join(TABLES)}")
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    threadpool_limits(1)
    for name in arguments.tables or TABLES:
        rows = TABLES[name](arguments.quick)
        print_table(name, rows)
        record.enter(name, rows, arguments.quick)


if __name__ == "__main__":
    main()
