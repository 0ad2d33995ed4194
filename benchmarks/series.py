"""A series of hours: against warm simplex, against cold solves, on two teams, and at ten times the length.

    python -m benchmarks.series [quadratic] [teams] [length] [writing]

Runs are interleaved, times are medians, set-up is included, and every cost is checked against the other side's.
"""

import csv
import subprocess
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
import pandas
from pypower.idx_bus import BUS_I, GS, PD

import dpdip
from benchmarks.harness import PEAK, run_parts
from benchmarks.simplex import Simplex
from tests.oracles import grids
from tests.oracles.grids import profile
from tests.oracles.model import Model
from tests.ranks import launch, print_table, start

LINEAR = grids.LINEAR[:4]
QUADRATIC = ["pglib_opf_case10000_goc", "case_ACTIVSg2000"]
YEAR = "pglib_opf_case9241_pegase"


def demands(case, hours, walk):
    """PD by hour and bus: the profile, and at each bus a random walk of this size an hour."""
    steps = np.random.default_rng(0).normal(0, walk, (hours, len(case["bus"])))
    return case["bus"][:, PD] * (profile(hours)[:, None] + steps.cumsum(axis=0))


def as_loads(case, demand, walk):
    if not walk:
        return dict(enumerate(profile(len(demand))))
    return pandas.DataFrame(demand, columns=case["bus"][:, BUS_I].astype(int)).rename_axis("hour")


def interleaved(runs, **ways):
    """Each way's median seconds, and its last answer."""
    seconds, answers = {name: [] for name in ways}, {}
    for _ in range(runs):
        for name, way in ways.items():
            started = perf_counter()
            answers[name] = way()
            seconds[name].append(perf_counter() - started)
    return {name: median(times) for name, times in seconds.items()}, answers


def check(ours, theirs):
    ours, theirs = np.array(ours, float), np.array(theirs, float)
    if not np.allclose(ours, theirs, rtol=1e-6, atol=0, equal_nan=True):
        raise SystemExit(f"the costs differ, in hour {np.isclose(ours, theirs, 1e-6, 0, True).argmin()}")


def against_simplex(name, walk, runs, hours=336):
    case = grids.load(name)
    demand, model = demands(case, hours, walk), Model(case)
    loads = as_loads(case, demand, walk)

    def peer():
        simplex = Simplex(model)
        return [(simplex.solve(row + case["bus"][:, GS]) or [None])[0] for row in demand]

    def ours():
        return [(result.objective, result.solved_by) for result in dpdip.solve_scenarios(case, loads)]

    seconds, answers = interleaved(runs, dpdip=ours, simplex=peer)
    costs, methods = zip(*answers["dpdip"], strict=True)
    check(costs, answers["simplex"])
    times = {f"{who}, ms": 1e3 * time / hours for who, time in seconds.items()}
    head = {
        "case": grids.short(name),
        "load": "random walk" if walk else "smooth",
        "continued": methods.count("continuation"),
    }
    return head | times | {"ratio": seconds["simplex"] / seconds["dpdip"]}


def against_cold_solves(name, runs, hours=336, every=14):
    case = grids.load(name)
    hourly = [case | {"bus": case["bus"].copy()} for _ in range(0, hours, every)]
    for each, scale in zip(hourly, profile(hours)[::every], strict=True):
        each["bus"][:, PD] *= scale
    seconds, answers = interleaved(
        runs,
        series=lambda: [each.objective for each in dpdip.solve_scenarios(case, enumerate(profile(hours)))],
        cold=lambda: [dpdip.solve(each).objective for each in hourly],
    )
    check(answers["series"][::every], answers["cold"])
    hour, cold = 1e3 * seconds["series"] / hours, 1e3 * seconds["cold"] / len(hourly)
    infeasible = answers["series"].count(None)
    return {
        "case": grids.short(name),
        "infeasible": infeasible,
        "an hour, ms": hour,
        "a cold solve, ms": cold,
        "share": hour / cold,
    }


def quadratic(runs):
    print_table("Quadratic costs, 336 hours", [against_cold_solves(name, runs) for name in QUADRATIC])


def write_profile(folder, hours):
    path = Path(folder) / f"loads-{hours}.csv"
    path.write_text(
        "hour,scale\n" + "".join(f"{hour},{scale!r}\n" for hour, scale in enumerate(profile(hours).tolist()))
    )
    return path


def costs_in(folder):
    with open(folder / "summary.csv", newline="") as file:
        return [float(row["objective"] or "nan") for row in csv.DictReader(file)]


def teams(runs):
    with tempfile.TemporaryDirectory() as scratch:
        loads, scratch = write_profile(scratch, 8760), Path(scratch)

        def command(ranks, name):
            arguments = [
                YEAR,
                "--loads",
                loads,
                "--areas",
                1,
                "--tables",
                "summary",
                "--csv",
                scratch / name,
                "--quiet",
            ]
            return start(ranks, ["-m", "dpdip", *arguments], 600)

        def finish(*processes):
            assert [process.wait() for process in processes] == [0] * len(processes)

        seconds, _ = interleaved(
            runs,
            one=lambda: finish(command(None, "one")),
            teams=lambda: finish(command(2, "two")),
            apart=lambda: finish(command(None, "a"), command(None, "b")),
        )
        check(costs_in(scratch / "two"), costs_in(scratch / "one"))
    gain, most = seconds["one"] / seconds["teams"], 2 * seconds["one"] / seconds["apart"]
    row = {"1 rank, s": seconds["one"], "2 teams, s": seconds["teams"], "gain": gain, "the machine's own": most}
    print_table(f"A year of {grids.short(YEAR)}, whole command", [row | {"share": gain / most}])


def length(_):
    rows = []
    program = PEAK
    with tempfile.TemporaryDirectory() as scratch:
        for hours in (876, 8760):
            arguments = [grids.MEDIUM, "--loads", write_profile(scratch, hours), "--csv", Path(scratch) / str(hours)]
            started = perf_counter()
            run = launch(None, ["-c", program, *arguments, "--quiet"], 600, stderr=subprocess.DEVNULL)
            rows.append({"hours": hours, "seconds": perf_counter() - started, "peak MB": int(run.stdout) / 1024})
    print_table(f"{grids.short(grids.MEDIUM)}, whole command, every table as CSV", rows)


def writing(runs, hours=168):
    with tempfile.TemporaryDirectory() as scratch:
        command = ["-m", "dpdip", grids.MEDIUM, "--loads", write_profile(scratch, hours), "--quiet"]
        outputs = {"nothing": []} | {kind: [f"--{kind}", Path(scratch) / kind] for kind in ("csv", "json", "parquet")}
        ways = {
            name: lambda more=more: launch(None, command + more, 600).check_returncode()
            for name, more in outputs.items()
        }
        seconds, _ = interleaved(runs, **ways)
    print_table(f"{hours} hours of {grids.short(grids.MEDIUM)}, whole command: seconds, by what is written", [seconds])


if __name__ == "__main__":
    run_parts(__doc__, (quadratic, teams, length, writing), 5)
