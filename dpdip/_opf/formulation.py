"""A model as the method has it: in per unit, with its cheaper costs about 1, and only the units that can move."""

from dataclasses import dataclass, replace
from math import exp, log

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._grid.costs import Pieces
from dpdip._grid.network import Branches
from dpdip._ipm.forms.network.problem import ANGLE_SCALE, Lines, Losses, Problem, Terms, Units
from dpdip._kernels import flows
from dpdip._opf.losses import split_losses
from dpdip._opf.model import NO_HANDLES, Model
from dpdip._opf.switches import is_switch, switch_limits
from dpdip._parallel.communicator import Communicator

_NARROWEST = 1e-13  # per unit; limits any closer leave no room for a slack
_SAME_VALUE = 1e-11  # the relative distance at which two limits differ by little more than their rounding
_WIDE_SPREAD = 1e3  # between the dear costs and the cheap ones


@dataclass(frozen=True)
class GridProblem(Problem):
    model: Model
    is_free: Mask  # of the model's units: those that it has
    given_load: Floats  # at every node: the model's, and what phase shifts push
    steady_load: Floats  # the same, less what the units that cannot move give

    def keys(self) -> Integers:
        model = self.model
        area = model.subgrid.area
        branches = model.branches
        offers = _piece_numbers(area.network.offers)
        transfers = _piece_numbers(area.owned(area.network.transfers))
        switches = branches.row[is_switch(branches)].astype(np.int64)
        lines = branches.row[self.lines.branch[: self.limited]].astype(np.int64)
        units = np.concatenate([4 * offers, 4 * transfers + 1, 4 * switches + 2, model.added_keys])
        return np.concatenate([units[self.is_free], 4 * lines + 3])

    def set_demand(self, demand_mw: Floats) -> None:
        buses = slice(len(demand_mw))
        np.add(self.steady_load[buses], demand_mw / self.power_unit, out=self.load[buses])


def least_cost_problem(model: Model, keeps_fixed: bool = False) -> GridProblem:
    """Collective. Units that cannot move become load, unless it `keeps_fixed` ones for limits that will change."""
    subgrid = model.subgrid
    base = subgrid.area.network.base_mva
    branches = model.branches
    cost_unit, dearest = _cost_scales(model)
    units = _scaled_units(model, cost_unit)
    is_free = _can_move(model, units) | keeps_fixed
    is_closed = is_switch(branches)
    given_load = _given_load(model, is_closed)
    steady_load, cost_of_fixed = _with_fixed_units(given_load, units, model.terms, is_free)
    terminals, slacks = _among_free(model, is_free)
    lines, limited = _lines(branches, is_closed, base)
    losses = None if model.resistance is None else _losses(model, lines, is_free)
    if losses:
        terminals = terminals.followed_by(losses.units.terminals())
    if model.halo is not subgrid.halo:
        lines = replace(lines, start=model.balances[lines.start], end=model.balances[lines.end])
    has_switches = model.devices.switches.stop > model.devices.switches.start
    braces = branches.start[is_closed], branches.end[is_closed]
    return GridProblem(
        halo=model.halo,
        balances=model.balances,
        units=units.take(is_free),
        terminals=terminals,
        slacks=slacks,
        lines=lines,
        limited=limited,
        couplings=replace(model.angles, weight=model.angles.weight / base) if len(model.angles) else model.angles,
        anchors=np.concatenate([subgrid.references.buses, np.arange(subgrid.area.own, model.halo.own, dtype=np.intc)]),
        braces=(model.balances[braces[0]], model.balances[braces[1]]) if has_switches else (NO_HANDLES, NO_HANDLES),
        load=steady_load.copy(),
        constant=model.constant / (base * cost_unit) + cost_of_fixed,
        cost_unit=cost_unit,
        power_unit=base,
        dearest=dearest,
        is_priced=True,
        losses=losses,
        model=model,
        is_free=is_free,
        given_load=given_load,
        steady_load=steady_load,
    )


def with_moved_limits(problem: GridProblem) -> GridProblem | None:
    """As its model has them now. None if other units can now move, which changes the matrix's pattern."""
    model = problem.model
    units = _scaled_units(model, problem.cost_unit)
    if (_can_move(model, units) != problem.is_free).any():
        return None
    steady_load, cost_of_fixed = _with_fixed_units(problem.given_load, units, model.terms, problem.is_free)
    return replace(
        problem,
        units=units.take(problem.is_free),
        steady_load=steady_load,
        load=steady_load.copy(),
        constant=model.constant / (problem.power_unit * problem.cost_unit) + cost_of_fixed,
    )


def _scaled_units(model: Model, cost_unit: float) -> Units:
    units = model.units
    base = model.subgrid.area.network.base_mva
    curvature = units.quadratic * (2 * base / cost_unit)
    return Units(units.node, units.gain, units.low_mw / base, units.high_mw / base, curvature, units.linear / cost_unit)


