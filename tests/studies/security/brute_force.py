"""The secure problem with a copy of the network for each outage, and power flows by dense algebra.

It is written from the manual, for linear costs and no angle limits. An outage is the rows of its branches,
its generators and its DC lines.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from tests.oracles.model import Model
from tests.studies.market.model import INF, Lp


@dataclass
class After:
    """What an outage leaves: masks of the model's buses, branches and devices."""

    buses: np.ndarray
    lines: np.ndarray
    devices: np.ndarray
    shares: np.ndarray  # by device and island: its part in making up a loss
    loses_supply: bool


def parts(model, lines=slice(None)):
    joined = abs(model.incidence[lines])
    return connected_components(joined.T @ joined, directed=False)[1]


def after(model, outage, skip_islanding=False):
    """None if it is skipped, or takes out nothing that is in service."""
    branches, gens, dclines = outage
    is_gen = np.arange(len(model.low)) < model.gen_on.sum()
    lines = ~np.isin(np.flatnonzero(model.branch_on), branches)
    devices = ~np.r_[np.isin(np.flatnonzero(model.gen_on), gens), np.isin(np.flatnonzero(model.dcline_on), dclines)]
    if lines.all() and devices.all():
        return None
    ends = model.injection.toarray() != 0
    pmax = model.high.clip(min=0) * is_gen
    island = parts(model)
    part = parts(model, lines)
    size = np.bincount(part, ends @ (pmax * devices))
    buses = np.zeros(model.n, bool)
    for each in set(island):
        buses |= part == max(sorted(set(part[island == each])), key=lambda k: (size[k], np.sum(part == k)))
    devices &= ~ends[~buses].any(axis=0)
    lines &= abs(model.incidence) @ ~buses == 0
    shares = (pmax * devices)[:, None] * (ends.T @ np.eye(island.max() + 1)[island])
    touched = island[~buses | ends[:, ~devices].any(axis=1)]
    if not shares.sum(axis=0)[touched].all() or (skip_islanding and not buses.all()):
        return None
    return After(buses, lines, devices, shares / shares.sum(axis=0).clip(min=1e-9), not devices.all())


def flows_after(model, left, power, shed, shift, by_rule):
    """In MW, of the lines that are left, and what the live buses then lack. Switches must form no loop."""
    power = power * left.devices
    island = parts(model)

    def injection():
        return (model.injection @ power + shed - model.load) * left.buses

    if by_rule:
        power = power - left.shares @ np.bincount(island, injection())
    incidence = model.incidence.toarray()[left.lines]
    reactance = np.divide(1, model.b, out=np.zeros(len(model.b)), where=~model.switch)[left.lines]
    system = np.block([[np.zeros((model.n, model.n)), incidence.T], [incidence, -np.diag(reactance)]])
    flow = np.linalg.lstsq(system, np.r_[injection(), shift[left.lines]], rcond=1e-13)[0][model.n :]
    return flow, np.bincount(island, injection()), power


class Secure:
    def __init__(self, case, overload_cost, shed_cost, shifters):
        self.model = model = Model(case, dclines=True)
        self.lp = lp = Lp()
        curves = list(model.curves())
        self.constant = sum(curve[2][0] for curve in curves)
        self.power = [
            lp.variable(*limits, curve[1][0]) for *limits, curve in zip(model.low, model.high, curves, strict=True)
        ]
        self.shed = [lp.variable(0, max(mw, 0) * bool(shed_cost), shed_cost or 0) for mw in case["bus"][:, 2]]
        self.overload = [lp.variable(0, INF if overload_cost else 0, overload_cost or 0) for _ in model.b]
        self.ranges = np.column_stack([model.shift, model.shift])
        for each in shifters.itertuples() if shifters is not None else ():
            self.ranges[np.flatnonzero(model.branch_on) == each.branch - 1] = np.radians([each.min_deg, each.max_deg])
        self.shift = [lp.variable(*limits) for limits in self.ranges]

    def grid(self, left, outputs, shift, factor):
        """Each of the `outputs` is a list of terms."""
        model, lp = self.model, self.lp
        angle = [lp.variable(-INF, INF) for _ in range(model.n)]
        incidence, injection = model.incidence.toarray(), model.injection.toarray()
        flow = {k: lp.variable(-INF, INF) for k in np.flatnonzero(left.lines)}
        for k, variable in flow.items():
            across = [(angle[bus], -incidence[k, bus]) for bus in np.flatnonzero(incidence[k])]
            lp.equation([(variable, 0 if model.switch[k] else 1e3 / model.b[k]), *across, (shift[k], 1e3)])
            for sign in (1, -1):
                lp.within([(variable, sign), (self.overload[k], -1)], -INF, factor * model.rating[k])
        for bus in np.flatnonzero(left.buses):
            given = [
                (each, injection[bus, k]) for k in np.flatnonzero(left.devices * injection[bus]) for each in outputs[k]
            ]
            leaving = [(variable, -incidence[k, bus]) for k, variable in flow.items()]
            lp.equation([*given, *leaving, (self.shed[bus], 1)], model.load[bus])

    def by_rule(self, left, factor):
        lp = self.lp
        losses = [lp.variable(-INF, INF) for _ in left.shares.T]
        outputs = [[each, lp.variable(-INF, INF)] for each in self.power]
        for (_, move), shares in zip(outputs, left.shares, strict=True):
            lp.equation([(move, -1), *zip(losses, shares, strict=True)])
        self.grid(left, outputs, self.shift, factor)

    def with_moves(self, left, factor, reach, shifts_move):
        lp, model = self.lp, self.model
        outputs = [[each, lp.variable(-mw, mw)] for each, mw in zip(self.power, reach, strict=True)]
        for terms, low, high in zip(outputs, model.low, model.high, strict=True):
            lp.within([(each, 1) for each in terms], low, high)
        self.grid(left, outputs, [lp.variable(*each) for each in self.ranges] if shifts_move else self.shift, factor)


def cost(
    case, outages, emergency=1.0, overload_cost=None, shed_cost=None, corrective=None, immediate=None, shifters=None,
    skip_islanding=False,
):  # fmt: skip
    """None if it is infeasible."""
    secure = Secure(case, overload_cost, shed_cost, shifters)
    model = secure.model
    is_gen = np.arange(len(model.low)) < model.gen_on.sum()
    whole = After(*(np.ones(count, bool) for count in (model.n, len(model.b), len(model.low))), None, False)
    secure.grid(whole, [[each] for each in secure.power], secure.shift, 1.0)
    for left in filter(None, (after(model, outage, skip_islanding) for outage in outages)):
        if corrective is None or immediate:
            secure.by_rule(left, immediate or emergency)
        if corrective is not None:
            secure.with_moves(left, emergency, np.where(is_gen, corrective * model.high.clip(min=0), INF), True)
        elif left.loses_supply:
            secure.with_moves(left, emergency, np.where(is_gen, INF, 0.0), False)
    least = secure.lp.solve()
    return None if least is None else least + secure.constant
