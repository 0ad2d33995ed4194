"""An area of a grid as its part of a `Problem`, in per unit and with its cheaper costs scaled to about 1.

Units are the pieces of generators' and DC lines' cost curves, and the flows through closed switches.
The nodes are the buses, and the further equations of rows.py.
"""

from dataclasses import dataclass, replace
from math import exp, log

import numpy as np

from dpdip._arrays import Floats, Integers, Mask, indices, sum_at
from dpdip._grid.areas import Area
from dpdip._grid.costs import Pieces
from dpdip._grid.network import Branches, Transfers
from dpdip._ipm.forms.network.problem import ANGLE_SCALE, NO_TERMS, Lines, Problem, Terms, Units
from dpdip._kernels import flows
from dpdip._opf.rows import NO_ROWS, GridKind, Heads, Rows, add_nodes, row_ids
from dpdip._opf.site import Site
from dpdip._opf.switches import is_switch, switch_rows
from dpdip._parallel.communicator import Communicator

_NARROWEST = 1e-13  # per unit; limits any closer leave no room for a slack
_SAME_VALUE = 1e-11  # the relative distance at which two limits differ by little more than their rounding
_WIDE_SPREAD = 1e3  # between the dear costs and the cheap ones


@dataclass(frozen=True)
class Additions:
    """A study's rows and units. Those units follow the area's own, and their slopes are in $/MWh.
    Where a unit's `bus` is past the area's buses, it counts on through the rows."""

    rows: Rows
    units: Units
    keys: Integers  # by which each unit is known in the next problem
    slacks: int  # how many of the units, the last ones, only take up what their rows leave
    pins_angles: bool  # whether a row depends on how its island is turned


@dataclass(frozen=True)
class GridProblem(Problem):
    """Its `balances` are the area's buses, in their order. Its `units` are the `offered` ones that can move."""

    offered: Units  # the area's offers, then its transfers, then its switches, then those added
    added: Integers  # the keys of the last
    offered_terminals: Terms
    is_free: Mask
    given_load: Floats  # at every node: shunts, targets, and the constant terms of what this area owns
    steady_load: Floats  # the same, less what the units that cannot move give

    def keys(self) -> Integers:
        units = np.concatenate([2 * np.arange(len(self.offered) - len(self.added)), self.added])
        return np.concatenate([units[self.is_free], 2 * self.lines.branch[: self.limited] + 1])

    def set_demand(self, demand: Floats) -> None:
        np.add(self.steady_load[: len(demand)], demand, out=self.load[: len(demand)])


