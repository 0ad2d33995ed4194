"""A point of the scaled problem, in the case's own rows and units."""

import numpy as np

from dpdip._arrays import Columns, Floats
from dpdip._grid.costs import Pieces
from dpdip._ipm.outcome import Outcome, Status
from dpdip._ipm.site import Site
from dpdip._ipm.standard.iterate import Iterate, Measures, unit_kernel
from dpdip._ipm.standard.switches import is_switch


def optimum(site: Site, point: Iterate, now: Measures) -> Outcome:
    problem, own = point.problem, site.area.own
    dollars = problem.cost_unit * site.area.network.base_mva
    cost = (0.5 * problem.units.curvature * point.power + problem.units.slope) @ point.power + problem.constant
    tables = device_results(site, point)
    tables["bus"] = site.bus_results(point.x[:own, 0], point.x[:own, 1] * problem.cost_unit)
    return Outcome(Status.OPTIMAL, "", now.objective * dollars, float(cost * dollars), tables)


def device_results(site: Site, point: Iterate, priced: bool = True) -> dict[str, Columns]:
    """Output and the prices of limits, for generators, DC lines and branches.

    A limit's price is positive at the upper limit and negative at the lower one.
    """
    problem, area, base = point.problem, site.area, site.area.network.base_mva
    offered, free = problem.offered, slice(np.count_nonzero(problem.is_free))
    power = offered.low.copy()
    power[problem.is_free] = point.power[free]

    # A unit that cannot move has no dual of its own: its limit is worth what it would gain by moving.
    price = np.empty(len(offered))
    unit_kernel(offered, problem.offered_terminals).revenues(point.x, price)
    if priced:
        price -= offered.slope + offered.curvature * power
    price[problem.is_free] = point.net[free]

    offers, transfers = area.network.offers, area.owned(area.network.transfers)
    ends = [len(offers), len(offers) + len(transfers)]
    mw, prices = np.split(power * base, ends), np.split(price * problem.cost_unit, ends)
    delivered = {"to_mw": transfers.gain * mw[1] - transfers.loss_mw}
    return {
        "gen": _devices(offers, "p_mw", mw[0], prices[0]),
        "dcline": _devices(transfers, "from_mw", mw[1], prices[1]) | delivered,
        "branch": _branches(site, point, mw[2], prices[2]),
    }


def _devices(pieces: Pieces, name: str, mw: Floats, price: Floats) -> Columns:
    is_own_limit = np.where(price > 0, pieces.is_last, pieces.is_first)  # not a corner of the cost curve
    return {"row": pieces.device, name: mw, "limit_price": price * is_own_limit}


def _branches(site: Site, point: Iterate, switch_mw: Floats, switch_price: Floats) -> Columns:
    problem, base, angle = point.problem, site.area.network.base_mva, point.x[:, 0].take(point.problem.node)
    branches = site.area.owned(site.area.network.branches)
    closed, susceptance = np.flatnonzero(is_switch(branches)), branches.susceptance
    flow = base * susceptance * (angle.take(branches.start) - angle.take(branches.end) - branches.shift_rad)
    flow[closed] = switch_mw

    # What one more radian across each branch is worth, and whether its rating or its angle limit withholds it.
    worth, lines = np.zeros(len(branches)), problem.lines.take(slice(problem.limited))
    worth[lines.branch] = point.net[point.of_lines] * lines.scale * problem.cost_unit
    worth[closed] = switch_price * susceptance[closed]
    room = np.where(worth > 0, branches.max_angle_rad - branches.shift_rad, branches.shift_rad - branches.min_angle_rad)
    is_rating = (branches.rating_mw < room * (base * np.abs(susceptance))) | np.isinf(susceptance)
    flow_price = np.where(is_rating, worth / susceptance, 0.0)
    flow_price[closed] = switch_price * is_rating[closed]
    angle_price = np.where(is_rating, 0.0, worth * (base * np.pi / 180))
    return {"row": branches.row, "flow_mw": flow, "limit_price": flow_price, "angle_price": angle_price}
