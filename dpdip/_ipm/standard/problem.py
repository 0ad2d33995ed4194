"""An area's part of the quadratic program, in per unit and with its cheaper costs scaled to about 1.

    minimize    Σ ½ curvature p² + slope p
    subject to  B θ + load = U p                         at each node, whose multiplier is its price y
                low ≤ p ≤ high                           for each unit
                low ≤ scale (θ_start - θ_end) ≤ high     for each limited line

Units are the pieces of generators' and DC lines' cost curves, and the flows through closed switches.
The nodes are the buses, and the further equations of rows.py.
"""

from dataclasses import dataclass, replace

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, Table, indices, sum_at
from dpdip._grid.areas import Area
from dpdip._grid.network import Branches
from dpdip._ipm.site import Site
from dpdip._ipm.standard.rows import Heads, Kind, Rows, Terms, add_nodes, row_ids
from dpdip._ipm.standard.switches import ANGLE_SCALE, is_switch, switch_rows
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.halo import Halo

_NARROWEST = 1e-13  # per unit; limits any closer leave no room for a slack
_SAME_VALUE = 1e-11  # the relative distance at which two limits differ by little more than their rounding
_WIDE_SPREAD = 1e3  # between the dear costs and the cheap ones


@dataclass(frozen=True)
class Units(Table):
    """A unit gives gain · p to `bus`, and may have further terminals."""

    bus: Indices
    gain: Floats
    low: Floats
    high: Floats
    curvature: Floats
    slope: Floats


@dataclass(frozen=True)
class Lines(Table):
    """The owned branches that carry power or have a limit. The limited ones come first."""

    branch: Indices  # in the area's table
    start: Indices
    end: Indices
    susceptance: Floats
    scale: Floats
    low: Floats
    high: Floats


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
class Problem:
    halo: Halo  # of the nodes; its own ones are the buses, then the rows
    node: Indices  # of each bus of the area
    offered: Units  # every unit: the area's offers, then its transfers, then its switches, then those added
    added: Integers  # their keys
    slacks: slice  # of the free units
    offered_terminals: Terms
    is_free: Mask  # which of those can move
    units: Units  # the ones that can
    terminals: Terms  # unit `at` also gives weight · p to node `row`
    lines: Lines
    limited: int
    couplings: Terms  # the rows' part of -B
    anchors: Indices  # the nodes whose angle nothing else need settle: references, and the rows' unused ones
    braces: tuple[Indices, Indices]  # the ends of switches
    steady_load: Floats  # at every node: shunts, targets, and the constant terms of what this area owns
    load: Floats  # that, and the demand
    constant: float
    cost_unit: float  # the $/MWh that a slope of 1 stands for
    dearest: float  # the steepest slope of all areas, to its order of magnitude
    is_priced: bool = True  # whether the offered units' costs count

    def set_demand(self, demand: Floats) -> None:
        np.add(self.steady_load[: len(demand)], demand, out=self.load[: len(demand)])


