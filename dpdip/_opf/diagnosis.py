"""Why a case has no optimum, from the method's certificates."""

from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats
from dpdip._grid.network import Offers
from dpdip._grid.relaxation import must_run, output_limits
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.point import Measures
from dpdip._ipm.progress import Status
from dpdip._opf.model import Model
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Readout, Solved
from dpdip._opf.rows import GridKind, Kind, identify
from dpdip._opf.subgrid import Subgrid

RELEVANT = 1e-3  # the share of an effect below which a cause is not worth naming


def imbalance(readout: Readout, point: NetworkPoint, now: Measures, demand_mw: Floats) -> Solved:
    """Collective."""
    subgrid = readout.model.subgrid
    base = subgrid.area.network.base_mva
    own = subgrid.area.own
    solved = readout.unchecked(point, Status.INFEASIBLE)
    assert solved.devices is not None
    short = point.power[-2 * own : -own] - point.power[-own:]
    short_mw = base * np.where(np.abs(short) > 100 * now.mu + 1e-10, short, 0.0)  # the barrier alone leaves about mu
    limits = _limits(subgrid, solved.devices)
    outcome = solved.outcome
    outcome.tables = {"bus": {"row": subgrid.buses.row, "imbalance_mw": short_mw}}
    outcome.diagnosis = {
        "least_imbalance_mw": now.objective * base,
        "buses": [
            {"id": int(subgrid.buses.id[k]), "imbalance_mw": float(short_mw[k])} for k in np.flatnonzero(short_mw)
        ],
        "limits": limits,
        "islands": _short_islands(readout.model, demand_mw),
    }
    outcome.least_imbalance_mw = now.objective * base
    running = set(must_run(subgrid.area.network.offers).tolist())
    is_held = any(each["kind"] == "pmin" and each["row"] - 1 in running for each in limits)
    outcome.is_held_by_pmin = bool(subgrid.comm.largest(is_held))
    return solved


def conflict(model: Model, point: NetworkPoint, duals: Floats, multipliers: Floats) -> Outcome:
    subgrid = model.subgrid
    forces = duals.max(axis=0), np.abs(multipliers[: point.halo.own])
    least = RELEVANT * subgrid.comm.largest(max(force.max(initial=0.0) for force in forces))
    branches = subgrid.area.network.branches
    ids = subgrid.halo.ids
    involved = set(point.problem.lines.branch[: point.problem.limited][forces[0] > least].tolist())
    limits: list[dict[str, Any]] = []
    for kind, number in np.transpose(identify(point.halo.ids[: point.halo.own][forces[1] > least])).tolist():
        if kind == GridKind.REFERENCE:
            limits.append({"kind": "reference", "bus": int(subgrid.buses.id[subgrid.buses.row == number][0])})
        elif kind == GridKind.SWITCH:
            involved.add(int((branches.row == number).argmax()))
        else:  # the feature that added it names it
            limits.append({"kind": "added", "row_kind": kind, "number": number})
    for k in sorted(involved):
        ends = {"from": int(ids[branches.start[k]]), "to": int(ids[branches.end[k]])}
        limits.append({"kind": "branch", "row": int(branches.row[k]) + 1} | ends)
    found = {"least_imbalance_mw": None, "buses": [], "limits": limits, "islands": []}
    message = "branch limits, phase shifts and reference angles contradict each other, whatever the dispatch"
    return Outcome(Status.INFEASIBLE, message, diagnosis=found)


def take_conflicts(diagnosis: dict[str, Any], kind: Kind) -> list[int]:
    """The numbers of a feature's rows that a `conflict` has left for it to name. They are taken off the list."""
    limits = diagnosis["limits"]
    diagnosis["limits"] = [each for each in limits if each.get("row_kind") != kind]
    return [each["number"] for each in limits if each.get("row_kind") == kind]


