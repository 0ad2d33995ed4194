"""Minot and Li's experiments, and the study that their note leaves open.

    python -m benchmarks.paper [--figures docs/figures]

Solves their two problems on 2 and 4 MPI ranks and redraws their four panels. Then varies the inner
tolerance, tau and the number of areas. Takes about five minutes on two cores.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import dpdip
from benchmarks.harness import machine
from tests.oracles import note
from tests.ranks import launch, print_table

TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, "adaptive")
BLUE, ORANGE, GREEN = "#0072b2", "#d55e00", "#009e73"
STYLE = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False, "axes.titlelocation": "left"}


def solve(name, ranks, **options):
    """The command line's JSON, with the study's files unless the options replace them."""
    options = note.study_files(name) | options | ({} if ranks else {"areas": 1})
    flags = [f"--{option.replace('_', '-')}={value}" for option, value in options.items()]
    run = launch(ranks, ["-m", "dpdip", name, "--formulation=paper", "--quiet", "--json=-", *flags], 1200)
    if not run.stdout:
        raise SystemExit(run.stderr)
    return json.loads(run.stdout)


def summary(result, optimum):
    inner = [step["inner_iterations"] for step in result["history"]] or [0]
    return {
        "status": result["status"],
        "outer": result["iterations"],
        "inner": result["inner_iterations"],
        "median per step": int(np.median(inner)),
        "most per step": max(inner),
        "exchanges": result["traffic"]["exchanges"],
        "allreduces": result["traffic"]["allreduces"],
        "error": abs(result["history"][-1]["objective"] / optimum - 1) if result["history"] else np.nan,
        "seconds": result["seconds"]["solve"],
    }


def panels(runs, optima):
    figure = Figure(figsize=(9, 6), layout="constrained")
    for (left, right), (name, results) in zip(figure.subplots(2, 2), runs.items(), strict=True):
        styles = {"centralized": {"color": BLUE}, "splitting": {"color": ORANGE, "marker": "o", "ms": 4, "ls": ""}}
        for method, style in styles.items():
            history = results[method]["history"]
            steps, label = range(1, len(history) + 1), method.replace("splitting", "distributed")
            left.semilogy(steps, [abs(step["objective"] / optima[name] - 1) for step in history], label=label, **style)
            right.semilogy(steps, [step["dual_residual"] for step in history], label=f"dual residual, {label}", **style)
        right.semilogy(steps, [step["gap"] for step in history], color=GREEN, label="surrogate gap, distributed")
        where = f"{name[4:]} buses, {note.STUDIES[name]} areas"
        for axes, title in [(left, "Relative objective error"), (right, "Residuals")]:
            axes.set(title=f"{title}: {where}", xlabel="outer iteration")
            axes.xaxis.get_major_locator().set_params(integer=True)
            axes.legend(loc="lower left")
    return figure


def study_figure(histories, optimum, tables):
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    first, *others = figure.subplots(1, 3, width_ratios=[1.6, 1, 1])
    for tolerance, history in histories.items():
        inner = np.cumsum([step["inner_iterations"] for step in history])
        style = {"color": "black", "lw": 2} if tolerance == "adaptive" else {"lw": 1}
        first.loglog(inner, [abs(step["objective"] / optimum - 1) for step in history], ".-", label=tolerance, **style)
    first.set(title="By inner tolerance", xlabel="inner iterations so far", ylabel="relative objective error")
    first.legend(fontsize=8, loc="lower left")
    for axes, (key, rows) in zip(others, tables.items(), strict=True):
        heights = [row["exchanges"] / 1e3 * (row["status"] == "optimal") for row in rows]
        bars = axes.bar([str(row[key]) for row in rows], heights, color=BLUE)
        axes.bar_label(bars, ["" if row["status"] == "optimal" else "fails" for row in rows])
        axes.set(title=f"By {key}", xlabel=key, ylabel="thousands of exchanges")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--figures", type=Path, default=Path("."), help="the folder for note.png and study.png")
    folder = parser.parse_args().figures
    folder.mkdir(parents=True, exist_ok=True)
    optima = {name: note.Problem(dpdip.load_case(name)).optimum() for name in note.STUDIES}

    runs, rows = {}, []
    for name, ranks in note.STUDIES.items():
        runs[name] = {"centralized": solve(name, None), "schur": solve(name, ranks, newton="schur")}
        for method in ("splitting", "accelerated"):
            runs[name][method] = solve(name, ranks, newton=method)
            runs[name][f"{method}, adaptive"] = solve(name, ranks, newton=method, inner_tol="adaptive")
        rows += [
            {"case": name, "method": method} | summary(result, optima[name]) for method, result in runs[name].items()
        ]
    print_table(f"By method; the error is against Clarabel ({machine()})", rows)

    def vary(key, values):
        results = {}
        for value in values:
            ranks = value if key == "areas" else note.STUDIES["case14"]
            results[value] = solve("case14", ranks, newton="splitting", max_inner=10**6, **{key: value})
        rows = [{key: value} | summary(result, optima["case14"]) for value, result in results.items()]
        print_table(f"case14 by the splitting, varying {key}", rows)
        return results, rows

    histories = {value: result["history"] for value, result in vary("inner_tol", TOLERANCES)[0].items()}
    tables = {
        key: vary(key, values)[1] for key, values in [("tau", (0.0, 0.1, 0.25, 0.5, 1.0, 2.0)), ("areas", (2, 3, 4, 7))]
    }
    with rc_context(STYLE):
        panels(runs, optima).savefig(folder / "note.png", dpi=100)
        study_figure(histories, optima["case14"], tables).savefig(folder / "study.png", dpi=100)
    return int(not all(row["status"] == "optimal" and row["error"] < 1e-6 for row in rows))


if __name__ == "__main__":
    raise SystemExit(main())
