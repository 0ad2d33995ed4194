"""A program cut into a part for each rank, and the way back from their solutions.

A rank has the variables that placement.py gives it, and owns the rows of which no later rank has any. The root owns the
linking rows, and the capacities unless the cut is by regions. Any other node that a rank has a term at is in its halo.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Bytes, Floats, Indices, Integers, Mask, indices
from dpdip._kernels import graph
from dpdip._newton.elimination import Stage
from dpdip._parallel.communicator import Communicator
from dpdip._program.limits import NO_ROW, CapacityLimits
from dpdip._program.part import ByColumns, MovingLimits, Nodes, Part, PartSolution, Variables
from dpdip._program.placement import Incidence, place
from dpdip._program.presolve.stack import StandardForm
from dpdip._program.program import UNDATED, Entries, Meaning, Program, Solution
from dpdip._program.structure import find_linking_rows, find_row_periods

_ROOT = 0
_WIDEST_COSTS = 100.0  # a violation counts in the user's units, as far as those are within this factor of the typical


class Sizes(NamedTuple):
    rows: int
    variables: int
    capacities: int


class _Places(NamedTuple):
    """Where a part's things are in the whole."""

    columns: Indices
    own_nodes: Indices
    limits: Indices


class _Side(NamedTuple):
    """The rows from which the moving limits have their lower sides, or their upper ones."""

    sign: float  # of the net dual that presses on it
    limit: Indices
    row: Indices
    weight: Floats