def least_cost_problem(site: Site, additions: Additions | None = None, keeps_fixed: bool = False) -> Problem:
    """Units that cannot move become load, unless the problem `keeps_fixed` ones for limits that will change."""
    area, base = site.area, site.area.network.base_mva
    network = area.network
    offers, transfers, branches = network.offers, area.owned(network.transfers), area.owned(network.branches)
    closed = is_switch(branches)
    switches, first_switch = branches.take(closed), len(offers) + len(transfers)
    rows = switch_rows(switches, first_switch, site.halo)
    rows = rows.followed_by(_reference_rows(site, bool(additions and additions.pins_angles)))
    first_added = len(rows.heads)
    rows = rows.followed_by(additions.rows) if additions else rows
    halo, node, row_node = add_nodes(site.halo, rows.heads)

    def column(name: str, for_switches: Floats | float) -> Floats:
        parts = getattr(offers, name), getattr(transfers, name), np.broadcast_to(for_switches, len(switches))
        return np.concatenate(parts)

    least, most, _ = switch_limits(switches, base)
    quadratic, linear = column("quadratic", 0.0), column("linear", 0.0)
    cost_unit, dearest = _cost_scales(np.abs(linear) + quadratic * base, site.comm)
    offered = Units(
        bus=node[np.concatenate([offers.bus, transfers.end, switches.end])],
        gain=np.concatenate([np.ones(len(offers)), transfers.gain, np.ones(len(switches))]),
        low=column("low_mw", least) / base,
        high=column("high_mw", most) / base,
        curvature=2 * quadratic * base / cost_unit,
        slope=linear / cost_unit,
    )
    sources = node[np.concatenate([transfers.start, switches.start])]
    terminals = Terms(sources, np.arange(len(offers), len(offered), dtype=np.intc), -np.ones(len(sources)))
    terminals = terminals.followed_by(replace(rows.outputs, row=row_node[rows.outputs.row]))

    if additions:
        added, places = additions.units, np.concatenate([node, row_node[first_added:]])
        scaled = replace(added, slope=added.slope / cost_unit, curvature=added.curvature / cost_unit)
        offered = offered.followed_by(replace(scaled, bus=places[added.bus]))
        dearest = max(dearest, site.comm.allreduce(maxima=[added.slope.max(initial=0.0)])[1][0] / cost_unit)

    is_free = ~(offered.high - offered.low <= 1e-2 * _NARROWEST + _SAME_VALUE * np.abs(offered.low).clip(max=1e3))
    is_free |= keeps_fixed
    fixed = np.where(is_free, 0.0, offered.low)
    constant = column("constant", 0.0).sum() / (base * cost_unit)
    constant += (0.5 * offered.curvature * fixed + offered.slope) @ fixed
    moving = terminals.take(is_free[terminals.at])

    load = -sum_at(offered.bus, offered.gain * fixed, halo.size)
    np.add.at(load, terminals.row, -terminals.weight * fixed[terminals.at])
    load[node] += network.buses.shunt_mw / base
    load[row_node] += np.where(rows.heads.owner == site.comm.rank, rows.heads.target, 0.0)
    np.add.at(load, node[transfers.end], transfers.loss_mw / base)
    shifters = branches.take((branches.shift_rad != 0) & ~closed)
    np.add.at(load, node[shifters.start], -shifters.susceptance * shifters.shift_rad)
    np.add.at(load, node[shifters.end], shifters.susceptance * shifters.shift_rad)

    lines, limited = _lines(branches, closed, base)
    return Problem(
        halo=halo,
        node=node,
        offered=offered,
        added=additions.keys if additions else np.zeros(0, np.int64),
        slacks=slice(
            *(np.count_nonzero(is_free[: len(is_free) - last]) for last in (additions.slacks if additions else 0, 0))
        ),
        offered_terminals=terminals,
        is_free=is_free,
        units=offered.take(is_free),
        terminals=replace(moving, at=indices(np.cumsum(is_free)[moving.at] - 1)),
        lines=lines if halo is site.halo else replace(lines, start=node[lines.start], end=node[lines.end]),
        limited=limited,
        couplings=Terms(row_node[rows.angles.row], node[rows.angles.at], rows.angles.weight),
        anchors=indices(np.concatenate([site.references.buses, np.arange(area.own, halo.own)])),
        braces=(node[switches.start], node[switches.end]),
        steady_load=load,
        load=load.copy(),
        constant=constant,
        cost_unit=cost_unit,
        dearest=dearest,
    )


def angle_scale(problem: Problem) -> Floats:
    """Collective. Turns each own node's residual of stationarity in the angle into a difference of prices."""
    halo, lines = problem.halo, problem.lines
    strength = sum_at(lines.start, lines.scale, halo.size) + sum_at(lines.end, lines.scale, halo.size)
    halo.accumulate(strength)
    return 1 / np.where(strength > 0, strength, ANGLE_SCALE)[: halo.own]


