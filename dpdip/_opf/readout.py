"""A point of the scaled problem, in the case's own rows and units."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Columns, Floats, Integers, Table
from dpdip._grid.costs import Pieces
from dpdip._grid.per_unit import scaled_threshold
from dpdip._ipm.forms.network.point import NetworkPoint, unit_kernel
from dpdip._ipm.point import Measures
from dpdip._ipm.progress import Status
from dpdip._kernels import flows
from dpdip._opf.formulation import GridProblem
from dpdip._opf.outcome import Outcome
from dpdip._opf.site import Site
from dpdip._opf.switches import is_switch

_NOISE = 1e-7  # of a typical cost: a smaller price is only what the barrier leaves
_TRACE_MW = 1e-6  # what the barrier leaves of a shedding, an overload or a shortage that is not there


def without_traces(mw: Floats, base_mva: float) -> Floats:
    return np.where(mw <= scaled_threshold(_TRACE_MW, base_mva), 0.0, mw)


@dataclass(frozen=True)
class Added(Table):
    """The units that a study has added."""

    key: Integers
    mw: Floats
    price: Floats  # of its limit


@dataclass(frozen=True)
class Found:
    """`devices` has the flows and outputs, if the solve ended at an optimum or at the least imbalance."""

    outcome: Outcome
    devices: dict[str, Columns] | None
    added: Added

    @classmethod
    def of(cls, outcome: Outcome, readout: "Readout | None") -> "Found":
        if readout is None:
            return cls(outcome, None, Added(np.zeros(0, np.int64), np.zeros(0), np.zeros(0)))
        devices = outcome.tables if outcome.status.has_solution else readout.devices()
        return cls(outcome, devices, readout.added())


class Readout:
    """A limit's price is positive at the upper limit and negative at the lower one."""

    def __init__(self, site: Site, point: NetworkPoint) -> None:
        self.site, self.point = site, point
        assert isinstance(point.problem, GridProblem)
        self.problem, self._base = (problem := point.problem), site.area.network.base_mva
        self._branches = branches = site.area.owned(site.area.network.branches)
        self._transfers = site.area.owned(site.area.network.transfers)
        (self._closed,) = is_switch(branches).nonzero()
        ends = (
            (branches.start, branches.end)
            if problem.halo is site.halo
            else problem.balances[[branches.start, branches.end]]
        )
        self._flow_terms = ends[0], ends[1], self._base * branches.susceptance
        self._free = slice(np.count_nonzero(problem.is_free))
        self._offered = unit_kernel(problem.offered, problem.offered_terminals)

    def optimum(self, now: Measures, wanted: Container[str] | None = None) -> Outcome:
        """A table that is not `wanted` has only the columns that the totals need."""
        point, problem, own = self.point, self.problem, self.site.area.own
        dollars = problem.cost_unit * self._base
        tables, price = (
            self.devices(with_flows=wanted is None or "branch" in wanted),
            point.state.nodal[:own, 1] * problem.cost_unit,
        )
        for prices in (price, tables["branch"]["limit_price"]):
            flows.drop_noise(prices, _NOISE * problem.cost_unit)
        is_wanted = wanted is None or "bus" in wanted
        tables["bus"] = self.site.bus_results(point.state.nodal[:own, 0], price) if is_wanted else {"lmp": price}
        return Outcome(Status.OPTIMAL, "", now.objective * dollars, point.cost * dollars, tables)

    def added(self) -> Added:
        mw, price = self._units()
        first = len(mw) - len(self.problem.added)
        return Added(self.problem.added, mw[first:], price[first:])

    def _units(self) -> tuple[Floats, Floats]:
        point, problem, offered = self.point, self.problem, self.problem.offered
        free = self._free
        power, price = point.power[free], point.net_dual[free]
        if len(power) < len(offered):
            # A unit that cannot move has no dual of its own: its limit is worth what it would gain by moving.
            power, price = offered.low.copy(), np.empty(len(offered))
            self._offered.revenues(point.state.nodal, price)
            if problem.is_priced:
                price -= offered.slope + offered.curvature * power
            power[problem.is_free], price[problem.is_free] = point.power[free], point.net_dual[free]
        return power * self._base, price * problem.cost_unit

    def devices(self, with_flows: bool = True) -> dict[str, Columns]:
        """Output and the prices of limits, for generators, DC lines and branches."""
        mw, price = self._units()
        offers, transfers = self.site.area.network.offers, self._transfers
        gens, lines = slice(len(offers)), slice(len(offers), len(offers) + len(transfers))
        switches = slice(lines.stop, lines.stop + len(self._closed))
        branch = self._branch_prices(price[switches])
        if with_flows:
            branch["flow_mw"] = flows.of_branches(*self._flow_terms, self._branches.shift_rad, self.point.state.nodal)
            branch["flow_mw"][self._closed] = mw[switches]
        tables = {"gen": _devices(offers, "p_mw", mw[gens], price[gens]), "branch": branch}
        if len(transfers):
            delivered = {"to_mw": transfers.gain * mw[lines] - transfers.loss_mw}
            tables["dcline"] = _devices(transfers, "from_mw", mw[lines], price[lines]) | delivered
        return tables

    def _branch_prices(self, switch_price: Floats) -> Columns:
        """From what one more radian across each is worth, and whether its rating or its angle limit withholds it."""
        problem, branches, closed = self.problem, self._branches, self._closed
        prices, net, lines = np.zeros((2, len(branches))), self.point.net_dual[self.point.of_lines], problem.lines
        limits = (
            branches.susceptance,
            branches.shift_rad,
            branches.rating_mw,
            branches.min_angle_rad,
            branches.max_angle_rad,
        )
        flows.branch_prices(net, lines.branch, lines.scale, problem.cost_unit, *limits, self._base, prices)
        if len(closed):
            susceptance, shift, rating, least, most = (column[closed] for column in limits)
            worth = switch_price * susceptance
            room = np.where(worth > 0, most - shift, shift - least) * np.abs(self._base * susceptance)
            is_rating, per_degree = (rating < room) | np.isinf(susceptance), self._base * np.pi / 180
            prices[:, closed] = np.where(is_rating, switch_price, 0.0), np.where(is_rating, 0.0, worth * per_degree)
        return {"row": branches.row, "limit_price": prices[0], "angle_price": prices[1]}


def _devices(pieces: Pieces, name: str, mw: Floats, price: Floats) -> Columns:
    own = flows.own_limit_prices(price, pieces.is_first.view(np.uint8), pieces.is_last.view(np.uint8))
    return {"row": pieces.device, name: mw, "limit_price": own}