class Cut:
    """Nodes are numbered with the capacities first, then the rows. It keeps only what it needs to join solutions."""

    def __init__(self, form: StandardForm, ranks: int) -> None:
        program = form.program
        self._ranks = ranks
        self._shape = program.matrix.shape
        self._limit_count = len(form.limits)
        self._sides = _sides_of(form.limits)
        is_row = ~form.limits.row_marks(len(program.row_low))
        self._capacities = indices(np.flatnonzero(form.is_capacity))
        self._rows = indices(np.flatnonzero(is_row))
        self._typical_row_unit = float(np.median(form.row_unit)) if len(form.row_unit) else 1.0
        self.sizes = Sizes(len(self._rows), form.first_slack - len(self._capacities), len(self._capacities))

        entries = program.entries()
        entries = entries.take(is_row[entries.row] & ~form.is_capacity[entries.column])
        slacks = entries.take(entries.column >= form.first_slack)
        entries = entries.take(entries.column < form.first_slack)
        is_linking = find_linking_rows(program, entries)
        is_variable = ~form.is_capacity
        is_variable[form.first_slack :] = False
        self._column_rank, capacity_owner = self._placed(form, entries.take(~is_linking[entries.row]), is_variable)
        row_owner = np.zeros(len(is_row), np.intc)
        np.maximum.at(row_owner, entries.row, self._column_rank[entries.column])
        row_owner[is_linking] = _ROOT
        self._column_rank[slacks.column] = row_owner[slacks.row]

        self._owner = np.concatenate([capacity_owner, row_owner[self._rows]])
        self._stage: Bytes = np.full(len(self._owner), Stage.POSITIVE, np.uint8)
        self._stage[len(self._capacities) :] = np.where(is_linking[self._rows], Stage.LAST_NEGATIVE, Stage.NEGATIVE)
        self._period = np.full(len(self._owner), UNDATED, np.intc)
        self._period[len(self._capacities) :] = find_row_periods(program)[self._rows]
        self._places = self._lay_out(form)

    def _placed(self, form: StandardForm, terms: Entries, is_variable: Mask) -> tuple[Indices, Indices]:
        """The rank of each column, and of each capacity."""
        rows, columns = self._shape
        if self._ranks == 1:
            return np.zeros(columns, np.intc), np.zeros(len(self._capacities), np.intc)
        limits = form.limits
        at_capacities = Entries(rows + self._node_of_capacity(limits.capacity), limits.variable, limits.share)
        is_capacity = np.arange(rows + len(self._capacities)) >= rows
        incidence = Incidence(terms.followed_by(at_capacities), is_capacity, form.program.period)
        placement = place(incidence, is_variable, self._ranks)
        return placement.column_rank, placement.capacity_rank[rows:]

    def _lay_out(self, form: StandardForm) -> list[_Places]:
        limits = form.limits
        (variables,) = np.nonzero(~form.is_capacity)
        limit_count = np.bincount(limits.variable, minlength=len(form.is_capacity))[variables]
        most_limited_first, _ = graph.grouped(indices(2 - limit_count), 3)
        variables = variables[most_limited_first]
        # The limits follow the order of their variables: the first of each, then the second.
        is_second = limits.is_second()
        has_second = np.roll(is_second, -1)
        limit_order, _ = graph.grouped(indices(np.select([has_second, is_second], [0, 2], 1)), 3)
        by_rank = zip(
            _grouped(self._column_rank[variables], self._ranks),
            _grouped(self._owner, self._ranks),
            _grouped(self._column_rank[limits.variable[limit_order]], self._ranks),
            strict=True,
        )
        return [
            _Places(indices(variables[own]), indices(nodes), indices(limit_order[at])) for own, nodes, at in by_rank
        ]

    def parts(self, form: StandardForm) -> Iterator[tuple[int, Part]]:
        """Each rank with its part, the root last. `form` is the one that was cut."""
        terms = self._terms_at_nodes(form)
        halos = self._halos(form, terms)
        for rank in reversed(range(self._ranks)):
            yield rank, self._part(form, rank, terms.pop(), halos)

    def shared_nodes(self, form: StandardForm) -> list[Indices]:
        """For each rank, its halo and its own nodes that are in another's."""
        halos = self._halos(form, self._terms_at_nodes(form))
        lent = np.unique(np.concatenate(halos))
        return [np.concatenate([lent[self._owner[lent] == rank], halo]) for rank, halo in enumerate(halos)]

    def _halos(self, form: StandardForm, terms: list["_Terms"]) -> list[Indices]:
        limiting = self._node_of_capacity(form.limits.capacity)
        return [self._halo(rank, terms[rank], limiting[places.limits]) for rank, places in enumerate(self._places)]

    def _node_of_capacity(self, columns: Indices) -> Indices:
        return indices(np.searchsorted(self._capacities, columns))

    def _terms_at_nodes(self, form: StandardForm) -> list["_Terms"]:
        """Each rank's. A capacity's term goes to the owner of its row."""
        node_of_row = np.full(self._shape[0], -1, np.intc)
        node_of_row[self._rows] = np.arange(len(self._capacities), len(self._owner))
        entries = form.program.entries()
        entries = Entries(node_of_row[entries.row], entries.column, entries.weight)
        entries = entries.take(entries.row >= 0)
        on_variables = entries.take(~form.is_capacity[entries.column])
        couplings = entries.take(form.is_capacity[entries.column])
        couplings = Entries(couplings.row, self._node_of_capacity(couplings.column), couplings.weight)
        by_rank = zip(
            _grouped(self._column_rank[on_variables.column], self._ranks),
            _grouped(self._owner[couplings.row], self._ranks),
            strict=True,
        )
        return [_Terms(on_variables.take(first), couplings.take(second)) for first, second in by_rank]

    def _halo(self, rank: int, terms: "_Terms", limiting: Indices) -> Indices:
        """By owner, and then by id."""
        is_used = np.zeros(len(self._owner), bool)
        for nodes in (terms.on_variables.row, terms.couplings.column, limiting):
            is_used[nodes] = True
        (halo,) = np.nonzero(is_used & (self._owner != rank))
        return indices(halo[np.lexsort((_ids(halo), self._owner[halo]))])

    def _part(self, form: StandardForm, rank: int, terms: "_Terms", halos: list[Indices]) -> Part:
        program = form.program
        places = self._places[rank]
        nodes = np.concatenate([places.own_nodes, halos[rank]])
        local = np.empty(len(self._owner), np.intc)  # each node's place in this part
        local[nodes] = np.arange(len(nodes), dtype=np.intc)
        capacities = self._capacities[places.own_nodes[places.own_nodes < len(self._capacities)]]
        own_rows = self._rows[places.own_nodes[len(capacities) :] - len(self._capacities)]
        target = np.zeros(len(nodes))
        target[len(capacities) : len(places.own_nodes)] = program.row_low[own_rows]
        limits = form.limits.take(places.limits)
        limited = len(limits) - np.count_nonzero(form.limits.is_second()[places.limits])
        limiting = local[self._node_of_capacity(limits.capacity[:limited])]
        costs = np.abs(program.slope) + program.curvature
        return Part(
            nodes=Nodes(_ids(nodes), self._owner[nodes], len(places.own_nodes), self._shared(rank, halos, local)),
            stage=self._stage[nodes],
            period=self._period[nodes],
            variables=_variables(program, places.columns),
            capacities=_variables(program, capacities),
            columns=self._by_columns(terms.on_variables, places.columns, local),
            couplings=Entries(local[terms.couplings.row], local[terms.couplings.column], terms.couplings.weight),
            limits=MovingLimits(limiting, limits.share, limits.low, limits.high),
            keys=np.concatenate([places.columns, self._shape[1] + places.limits, capacities]),
            target=target,
            violation_cost=(form.row_unit[own_rows] / self._typical_row_unit).clip(1 / _WIDEST_COSTS, _WIDEST_COSTS),
            violation_unit=self._typical_row_unit,
            constant=program.constant if rank == _ROOT else 0.0,
            cost_unit=form.cost_unit,
            dearest=float(costs.max(initial=1.0)),
        )

    def _shared(self, rank: int, halos: list[Indices], local: Indices) -> dict[int, Indices]:
        """For each neighbour, the own nodes that are in its halo. One that only lends to this rank has none."""
        lenders = set(self._owner[halos[rank]].tolist())
        lent = {other: local[halo[self._owner[halo] == rank]] for other, halo in enumerate(halos)}
        return {other: nodes for other, nodes in lent.items() if len(nodes) or other in lenders}

    def _by_columns(self, terms: Entries, columns: Indices, local: Indices) -> ByColumns:
        position = np.empty(self._shape[1], np.intc)
        position[columns] = np.arange(len(columns), dtype=np.intc)
        order, start = graph.grouped(position[terms.column], len(columns))
        return ByColumns(indices(start), local[terms.row[order]], terms.weight[order])

    def joined(self, parts: list[PartSolution], meaning: Meaning) -> Solution:
        """A solution of the standard form."""
        x = np.zeros(self._shape[1])
        y = np.zeros(self._shape[0])
        nodal = np.zeros(len(self._owner))
        limit_duals = np.zeros(self._limit_count)
        for places, found in zip(self._places, parts, strict=True):
            x[places.columns] = found.variables[: len(places.columns)]  # without the relief of a least violation
            nodal[places.own_nodes] = np.concatenate([found.capacities, found.multipliers])
            limit_duals[places.limits] = found.limit_duals
        x[self._capacities] = nodal[: len(self._capacities)]
        y[self._rows] = nodal[len(self._capacities) :]
        for side in self._sides:
            y[side.row] += (side.sign * limit_duals[side.limit]).clip(min=0) * -side.sign / side.weight
        return Solution(x, y, meaning)


