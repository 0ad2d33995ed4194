"""Losses: their time against a lossless solve and against Ipopt, and the prices against those of AC optima.

    python -m benchmarks.losses [library]

Ipopt comes with CasADi (`pip install casadi`). It has exact derivatives, starts from the lossless optimum, and building
its functions is free. The part `library` solves every library case that is feasible without losses.
"""

import copy
from collections import Counter
from time import perf_counter

import numpy as np
import pypower.api as pypower
import scipy.sparse as sp
from pypower import idx_brch as br
from pypower import idx_bus as bu

import dpdip
from benchmarks.harness import run_parts
from benchmarks.series import check, interleaved
from tests.oracles import grids
from tests.oracles.library import expected_rows
from tests.oracles.model import Model

HOURS = 48


def ipopt(case):
    """Its cost and seconds, for one island with quadratic costs. The variables are outputs, angles and flows."""
    import casadi

    model = Model(case)
    base = model.base
    power, angle, flow = (casadi.MX.sym("x", size) for size in (len(model.low), model.n, len(model.b)))

    def times(matrix, vector):
        return casadi.mtimes(casadi.DM(sp.csc_matrix(matrix)), vector)

    loss = case["branch"][model.branch_on, br.BR_R].clip(min=0) * flow**2
    balance = times(model.injection, power) - times(model.incidence.T, flow) - times(abs(model.incidence).T, loss) / 2
    ohm = flow * (base / model.b) - times(model.incidence, angle)
    quadratic, linear, constant = np.array([(c2, c1[0], c0[0]) for c2, c1, c0 in model.curves()]).T
    cost = casadi.sum1(quadratic * (base * power) ** 2 + linear * base * power) + constant.sum()
    by_angle = np.sort(model.b * (model.angles - model.shift), axis=0)
    angles = np.where(model.is_reference, 0, np.inf)
    low = np.r_[model.low / base, -angles, np.maximum(-model.rating, by_angle[0]) / base]
    high = np.r_[model.high / base, angles, np.minimum(model.rating, by_angle[1]) / base]
    problem = {"x": casadi.vertcat(power, angle, flow), "f": cost, "g": casadi.vertcat(balance, ohm)}
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive"}}
    solver = casadi.nlpsol("losses", "ipopt", problem, options)
    lossless = dpdip.solve(case)
    radians = np.radians(lossless.bus["angle_deg"][model.bus_on]) - model.reference_angle[0]
    start = np.r_[
        lossless.gen["p_mw"][model.gen_on] / base, radians, lossless.branch["flow_mw"][model.branch_on] / base
    ]
    target = np.r_[model.load / base, -model.shift]
    started = perf_counter()
    found = solver(x0=start, lbx=low, ubx=high, lbg=target, ubg=target)
    return float(found["f"]), perf_counter() - started


def speed(name, runs):
    case = grids.load(name)
    seconds, found = interleaved(runs, without=lambda: dpdip.solve(case), ours=lambda: dpdip.solve(case, losses=True))
    cost, theirs = ipopt(case)
    check([found["ours"].objective], [cost])
    started = perf_counter()
    hours = [each.status for each in dpdip.solve_scenarios(case, enumerate(grids.profile(HOURS)), losses=True)]
    return {
        "Case": grids.short(name),
        "Iterations": found["ours"].iterations,
        "dpdip, ms": 1e3 * seconds["ours"],
        "Over lossless": seconds["ours"] / seconds["without"],
        "Ipopt over dpdip": theirs / seconds["ours"],
        "An hour of a series, ms": 1e3 * (perf_counter() - started) / len(hours),
    }


def price_error(name):
    case = grids.load(name)
    ac = pypower.runopf(copy.deepcopy(case), pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    assert ac["success"]
    true = ac["bus"][:, bu.LAM_P]
    errors = (abs(dpdip.solve(case, losses=has).bus["lmp"] - true).mean() / abs(true).mean() for has in (False, True))
    return {"Case": grids.short(name)} | dict(
        zip(("Lossless, %", "With losses, %"), (100 * e for e in errors), strict=True)
    )


def library(_):
    rows = [row for name in ("pypower", "matpower", "pglib") for row in expected_rows(name)]
    endings = Counter()
    for name in (row["case"] for row in rows if row["status"] == "optimal"):
        result = dpdip.solve(name, losses=True)
        endings["local optimum" if result.is_global is False else result.status] += 1
        if result.status != "optimal":
            print(name, result.status, flush=True)
    print(dict(endings))


if __name__ == "__main__":
    run_parts(__doc__, (library,), 1)
