"""An area's part of the quadratic program, in per unit and with costs scaled to about 1.

    minimize    Σ ½ curvature p² + slope p
    subject to  B θ + load = U p                         the price y
                low ≤ p ≤ high                           for each unit
                low ≤ scale (θ_start - θ_end) ≤ high     for each limited line
                θ_start - θ_end = target                 for each lock

Units are the pieces of generators' and DC lines' cost curves, and the flows through closed switches.
"""

from dataclasses import dataclass, replace

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, Table, indices, sum_at
from dpdip._grid.areas import Area
from dpdip._grid.network import Branches
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.islands import References

NOWHERE = -1  # the source of a generator's power, and the far end of a lock on one angle
LOCK_SCALE = 100.0  # turns a lock's angle into a flow, as a line with x = 0.01 would


@dataclass(frozen=True)
class Units(Table):
    """A unit gives gain · p to `bus`. Those that take p from a `source` are links, and come last."""

    bus: Indices
    source: Indices
    gain: Floats
    low: Floats
    high: Floats
    curvature: Floats
    slope: Floats

    def injections(self, power: Floats, size: int) -> Floats:
        link = self.source != NOWHERE
        return sum_at(self.bus, self.gain * power, size) - sum_at(self.source[link], power[link], size)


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
class Locks(Table):
    """Exact equations on angles: closed switches, limits that leave no room, and extra references."""

    branch: Indices  # or NOWHERE
    start: Indices
    end: Indices
    target: Floats

    def values(self, x: Floats) -> Floats:
        return LOCK_SCALE * (x[self.start, 0] - np.where(self.end == NOWHERE, 0.0, x[self.end, 0]))

    def subtract_forces(self, force: Floats, nodal: Floats) -> None:
        np.add.at(nodal[:, 0], self.start, -LOCK_SCALE * force)
        np.add.at(nodal[:, 0], self.end, np.where(self.end == NOWHERE, 0.0, LOCK_SCALE * force))


@dataclass(frozen=True)
class Problem:
    offered: Units  # every unit: the area's offers, then its transfers, then its switches
    is_free: Mask  # which of those can move
    units: Units  # the ones that can
    lines: Lines
    limited: int
    locks: Locks
    anchors: Indices  # the buses that are their island's only reference
    steady_load: Floats  # at own and halo buses: shunts, and the constant terms of what this area owns
    load: Floats  # that, and the demand
    constant: float
    cost_unit: float  # the $/MWh that a slope of 1 stands for

    def set_demand(self, demand: Floats) -> None:
        np.add(self.steady_load[: len(demand)], demand, out=self.load[: len(demand)])

    def edges(self) -> tuple[Indices, Indices]:
        """The pairs of buses that the Newton matrix joins: lines, then links, then locks between two."""
        links, locks = self.units.take(self.units.source != NOWHERE), self.locks.take(self.locks.end != NOWHERE)
        return (
            np.concatenate([self.lines.start, links.source, locks.start]),
            np.concatenate([self.lines.end, links.bus, locks.end]),
        )