def least_cost_problem(site: Site, additions: Additions | None = None, keeps_fixed: bool = False) -> GridProblem:
    """Units that cannot move become load, unless the problem `keeps_fixed` ones for limits that will change."""
    area, base = site.area, site.area.network.base_mva
    network = area.network
    offers, transfers, branches = network.offers, area.owned(network.transfers), area.owned(network.branches)
    closed = is_switch(branches)
    switches = branches.take(closed)
    rows = switch_rows(switches, len(offers) + len(transfers), site.halo)
    rows = rows.followed_by(_reference_rows(site, bool(additions and additions.pins_angles)))
    first_added = len(rows.heads)
    rows = rows.followed_by(additions.rows) if additions else rows
    halo, node, row_node = add_nodes(site.halo, rows.heads)

    movers = transfers.followed_by(_as_transfers(switches, base)) if len(switches) else transfers
    quadratic, linear, low, high = (
        np.concatenate([vars(offers)[name], vars(movers)[name]])
        for name in ("quadratic", "linear", "low_mw", "high_mw")
    )
    cost_unit, dearest = _cost_scales(np.abs(linear) + quadratic * base, site.comm)
    bus, gain = node[np.concatenate([offers.bus, movers.end])], np.concatenate([np.ones(len(offers)), movers.gain])
    offered = Units(bus, gain, low / base, high / base, quadratic * (2 * base / cost_unit), linear / cost_unit)
    terminals = NO_TERMS
    if len(movers):
        terminals = Terms(node[movers.start], np.arange(len(offers), len(bus), dtype=np.intc), -np.ones(len(movers)))
    if len(rows.outputs):
        terminals = terminals.followed_by(replace(rows.outputs, row=row_node[rows.outputs.row]))
    if additions:
        added, places = additions.units, np.concatenate([node, row_node[first_added:]])
        scaled = replace(added, slope=added.slope / cost_unit, curvature=added.curvature / cost_unit)
        offered = offered.followed_by(replace(scaled, bus=places[added.bus]))
        dearest = max(dearest, site.comm.largest(added.slope.max(initial=0.0)) / cost_unit)

    load = np.zeros(halo.size)
    load[slice(None) if halo is site.halo else node] = network.buses.shunt_mw / base
    if len(rows.heads):
        load[row_node] = np.where(rows.heads.owner == site.comm.rank, rows.heads.target, 0.0)
    if len(transfers):
        np.add.at(load, node[transfers.end], transfers.loss_mw / base)
    if np.count_nonzero(branches.shift_rad):
        (shifters,) = ((branches.shift_rad != 0) & ~closed).nonzero()
        pushed = branches.susceptance[shifters] * branches.shift_rad[shifters]
        np.add.at(load, node[branches.start[shifters]], -pushed)
        np.add.at(load, node[branches.end[shifters]], pushed)

    is_free = _can_move(offered) | keeps_fixed
    units, moving = offered.take(is_free), terminals
    if units is not offered and len(terminals):
        moving = terminals.take(is_free[terminals.at])
        moving = replace(moving, at=indices(np.cumsum(is_free)[moving.at] - 1))
    steady_load, cost_of_fixed = _with_fixed_units(load, offered, terminals, is_free)

    lines, limited = _lines(branches, closed, base)
    angles, slacks = rows.angles, np.count_nonzero(is_free[len(is_free) - additions.slacks :]) if additions else 0
    return GridProblem(
        halo=halo,
        balances=node,
        offered=offered,
        added=additions.keys if additions else NO_ROWS.heads.id,
        slacks=slice(len(units) - slacks, len(units)),
        offered_terminals=terminals,
        is_free=is_free,
        units=units,
        terminals=moving,
        lines=lines if halo is site.halo else replace(lines, start=node[lines.start], end=node[lines.end]),
        limited=limited,
        couplings=Terms(row_node[angles.row], node[angles.at], angles.weight),
        anchors=np.concatenate([site.references.buses, np.arange(area.own, halo.own, dtype=np.intc)]),
        braces=(node[switches.start], node[switches.end]),
        given_load=load,
        steady_load=steady_load,
        load=steady_load.copy(),
        constant=_constant_cost(area, cost_unit) + cost_of_fixed,
        cost_unit=cost_unit,
        power_unit=base,
        dearest=dearest,
        is_priced=True,
    )


def with_other_limits(problem: GridProblem, site: Site, additions: Additions | None) -> GridProblem | None:
    """For the same lines, rows and costs. None if other units can now move, which changes the matrix's pattern."""
    offers = site.area.network.offers
    low = problem.offered.low.copy()
    high = problem.offered.high.copy()
    low[: len(offers)] = offers.low_mw / problem.power_unit
    high[: len(offers)] = offers.high_mw / problem.power_unit
    if additions:
        added = slice(len(low) - len(additions.units), None)
        low[added] = additions.units.low
        high[added] = additions.units.high
    offered = replace(problem.offered, low=low, high=high)
    is_free = problem.is_free
    if (_can_move(offered) != is_free).any():
        return None
    steady_load, cost_of_fixed = _with_fixed_units(problem.given_load, offered, problem.offered_terminals, is_free)
    return replace(
        problem,
        offered=offered,
        units=replace(problem.units, low=low[is_free], high=high[is_free]),
        steady_load=steady_load,
        load=steady_load.copy(),
        constant=_constant_cost(site.area, problem.cost_unit) + cost_of_fixed,
    )


def _can_move(units: Units) -> Mask:
    room = 1e-2 * _NARROWEST + _SAME_VALUE * np.minimum(np.abs(units.low), 1e3)
    return ~(units.high - units.low <= room)


def _with_fixed_units(load: Floats, offered: Units, terminals: Terms, is_free: Mask) -> tuple[Floats, float]:
    """The load less what those give, and their cost."""
    if is_free.all():
        return load, 0.0
    fixed = np.where(is_free, 0.0, offered.low)
    load = load - sum_at(offered.bus, offered.gain * fixed, len(load))
    if len(terminals):
        np.add.at(load, terminals.row, -terminals.weight * fixed[terminals.at])
    return load, float((0.5 * offered.curvature * fixed + offered.slope) @ fixed)


def _constant_cost(area: Area, cost_unit: float) -> float:
    dollars = area.network.offers.constant.sum() + area.owned(area.network.transfers).constant.sum()
    return float(dollars / (area.network.base_mva * cost_unit))


