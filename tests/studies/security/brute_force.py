"""The secure problem with a copy of the network for each outage, and power flows by dense algebra."""

import copy
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from tests.oracles import peers
from tests.oracles.model import Model


def islands(model):
    joined = abs(model.incidence)
    return connected_components(joined.T @ joined, directed=False)


def after(case, model, outage):
    """What is left, and the matrix from outputs before the outage to those after. None if it is skipped."""
    (branches, gens), left = outage, copy.deepcopy(case)
    left["branch"][branches, 10] = 0
    left = Model(left, dclines=True)
    (count, island), live = islands(model), np.flatnonzero(model.gen_on)
    where, lost = island[model.injection.tocsc()[:, : len(live)].indices], np.isin(live, gens)
    outputs = np.eye(model.injection.shape[1])
    for k in np.flatnonzero(lost):
        share = model.high[: len(live)].clip(min=0) * (where == where[k]) * ~lost
        if not share.any():
            return None
        outputs[: len(live), k] = share / share.sum()
    is_void = not lost.any() and left.branch_on.sum() == model.branch_on.sum()
    return None if islands(left)[0] > count or is_void else (left, outputs)


def power_flow(model, injection):
    """Flows in MW. Switches must form no loop."""
    incidence, count = model.incidence.toarray(), len(model.b)
    reactance = np.divide(1, model.b, out=np.zeros(count), where=~model.switch)
    system = np.block([[np.zeros((model.n, model.n)), incidence.T], [incidence, -np.diag(reactance)]])
    return np.linalg.lstsq(system, np.r_[injection, model.shift], rcond=1e-13)[0][model.n :]


def cost(case, outages, emergency=1.0, overload_cost=None, shed_cost=None):
    """None if it is infeasible. For linear costs, with no angle limits."""
    model = Model(case, dclines=True)
    copies = [(model, np.eye(model.injection.shape[1]), 1.0)]
    copies += [(*each, emergency) for each in (after(case, model, outage) for outage in outages) if each]
    slopes, demand = np.array([curve[1][0] for curve in model.curves()]), case["bus"][:, 2].clip(min=0)
    sizes = [
        len(slopes),
        model.n,
        len(case["branch"]),
        *(size for each, _, _ in copies for size in (each.n, len(each.b))),
    ]
    power, shed, overload, *states = (
        sp.eye(size, sum(sizes), sum(sizes[:k]), format="csr") for k, size in enumerate(sizes)
    )
    equations, rows = [], []
    for (left, outputs, factor), angle, flow in zip(copies, states[::2], states[1::2], strict=True):
        reactance = np.divide(1e3, left.b, out=np.zeros(len(left.b)), where=~left.switch)
        equations.append((sp.csr_matrix(left.injection @ outputs) @ power + shed - left.incidence.T @ flow, left.load))
        equations.append((left.incidence @ angle - sp.diags(reactance) @ flow, 1e3 * left.shift))
        rows += [(sign * flow - overload[left.branch_on], factor * left.rating) for sign in (1, -1)]
    lower, upper = np.full(sum(sizes), -np.inf), np.full(sum(sizes), np.inf)
    lower[: sum(sizes[:3])] = np.r_[model.low, np.zeros(sum(sizes[1:3]))]
    upper[: sum(sizes[:3])] = np.r_[
        model.high, demand * (shed_cost is not None), np.full(sizes[2], np.inf if overload_cost else 0)
    ]
    slope = power.T @ slopes + (shed_cost or 0) * shed.sum(axis=0).A1 + (overload_cost or 0) * overload.sum(axis=0).A1
    (a, b), (g, high) = (
        (sp.vstack([m for m, _ in each], format="csc"), np.concatenate([v for _, v in each]))
        for each in (equations, rows)
    )
    program = peers.Qp(0 * slope, slope, 0.0, 1.0, a, b, g, np.full(len(high), -np.inf), high, lower, upper)
    return peers.highs(replace(program, constant=sum(curve[2][0] for curve in model.curves()))).objective
