"""Certificates that a case has no optimum, and what they say about the cause."""

from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, sum_at
from dpdip._ipm.outcome import Outcome, Status
from dpdip._ipm.site import Site
from dpdip._ipm.standard.iterate import Iterate, Measures
from dpdip._ipm.standard.problem import Problem
from dpdip._ipm.standard.rows import Kind, identify
from dpdip._ipm.standard.solution import Readout

IMBALANCE_GAP = 1e-5  # the relative accuracy of the least imbalance
_STALLED_EASE = 50.0
_RAY_TOLERANCE = 1e-7
_ABSURD_ANGLE_RAD = 1e4
RELEVANT = 1e-3  # the share of an effect below which a cause is not worth naming


def is_least_imbalance(trail: list[Measures], negligible: float) -> bool:
    """Then the dual objective is a bound: no dispatch within the limits has a smaller imbalance.

    With every generator free, this problem is far more degenerate than the cost's. Where rounding has
    stopped its progress, a digit or two less will do.
    """
    now, gaps = trail[-1], [each.gap * each.size for each in trail[-4:]]
    if now.primal_residual > negligible or now.dual_objective <= max(negligible, 0.5 * now.objective):
        return False
    ease = _STALLED_EASE if len(gaps) == 4 and gaps[-1] > 0.25 * gaps[0] else 1.0
    return now.dual_residual <= ease * negligible and gaps[-1] <= ease * (IMBALANCE_GAP * now.objective + negligible)


def is_feasible(point: Iterate, buses: int, negligible: float) -> bool:
    """Collective. Whether a point of the least imbalance, within its units' limits and with no relief, balances."""
    saved, (low, high), lines = point.saved(), point.bound, point.of_lines
    np.clip(point.values, low, high, out=point.values)
    point.power[len(point.power) - 2 * buses :] = 0.0
    point.compute_residuals()
    excess = np.maximum(low[lines] - point.values[lines], point.values[lines] - high[lines]).max(initial=0.0)
    worst = point.halo.comm.largest(max(excess, point.equations.largest(point.shortfall)[1]))
    point.restore(saved)
    point.compute_residuals()
    return worst <= 2 * negligible + 1e-15 * point.highest_power


def is_ray(point: Iterate, now: Measures) -> bool:
    """Whether the point, scaled down, is a direction that breaks no limit and along which the cost falls."""
    small = _RAY_TOLERANCE * now.highest_power
    if small < 1 or now.objective > -small or now.primal_residual > small:
        return False
    toward_bounds = np.where(np.isfinite(point.bound), [-point.values, point.values], 0.0)
    size = max(toward_bounds.max(initial=0.0), np.abs(point.problem.load).max())
    return bool(point.halo.comm.largest(size) <= small)


def limit_duals(point: Iterate) -> tuple[Floats, Floats]:
    """The duals of the lines' lower and upper limits, and the rows' multipliers by node, with 0 at the buses."""
    multipliers = point.x[:, 1].copy()
    multipliers[point.problem.node] = 0.0
    return point.dual[:, point.of_lines].copy(), multipliers


def limits_conflict(point: Iterate, duals: Floats, multipliers: Floats) -> bool:
    """Whether this growth of the `limit_duals` shows that no angles keep all limits, whatever is injected.

    Any such θ would have θᵀforces ≥ value, so the ratio of the two bounds the largest angle from below.
    """
    x = np.column_stack([0 * multipliers, multipliers])
    forces, revenue = np.zeros_like(x), np.empty(len(point.power))
    couplings, units = point.problem.couplings, point.problem.units
    forces[:, 0] = sum_at(couplings.at, couplings.weight * multipliers[couplings.row], len(x))
    point.lines.subtract_forces(duals[1] - duals[0], forces)
    point.halo.accumulate(forces)
    point.units.revenues(x, revenue)
    best = np.where(revenue > 0, units.high, units.low)
    lower, upper = (np.nan_to_num(point.bound[:, point.of_lines], posinf=0, neginf=0) * duals).sum(axis=1)
    terms = [
        lower - upper + multipliers @ point.problem.load - revenue @ np.nan_to_num(best, posinf=0, neginf=0),
        np.abs(forces[: point.halo.own, 0]).sum() + np.abs(revenue[np.isinf(best)]).sum(),
        duals.sum() + np.abs(multipliers[: point.halo.own]).sum(),
    ]
    value, force, size = point.halo.comm.allreduce(terms)[0]
    return bool(value > max(_ABSURD_ANGLE_RAD * force, 1e-9 * size))


def imbalance(readout: Readout, now: Measures, demand_mw: Floats) -> Outcome:
    site, point = readout.site, readout.point
    base, own = site.area.network.base_mva, site.area.own
    least, short = now.objective * base, point.power[-2 * own : -own] - point.power[-own:]
    short = base * np.where(np.abs(short) > 100 * now.mu + 1e-10, short, 0.0)  # the barrier alone leaves about mu
    found = {
        "least_imbalance_mw": least,
        "buses": [{"id": int(site.buses.id[k]), "imbalance_mw": float(short[k])} for k in np.flatnonzero(short)],
        "limits": _limits(site, readout.devices(with_flows=False)),
        "islands": _short_islands(site, point.problem, demand_mw),
    }
    message = f"no dispatch balances every bus within the limits: the least total imbalance is {least:.6g} MW"
    return Outcome(
        Status.INFEASIBLE, message, tables={"bus": {"row": site.buses.row, "imbalance_mw": short}}, diagnosis=found
    )


