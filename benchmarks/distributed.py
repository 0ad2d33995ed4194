"""Rounds of communication, by boundary solver and against ADMM. The areas are threads, which count what ranks would.

python -m benchmarks rounds against_admm overlap_library
"""

import numpy as np

import dpdip
from benchmarks import admm
from tests.oracles import grids
from tests.oracles.library import expected_rows

SOLVERS = "accelerated", "overlap", "schur"
ACCURACIES = 1e-2, 1e-4, 1e-8
_ROUND_SECONDS = 0.01
_PATIENCE = 60.0  # seconds for a solve
_ADMM_SECONDS = 8.0  # for each penalty


def _rounds(counts):
    return counts["exchanges"] + counts["allreduces"]


def rounds(is_quick):
    large = [(name, 16) for name in ("case_ACTIVSg2000", "pglib_opf_case6470_rte", "pglib_opf_case9241_pegase")]
    rows = []
    for name, areas in [("case118", 4), *large[: 1 if is_quick else None]]:
        results = {newton: dpdip.solve(name, areas=areas, newton=newton) for newton in SOLVERS}
        assert {result.status for result in results.values()} == {"optimal"}
        counts = {f"`{newton}`": _rounds(result.traffic) for newton, result in results.items()}
        rows.append({"Case": grids.short(name), "Areas": areas} | counts)
    return rows


def _reached(result, optimum):
    """The rounds and bytes up to each accuracy, or None. Each is charged with all that is sent outside the steps."""
    errors = np.array([max(abs(each["objective"] / optimum - 1), each["primal_residual"]) for each in result.history])
    sent = np.array([(_rounds(each), each["bytes"]) for each in result.history])
    in_all = np.array([_rounds(result.traffic), result.traffic["bytes"]])
    so_far = np.cumsum(sent, axis=0) + in_all - sent.sum(axis=0)
    reached = [so_far[np.argmax(errors <= each)].tolist() if (errors <= each).any() else None for each in ACCURACIES]
    return reached, _rounds(result.traffic)


def _row(name, method, reached, tried):
    row = {"Case": name, "Method": method}
    for accuracy, found in zip(ACCURACIES, reached, strict=True):
        title = f"{accuracy:.0e}".replace("e-0", "e-")
        row[f"Rounds to {title}"] = found[0] if found else f"over {tried:,}"
        row[f"MB to {title}"] = found[1] / 1e6 if found else ""
    return row | {"Seconds to 1e-8, at 10 ms a round": reached[-1][0] * _ROUND_SECONDS if reached[-1] else ""}


def against_admm(is_quick):
    rows = []
    cuts = [("case118", 4), ("case_ACTIVSg2000", "case"), ("case_ACTIVSg70k", "case")]
    for name, areas in cuts[: 1 if is_quick else None]:
        case = grids.load(name)
        optimum = dpdip.solve(case, tol=1e-9).objective
        for newton in SOLVERS:
            result = dpdip.solve(case, areas=areas, newton=newton, time_limit=_PATIENCE)
            title = f"{grids.short(name)}, {result.areas} areas"
            rows.append(_row(title, f"`{newton}`", *_reached(result, optimum)))
        counts, tried, size = admm.best(case, result.bus["area"], optimum, ACCURACIES, _ADMM_SECONDS)
        rows.append(_row(title, "ADMM", [count and (count, count * size) for count in counts], tried))
    return rows


def _by_overlap(cases, areas):
    """For each case: how it ended."""
    endings = []
    for row in cases:
        result = dpdip.solve(row["source"], areas=min(areas, int(row["buses"])), newton="overlap", time_limit=_PATIENCE)
        if result.status != "optimal":
            endings.append(result.status)
            continue
        assert abs(result.objective - float(row["objective"])) <= 1e-6 * max(abs(result.objective), 1.0), row["case"]
        endings.append(result.newton)
    return endings


def overlap_library(is_quick):
    rows = []
    cases = [row for library in ("matpower", "pglib") for row in expected_rows(library, 100 if is_quick else 15_000)]
    cases = [row for row in cases if row["status"] == "optimal" and row["objective"]]
    for areas in (4, 16):
        endings = _by_overlap(cases, areas)
        failed = [
            f"{grids.short(row['case'])} ({ending})"
            for row, ending in zip(cases, endings, strict=True)
            if ending not in SOLVERS
        ]
        counts = {
            "By `overlap` alone": endings.count("overlap"),
            "Ended by `accelerated`": endings.count("accelerated"),
        }
        rows.append({"Areas": areas, "Cases": len(cases)} | counts | {"No optimum": ", ".join(failed) or "none"})
    return rows
