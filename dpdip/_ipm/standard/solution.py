"""A point of the scaled problem, in the case's own rows and units."""

from collections.abc import Container

import numpy as np

from dpdip._arrays import Columns, Floats
from dpdip._grid.costs import Pieces
from dpdip._ipm.outcome import Outcome, Status
from dpdip._ipm.site import Site
from dpdip._ipm.standard.iterate import Iterate, Measures, unit_kernel
from dpdip._ipm.standard.switches import is_switch
from dpdip._kernels import network

_NO_PRICE = 1e-30  # what a limit has in place of 0, where it is known not to bind


class Readout:
    """A limit's price is positive at the upper limit and negative at the lower one."""

    def __init__(self, site: Site, point: Iterate) -> None:
        self.site, self.point = site, point
        problem, self._base = point.problem, site.area.network.base_mva
        self._branches = branches = site.area.owned(site.area.network.branches)
        self._transfers = site.area.owned(site.area.network.transfers)
        self._closed = np.flatnonzero(is_switch(branches))
        self._flow_terms = problem.node[branches.start], problem.node[branches.end], self._base * branches.susceptance
        self._offered = unit_kernel(problem.offered, problem.offered_terminals)

    def optimum(self, now: Measures, wanted: Container[str] | None = None) -> Outcome:
        """A table that is not `wanted` has only the columns that the totals need."""
        point, problem, own = self.point, self.point.problem, self.site.area.own
        dollars = problem.cost_unit * self._base
        cost = (0.5 * problem.units.curvature * point.power + problem.units.slope) @ point.power + point.constant
        tables, price = (
            self.devices(with_flows=wanted is None or "branch" in wanted),
            point.x[:own, 1] * problem.cost_unit,
        )
        is_wanted = wanted is None or "bus" in wanted
        tables["bus"] = self.site.bus_results(point.x[:own, 0], price) if is_wanted else {"lmp": price}
        return Outcome(Status.OPTIMAL, "", now.objective * dollars, float(cost * dollars), tables)

    def devices(self, priced: bool = True, with_flows: bool = True) -> dict[str, Columns]:
        """Output and the prices of limits, for generators, DC lines and branches."""
        point, problem, offered = self.point, self.point.problem, self.point.problem.offered
        free = slice(np.count_nonzero(problem.is_free))
        power, price = point.power[free], point.net[free]
        if len(power) < len(offered):
            # A unit that cannot move has no dual of its own: its limit is worth what it would gain by moving.
            power, price = offered.low.copy(), np.empty(len(offered))
            self._offered.revenues(point.x, price)
            if priced:
                price -= offered.slope + offered.curvature * power
            power[problem.is_free], price[problem.is_free] = point.power[free], point.net[free]
        mw, price = power * self._base, price * problem.cost_unit

        offers, transfers = self.site.area.network.offers, self._transfers
        gens, lines = slice(len(offers)), slice(len(offers), len(offers) + len(transfers))
        delivered = {"to_mw": transfers.gain * mw[lines] - transfers.loss_mw}
        branch = self._branch_prices(price[lines.stop :])
        if with_flows:
            branch["flow_mw"] = network.flows(*self._flow_terms, self._branches.shift_rad, point.x)
            branch["flow_mw"][self._closed] = mw[lines.stop :]
        return {
            "gen": _devices(offers, "p_mw", mw[gens], price[gens]),
            "dcline": _devices(transfers, "from_mw", mw[lines], price[lines]) | delivered,
            "branch": branch,
        }

    def _branch_prices(self, switch_price: Floats) -> Columns:
        """From what one more radian across each is worth, and whether its rating or its angle limit withholds it."""
        problem, branches, net = self.point.problem, self._branches, self.point.net[self.point.of_lines]
        priced = np.flatnonzero(np.abs(net) > _NO_PRICE)
        at = np.concatenate([problem.lines.branch[priced], self._closed])
        susceptance, shift = branches.susceptance[at], branches.shift_rad[at]
        worth = np.concatenate([net[priced] * problem.lines.scale[priced] * problem.cost_unit, switch_price])
        flow_price = worth.copy()
        flow_price[: len(priced)] /= susceptance[: len(priced)]
        worth[len(priced) :] *= susceptance[len(priced) :]
        room = np.where(worth > 0, branches.max_angle_rad[at] - shift, shift - branches.min_angle_rad[at])
        is_rating = (branches.rating_mw[at] < room * (self._base * np.abs(susceptance))) | np.isinf(susceptance)
        prices = np.zeros((2, len(branches)))
        prices[0, at] = np.where(is_rating, flow_price, 0.0)
        prices[1, at] = np.where(is_rating, 0.0, worth * (self._base * np.pi / 180))
        return {"row": branches.row, "limit_price": prices[0], "angle_price": prices[1]}


def _devices(pieces: Pieces, name: str, mw: Floats, price: Floats) -> Columns:
    is_own_limit = np.where(price > 0, pieces.is_last, pieces.is_first)  # not a corner of the cost curve
    return {"row": pieces.device, name: mw, "limit_price": price * is_own_limit}