def first_added(area: Area) -> int:
    """The number of the first unit that is not the area's own."""
    network = area.network
    return len(network.offers) + len(area.owned(network.transfers)) + int(is_switch(area.owned(network.branches)).sum())


def least_imbalance_problem(problem: Problem, buses: int) -> Problem:
    """The same limits, but power can be made or dumped at any of the own `buses`, and nothing else costs anything.

    The new units come last: one for each bus's shortfall, then one for each bus's surplus.
    """
    ones, free = np.ones(2 * buses), np.zeros(len(problem.units))
    at = np.tile(np.arange(buses, dtype=np.intc), 2)
    relief = Units(at, np.repeat([1.0, -1.0], buses), 0 * ones, np.inf * ones, 0 * ones, ones)
    units = replace(problem.units, curvature=free, slope=free).followed_by(relief)
    return replace(problem, units=units, constant=0.0, cost_unit=1.0, dearest=1.0, is_priced=False)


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
    rows, owner = np.arange(len(buses), dtype=np.intc), np.full(len(buses), site.comm.rank, np.intc)
    heads = Heads(row_ids(Kind.REFERENCE, site.buses.row[buses]), owner, ANGLE_SCALE * site.buses.angle_rad[buses])
    return Rows(heads, Terms(rows, buses, np.full(len(buses), ANGLE_SCALE)))


def _cost_scales(marginal: Floats, comm: Communicator) -> tuple[float, float]:
    """A typical cost, and the dear ones over it. They are geometric means, so no area's costs need leave it.

    Units that shed load may be most of the units and never run, so costs far above the others are left out.
    """
    logs = np.log(marginal[marginal > 0])
    total, count = comm.allreduce([logs.sum(), len(logs)])[0]
    mean, highest = total / max(count, 1), None
    while True:
        cheap = logs[logs <= mean + 1e-9]
        below, fewer = comm.allreduce([cheap.sum(), len(cheap)])[0]
        dear = (total - below) / (count - fewer) if 0 < fewer < count else mean
        highest = dear if highest is None else highest
        if not 0 < fewer < count or dear - below / fewer < np.log(_WIDE_SPREAD):
            return float(np.exp(mean)), float(np.exp(highest - mean))
        logs, total, count, mean = cheap, below, fewer, below / fewer


def _lines(branches: Branches, closed: Mask, base: float) -> tuple[Lines, int]:
    """Merge each branch's flow and angle limits into one interval, in units of flow."""
    susceptance = np.where(closed, 0.0, branches.susceptance)
    carries = susceptance != 0
    scale = np.where(carries, np.abs(susceptance), ANGLE_SCALE)
    offset, rating = scale * branches.shift_rad, np.where(carries, branches.rating_mw / base, np.inf)
    low = np.maximum(offset - rating, scale * branches.min_angle_rad)
    high = np.minimum(offset + rating, scale * branches.max_angle_rad)

    is_kept = np.flatnonzero(closed)[switch_limits(branches.take(closed), base)[2]]
    low[is_kept], high[is_kept] = -np.inf, np.inf
    room = _NARROWEST + _SAME_VALUE * np.abs(low)
    pinched = np.flatnonzero(np.abs(high - low) < room)
    low[pinched], high[pinched] = low[pinched] - 0.5 * room[pinched], low[pinched] + 0.5 * room[pinched]

    is_limited = (low > -np.inf) | (high < np.inf)
    lines = Lines(np.arange(len(scale), dtype=np.intc), branches.start, branches.end, susceptance, scale, low, high)
    if not is_limited.all():
        lines = lines.take(np.concatenate([np.flatnonzero(is_limited), np.flatnonzero(~is_limited & carries)]))
    return lines, int(np.count_nonzero(is_limited))