def conflict(site: Site, point: Iterate, duals: Floats, multipliers: Floats) -> Outcome:
    forces = duals.max(axis=0), np.abs(multipliers[: point.halo.own])
    least = RELEVANT * site.comm.largest(max(force.max(initial=0.0) for force in forces))
    branches, ids = site.area.network.branches, site.halo.ids
    involved = set(point.problem.lines.branch[: point.problem.limited][forces[0] > least].tolist())
    limits: list[dict[str, Any]] = []
    for kind, number in np.transpose(identify(point.halo.ids[: point.halo.own][forces[1] > least])).tolist():
        if kind == Kind.REFERENCE:
            limits.append({"kind": "reference", "bus": int(site.buses.id[site.buses.row == number][0])})
        elif kind == Kind.SWITCH:
            involved.add(int((branches.row == number).argmax()))
        else:  # the study that added it names it
            limits.append({"kind": "added", "row_kind": kind, "number": number})
    for k in sorted(involved):
        ends = {"from": int(ids[branches.start[k]]), "to": int(ids[branches.end[k]])}
        limits.append({"kind": "branch", "row": int(branches.row[k]) + 1} | ends)
    found = {"least_imbalance_mw": None, "buses": [], "limits": limits, "islands": []}
    message = "branch limits, phase shifts and reference angles contradict each other, whatever the dispatch"
    return Outcome(Status.INFEASIBLE, message, diagnosis=found)


def unbounded(site: Site, point: Iterate) -> Outcome:
    table = Readout(site, point).devices()["gen"]
    largest = site.comm.largest(np.abs(table["p_mw"]).max(initial=0.0))
    runaway = np.flatnonzero(np.abs(table["p_mw"]) > RELEVANT * largest)
    at = site.halo.ids[site.area.network.offers.bus]
    limits = [
        {"kind": "no_pmax" if table["p_mw"][k] > 0 else "no_pmin", "row": int(table["row"][k]) + 1, "bus": int(at[k])}
        for k in runaway
    ]
    found = {"least_imbalance_mw": 0.0, "buses": [], "limits": limits, "islands": []}
    return Outcome(Status.UNBOUNDED, "the cost falls without end, because limits are infinite", diagnosis=found)


def _limits(site: Site, tables: dict[str, Columns]) -> list[dict[str, Any]]:
    """The limits that hold the imbalance up, each with the MW of it that one more MW or degree would remove."""
    grid, ids = site.area.network, site.halo.ids
    branch_ends, dcline_ends = ([lines.start, lines.end] for lines in (grid.branches, grid.transfers))
    sources = [
        ("branch", "limit_price", ("rate_a", "rate_a"), branch_ends),
        ("branch", "angle_price", ("angmin", "angmax"), branch_ends),
        ("dcline", "limit_price", ("dcline_pmin", "dcline_pmax"), dcline_ends),
        ("gen", "limit_price", ("pmin", "pmax"), [grid.offers.bus]),
    ]
    limits = []
    for table, column, kinds, ends in (source for source in sources if source[0] in tables):
        price, rows = tables[table][column], tables[table]["row"]
        at = np.flatnonzero(np.abs(price) > RELEVANT)
        sides = [kinds[is_upper] for is_upper in (price[at] > 0).tolist()]
        columns = rows[at] + 1, np.abs(price[at]), *(ids[buses[at]] for buses in ends)
        found = zip(sides, *(column.tolist() for column in columns), strict=True)
        if table == "gen":
            limits += [{"kind": kind, "row": row, "bus": bus, "relief": mw} for kind, row, mw, bus in found]
        else:
            limits += [{"kind": kind, "row": row, "from": a, "to": b, "relief": mw} for kind, row, mw, a, b in found]
    return limits


def _short_islands(site: Site, problem: Problem, demand_mw: Floats) -> list[dict[str, Any]]:
    """The islands whose load lies outside all that can be supplied to them. Each is told by one area."""
    grid, islands, size = site.area.network, site.islands, site.halo.size
    offers, lines = grid.offers, grid.transfers
    least, most = np.zeros((2, size))
    ranges = np.sort([lines.gain * lines.low_mw, lines.gain * lines.high_mw], axis=0) - lines.loss_mw
    for total, supply, sent, received in [
        (least, offers.low_mw, lines.high_mw, ranges[0]),
        (most, offers.high_mw, lines.low_mw, ranges[1]),
    ]:
        np.add.at(
            total, np.concatenate([offers.bus, lines.start, lines.end]), np.concatenate([supply, -sent, received])
        )
    own, added = slice(site.area.own), problem.offered.take(slice(len(problem.offered) - len(problem.added), None))
    added = added.take(added.bus < site.area.own)
    for total, limit in zip(
        (least, most), np.sort([added.gain * added.low, added.gain * added.high], axis=0), strict=True
    ):
        np.add.at(total, added.bus, limit * grid.base_mva)
    columns = np.ones(site.area.own), demand_mw + site.buses.shunt_mw, least[own], most[own]
    buses, load, low, high = islands.totals(own, *columns)
    margin = 1e-9 * np.abs(load)
    told_here = np.isin(islands.names, site.buses.id) & ((load > high + margin) | (load < low - margin))
    return [
        {"lowest_bus": int(islands.names[k]), "buses": int(buses[k]), "load_mw": float(load[k])}
        | {"least_supply_mw": float(low[k]), "most_supply_mw": float(high[k])}
        for k in np.flatnonzero(told_here)
    ]
