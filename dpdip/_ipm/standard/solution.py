"""A point of the scaled problem, in the case's own rows and units."""

import numpy as np

from dpdip._arrays import Columns, Floats
from dpdip._grid.costs import Pieces
from dpdip._ipm.outcome import Outcome, Status
from dpdip._ipm.site import Site
from dpdip._ipm.standard.iterate import Iterate, Measures
from dpdip._ipm.standard.problem import LOCK_SCALE, NOWHERE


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
    offered, free = problem.offered, slice(len(problem.units) - np.count_nonzero(problem.is_free), None)
    power = offered.low.copy()
    power[problem.is_free] = point.power[free]

    # A unit that cannot move has no dual of its own: its limit is worth what it would gain by moving.
    price = offered.gain * point.x[offered.bus, 1] - np.where(offered.source == NOWHERE, 0, point.x[offered.source, 1])
    if priced:
        price -= offered.slope + offered.curvature * power
    price[problem.is_free] = point.net[point.of_units][free]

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
    problem, base, angle = point.problem, site.area.network.base_mva, point.x[:, 0].copy()
    branches = site.area.owned(site.area.network.branches)
    is_switch = np.isinf(branches.susceptance)
    flow = base * branches.susceptance * (angle.take(branches.start) - angle.take(branches.end) - branches.shift_rad)

    # What one more radian across each branch is worth, and whether its rating or its angle limit withholds it.
    worth, lines = np.zeros(len(branches)), problem.lines.take(slice(problem.limited))
    worth[lines.branch] = point.net[point.of_lines] * lines.scale
    on_branch = problem.locks.branch != NOWHERE
    worth[problem.locks.branch[on_branch]] += LOCK_SCALE * point.lock_force[on_branch]
    worth[is_switch] = 0.0
    worth *= problem.cost_unit
    room = np.where(worth > 0, branches.max_angle_rad - branches.shift_rad, branches.shift_rad - branches.min_angle_rad)
    is_rating = branches.rating_mw < room * (base * np.abs(branches.susceptance))
    flow_price = np.where(is_rating, worth / branches.susceptance, 0.0)
    angle_price = np.where(is_rating, 0.0, worth * (base * np.pi / 180))

    flow[is_switch], flow_price[is_switch] = switch_mw, switch_price
    return {"row": branches.row, "flow_mw": flow, "limit_price": flow_price, "angle_price": angle_price}
