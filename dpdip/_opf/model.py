"""One rank's part of a grid's model, in MW, radians and $/h, and the builder that states it.

    minimize    Σ quadratic · p² + linear · p                        over the units p
    subject to  Σ weight · p + Σ weight · θ - flows out = load       at each node: a bus, or a further row
                low ≤ p ≤ high,  and each branch within its rating and its angle limits

With losses, each branch also takes  ½ r f²  from both its ends. Whatever is added gets handles, by which its terms
are stated, its limits moved and its solution read.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Table, indices, sum_at
from dpdip._grid.network import Branches
from dpdip._ipm.forms.network.problem import NO_TERMS, Terms
from dpdip._opf.rows import NO_HEADS, Heads, add_nodes
from dpdip._opf.subgrid import Subgrid
from dpdip._parallel.halo import Halo

Numbers = Floats | float  # one for each, or one for all
NO_HANDLES = indices([])


@dataclass(frozen=True)
class Variables(Table):
    """The units. Each gives gain · p to its node, and may have further terms."""

    node: Indices
    gain: Floats
    low_mw: Floats
    high_mw: Floats
    linear: Floats
    quadratic: Floats


class Limits(NamedTuple):
    """Rows whose sum lies between two limits. Each has a slack on the rank that owns it, which is that sum."""

    rows: Indices
    own: Integers  # places among the rows
    slacks: Indices


NO_LIMITS = Limits(NO_HANDLES, np.zeros(0, np.int64), NO_HANDLES)


class Devices(NamedTuple):
    """The grid's own units, which come first."""

    outputs: slice  # the pieces of generators' cost curves
    transfers: slice  # those of DC lines
    switches: slice


class FlowUnits(NamedTuple):
    """The branches whose flow is a unit: switches, and then those whose shift is chosen."""

    branches: Indices
    units: Indices


@dataclass
class Model:
    subgrid: Subgrid
    halo: Halo  # of all nodes
    balances: Indices  # the node of each of the area's buses
    branches: Branches  # its own, with the ratings that are not rows
    devices: Devices
    units: Variables
    added_keys: Integers  # of the units that are no devices. They are the same in any cut, and in the next model
    slacks: Indices
    terms: Terms
    angles: Terms
    load_mw: Floats  # by node, without the demand
    constant: float  # $/h
    flow_units: FlowUnits
    resistance: Floats | None  # of each branch, if any rank has losses
    revision: int = 0  # how often its limits have been moved

    def set_limits(self, units: Indices | slice, low_mw: Numbers, high_mw: Numbers) -> None:
        self.units.low_mw[units] = low_mw
        self.units.high_mw[units] = high_mw
        self.revision += 1


