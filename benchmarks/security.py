"""N-1 secure dispatch: its answers, and its time against PIQP, PyPSA, a second rank and separate hours.

    python -m benchmarks.security [answers] [pypsa] [ranks] [week]

Every study is of all branches with overloads at 1000 $/MWh, but for the answers and for PyPSA, whose limits are hard.
"""

import json
import logging
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge

import dpdip
from benchmarks.corrective import corrective_cost
from benchmarks.harness import PEAK, run_parts, world
from benchmarks.series import check, interleaved
from tests.oracles import grids, peers
from tests.oracles.grids import profile
from tests.oracles.model import Model
from tests.oracles.security import expected_studies, faults
from tests.ranks import launch, print_table, start

STUDY = {"contingencies": "all", "overload_cost": 1000}
FLAGS = ["--contingencies", "all", "--overload-cost", 1000, "--quiet"]
LARGE = ["pglib_opf_case9241_pegase", "pglib_opf_case78484_epigrids"]


def answers(_):
    comm = world()
    wrong = [fault for row in expected_studies() for fault in faults(row, comm=comm)]
    if not comm or comm.rank == 0:
        print(f"{len(expected_studies())} studies on {comm.size if comm else 1} ranks; wrong: {wrong or 'none'}")
    if not comm:
        launch(3, ["-m", "benchmarks.security", "answers"], 600, capture=False)


def against_piqp(name, runs):
    case = grids.load(name)
    best = peers.fastest_for_piqp(peers.variants(partial(peers.build_qp, Model(case))))
    seconds, found = interleaved(runs, dpdip=lambda: dpdip.solve(case, **STUDY), piqp=lambda: peers.piqp(best))
    piqp = seconds["piqp"]
    result, peak = found["dpdip"], int(launch(None, ["-c", PEAK, name, *FLAGS], 900).stdout) / 1024
    assert result.status == "optimal"
    head = {"case": grids.short(name), "outages": result.security["outages"], "rounds": result.security["rounds"]}
    return head | {
        "dpdip, s": seconds["dpdip"],
        "PIQP, s": piqp,
        "dpdip over PIQP": seconds["dpdip"] / piqp,
        "peak MB": peak,
    }


def with_moves(name, has_peer):
    """Beside the peer, which has no rule for them, the outages that cut buses off are left out."""
    case = grids.load(name)
    study = STUDY | {"skip_islanding": has_peer}
    seconds, found = interleaved(
        1, preventive=lambda: dpdip.solve(case, **study), moves=lambda: dpdip.solve(case, **study, corrective=0.1)
    )
    result = found["moves"]
    assert result.status == "optimal"
    row = {"Case": grids.short(name), "Outages": result.security["outages"], "Rounds": result.security["rounds"]}
    row |= {"dpdip, s": seconds["moves"], "Over preventive": seconds["moves"] / seconds["preventive"]}
    if not has_peer:
        return row | {"HiGHS over dpdip": ""}
    theirs, costs = interleaved(1, highs=lambda: corrective_cost(Model(case), 0.1, STUDY["overload_cost"]))
    check([result.objective], [costs["highs"]])
    return row | {"HiGHS over dpdip": theirs["highs"] / seconds["moves"]}


