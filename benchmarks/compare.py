"""dpdip on one rank against the open solvers.

    python -m benchmarks.compare [--peers piqp] [--cases NAME ...]

All run on one thread, to a tolerance of 1e-8. dpdip's time is `dpdip.solve` on a case in memory. A peer's
is its own set-up and solve, on the fastest of four forms of the quadratic program; building that is free.
The simplex is that of simplex.py, on shift factors, for linear costs.
Runs are interleaved, and times are medians. An answer counts only if it is within 1e-6 of the expected one.
"""

import argparse
import copy
import signal
import warnings
from functools import partial
from statistics import geometric_mean, median
from time import perf_counter

from threadpoolctl import threadpool_limits

import dpdip
from benchmarks.harness import machine
from benchmarks.simplex import Simplex
from tests.oracles import grids, peers
from tests.oracles.library import expected_rows
from tests.oracles.model import Model
from tests.ranks import print_table

PEERS = {"piqp": "PIQP", "clarabel": "Clarabel", "highs": "HiGHS", "pypower": "PYPOWER", "simplex": "simplex"}
PYPOWER_MAX_BUSES = 15_000  # it makes dense matrices with a row and a column per bus: 41 GiB for 70,000


def ours(case):
    start = perf_counter()
    result = dpdip.solve(case)
    return peers.Answer(result.status, result.objective, perf_counter() - start)


def pypower(case, limit):
    """Given ten gen columns it takes a case for version 1 and drops the angle limits: its easier form."""
    from pypower.api import ppoption, rundcopf

    def give_up(*_):
        raise TimeoutError

    tolerances = {f"PDIPM_{name}TOL": 1e-8 for name in ("FEAS", "GRAD", "COMP", "COST")}
    options = ppoption(VERBOSE=0, OUT_ALL=0, **tolerances)
    case = copy.deepcopy(case)  # it writes into the one that it is given
    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, limit)
    start = perf_counter()
    try:
        solved = rundcopf(case, options)
    except TimeoutError:
        solved = {"success": False}
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return peers.Answer("optimal" if solved["success"] else "failed", solved.get("f"), perf_counter() - start)


def simplex(model, limit):
    start = perf_counter()
    found = Simplex(model).solve(model.load)
    return peers.Answer("optimal" if found else "failed", found and found[0], perf_counter() - start)


def compare(case, objective, names, runs, limit):
    """Median seconds by solver, or the word for why it has none."""

    def is_right(answer):
        return answer.status == "optimal" and abs(answer.objective - objective) <= 1e-6 * abs(objective)

    model = Model(case)
    programs = peers.variants(partial(peers.build_qp, model))
    tables = [case, peers.for_pypower(case)] if case["gen"].shape[1] < 21 else [case]
    ways = {"dpdip": [partial(ours, case)]}
    for name in names:
        if name == "pypower" and len(case["bus"]) > PYPOWER_MAX_BUSES:
            continue
        if name == "simplex" and programs[0].hessian.any():
            continue
        own = {"pypower": (tables, pypower), "simplex": ([model], simplex)}
        inputs, solver = own.get(name) or (programs, getattr(peers, name))
        ways[PEERS[name]] = [partial(solver, given, limit=limit) for given in inputs]

    chosen, outcome = {}, {}
    for name, candidates in ways.items():  # this round also warms each solver up
        trials = [(way(), way) for way in candidates]
        if right := [(answer.seconds, way) for answer, way in trials if is_right(answer)]:
            chosen[name] = min(right, key=lambda pair: pair[0])[1]
        else:
            outcome[name] = f"> {limit:g}" if any(answer.seconds >= limit for answer, _ in trials) else "fails"
    answers = {name: [] for name in chosen}
    for _ in range(runs):
        for name, way in chosen.items():
            if sum(answer.seconds for answer in answers[name]) < limit:
                answers[name].append(way())
    for name, found in answers.items():
        outcome[name] = median(answer.seconds for answer in found) if all(map(is_right, found)) else "fails"
    return {name: outcome.get(name, "not run") for name in ("dpdip", *map(PEERS.get, names))}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument(
        "--cases", nargs="+", default=["case118", *grids.LINEAR[:2], *grids.LARGE], help="PGLib or MATPOWER names"
    )
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--limit", type=float, default=15.0, help="seconds for each peer's run")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    objectives = {row["case"]: row["objective"] for library in ("matpower", "pglib") for row in expected_rows(library)}

    seconds, ratios = [], {}
    for name in arguments.cases:
        case = grids.load(name)
        times = compare(case, float(objectives[name]), arguments.peers, arguments.runs, arguments.limit)
        seconds.append({"case": grids.short(name), "iterations": dpdip.solve(case).iterations} | times)
        if not isinstance(own := times.pop("dpdip"), float):
            raise SystemExit(f"dpdip did not reach the expected optimum of {name}")
        ratios[name] = {peer: time / own if isinstance(time, float) else "" for peer, time in times.items()}
    print_table(f"Seconds ({machine()})", seconds)

    rows = [{"case": grids.short(name)} | row for name, row in ratios.items()]
    for title, names in {"large": grids.LARGE, "linear": grids.LINEAR}.items():
        if set(names) <= ratios.keys():
            chosen = {peer: [ratios[name][peer] for name in names] for peer in times}
            means = {peer: geometric_mean(values) if all(values) else "" for peer, values in chosen.items()}
            rows.append({"case": f"geometric mean, {title} set"} | means)
    print_table("The peer's time over dpdip's", rows)


if __name__ == "__main__":
    main()
