"""How a solve scales with ranks and with the grid. Linux only, for the memory figures.

    python -m benchmarks.scaling [speedup] [size] [strong] [weak] [--plot FILE]
    srun python -m benchmarks.scaling --measure timed --case NAME      a line of JSON, for the job's ranks

speedup  the command on two ranks against one, beside what the machine gives two runs that share nothing
size     one rank, on a grid and on ten copies of it tied together
strong   one grid on 1 to 64 ranks
weak     a copy of a grid for each of 1 to 64 ranks

The last two measure each rank's CPU time and the peak of its arrays and objects, and project the time on a core
per rank, as projection.py describes. A projection is not a measurement.
"""

import argparse
import json
import re
import tempfile
import warnings
from pathlib import Path
from statistics import median

import dpdip
from benchmarks.harness import machine, two_ranks, world
from benchmarks.projection import project
from benchmarks.replay import PARTS
from dpdip._api.options import SingleOptions
from tests.oracles import grids
from tests.ranks import launch, print_table

STRONG, WEAK = "pglib_opf_case78484_epigrids", "pglib_opf_case9241_pegase"
COUNTS = (1, 2, 4, 8, 16, 32, 64)


def peak_megabytes():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def timed(name, comm):
    """By the clock, from the case in the root's memory to the result there."""
    case = grids.load(name) if comm is None or comm.rank == 0 else None
    results = [dpdip.solve(case, comm=comm) for _ in range(7)]
    if case:
        row = {field: getattr(results[-1], field) for field in ("areas", "status", "objective", "iterations", "newton")}
        return {"case": name} | row | {"seconds": median(result.seconds["solve"] for result in results)}


def speedup(name):
    with tempfile.TemporaryDirectory() as folder:
        return {"case": grids.short(name)} | two_ranks([name], Path(folder), 9)


def size(name, _):
    case = grids.load(name)
    results = [dpdip.solve(case)]
    peak = peak_megabytes()
    results += [dpdip.solve(case) for _ in range(2)]
    assert results[0].status == "optimal"
    seconds, iterations = median(result.seconds["solve"] for result in results), results[0].iterations
    row = {"case": grids.short(name), "buses": len(case["bus"]), "iterations": iterations, "seconds": seconds}
    return row | {"ms per iteration": 1e3 * seconds / iterations, "peak MB": peak}


def projection(name, count):
    return project(count, SingleOptions(grids.load(name), newton="schur"))


def measure(function, name, ranks):
    """In new processes."""
    run = launch(ranks, ["-m", "benchmarks.scaling", "--measure", function.__name__, "--case", name], 900)
    if run.returncode:
        raise SystemExit(run.stdout + run.stderr)
    return json.loads(run.stdout)


def plot(tables, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(tables), 3.6), layout="constrained")
    for axes, (title, rows) in zip(figure.subplots(1, len(tables), squeeze=False)[0], tables.items(), strict=True):
        bottom = [0.0] * len(rows)
        for part, colour in zip(PARTS, ("#999999", "#0072b2", "#d55e00"), strict=True):
            axes.bar(
                [str(row["ranks"]) for row in rows],
                [row[part] for row in rows],
                bottom=bottom,
                color=colour,
                label=part,
            )
            bottom = [height + row[part] for height, row in zip(bottom, rows, strict=True)]
        axes.set(title=title, xlabel="areas", ylabel="projected ms, on a core per area")
        axes.set_ylim(0, 1.05 * max(bottom))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def main():
    measurements = {function.__name__: function for function in (timed, size)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="*", default=["speedup", "size", "strong", "weak"])
    parser.add_argument("--case", help="a library name; NAME*N is N copies of it, tied together")
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--measure", choices=measurements, help="one measurement, in these processes")
    arguments = parser.parse_args()
    studies, case = arguments.studies, arguments.case
    if unknown := set(studies) - {"speedup", "size", "strong", "weak"}:
        parser.error(f"{min(unknown)} is not a study")
    warnings.simplefilter("ignore")
    if arguments.measure:
        if row := measurements[arguments.measure](case or STRONG, world()):
            print(json.dumps(row))
        return

    print(machine())
    if "speedup" in studies:
        print_table("Two ranks", [speedup(name) for name in ([case] if case else grids.LARGE[-2:])])
    if "size" in studies:
        small, large = (measure(size, f"{case or STRONG}{copies}", None) for copies in ("", "*10"))
        print_table(
            "Ten times the size",
            [small, large, {key: "ratio" if key == "case" else large[key] / small[key] for key in small}],
        )
    tables = {}
    for study, name in {"strong": case or STRONG, "weak": (case or WEAK) + "*{}"}.items():
        if study in studies:
            title = f"{study.capitalize()} scaling, {grids.short(name).replace('*{}', ' per area')}"
            tables[title] = [projection(name.format(count), count) for count in COUNTS]
            print_table(f"{title}. The last four columns are the projection, and its parts.", tables[title])
    if arguments.plot and tables:
        plot(tables, arguments.plot)


if __name__ == "__main__":
    main()