def pypsa(runs):
    """Linear costs, and ratings wide enough for hard limits to be feasible. PyPSA gets the same outages."""
    import pypsa

    logging.disable(logging.CRITICAL)
    case = grids.load("pglib_opf_case500_goc")
    case["gencost"][:, 4] = case["gencost"][:, 6] = 0
    case["branch"][:, br.RATE_A] *= 1.25
    case["branch"][:, [br.ANGMIN, br.ANGMAX]] = 0
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    skipped = {
        int(label) - 1 for label in dpdip.solve(case, contingencies="all", skip_islanding=True).security["skipped"]
    }
    lines, gens = np.flatnonzero(branch[:, br.BR_STATUS]), np.flatnonzero(gen[:, ge.GEN_STATUS])
    assert not branch[:, br.SHIFT].any()

    def names(numbers):
        return [str(int(number)) for number in numbers]

    def peer():
        network, line, unit = pypsa.Network(), branch[lines], gen[gens]
        network.add("Bus", names(bus[:, 0]), v_nom=1.0)
        network.add("Load", names(bus[:, 0]), bus=names(bus[:, 0]), p_set=bus[:, bu.PD] + bus[:, bu.GS])
        x = line[:, br.BR_X] * np.where(line[:, br.TAP], line[:, br.TAP], 1)
        network.add("Line", names(lines), bus0=names(line[:, 0]), bus1=names(line[:, 1]), x=x, s_nom=line[:, br.RATE_A])
        limits = {"p_nom": 1.0, "p_min_pu": unit[:, ge.PMIN], "p_max_pu": unit[:, ge.PMAX]}
        network.add("Generator", names(gens), bus=names(unit[:, 0]), marginal_cost=case["gencost"][gens, 5], **limits)
        outages, started = names(k for k in lines if k not in skipped), perf_counter()
        options = {"solver_name": "highs", "io_api": "direct", "output_flag": False}
        network.optimize.optimize_security_constrained(branch_outages=outages, **options)
        return network.objective, perf_counter() - started

    seconds, found = interleaved(
        runs, dpdip=lambda: dpdip.solve(case, contingencies="all", skip_islanding=True).objective
    )
    cost, theirs = peer()
    check([found["dpdip"]], [cost])
    row = {"cost": cost, "dpdip, s": seconds["dpdip"], "PyPSA, s": theirs, "ratio": theirs / seconds["dpdip"]}
    print_table(f"500_goc with hard limits, against PyPSA {pypsa.__version__}", [row])


def ranks(runs):
    with tempfile.TemporaryDirectory() as scratch:

        def solve(*counts):
            paths = [Path(scratch) / f"{k}.json" for k in range(len(counts))]
            commands = [["-m", "dpdip", LARGE[1], *FLAGS, "--tables", "summary", "--json", path] for path in paths]
            processes = [
                start(count, each, 900, stderr=subprocess.DEVNULL) for count, each in zip(counts, commands, strict=True)
            ]
            assert [process.wait() for process in processes] == [0] * len(counts)
            return json.loads(paths[0].read_text())["objective"]

        ways = {"one": lambda: solve(None), "two": lambda: solve(2), "apart": lambda: solve(None, None)}
        seconds, costs = interleaved(min(runs, 3), **ways)
    check([costs["two"]], [costs["one"]])
    gain, most = seconds["one"] / seconds["two"], 2 * seconds["one"] / seconds["apart"]
    row = {"1 rank, s": seconds["one"], "2 ranks, s": seconds["two"], "gain": gain, "the machine's own": most}
    print_table(f"{grids.short(LARGE[1])}, whole command", [row | {"share": gain / most}])


def week(runs):
    case, scales = grids.load(grids.MEDIUM), profile(168)
    hourly = [
        case | {"bus": case["bus"] * np.where(np.arange(case["bus"].shape[1]) == bu.PD, scale, 1)} for scale in scales
    ]
    seconds, costs = interleaved(
        min(runs, 3),
        series=lambda: [each.objective for each in dpdip.solve_scenarios(case, enumerate(scales), **STUDY)],
        separate=lambda: [dpdip.solve(each, **STUDY).objective for each in hourly],
    )
    check(costs["series"], costs["separate"])
    row = {"as a series, s": seconds["series"], "separately, s": seconds["separate"]}
    print_table(
        f"168 secure hours of {grids.short(grids.MEDIUM)}", [row | {"share": seconds["series"] / seconds["separate"]}]
    )


if __name__ == "__main__":
    run_parts(__doc__, (answers, pypsa, ranks, week), 5)