def hand_out(comm: Communicator, parts: Iterator[tuple[int, Part]] | None) -> Part:
    """Collective. Only the root has the `parts`."""
    if parts is None:
        received: dict[int, Part] = comm.swap({}, [_ROOT])
        return received[_ROOT]
    for rank, part in parts:
        if rank != comm.rank:
            comm.swap({rank: part}, ())
    return part


class _Terms(NamedTuple):
    """One rank's, with the rows numbered as nodes."""

    on_variables: Entries
    couplings: Entries  # their capacities are numbered as nodes too


def _ids(nodes: Indices | Integers) -> Integers:
    """To the boundary tree, a node with a negative id has one unknown."""
    return -1 - nodes.astype(np.int64)


def _variables(program: Program, columns: Indices) -> Variables:
    return Variables(program.low[columns], program.high[columns], program.slope[columns], program.curvature[columns])


def _sides_of(limits: CapacityLimits) -> list[_Side]:
    sides = []
    for sign, rows, weight in [(-1.0, limits.low_row, limits.low_weight), (1.0, limits.high_row, limits.high_weight)]:
        has_row = rows != NO_ROW
        sides.append(_Side(sign, indices(np.flatnonzero(has_row)), rows[has_row], weight[has_row]))
    return sides


def _grouped(keys: Indices, count: int) -> list[Integers]:
    """The places that have each key."""
    order, starts = graph.grouped(keys, count)
    return np.split(order, starts[1:-1])
