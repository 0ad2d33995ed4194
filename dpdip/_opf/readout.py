"""A point of the scaled problem, in the case's own rows and units."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Mask
from dpdip._grid.costs import Pieces
from dpdip._grid.per_unit import scaled_threshold
from dpdip._ipm.forms.network.point import ANGLE, PRICE, NetworkPoint
from dpdip._ipm.progress import Status
from dpdip._kernels import flows, network
from dpdip._opf.check import Answer, Checked
from dpdip._opf.model import Limits, Model
from dpdip._opf.outcome import Outcome

_NOISE = 1e-7  # of a typical cost: a smaller price is only what the barrier leaves
_TRACE_MW = 1e-6  # what the barrier leaves of a shedding, an overload or a shortage that is not there


def without_traces(mw: Floats, base_mva: float) -> Floats:
    return np.where(mw <= scaled_threshold(_TRACE_MW, base_mva), 0.0, mw)


class Solved(NamedTuple):
    """How a solve has ended, for the features to read by their handles. A limit's price is positive at the upper one.

    `devices` has the flows and outputs, if it ended at an optimum or at the least imbalance. Otherwise all else is 0.
    """

    outcome: Outcome
    devices: dict[str, Columns] | None
    unit_mw: Floats
    unit_price: Floats
    weight: float = 1.0  # the hours for which this period's costs count

    @classmethod
    def without_point(cls, outcome: Outcome, model: Model) -> "Solved":
        nothing = np.zeros(len(model.units))
        return cls(outcome, None, nothing, nothing)

    def price(self, units: Indices) -> Floats:
        return self.unit_price[units] / self.weight

    def of_limits(self, limits: Limits) -> Floats:
        """A row of their sums, and one of their prices. Both are 0 where another rank is the owner."""
        found = np.zeros((2, len(limits.rows)))
        found[0, limits.own] = self.unit_mw[limits.slacks]
        found[1, limits.own] = self.price(limits.slacks)
        return found


class Readout:
    """`is_free` marks the model's units that the points have, as their first."""

    def __init__(self, model: Model, is_free: Mask) -> None:
        self.model = model
        self._subgrid = model.subgrid
        self._base = model.subgrid.area.network.base_mva
        self._is_free = is_free
        self._free = slice(np.count_nonzero(is_free))
        self._transfers = model.subgrid.area.owned(model.subgrid.area.network.transfers)
        switches = model.devices.switches
        self._closed = model.flow_units.branches[: switches.stop - switches.start]

    def answer(self, point: NetworkPoint) -> Answer:
        mw = point.power[self._free] * self._base
        if len(mw) < len(self._is_free):
            moving_mw = mw
            mw = self.model.units.low_mw.copy()
            mw[self._is_free] = moving_mw
        nodal = point.state.nodal
        return Answer(mw, nodal[:, ANGLE], nodal[:, PRICE] * point.problem.cost_unit, self._line_prices(point))

    def optimum(self, point: NetworkPoint, checked: Checked, wanted: Container[str] | None = None) -> Solved:
        """A table that is not `wanted` has only the columns that the totals need."""
        answer = checked.answer
        own = self._subgrid.area.own
        unit_price = self._unit_prices(point, answer.unit_mw)
        tables = self._devices(answer, unit_price, checked.flow_mw)
        lmp = answer.price[:own]
        noise = _NOISE * point.problem.cost_unit
        flows.drop_noise(lmp, noise)
        flows.drop_noise(tables["branch"]["limit_price"], noise)
        is_wanted = wanted is None or "bus" in wanted
        tables["bus"] = self._subgrid.bus_results(answer.angle_rad[:own], lmp) if is_wanted else {"lmp": lmp}
        outcome = Outcome(Status.OPTIMAL, "", checked.objective, checked.cost, tables)
        return Solved(outcome, tables, answer.unit_mw, unit_price)

    def unchecked(self, point: NetworkPoint, status: Status) -> Solved:
        """A point that is no optimum. The caller completes its outcome."""
        answer = self.answer(point)
        branches = self.model.branches
        start = self.model.balances[branches.start]
        end = self.model.balances[branches.end]
        mw_per_rad = self._base * branches.susceptance
        flow_mw = flows.of_branches(start, end, mw_per_rad, branches.shift_rad, point.state.nodal)
        unit_price = self._unit_prices(point, answer.unit_mw)
        return Solved(Outcome(status), self._devices(answer, unit_price, flow_mw), answer.unit_mw, unit_price)

    def _unit_prices(self, point: NetworkPoint, mw: Floats) -> Floats:
        """A unit that cannot move has no dual of its own: its limit is worth what it would gain by moving."""
        cost_unit = point.problem.cost_unit
        of_free = point.net_dual[self._free] * cost_unit
        if len(of_free) == len(mw):
            return of_free
        units = self.model.units
        terms = self.model.terms
        price = np.empty(len(mw))
        network.Units(units.node, units.gain, terms.row, terms.at, terms.weight).revenues(point.state.nodal, price)
        price *= cost_unit
        if point.problem.is_priced:
            price -= units.linear + 2 * units.quadratic * mw
        price[self._is_free] = of_free
        return price

    def _line_prices(self, point: NetworkPoint) -> Floats:
        """From what one more radian across each is worth, and whether its rating or its angle limit withholds it."""
        branches = self.model.branches
        problem = point.problem
        prices = np.zeros((2, len(branches.row)))
        duals = point.net_dual[point.of_lines], problem.lines.branch, problem.lines.scale, problem.cost_unit
        limits = branches.shift_rad, branches.rating_mw, branches.min_angle_rad, branches.max_angle_rad
        flows.branch_prices(*duals, branches.susceptance, *limits, self._base, prices)
        return prices

    def _devices(self, answer: Answer, unit_price: Floats, flow_mw: Floats) -> dict[str, Columns]:
        """Output and the prices of limits, for generators, DC lines and branches."""
        outputs, transfers, switches = self.model.devices
        mw = answer.unit_mw
        prices = answer.branch_prices
        carried, units = self.model.flow_units
        if len(carried):
            prices = prices.copy()
            prices[0, carried] = unit_price[units]
            prices[:, self._closed] = self._switch_prices(unit_price[switches])
            flow_mw[carried] = mw[units]
        branch = {
            "row": self.model.branches.row,
            "limit_price": prices[0],
            "angle_price": prices[1],
            "flow_mw": flow_mw,
        }
        offers = self._subgrid.area.network.offers
        tables = {"gen": _of_pieces(offers, "p_mw", mw[outputs], unit_price[outputs]), "branch": branch}
        if transfers.stop > transfers.start:
            lines = self._transfers
            tables["dcline"] = _of_pieces(lines, "from_mw", mw[transfers], unit_price[transfers])
            tables["dcline"]["to_mw"] = lines.gain * mw[transfers] - lines.loss_mw
        return tables

    def _switch_prices(self, of_flows: Floats) -> list[Floats]:
        switches = self.model.branches.take(self._closed)
        per_rad = of_flows * switches.susceptance * self._base
        room_rad = np.where(per_rad > 0, switches.max_angle_rad, switches.min_angle_rad) - switches.shift_rad
        room_mw = np.sign(per_rad) * room_rad * np.abs(self._base * switches.susceptance)
        is_rating = (switches.rating_mw < room_mw) | np.isinf(switches.susceptance)
        return [np.where(is_rating, of_flows, 0.0), np.where(is_rating, 0.0, np.deg2rad(per_rad))]


def _of_pieces(pieces: Pieces, name: str, mw: Floats, price: Floats) -> Columns:
    own = flows.own_limit_prices(price, pieces.is_first.view(np.uint8), pieces.is_last.view(np.uint8))
    return {"row": pieces.device, name: mw, "limit_price": own}
