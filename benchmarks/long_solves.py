"""What a long solve needs on a cluster: kills, a time limit, and the forecast of a dry run.

    python -m benchmarks.long_solves kills --network plan.nc
    python -m benchmarks.long_solves limit --network plan.nc
    python -m benchmarks.long_solves forecast --networks a.nc,b.nc
    python -m benchmarks.long_solves many --networks a.nc,b.nc

`kills` takes the plan and a long horizon, and stops each again and again, at random moments and by turns with SIGKILL
and SIGTERM. Each run has another number of ranks than the last. A SIGUSR1 before a SIGKILL stands for the regular save.

`many` checks the forecast for more ranks than there are cores: memory against a real run of a few iterations, in which
the ranks share the cores, and time against projection.py.
"""

import argparse
import random
import re
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import orjson
import psutil

from benchmarks.harness import machine
from benchmarks.projection import project
from benchmarks.ranks import plan_job
from benchmarks.replay import AREAS, BOUNDARY
from dpdip._adapters.program_files.options import is_program_file
from tests.oracles import grids, horizons
from tests.ranks import launch, print_table, start

_SECONDS = 3600


def solved(ranks, words):
    """The result, and the log."""
    tables = [] if is_program_file(str(words[0])) else ["--tables", "summary"]
    run = launch(ranks, ["-m", "dpdip", *words, *tables, "--json", "-"], _SECONDS)
    return orjson.loads(run.stdout), run.stderr


def stopped(ranks, words, iterations, number, rng):
    """The iteration that it went on from and the last that it made, or None if it has finished."""
    with start(ranks, ["-m", "dpdip", *words], _SECONDS, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as job:
        made = []
        for line in job.stdout:
            if found := re.match(r" *(\d+) +-?\d", line):
                made.append((int(found[1]), time.monotonic()))
            if len(made) == iterations:
                break
        if len(made) < iterations:
            return None
        processes = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
        job.send_signal(signal.SIGUSR1 if number == signal.SIGKILL else number)
        time.sleep(rng.uniform(0, 3) * (made[-1][1] - made[-2][1]))
        for process in processes if number == signal.SIGKILL else ():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        later = [int(found[1]) for line in job.stdout if (found := re.match(r" *(\d+) +-?\d", line))]
    return made[0][0] - 1, max([made[-1][0], *later])


def kills(arguments, folder):
    rows, rng = [], random.Random(0)
    studies = {"horizon": [grids.MEDIUM, *horizons.standard(grids.MEDIUM, 168, 50).flags(folder)]}
    for name, words in (studies | {Path(arguments.network).stem: [arguments.network]}).items():
        whole, _ = solved(None, words)
        words = [*words, "--checkpoint", folder / "state"]
        runs = [
            stopped(ranks, words, rng.randint(2, whole["iterations"] // 8 + 2), number, rng)
            for ranks, number in zip([2, 1, 3, 2], cycle([signal.SIGKILL, signal.SIGTERM]))
        ]
        result, _ = solved(None, words)
        assert abs(result["objective"] - whole["objective"]) <= 1e-7 * abs(whole["objective"])
        row = {"study": name, "iterations, whole": whole["iterations"], "in pieces": result["iterations"]}
        rows.append(row | {"runs, from and to": " ".join(f"{first}-{last}" for first, last in filter(None, runs))})
    print_table(machine(), rows)


def limit(arguments, folder):
    whole, log = solved(3, [arguments.network, "--checkpoint", folder / "state"])
    saving = re.search(r"saving ([\d.]+)", log)
    seconds = round(whole["seconds"]["read"] + 0.6 * whole["seconds"]["solve"])
    result, _ = solved(3, [arguments.network, "--time-limit", seconds, "--checkpoint", folder / "state"])
    row = {"whole solve, s": whole["seconds"]["solve"], "of that, saving": float(saving[1]) if saving else 0.0}
    row |= {"limit, s": seconds, "status": result["status"], "ended after, s": sum(result["seconds"].values())}
    print_table(machine(), [row | {"an iteration, s": whole["seconds"]["solve"] / whole["iterations"]}])


def megabytes(log):
    """The root's peak, then the largest of the others'."""
    amounts = re.findall(r"([\d,.]+) ([MG])B", log.partition("peak memory:")[2])
    return [float(amount.replace(",", "")) * (1000 if unit == "G" else 1) for amount, unit in amounts]


def forecast(arguments, _):
    rows = []
    for path in arguments.networks.split(","):
        dry, dry_log = solved(None, [path, "--dry-run"])
        for expected in dry["diagnosis"]["forecast"][: arguments.ranks]:
            result, log = solved(expected["ranks"], [path])
            times = [float(found) for found in re.findall(r"(?m)^ *\d+ +-?\d.* ([\d.]+)$", log)[: result["iterations"]]]
            row = {"network": Path(path).stem, "ranks": expected["ranks"], "dry run's own MB": megabytes(dry_log)[0]}
            row |= {"root, MB": megabytes(log)[0], "forecast": expected["root_bytes"] / 1e6}
            is_shared = expected["ranks"] > 1
            row["other, MB"] = megabytes(log)[1] if is_shared else ""
            row["its forecast"] = expected["other_bytes"] / 1e6 if is_shared else ""
            row |= {"an iteration, s": (times[-1] - times[0]) / (len(times) - 1)}
            rows.append(row | {"forecast, s": expected["iteration_seconds"]})
    print_table(machine(), rows)


def many(arguments, _):
    import pypsa

    rows = []
    for path in arguments.networks.split(","):
        dry, _ = solved(None, [path, "--dry-run"])
        forecasts = {each["ranks"]: each for each in dry["diagnosis"]["forecast"]}
        job = plan_job(pypsa.Network(path))
        for ranks in (4, 16):
            _, log = solved(ranks, [path, "--max-iter", 4])
            projected = project(ranks, job, 1, is_long=True)
            iteration_seconds = (projected[AREAS] + projected[BOUNDARY]) / 1e3 / projected["iterations"]
            row = {"network": Path(path).stem, "ranks": ranks}
            row |= {"other, MB": megabytes(log)[1], "its forecast": forecasts[ranks]["other_bytes"] / 1e6}
            row |= {"an iteration, s": iteration_seconds, "forecast, s": forecasts[ranks]["iteration_seconds"]}
            rows.append(row)
    print_table(machine(), rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kills, limit, forecast, many)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--network")
    parser.add_argument("--networks")
    parser.add_argument("--ranks", type=int, choices=[1, 2], default=2, help="the most, for a forecast")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts[given.part](given, Path(scratch))
