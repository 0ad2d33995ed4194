"""The tables that `python -m benchmarks` measures. Each is a function of whether it is to be quick, and gives rows."""

from functools import partial

import dpdip
from benchmarks import compare, distributed, losses, periods, programs, security, series, threads
from benchmarks.counts import counts
from tests.oracles import grids
from tests.oracles.library import expected_rows

IDLE_PRICES = {"--shed-cost": {"shed_cost": 1e4}, "--overload-cost": {"overload_cost": 1e4}}


def one_solve(is_quick):
    objectives = {row["case"]: row["objective"] for library in ("matpower", "pglib") for row in expected_rows(library)}
    rows = []
    for name in ["case118", *grids.LINEAR[:2], *([] if is_quick else grids.LARGE)]:
        case = grids.load(name)
        seconds = compare.compare(case, float(objectives[name]), ["piqp", "simplex"], 3 if is_quick else 7, 4.0)
        ours = seconds.pop("dpdip")
        row = {"Case": grids.short(name), "Iterations": dpdip.solve(case).iterations, "dpdip, ms": 1e3 * ours}
        for peer, theirs in seconds.items():
            row[f"{peer} over dpdip"] = theirs / ours if isinstance(theirs, float) else ""
        rows.append(row)
    return rows


def hours(is_quick):
    names = series.LINEAR[: 1 if is_quick else None]
    return [series.against_simplex(name, walk, 1 if is_quick else 3) for walk in (0, 0.001) for name in names]


def idle_options(is_quick):
    case = grids.load(grids.MEDIUM)
    loads = dict(enumerate(grids.profile(168)))
    studies = {
        "One solve": (lambda **options: [dpdip.solve(case, **options).objective], 25),
        "168 hours": (lambda **options: [each.objective for each in dpdip.solve_scenarios(case, loads, **options)], 7),
    }
    rows = []
    for title, (solve, runs) in studies.items():
        ways = {flag: partial(solve, **options) for flag, options in IDLE_PRICES.items()}
        seconds, costs = series.interleaved(3 if is_quick else runs, plain=solve, **ways)
        for flag in IDLE_PRICES:
            series.check(costs[flag], costs["plain"])
        rows.append({"Study": title} | {f"`{flag}`": seconds[flag] / seconds["plain"] for flag in IDLE_PRICES})
    return rows


def secure(is_quick):
    runs = {grids.MEDIUM: 1} if is_quick else dict(zip(security.LARGE, (3, 1), strict=True))
    return [security.against_piqp(name, count) for name, count in runs.items()]


def corrective(is_quick):
    names = ["pglib_opf_case300_ieee", "pglib_opf_case1354_pegase", grids.MEDIUM, security.LARGE[0]]
    return [security.with_moves(name, has_peer=name in names[:2]) for name in names[: 1 if is_quick else None]]


def lossy(is_quick):
    names = [grids.MEDIUM] if is_quick else [*grids.LARGE[:4], *grids.LARGE[-2:]]
    return [losses.speed(name, 3) for name in names]


def lossy_prices(_):
    names = ["case118", *(f"pglib_opf_case{name}" for name in ("57_ieee", "118_ieee", "300_ieee", "500_goc"))]
    return [losses.price_error(name) for name in names]


def storage(is_quick):
    shapes = [periods.DAY] if is_quick else [periods.SMALL, periods.DAY, periods.WEEK]
    return [periods.against_piqp(shape, 1 if is_quick or shape is periods.WEEK else 3) for shape in shapes]


_ALL = counts, one_solve, lossy, lossy_prices, hours, idle_options, secure, corrective, storage
TABLES = {each.__name__: each for each in (*_ALL, distributed.rounds, distributed.against_admm)}
SWEEPS = {"overlap_library": distributed.overlap_library}  # too long to run unless they are named

# These take files that are not kept here, and perhaps a clone of an earlier version.
OF_FILES = {
    "programs": lambda path, _: programs.against_highs(path),
    "more_programs": lambda path, _: programs.against_highs(path),
    "threads": threads.on_threads,
}
