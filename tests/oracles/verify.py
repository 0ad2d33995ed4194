"""Checks a solved case against the optimality conditions, in MW and $/MWh, from its tables alone."""

import numpy as np
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge
from pypower.idx_dcline import c as dc
from scipy.sparse.csgraph import connected_components

from tests.oracles.model import Model

MW = 1e-4
DEGREES = 1e-5
RELATIVE = 1e-6  # of the highest price, or of the cost


def violations(solved, branch_model="matpower", dclines=False):
    """The conditions that fail, each with its error as a multiple of its tolerance. Empty for an optimum."""
    model = Model(solved, branch_model, dclines)
    bus, gen, branch = solved["bus"][model.bus_on], solved["gen"][model.gen_on], solved["branch"][model.branch_on]
    lines = solved["dcline"][model.dcline_on] if model.dcline_on.any() else np.zeros((0, 23))
    angle, price, flow = np.deg2rad(bus[:, bu.VA]), bus[:, bu.LAM_P], branch[:, br.PF]
    power = np.r_[gen[:, ge.PG], lines[:, dc["PF"]]]
    # The angles cannot resolve the flow through a breaker, so it is checked as a switch with a reactance.
    across, switch = model.incidence @ angle, model.switch | (abs(model.b) > 2e6 * model.base)
    drop = np.divide(flow, model.b, out=np.zeros(len(flow)), where=switch & ~model.switch)

    # Each limit's slack and price, lower side then upper: devices, ratings, angle limits.
    slacks = [
        np.array([power - model.low, model.high - power]),
        np.array([flow + model.rating, model.rating - flow]),
        np.rad2deg([across - model.angles[0], model.angles[1] - across]),
    ]
    mu_device, mu_flow, mu_angle = mus = [
        np.r_[gen[:, [ge.MU_PMIN, ge.MU_PMAX]], lines[:, [dc["MU_PMIN"], dc["MU_PMAX"]]]].T,
        branch[:, [br.MU_ST, br.MU_SF]].T,
        branch[:, [br.MU_ANGMIN, br.MU_ANGMAX]].T,
    ]
    dollars = RELATIVE * max(abs(price).max(), 1.0)

    # A device earns its marginal cost, less what its limits withhold. `forgone` is what it could gain by moving.
    earned = model.injection.T @ price + mu_device[0] - mu_device[1]
    cost, wrong_price, forgone = 0.0, [0.0], 0.0
    for p, revenue, (c2, slopes, intercepts) in zip(power, earned, model.curves(), strict=True):
        own = (slopes * p + intercepts).max()
        cost += c2 * p * p + own
        slope = revenue - 2 * c2 * p
        wrong_price.append(max(slopes.min() - slope, slope - slopes.max()))
        forgone += own - _best_line(slopes, intercepts + slopes * p, slope)

    # Stationarity in the angles. Buses joined by switches turn together, and references do not turn.
    spread = model.incidence @ price + mu_flow[1] - mu_flow[0]
    torque = model.incidence.T @ (np.where(switch, 0, model.b) * spread + np.rad2deg(mu_angle[1] - mu_angle[0]))
    switches = abs(model.incidence[switch])
    group = connected_components(switches.T @ switches, directed=False)[1]
    strength = np.bincount(group, abs(model.incidence).T @ np.maximum(abs(model.b) * ~switch, model.base)) + model.base
    first = group[model.incidence.indices[::2]]
    has_loop = np.bincount(first, switch, group.max() + 1) >= np.bincount(group)
    in_loop = has_loop[first] & ~model.switch  # breakers share a loop's flow by reactance, which parts their prices
    turns = np.bincount(group, model.is_reference) == 0

    unused = sum((mu * np.where(np.isinf(slack), 1.0, abs(slack))).sum() for mu, slack in zip(mus, slacks, strict=True))
    money = RELATIVE * max(abs(cost), abs(price * model.load).sum() / 100, 1.0)
    errors = {
        "balance": abs(model.injection @ power - model.incidence.T @ flow - model.load) / MW,
        "flows": abs(flow - model.b * (across - model.shift))[~switch] / MW,
        "switch angles": np.rad2deg(abs(across - model.shift - drop)[switch]) / DEGREES,
        "reference angles": np.rad2deg(abs(angle[model.is_reference] - model.reference_angle)) / DEGREES,
        "output limits": -slacks[0] / MW,
        "ratings": -slacks[1] / MW,
        "angle limits": -slacks[2] / DEGREES,
        "signs of prices": -np.concatenate([mu.ravel() for mu in mus]) / dollars,
        "marginal costs": np.array(wrong_price) / dollars,
        "prices across switches": abs(spread[switch & ~in_loop]) / dollars,
        "prices across lines": (abs(np.bincount(group, torque)) / strength)[turns] / dollars,
        "complementarity": np.array(unused + forgone) / money,
        "objective": np.array(abs(cost - solved["f"])) / money,
    }
    worst = {name: float(error.max(initial=0.0)) for name, error in errors.items()}
    return {name: error for name, error in worst.items() if not error <= 1}


def _best_line(slopes, heights, slope):
    """The highest blend of the lines that has this slope. It touches the curve only where the slope belongs."""
    if len(slopes) == 1:
        return heights[0]
    slope = np.clip(slope, slopes.min(), slopes.max())
    below, above = np.meshgrid(np.flatnonzero(slopes <= slope), np.flatnonzero(slopes >= slope))
    span = slopes[above] - slopes[below]
    share = (slope - slopes[below]) / np.where(span > 0, span, 1.0)
    return (heights[below] + share * (heights[above] - heights[below])).max()