def unbounded(readout: Readout, point: NetworkPoint) -> Outcome:
    subgrid = readout.model.subgrid
    table = (readout.unchecked(point, Status.UNBOUNDED).devices or {})["gen"]
    largest = subgrid.comm.largest(np.abs(table["p_mw"]).max(initial=0.0))
    runaway = np.flatnonzero(np.abs(table["p_mw"]) > RELEVANT * largest)
    at = subgrid.halo.ids[subgrid.area.network.offers.bus]
    limits = [
        {"kind": "no_pmax" if table["p_mw"][k] > 0 else "no_pmin", "row": int(table["row"][k]) + 1, "bus": int(at[k])}
        for k in runaway
    ]
    found = {"least_imbalance_mw": 0.0, "buses": [], "limits": limits, "islands": []}
    return Outcome(Status.UNBOUNDED, "the cost falls without end, because limits are infinite", diagnosis=found)


def _limits(subgrid: Subgrid, tables: dict[str, Columns]) -> list[dict[str, Any]]:
    """The limits that hold the imbalance up, each with the MW of it that one more MW or degree would remove."""
    grid = subgrid.area.network
    ids = subgrid.halo.ids
    branch_ends, dcline_ends = ([lines.start, lines.end] for lines in (grid.branches, grid.transfers))
    sources = [
        ("branch", "limit_price", ("rate_a", "rate_a"), branch_ends),
        ("branch", "angle_price", ("angmin", "angmax"), branch_ends),
        ("dcline", "limit_price", ("dcline_pmin", "dcline_pmax"), dcline_ends),
        ("gen", "limit_price", ("pmin", "pmax"), [grid.offers.bus]),
    ]
    limits = []
    for table, column, kinds, ends in (source for source in sources if source[0] in tables):
        price = tables[table][column]
        rows = tables[table]["row"]
        at = np.flatnonzero(np.abs(price) > RELEVANT)
        sides = [kinds[is_upper] for is_upper in (price[at] > 0).tolist()]
        columns = rows[at] + 1, np.abs(price[at]), *(ids[buses[at]] for buses in ends)
        found = zip(sides, *(column.tolist() for column in columns), strict=True)
        if table == "gen":
            limits += [{"kind": kind, "row": row, "bus": bus, "relief": mw} for kind, row, mw, bus in found]
        else:
            limits += [{"kind": kind, "row": row, "from": a, "to": b, "relief": mw} for kind, row, mw, a, b in found]
    return limits


def _most_of_each(offers: Offers) -> Floats:
    """By piece. Operating points do not add up, so the lowest of a generator's stands for them all."""
    _, most = output_limits(offers, offers.device.max(initial=0) + 1)
    return np.where(offers.on_per_mw > 0, most[offers.device] * offers.is_first, offers.high_mw)


def _short_islands(model: Model, demand_mw: Floats) -> list[dict[str, Any]]:
    """The islands whose load lies outside all that can be supplied to them. Each is told by one area."""
    subgrid = model.subgrid
    islands = subgrid.islands
    offers = subgrid.area.network.offers
    lines = subgrid.area.network.transfers
    least, most = np.zeros((2, subgrid.halo.size))
    ranges = np.sort([lines.gain * lines.low_mw, lines.gain * lines.high_mw], axis=0) - lines.loss_mw
    for total, supply, sent, received in [
        (least, offers.low_mw, lines.high_mw, ranges[0]),
        (most, _most_of_each(offers), lines.low_mw, ranges[1]),
    ]:
        np.add.at(
            total, np.concatenate([offers.bus, lines.start, lines.end]), np.concatenate([supply, -sent, received])
        )
    own = slice(subgrid.area.own)
    added = model.units.take(slice(model.devices.switches.stop, None))
    added = added.take(added.node < subgrid.area.own)
    least_mw, most_mw = np.sort([added.gain * added.low_mw, added.gain * added.high_mw], axis=0)
    np.add.at(least, added.node, least_mw)
    np.add.at(most, added.node, most_mw)
    columns = np.ones(subgrid.area.own), demand_mw + subgrid.buses.shunt_mw, least[own], most[own]
    buses, load, low, high = islands.totals(own, *columns)
    margin = 1e-9 * np.abs(load)
    told_here = np.isin(islands.names, subgrid.buses.id) & ((load > high + margin) | (load < low - margin))
    return [
        {"lowest_bus": int(islands.names[k]), "buses": int(buses[k]), "load_mw": float(load[k])}
        | {"least_supply_mw": float(low[k]), "most_supply_mw": float(high[k])}
        for k in np.flatnonzero(told_here)
    ]