def least_cost_problem(area: Area, references: References, comm: Communicator) -> Problem:
    network, base, size = area.network, area.network.base_mva, len(area.owner)
    offers, transfers, branches = network.offers, area.owned(network.transfers), area.owned(network.branches)
    is_switch = np.isinf(branches.susceptance)
    switches = branches.take(is_switch)

    def column(name: str, for_switches: Floats | float) -> Floats:
        parts = getattr(offers, name), getattr(transfers, name), np.broadcast_to(for_switches, len(switches))
        return np.concatenate(parts)

    low, high = column("low_mw", -switches.rating_mw), column("high_mw", switches.rating_mw)
    quadratic, linear = column("quadratic", 0.0), column("linear", 0.0)
    cost_unit = _typical_cost(np.abs(linear) + quadratic * base, comm)
    offered = Units(
        bus=np.concatenate([offers.bus, transfers.end, switches.end]),
        source=np.concatenate([np.full(len(offers), NOWHERE, np.intc), transfers.start, switches.start]),
        gain=np.concatenate([np.ones(len(offers)), transfers.gain, np.ones(len(switches))]),
        low=low / base,
        high=high / base,
        curvature=2 * quadratic * base / cost_unit,
        slope=linear / cost_unit,
    )
    is_free = offered.high - offered.low > 1e-12 * np.maximum(np.abs(offered.low), 1.0).clip(max=1e3)
    fixed = offered.take(~is_free)
    constant = column("constant", 0.0).sum() / (base * cost_unit)
    constant += (0.5 * fixed.curvature * fixed.low + fixed.slope) @ fixed.low

    load = network.buses.shunt_mw / base - fixed.injections(fixed.low, size)
    np.add.at(load, transfers.end, transfers.loss_mw / base)
    shifters = branches.take((branches.shift_rad != 0) & ~is_switch)
    np.add.at(load, shifters.start, -shifters.susceptance * shifters.shift_rad)
    np.add.at(load, shifters.end, shifters.susceptance * shifters.shift_rad)

    lines, limited, locks = _lines(branches, base)
    pinned = references.buses[~references.is_alone]
    nowhere = np.full(len(pinned), NOWHERE, np.intc)
    locks = locks.followed_by(Locks(nowhere, pinned, nowhere, network.buses.angle_rad[pinned]))
    anchors = references.buses[references.is_alone]
    return Problem(
        offered, is_free, offered.take(is_free), lines, limited, locks, anchors, load, load.copy(), constant, cost_unit
    )


def least_imbalance_problem(problem: Problem, own: int) -> Problem:
    """The same limits, but power can be made or dumped at any bus, and nothing else costs anything.

    The first `own` units make up for a shortfall; the next `own` take a surplus.
    """
    ones, free = np.ones(2 * own), np.zeros(len(problem.units))
    buses, nowhere = np.tile(np.arange(own, dtype=np.intc), 2), np.full(2 * own, NOWHERE, np.intc)
    relief = Units(buses, nowhere, np.repeat([1.0, -1.0], own), 0 * ones, np.inf * ones, 0 * ones, ones)
    units = relief.followed_by(replace(problem.units, curvature=free, slope=free))
    return replace(problem, units=units, constant=0.0, cost_unit=1.0)


def _typical_cost(marginal: Floats, comm: Communicator) -> float:
    """The geometric mean, which sums can settle: no area's costs need leave it."""
    logs = np.log(marginal[marginal > 0])
    total, count = comm.allreduce([logs.sum(), len(logs)])[0]
    return float(np.exp(total / count)) if count else 1.0


def _lines(branches: Branches, base: float) -> tuple[Lines, int, Locks]:
    """Merge each branch's flow and angle limits into one interval, in units of flow."""
    is_switch = np.isinf(branches.susceptance)
    susceptance = np.where(is_switch, 0.0, branches.susceptance)
    carries = susceptance != 0
    scale = np.where(carries, np.abs(susceptance), LOCK_SCALE)
    offset, rating = scale * branches.shift_rad, np.where(carries, branches.rating_mw / base, np.inf)
    low = np.maximum(offset - rating, scale * branches.min_angle_rad)
    high = np.minimum(offset + rating, scale * branches.max_angle_rad)

    is_pinched = (np.abs(high - low) <= 1e-12 * scale) & ~is_switch
    locked = indices(np.flatnonzero(is_switch | is_pinched))
    target = np.where(is_switch[locked], branches.shift_rad[locked], low[locked] / scale[locked])
    locks = Locks(locked, branches.start[locked], branches.end[locked], target)
    # A lock makes the limit redundant, unless it contradicts it.
    agrees = locked[is_pinched[locked] | ((low[locked] <= offset[locked]) & (offset[locked] <= high[locked]))]
    low[agrees], high[agrees] = -np.inf, np.inf

    is_limited = (low > -np.inf) | (high < np.inf)
    lines = Lines(np.arange(len(scale), dtype=np.intc), branches.start, branches.end, susceptance, scale, low, high)
    if not is_limited.all():
        lines = lines.take(np.concatenate([np.flatnonzero(is_limited), np.flatnonzero(~is_limited & carries)]))
    return lines, int(np.count_nonzero(is_limited)), locks
