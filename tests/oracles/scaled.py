"""Real cases, spoilt with narrow limits, stiff lines and dear units, and the peers' verdict on them."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge
from scipy.linalg import null_space

import dpdip
from dpdip._readers.cases import read_case
from dpdip._results.solved_case import solved_case
from tests.oracles import peers
from tests.oracles.model import Model
from tests.oracles.verify import violations

_PGLIB = "5_pjm 14_ieee 24_ieee_rts 30_ieee 39_epri 57_ieee 73_ieee_rts 89_pegase 118_ieee 118_ieee__api 162_ieee_dtc"
_PGLIB += " 179_goc 200_activ 240_pserc 300_ieee 500_goc 588_sdet 793_goc 1354_pegase 2383wp_k"
CASES = ["case9", "case30pwl", "case118", "case300", "case_RTS_GMLC"]
CASES += [f"pglib_opf_case{name}" for name in _PGLIB.split()]


@cache
def _solved(name):
    case = dpdip.load_case(name)
    case = {key: case[key] for key in ("version", "baseMVA", "bus", "gen", "branch", "gencost")}
    return case | {"gencost": case["gencost"][: len(case["gen"])]}, dpdip.solve(case)


def _some(random, count):
    return random.choice(count, max(1, int(count * random.choice([0.02, 0.1, 0.4]))), replace=False)


def _append(case, table, rows):
    rows = [*case.get(table, []), *rows]
    width = max(map(len, rows))
    case[table] = np.array([np.pad(np.array(row, float), (0, width - len(row))) for row in rows])


def _add_generators(case, buses, high, costs, low=0.0):
    limits = np.broadcast_arrays(buses, high, low)
    _append(case, "gen", [[at, 0, 0, 0, 0, 1, 100, 1, most, least] for at, most, least in zip(*limits, strict=True)])
    _append(case, "gencost", costs)


def narrow(case, result, random):
    """Outputs, ratings, DC lines and cost segments whose limits are 1e-10 to 1e-4 MW apart."""

    def widths(count):
        return 10 ** random.uniform(-10, -4, random.choice([1, count])) * np.ones(count)

    gen, ids = case["gen"], case["bus"][:, bu.BUS_I]
    rows = _some(random, len(result.gen["p_mw"]))
    width = widths(len(rows))
    gen[rows, ge.PMIN] = result.gen["p_mw"][rows] - random.choice([0, 0.5, 1], len(rows)) * width
    gen[rows, ge.PMAX] = gen[rows, ge.PMIN] + width
    if random.random() < 0.6:  # a line that may carry next to nothing, with a shift that lets it
        ends = random.choice(len(ids), (random.integers(1, 4), 2))
        ends = ends[ends[:, 0] != ends[:, 1]]
        across = result.bus["angle_deg"][ends] @ [1, -1]
        lines = zip(ids[ends], widths(len(ends)), across, strict=True)
        _append(case, "branch", [[*pair, 0, 0.1, 0, mw, 0, 0, 0, shift, 1, -360, 360] for pair, mw, shift in lines])
    if random.random() < 0.5:
        flow = random.choice([0.0, 0.5, -0.5])
        line = [*random.choice(ids, 2, replace=False), 1, 0, 0, 0, 0, 1, 1, flow, flow + widths(1)[0], *[0] * 6]
        _append(case, "dcline", [line])
    if random.random() < 0.5:
        mw = np.cumsum([0, 10, widths(1)[0], 15, widths(1)[0], 20])
        dollars = np.cumsum(np.diff(mw, prepend=0) * np.sort(random.uniform(1, 60, 6)))
        _add_generators(case, random.choice(ids, 1), 45.0, [[1, 0, 0, 6, *np.column_stack([mw, dollars]).ravel()]])


def stiff(case, result, random):
    """Breakers of 1e-15 to 1e-8 p.u.: some in place of lines, and some between lines and their buses."""
    count, ids = len(result.branch["from"]), case["bus"][:, bu.BUS_I]
    if random.random() < 0.4:
        rows = random.choice(count, min(3, count // 6), replace=False)
        case["branch"][rows, br.BR_X] = 10 ** random.uniform(-15, -8, len(rows))
        case["branch"][rows, br.SHIFT] = 0
    rows = _some(random, count)
    new, branch = ids.max() + 1 + np.arange(len(rows)), case["branch"]
    ratings = branch[rows, br.RATE_A] * random.choice([0, 0.98, 2], len(rows))
    breakers = zip(new, branch[rows, br.T_BUS], 10 ** random.uniform(-15, -8, len(rows)), ratings, strict=True)
    branch[rows, br.T_BUS] = new
    _append(case, "bus", [[number, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for number in new])
    _append(case, "branch", [[start, end, 0, x, 0, mw, 0, 0, 0, 0, 1, -360, 360] for start, end, x, mw in breakers])


def dear(case, result, random):
    """Units that shed load at up to 1e9 $/MWh, idle or running, and costs that are tiny or negative."""
    bus = case["bus"]
    bus[:, bu.PD] *= random.choice([1.0, 1.0, 1.1, 1.4, 2.0])
    loaded = bus[bus[:, bu.PD] > 0]
    prices = 10.0 ** random.choice([5, 6, 7, 8, 8, 9]) * random.uniform(1, random.choice([1, 1, 2]), len(loaded))
    high = loaded[:, bu.PD] if random.random() < 0.6 else 9999.0
    _add_generators(case, loaded[:, bu.BUS_I], high, [[2, 0, 0, 2, price, 0] for price in prices])
    if random.random() < 0.5:
        at, price = random.choice(loaded[:, bu.BUS_I], 2), random.choice([-1e8, -1e4, -30, 0.1])
        _add_generators(case, at, 0.2 * loaded[:, bu.PD].mean(), [[2, 0, 0, 2, price, 0]] * 2)
    if random.random() < 0.2:  # a load that will pay almost anything
        _add_generators(case, loaded[:1, bu.BUS_I], 0.0, [[2, 0, 0, 2, prices[0] / 2, 0]], -loaded[0, bu.PD] / 10)


WAYS = [(narrow,), (stiff,), (dear,), (narrow, stiff, dear)]


def spoiled(seed, names=CASES):
    random = np.random.default_rng(seed)
    name, ways = random.choice(names), WAYS[seed % len(WAYS)]
    case, result = _solved(str(name))
    case = {key: np.copy(value) if isinstance(value, np.ndarray) else value for key, value in case.items()}
    for way in ways:
        way(case, result, random)
    return f"{name} {'+'.join(way.__name__ for way in ways)}", case


def _with_loops(program, model):
    """Say again, at a scale that the peers can see, how breakers that form a loop share its flow."""
    breakers = np.flatnonzero(abs(model.b) > 1e7 * model.base)
    while len(breakers):  # peel off those that end at a bus which no other reaches
        ends = abs(model.incidence[breakers])
        is_outer = ends @ (ends.sum(axis=0).A1 == 1) > 0
        if not is_outer.any():
            break
        breakers = breakers[~is_outer]
    if not len(breakers):
        return program
    drops = null_space(model.incidence[breakers].toarray().T).T.round(12) / model.b[breakers]
    rows = np.zeros((len(drops), program.a.shape[1]))
    rows[:, model.n + np.cumsum((model.b != 0) | model.switch)[breakers] - 1] = drops / abs(drops).max(axis=1)[:, None]
    return replace(program, a=sp.vstack([program.a, rows], format="csc"), b=np.r_[program.b, np.zeros(len(rows))])


def agreed_cost(case):
    """The cost on which two different solvers agree within 1e-7, if there is one."""
    model = Model(case, dclines=True)
    program = _with_loops(peers.build_qp(model, "flows"), model)
    answers = [solver(program, 1e-9, 5.0) for solver in (peers.highs, peers.clarabel, peers.piqp)]
    costs = [answer.objective for answer in answers if answer.status == "optimal"]
    return next((a for a, b in combinations(costs, 2) if abs(a - b) <= 1e-7 * abs(a)), None)


def verdict(case, result):
    """Starts with WRONG or FAILED if the result is not acceptable."""
    cost = agreed_cost(case)
    if result.status != "optimal":
        return f"{result.status}, no agreed cost" if cost is None else f"FAILED: {result.status}, not {cost}"
    if faults := violations(solved_case(read_case(case), result), dclines=True):
        return f"WRONG: {faults}"
    if cost is not None and abs(result.objective - cost) > 1e-6 * abs(cost):
        return f"WRONG: {result.objective}, not {cost}"
    return "optimal, no agreed cost" if cost is None else "optimal at the agreed cost"
