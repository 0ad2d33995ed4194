"""Solve the public case libraries with default options, and judge each answer.

    python -m benchmarks.library                 on 1 rank, then on 4
    python -m benchmarks.library --ranks 1 --max-buses 3000

A row passes if its status and its objective or least imbalance match cases/expected, and, when optimal,
if the solved case meets the optimality conditions. PGLib's cases are also solved with the powermodels
branch model, against PGLib's published values.
"""

import argparse
import sys

from benchmarks.harness import world
from tests.oracles.library import (
    PACKAGES,
    expected_rows,
    judge_on_fitting_ranks,
)
from tests.ranks import launch


def sweep(comm, libraries, max_buses):
    is_root, failures = comm is None or comm.rank == 0, 0
    say = (lambda text: print(text, flush=True)) if is_root else lambda text: None
    titles = f"{'status':<12}{'$/h, or MW short':>18}{'iter':>6}{'seconds':>9}  {'newton':<13}"
    say(f"{'case':<40}{'buses':>7}  {titles}check")
    for library in libraries:
        rows, passed = expected_rows(library, max_buses), 0
        for row in rows:
            result, faults = judge_on_fitting_ranks(row, comm)
            outcome = f"{'no costs':<60}"
            if result:
                value = (result.diagnosis or {}).get("least_imbalance_mw") or result.objective or float("nan")
                outcome = f"{result.status:<12}{value:18.10g}{result.iterations:6}"
                outcome += f"{result.seconds['solve']:9.3f}  {result.newton:<13}"
            say(f"{row['case']:<40}{row['buses']:>7}  {outcome}{'; '.join(faults) or 'ok'}")
            passed += not faults
        say(f"== {library}: {passed} of {len(rows)} right on {comm.size if comm else 1} ranks")
        failures += len(rows) - passed
    return int(failures > 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 4])
    parser.add_argument("--libraries", nargs="+", choices=PACKAGES, default=list(PACKAGES))
    parser.add_argument("--max-buses", type=float, default=float("inf"))
    arguments = parser.parse_args()
    if comm := world():
        return sweep(comm, arguments.libraries, arguments.max_buses)
    command = ["-m", "benchmarks.library", "--max-buses", arguments.max_buses, "--libraries", *arguments.libraries]
    return max(
        sweep(None, arguments.libraries, arguments.max_buses)
        if ranks == 1
        else launch(ranks, command, 3600, capture=False).returncode
        for ranks in arguments.ranks
    )


if __name__ == "__main__":
    sys.exit(main())