def lasting_keys(site: Site, problem: GridProblem) -> Integers:
    """For each unit and limited line, a number that it has in any cut. Those of a study's units are negative."""
    network = site.area.network
    branches = site.area.owned(network.branches)
    offers = _piece_numbers(network.offers)
    transfers = _piece_numbers(site.area.owned(network.transfers))
    switches = branches.row[is_switch(branches)].astype(np.int64)
    lines = branches.row[problem.lines.branch[: problem.limited]].astype(np.int64)
    units = np.concatenate([4 * offers, 4 * transfers + 1, 4 * switches + 2, problem.added])
    return np.concatenate([units[problem.is_free], 4 * lines + 3])


def _piece_numbers(pieces: Pieces) -> Integers:
    """From the device, and the piece's place among that one's."""
    order = np.argsort(pieces.device, kind="stable")
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order)) - np.searchsorted(pieces.device[order], pieces.device[order])
    return (place << 32) + pieces.device


def _as_transfers(switches: Branches, base: float) -> Transfers:
    """Without losses or costs."""
    (least, most, _), free = switch_limits(switches, base), np.zeros(len(switches))
    pieces = Pieces(switches.row, least, most, free, free, free, free == 0, free == 0, free)
    return Transfers(**vars(pieces), start=switches.start, end=switches.end, gain=free + 1, loss_mw=free)


def first_added(area: Area) -> int:
    """The number of the first unit that is not the area's own."""
    network = area.network
    return len(network.offers) + len(area.owned(network.transfers)) + int(is_switch(area.owned(network.branches)).sum())


def switch_limits(switches: Branches, base: float) -> tuple[Floats, Floats, Mask]:
    """The least and most MW through each switch, and whether those see to its angle limits too."""
    room = np.array([switches.min_angle_rad, switches.max_angle_rad]) - switches.shift_rad
    is_soft = np.isfinite(switches.susceptance)
    by_angle = np.sort(base * switches.susceptance * room, axis=0)
    by_angle = np.where(np.abs(by_angle) < 1e9, by_angle, np.copysign(np.inf, by_angle))
    least, most = np.maximum(by_angle[0], -switches.rating_mw), np.minimum(by_angle[1], switches.rating_mw)
    merged = is_soft & (least <= most) & (least < np.inf) & (most > -np.inf)
    is_kept = merged | (~is_soft & (room[0] <= 0) & (room[1] >= 0))
    return np.where(merged, least, -switches.rating_mw), np.where(merged, most, switches.rating_mw), is_kept


def _reference_rows(site: Site, pins_all: bool) -> Rows:
    """An island turns freely, so as a rule only references that share one need an equation."""
    buses = site.references.buses[~site.references.is_alone | pins_all]
    if not len(buses):
        return NO_ROWS
    rows, owner = np.arange(len(buses), dtype=np.intc), np.full(len(buses), site.comm.rank, np.intc)
    heads = Heads(row_ids(GridKind.REFERENCE, site.buses.row[buses]), owner, ANGLE_SCALE * site.buses.angle_rad[buses])
    return Rows(heads, Terms(rows, buses, np.full(len(buses), ANGLE_SCALE)))


def _cost_scales(marginal: Floats, comm: Communicator) -> tuple[float, float]:
    """A typical cost, and the dear ones over it. They are geometric means, so no area's costs need leave it.

    Units that shed load may be most of the units and never run, so costs far above the others are left out.
    """
    logs = np.log(marginal[marginal > 0])
    total, count = comm.agree([float(logs.sum()), len(logs)])[0]
    mean, highest = total / max(count, 1), None
    while True:
        cheap = logs[logs <= mean + 1e-9]
        below, fewer = comm.agree([float(cheap.sum()), len(cheap)])[0]
        dear = (total - below) / (count - fewer) if 0 < fewer < count else mean
        highest = dear if highest is None else highest
        if not 0 < fewer < count or dear - below / fewer < log(_WIDE_SPREAD):
            return exp(mean), float(np.exp(highest - mean))
        logs, total, count, mean = cheap, below, fewer, below / fewer


def _lines(branches: Branches, closed: Mask, base: float) -> tuple[Lines, int]:
    """Merge each branch's flow and angle limits into one interval, in units of flow."""
    is_kept = closed.copy()
    if np.count_nonzero(closed):
        is_kept[closed] = switch_limits(branches.take(closed), base)[2]
    limits = branches.shift_rad, branches.rating_mw, branches.min_angle_rad, branches.max_angle_rad
    grid = branches.start, branches.end, branches.susceptance, closed.view(np.uint8), is_kept.view(np.uint8)
    (branch, start, end), (susceptance, scale, low, high), limited = flows.limited_lines(
        *grid, *limits, base, ANGLE_SCALE, _NARROWEST, _SAME_VALUE
    )
    return Lines(branch, start, end, susceptance, scale, low, high), limited
