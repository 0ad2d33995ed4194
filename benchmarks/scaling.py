"""How a solve scales with ranks and with the grid. Linux only, for the memory figures.

    python -m benchmarks.scaling [speedup] [size] [strong] [weak] [--plot FILE]
    srun python -m benchmarks.scaling --measure timed --case NAME      a line of JSON, for the job's ranks

speedup  two ranks against one, by the clock, beside what the machine gives two solves that share nothing
size     one rank, on a grid and on ten copies of it tied together
strong   one grid on 1 to 64 ranks
weak     a copy of a grid for each of 1 to 64 ranks

The last two run real ranks, however few the cores, and measure each rank's CPU time without its waiting,
and the peak of its arrays and objects. They project the time on a core per rank as trace.py describes.
A projection is not a measurement.
"""

import argparse
import json
import re
import tracemalloc
import warnings
from pathlib import Path
from statistics import median

import dpdip
from benchmarks import grids, trace
from benchmarks.harness import launch, machine, print_table, world

STRONG, WEAK = "pglib_opf_case78484_epigrids", "pglib_opf_case9241_pegase"
COUNTS = (1, 2, 4, 8, 16, 32, 64)
PARTS = ("on the root", "in the areas", "on the boundary")


def peak_megabytes():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def timed(name, comm):
    """By the clock, from the case in the root's memory to the result there."""
    case = grids.load(name) if comm is None or comm.rank == 0 else None
    results = [dpdip.solve(case, comm=comm) for _ in range(7)]
    if case:
        row = {field: getattr(results[-1], field) for field in ("areas", "status", "objective", "iterations", "newton")}
        return {"case": name} | row | {"seconds": median(result.seconds["solve"] for result in results)}


def apart(name, comm):
    """Every rank solves the whole case alone, at the same time. That shows what the cores take from each other."""
    from mpi4py import MPI

    case, seconds = grids.load(name), []
    for _ in range(7):
        comm.Barrier()
        seconds.append(comm.allreduce(dpdip.solve(case).seconds["solve"], MPI.MAX))
    if comm.rank == 0:
        return {"seconds": median(seconds)}


def speedup(name):
    """Jobs of one rank, of two, and of two that work apart, in turn."""
    runs = [[measure(timed, name, None), measure(timed, name, 2), measure(apart, name, 2)] for _ in range(11)]
    assert all(abs(both["objective"] / alone["objective"] - 1) < 1e-6 for alone, both, _ in runs)
    one, two, busy = (median(run[k]["seconds"] for run in runs) for k in range(3))
    ratios = [alone["seconds"] / both["seconds"] for alone, both, _ in runs]
    row = {"case": grids.short(name), "1 rank, s": one, "2 ranks, s": two, "speed-up": one / two}
    return row | {"range": f"{min(ratios):.2f} to {max(ratios):.2f}", "the machine's own": 2 * one / busy}


def size(name, _):
    case = grids.load(name)
    results = [dpdip.solve(case)]
    peak = peak_megabytes()
    results += [dpdip.solve(case) for _ in range(2)]
    assert results[0].status == "optimal"
    seconds, iterations = median(result.seconds["solve"] for result in results), results[0].iterations
    row = {"case": grids.short(name), "buses": len(case["bus"]), "iterations": iterations, "seconds": seconds}
    return row | {"ms per iteration": 1e3 * seconds / iterations, "peak MB": peak}


def traced(name, _):
    from mpi4py import MPI

    from dpdip._ipm.site import Site
    from dpdip._newton.schur import Schur
    from dpdip._options import Options
    from dpdip._report.writers.writer import Writer
    from dpdip._run.collect import Collector
    from dpdip._run.job import run
    from dpdip._run.plan import Job

    comm, (root, areas, boundary) = MPI.COMM_WORLD, PARTS
    tracer = trace.tracing_communicator(comm)

    def count_as(part, owner, method, thereafter=False):
        original = getattr(owner, method)

        def counted(*arguments):
            left = tracer.enter(part)
            outcome = original(*arguments)
            tracer.enter(part if thereafter else left)
            return outcome

        setattr(owner, method, counted)

    count_as(areas, Site, "__init__", thereafter=True)
    count_as(root, Collector, "collect", thereafter=True)
    for method in ("__init__", "factorize", "solve"):
        count_as(boundary, Schur, method)

    def solve(case):
        tracer.begin(root)
        writer, results = Writer(), []
        writer.add = results.append
        list(run(Job(case, Options(newton="schur"), writer=lambda _: writer), tracer))
        result = results[0] if results else None
        tracer.enter(root)
        return result, None if tracemalloc.is_tracing() else comm.gather(tracer.events)

    solve(grids.load("case300") if comm.rank == 0 else None)  # loads all the code, and MPI's buffers
    case = grids.load(name) if comm.rank == 0 else None
    tracemalloc.start()
    solve(case)
    memory = comm.gather(tracemalloc.get_traced_memory()[1] / 1e6)
    tracemalloc.stop()
    runs = [solve(case) for _ in range(3)]
    if case:
        paths = [(trace.critical_path(traces), result, traces) for result, traces in runs]
        path, result, traces = sorted(paths, key=lambda entry: entry[0].total())[1]
        assert result.status == "optimal"
        cpu = [sum(event.seconds for event in events) for events in traces]
        return {
            "areas": comm.size,
            "buses": len(case["bus"]),
            "iterations": result.iterations,
            "boundary buses": int(result.area["boundary_buses"].sum()),
            "messages": result.traffic["messages"],
            "MB sent": result.traffic["bytes"] / 1e6,
            "CPU ms, root": 1e3 * cpu[0],
            "CPU ms, others": 1e3 * max(cpu[1:], default=0),
            "MB, root": memory[0],
            "MB, others": max(memory[1:], default=0.0),
            "projected ms": 1e3 * path.total(),
        } | {part: 1e3 * path[part] for part in PARTS}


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
                [str(row["areas"]) for row in rows],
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
    measurements = {function.__name__: function for function in (timed, apart, size, traced)}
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
            tables[title] = [measure(traced, name.format(count), count) for count in COUNTS]
            print_table(f"{title}. The last four columns are the projection, and its parts.", tables[title])
    if arguments.plot and tables:
        plot(tables, arguments.plot)


if __name__ == "__main__":
    main()
