"""The peer for corrective security: HiGHS's dual simplex on shift factors, with rows and moves added as needed.

An outage gets moves of its own only once a small program has shown that none mend it, and then only the worst few do in
a round. For linear costs, one island and no angle limits, and for the outages of single branches that cut nothing off.
"""

import highspy
import numpy as np

_PER_ROUND = 10  # outages that get moves
_PER_PASS = 20  # lines that one outage gets
_ALLOWED_MW = 1e-5
INF = highspy.kHighsInf


class _Lp(highspy.Highs):
    def __init__(self):
        super().__init__()
        for name, value in {"output_flag": False, "threads": 1, "presolve": "off", "small_matrix_value": 1e-11}.items():
            self.setOptionValue(name, value)

    def columns(self, cost, low, high):
        first = self.getNumCol()
        self.addCols(len(cost), cost, low, high, 0, [], [], [])
        return np.arange(first, first + len(cost), dtype=np.int32)

    def row(self, columns, weights, low, high):
        self.addRow(low, high, len(columns), np.asarray(columns, np.int32), np.asarray(weights, float))

    def values(self):
        self.run()
        assert self.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self.getSolution().col_value)


def _worst(flow, limit):
    excess = abs(flow) - limit
    lines = np.argsort(-excess)[:_PER_PASS]
    return lines[excess[lines] > _ALLOWED_MW]


def _least_excess(flow, factors, limit, down, up):
    """That moves leave. `factors` gives the rows of some lines."""
    lp = _Lp()
    moves = lp.columns(np.zeros(len(up)), -down, up)
    [excess] = lp.columns([1.0], [0.0], [INF])
    lp.row(moves, np.ones(len(moves)), 0, 0)
    found = np.zeros(len(moves) + 1)
    held = []
    while len(lines := _worst(after := flow + factors(slice(None), found[:-1]), limit + found[-1])):
        for line, row in zip(lines, factors(lines), strict=True):
            sign = np.sign(after[line])
            lp.row([*moves, excess], [*(sign * row), -1], -INF, limit[line] - sign * flow[line])
            held.append((line, sign))
        found = lp.values()
    duals = lp.getSolution().row_dual[1:]
    return found[-1], [each for each, dual in zip(held, duals, strict=True) if dual]


def corrective_cost(model, share, overload_cost):
    incidence = model.incidence.toarray()[:, 1:]
    of_angles = model.b[:, None] * incidence
    by_bus = np.linalg.solve(incidence.T @ of_angles, of_angles.T).T
    by_gen = by_bus @ model.injection.toarray()[1:]
    idle = by_bus @ (incidence.T @ (model.b * model.shift) - model.load[1:]) - model.b * model.shift
    across = by_bus @ incidence.T
    outages = np.flatnonzero(1 - across.diagonal() > 1e-7)
    distribution = np.zeros((len(idle) + 1, len(idle)))  # the last is of no outage
    distribution[outages] = (across[:, outages] / (1 - across.diagonal()[outages])).T
    distribution[outages, outages] = -1
    reach = share * model.high.clip(min=0)

    lp = _Lp()
    curves = list(model.curves())
    power = lp.columns([curve[1][0] for curve in curves], model.low, model.high)
    overload = lp.columns(np.full(len(idle), overload_cost), 0 * idle, np.full(len(idle), INF))
    lp.row(power, np.ones(len(power)), model.load.sum(), model.load.sum())
    outputs = {-1: power}  # after the moves

    def hold(outage, line, sign):
        factor = distribution[outage, line]
        row = sign * (by_gen[line] + factor * by_gen[outage])
        high = model.rating[line] - sign * (idle[line] + factor * idle[outage])
        lp.row([*outputs[outage], overload[line]], [*row, -1], -INF, high)

    def flows(outage, mw):
        flow = by_gen @ mw + idle
        return flow + distribution[outage] * flow[outage]

    def unmended(outage):
        def factors(lines, moves=None):
            if moves is not None:
                return flows(outage, moves) - flows(outage, 0 * moves) if moves.any() else 0.0
            return by_gen[lines] + distribution[outage, lines, None] * by_gen[outage]

        rooms = (np.clip(room, 0, reach) for room in (mw - model.low, model.high - mw))
        return *_least_excess(flow + distribution[outage] * flow[outage], factors, limit, *rooms), outage

    while True:
        found = lp.values()
        mw = found[power]
        limit = model.rating + found[overload]
        rows = lp.getNumRow()
        for outage, columns in outputs.items():
            after = flows(outage, found[columns])
            for line in _worst(after, limit):
                hold(outage, line, np.sign(after[line]))
        if lp.getNumRow() > rows:
            continue
        flow = flows(-1, mw)
        is_past = (abs(flow + distribution[:-1] * flow[:, None]) > limit + _ALLOWED_MW).any(axis=1)
        failures = sorted(map(unmended, set(np.flatnonzero(is_past)) - set(outputs)), reverse=True)
        failures = [each for each in failures[:_PER_ROUND] if each[0] > _ALLOWED_MW]
        if not failures:
            return lp.getObjectiveValue() + sum(curve[2][0] for curve in curves)
        for _, held, outage in failures:
            outputs[outage] = lp.columns(0 * mw, model.low, model.high)
            lp.row(outputs[outage], np.ones(len(mw)), model.load.sum(), model.load.sum())
            for before, after, most in zip(power, outputs[outage], reach, strict=True):
                lp.row([before, after], [-1, 1], -most, most)
            for line, sign in held:
                hold(outage, line, sign)