def _given_load(model: Model, is_closed: Mask) -> Floats:
    branches = model.branches
    load = model.load_mw / model.subgrid.area.network.base_mva
    if np.count_nonzero(branches.shift_rad):
        (shifters,) = ((branches.shift_rad != 0) & ~is_closed).nonzero()
        pushed = branches.susceptance[shifters] * branches.shift_rad[shifters]
        np.add.at(load, model.balances[branches.start[shifters]], -pushed)
        np.add.at(load, model.balances[branches.end[shifters]], pushed)
    return load


def _can_move(model: Model, units: Units) -> Mask:
    """A flow that has losses is kept, whatever its limits."""
    room = 1e-2 * _NARROWEST + _SAME_VALUE * np.minimum(np.abs(units.low), 1e3)
    can_move = ~(units.high - units.low <= room)
    if model.resistance is not None:
        can_move[model.flow_units.units] = True
    return can_move


def _losses(model: Model, lines: Lines, is_free: Mask) -> Losses:
    resistance, units = split_losses(model)
    units = replace(units, unit=indices(np.cumsum(is_free) - 1)[units.unit])
    return Losses(resistance[lines.branch], model.branches.shift_rad[lines.branch], units)


def _with_fixed_units(load: Floats, units: Units, terminals: Terms, is_free: Mask) -> tuple[Floats, float]:
    """The load less what those give, and their cost."""
    if is_free.all():
        return load, 0.0
    fixed = np.where(is_free, 0.0, units.low)
    load = load - sum_at(units.bus, units.gain * fixed, len(load))
    if len(terminals):
        np.add.at(load, terminals.row, -terminals.weight * fixed[terminals.at])
    return load, float((0.5 * units.curvature * fixed + units.slope) @ fixed)


def _among_free(model: Model, is_free: Mask) -> tuple[Terms, Indices]:
    """The further terms and the slacks, with the units counted among those."""
    if not (len(model.terms) or len(model.slacks)) or is_free.all():
        return model.terms, model.slacks
    place = indices(np.cumsum(is_free) - 1)
    terms = model.terms.take(is_free[model.terms.at])
    return replace(terms, at=place[terms.at]), place[model.slacks[is_free[model.slacks]]]


def _piece_numbers(pieces: Pieces) -> Integers:
    """From the device, and the piece's place among that one's."""
    order = np.argsort(pieces.device, kind="stable")
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order)) - np.searchsorted(pieces.device[order], pieces.device[order])
    return (place << 32) + pieces.device


def _cost_scales(model: Model) -> tuple[float, float]:
    """A typical cost of the grid's own devices, and the dear costs of any unit over it."""
    units = model.units
    devices = slice(model.devices.switches.stop)
    marginal = np.abs(units.linear[devices]) + units.quadratic[devices] * model.subgrid.area.network.base_mva
    dearest_added = units.linear[devices.stop :].max() if len(model.added_keys) else 0.0
    return _typical_and_dear(np.log(marginal[marginal > 0]), dearest_added, model.subgrid.comm)


def _typical_and_dear(logs: Floats, dearest_added: float, comm: Communicator) -> tuple[float, float]:
    """They are geometric means, so no area's costs need leave it.

    Generators that shed load may be most of them and never run, so costs far above the others are left out.
    """
    (total, count), (dearest_added,) = comm.agree([float(logs.sum()), len(logs)], [dearest_added])
    mean = total / max(count, 1)
    highest = None
    while True:
        cheap = logs[logs <= mean + 1e-9]
        cheap_total, cheap_count = comm.agree([float(cheap.sum()), len(cheap)])[0]
        are_unlike = 0 < cheap_count < count
        dear = (total - cheap_total) / (count - cheap_count) if are_unlike else mean
        highest = dear if highest is None else highest
        if not are_unlike or dear - cheap_total / cheap_count < log(_WIDE_SPREAD):
            return exp(mean), max(float(np.exp(highest - mean)), dearest_added / exp(mean))
        logs = cheap
        total = cheap_total
        count = cheap_count
        mean = total / count


def _lines(branches: Branches, is_closed: Mask, base: float) -> tuple[Lines, int]:
    """Merge each branch's flow and angle limits into one interval, in units of flow."""
    is_kept = is_closed.copy()
    if np.count_nonzero(is_closed):
        is_kept[is_closed] = switch_limits(branches.take(is_closed), base)[2]
    limits = branches.shift_rad, branches.rating_mw, branches.min_angle_rad, branches.max_angle_rad
    grid = branches.start, branches.end, branches.susceptance, is_closed.view(np.uint8), is_kept.view(np.uint8)
    places, numbers, limited = flows.limited_lines(*grid, *limits, base, ANGLE_SCALE, _NARROWEST, _SAME_VALUE)
    return Lines(*places, *numbers), limited