class Builder:
    """Until it is finished, the nodes are the area's buses and then the rows, as they were added."""

    devices: Devices

    def __init__(self, subgrid: Subgrid) -> None:
        self.subgrid = subgrid
        self.branches = subgrid.area.owned(subgrid.area.network.branches)
        self.pins_angles = False  # whether any row depends on how its island is turned
        self.constant = 0.0
        self.flow_units = FlowUnits(NO_HANDLES, NO_HANDLES)
        self._resistance: Floats | None = None
        self._has_own_ratings = False
        self._nodes = subgrid.halo.size
        self._unit_count = 0
        self._units: list[Variables] = []
        self._keys: list[Integers] = []
        self._slacks: list[Indices] = []
        self._heads: list[Heads] = []
        self._has_references = False
        self._terms: list[Terms] = []
        self._angles: list[Terms] = []
        self._loads: list[tuple[Indices, Floats]] = []

    def add_devices(self, units: Variables) -> slice:
        """These have their keys from the case's rows."""
        self._units.append(units)
        self._unit_count += len(units.node)
        return slice(self._unit_count - len(units.node), self._unit_count)

    def add_units(
        self,
        keys: Integers,
        at: Indices,
        gain: Numbers,
        low_mw: Numbers,
        high_mw: Numbers,
        linear: Numbers = 0.0,
        quadratic: Numbers = 0.0,
    ) -> Indices:
        """The handles have the shape of the `keys`, to which all else is broadcast."""
        numbers = (_spread(each, keys, float) for each in (gain, low_mw, high_mw, linear, quadratic))
        added = self.add_devices(Variables(_spread(at, keys, np.intc), *numbers))
        self._keys.append(keys.ravel())
        return np.arange(added.start, added.stop, dtype=np.intc).reshape(keys.shape)

    def add_equations(self, keys: Integers, target_mw: Numbers = 0.0, owner: Indices | int | None = None) -> Indices:
        """Σ terms = target. Each rank that has terms in a row adds it, and only its owner's target counts."""
        owner = _spread(self.subgrid.comm.rank if owner is None else owner, keys, np.intc)
        self._heads.append(Heads(keys.ravel(), owner))
        rows = np.arange(self._nodes, self._nodes + keys.size, dtype=np.intc)
        self._nodes += keys.size
        self.add_load(rows, _spread(target_mw, keys, float) * (owner == self.subgrid.comm.rank))
        return rows.reshape(keys.shape)

    def add_limits(
        self, keys: Integers, low_mw: Numbers, high_mw: Numbers, owner: Indices | int | None = None
    ) -> Limits:
        """low ≤ Σ terms ≤ high."""
        rows = self.add_equations(keys, 0.0, owner)
        (own,) = np.nonzero(self._heads[-1].owner == self.subgrid.comm.rank)
        low_mw = _spread(low_mw, keys, float)[own]
        high_mw = _spread(high_mw, keys, float)[own]
        self._slacks.append(self.add_units(keys[own], rows[own], -1.0, low_mw, high_mw))
        return Limits(rows, own, self._slacks[-1])

    def refer_to(self, keys: Integers, owner: Indices | int) -> Indices:
        """Rows that are added elsewhere, on this rank or on another."""
        self._has_references = True
        return self.add_equations(keys, 0.0, owner)

    def add_terms(self, rows: Indices, units: Indices, weight: Numbers) -> None:
        self._terms.append(Terms(indices(rows).ravel(), _spread(units, rows, np.intc), _spread(weight, rows, float)))

    def add_angles(self, rows: Indices, buses: Indices, mw_per_rad: Floats) -> None:
        self._angles.append(Terms(indices(rows), indices(buses), mw_per_rad))

    def add_angle_differences(self, rows: Indices, start: Indices, end: Indices, mw_per_rad: Floats) -> None:
        """Each pair is side by side, so that a row's weights sum to exactly 0."""
        weights = np.column_stack([mw_per_rad, -mw_per_rad])
        self.add_angles(np.repeat(rows, 2), np.column_stack([start, end]).ravel(), weights.ravel())

    def add_load(self, nodes: Indices, mw: Floats) -> None:
        self._loads.append((nodes, mw))

    def add_flow_units(self, branches: Indices, units: Indices) -> None:
        """Other rows take these units for the branches' flows. A unit that is no switch takes over the rating."""
        self.flow_units = FlowUnits(*map(np.concatenate, zip(self.flow_units, (branches, units), strict=True)))

    def add_losses(self, branches: Indices, resistance: Floats) -> None:
        if self._resistance is None:
            self._resistance = np.zeros(len(self.branches))
        self._resistance[branches] = resistance

    def free_ratings(self, branches: Indices) -> None:
        """Whoever does so must state them as rows, or check them."""
        if not self._has_own_ratings:
            self._has_own_ratings = True
            self.branches = replace(self.branches, rating_mw=self.branches.rating_mw.copy())
        self.branches.rating_mw[branches] = np.inf

    def finished(self) -> Model:
        """Collective."""
        subgrid = self.subgrid
        heads, row_places = self._distinct_rows()
        halo, balances, row_nodes = add_nodes(subgrid.halo, heads)
        units = Variables.followed_by(*self._units)
        units = replace(units, low_mw=units.low_mw.copy(), high_mw=units.high_mw.copy())
        self._move_ratings(units)
        terms = NO_TERMS.followed_by(*self._terms)
        angles = NO_TERMS.followed_by(*self._angles)
        node = balances
        load_mw = subgrid.area.network.buses.shunt_mw
        if halo is not subgrid.halo:
            node = np.concatenate([balances, row_nodes[row_places]])
            units = replace(units, node=node[units.node])
            terms = replace(terms, row=node[terms.row])
            angles = Terms(node[angles.row], node[angles.at], angles.weight)
            load_mw = sum_at(balances, load_mw, halo.size)
        if self._loads:
            nodes, mw = map(np.concatenate, zip(*self._loads, strict=True))
            load_mw = load_mw + sum_at(node[nodes], mw, halo.size)
        keys = np.concatenate(self._keys) if self._keys else NO_HEADS.id
        slacks = np.concatenate(self._slacks) if self._slacks else NO_HANDLES
        return Model(
            subgrid,
            halo,
            balances,
            self.branches,
            self.devices,
            units,
            keys,
            slacks,
            terms,
            angles,
            load_mw,
            self.constant,
            self.flow_units,
            self._resistance,
        )

    def _move_ratings(self, units: Variables) -> None:
        switches = self.devices.switches
        branches, flows = (each[switches.stop - switches.start :] for each in self.flow_units)
        if len(branches):
            units.high_mw[flows] = self.branches.rating_mw[branches]
            units.low_mw[flows] = -self.branches.rating_mw[branches]
            self.free_ratings(branches)

    def _distinct_rows(self) -> tuple[Heads, Integers | slice]:
        """And the place among them of each row that was added."""
        heads = NO_HEADS.followed_by(*self._heads)
        if not self._has_references:
            return heads, slice(None)
        _, first, which = np.unique(heads.id, return_index=True, return_inverse=True)
        kept = np.sort(first)
        return heads.take(kept), np.searchsorted(kept, first[which])


def _spread(values: Any, like: Any, kind: type) -> Any:
    """Flat, with an entry for each of `like`."""
    spread: Any = np.empty(like.shape, kind)
    spread[...] = values
    return spread.ravel()
