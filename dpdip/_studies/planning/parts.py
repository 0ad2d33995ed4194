"""A program cut into runs of periods, one for each rank, and the way back from their solutions.

A rank has the units of its periods, and owns the rows whose last unit it has. The root owns the capacities and the
rows that are eliminated after them. Any other node that a rank has a term at is in its halo.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, indices
from dpdip._ipm.iterate import Iterate
from dpdip._ipm.problem import NO_LINES, Capacities, Problem, Terms, Units
from dpdip._kernels import graph
from dpdip._newton.frontal import Stage
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.halo import Halo
from dpdip._readers.linopy_model import Program
from dpdip._studies.planning.presolve import Entries, Presolve
from dpdip._studies.planning.structure import Structure


@dataclass(frozen=True)
class Part:
    """One rank's `Problem`, but for its communicator."""

    nodes: tuple[Integers, Indices, int, dict[int, Indices]]  # as a `Halo` takes them
    fields: dict[str, Any]

    def problem(self, comm: Communicator) -> Problem:
        return Problem(Halo(comm, *self.nodes), **self.fields)


@dataclass(frozen=True)
class PartSolution:
    power: Floats
    nodal: Floats  # at own nodes: the size of a capacity, and the price of a row
    limit_duals: Floats  # of the lower sides, and of the upper

    @classmethod
    def of(cls, point: Iterate) -> "PartSolution":
        limits = slice(len(point.power), len(point.power) + len(point.problem.capacities.share))  # type: ignore[union-attr]
        return cls(point.power, point.x[: point.halo.own], point.dual[:, limits])


@dataclass(frozen=True)
class _Places:
    """Where a part's things are in the program."""

    columns: Indices  # of its units, but for the slacks, which follow
    own_nodes: Indices
    limits: Indices


class Cut:
    """Nodes are numbered with the capacities first, then the rows, then one spare row for each rank."""

    def __init__(self, presolve: Presolve, structure: Structure, ranks: int) -> None:
        program, terms = presolve.program, structure.terms
        self._program, self._structure, self._ranks = program, structure, ranks
        self._capacities, self._rows = (
            indices(np.flatnonzero(structure.is_capacity)),
            indices(np.flatnonzero(structure.rows)),
        )
        self._is_unit = presolve.columns & ~structure.is_capacity
        self._rank = _rank_of_columns(program.period, self._is_unit, ranks)
        self._node_of_row = indices(len(self._capacities) - 1 + np.cumsum(structure.rows))
        self._node_of_column = indices(np.cumsum(structure.is_capacity) - 1)

        owner = np.zeros(len(structure.rows), np.intc)
        np.maximum.at(owner, terms.row, self._rank[terms.column])
        self._row_owner = owner * ~structure.is_last_row
        self._owner = indices(np.concatenate([0 * self._capacities, self._row_owner[self._rows], np.arange(ranks)]))
        stages = np.where(structure.is_last_row[self._rows], Stage.LAST_ROW, Stage.ROW)
        self._stage = np.concatenate([0 * self._capacities + Stage.CAPACITY, stages, [Stage.ROW] * ranks]).astype(
            np.uint8
        )
        self._power_unit, self._cost_unit, self._dearest = _units_of_measure(program, structure, presolve.columns)
        self.units = self._power_unit, self._cost_unit
        self._places: dict[int, _Places] = {}
        self.counts = {
            "rows": len(self._rows),
            "variables": int(self._is_unit.sum()),
            "capacities": len(self._capacities),
        }

    def parts(self) -> Iterator[tuple[int, Part]]:
        """Each rank with its part, the root last. It can be called once, since it lets the terms go."""
        terms, limits = vars(self._structure).pop("terms"), self._structure.limits
        rank_of_term = np.where(self._is_unit[terms.column], self._rank[terms.column], self._row_owner[terms.row])
        places = self._lay_out()
        self._unit = np.empty(len(self._is_unit), np.intc)  # each column's place in its part
        for each in places:
            self._unit[each.columns] = np.arange(len(each.columns), dtype=np.intc)
        by_rank = _by_key(rank_of_term, self._ranks)
        halos = [
            self._halo(rank, terms.take(by_rank[rank]), limits.capacity[each.limits])
            for rank, each in enumerate(places)
        ]
        for rank in reversed(range(self._ranks)):
            yield rank, self._part(rank, terms.take(by_rank[rank]), places[rank], halos)
        del self._program, self._unit

    def _lay_out(self) -> list[_Places]:
        """Each rank's. Units with two limits come first, then those with one."""
        (units,), limited = np.nonzero(self._is_unit), self._structure.limits.unit
        count = np.bincount(limited, minlength=len(self._is_unit))[units]
        units = units[graph.grouped(indices(2 - count), 3)[0]]
        groups = [_by_key(keys, self._ranks) for keys in (self._rank[units], self._owner, self._rank[limited])]
        return [
            _Places(indices(units[own]), indices(nodes), indices(kept))
            for own, nodes, kept in zip(*groups, strict=True)
        ]

    def _halo(self, rank: int, terms: Entries, limiting: Indices) -> Indices:
        is_used = np.zeros(len(self._owner), bool)
        is_used[self._node_of_row[terms.row]] = is_used[self._node_of_column[limiting]] = True
        is_used[self._node_of_column[terms.column[~self._is_unit[terms.column]]]] = True
        (nodes,) = is_used.nonzero()
        nodes = nodes[self._owner[nodes] != rank]
        return indices(nodes[np.lexsort((-nodes, self._owner[nodes]))])  # by owner, then by id

    def _part(self, rank: int, terms: Entries, places: _Places, halos: list[Indices]) -> Part:
        program, structure, unit = self._program, self._structure, self._unit
        own, columns, limits = places.own_nodes, places.columns, structure.limits.take(places.limits)
        nodes, local = np.concatenate([own, halos[rank]]), np.empty(len(self._owner), np.intc)
        local[nodes] = np.arange(len(nodes), dtype=np.intc)
        lent = {other: local[halo[self._owner[halo] == rank]] for other, halo in enumerate(halos)}
        shared = {other: ours for other, ours in lent.items() if len(ours) or other in self._owner[halos[rank]]}

        is_second = np.r_[False, limits.unit[1:] == limits.unit[:-1]][: len(limits)]
        order = np.lexsort((unit[limits.unit], is_second))
        self._places[rank], limits = replace(places, limits=places.limits[order]), limits.take(order)

        row_scale, size, price = structure.row_scale, self._power_unit, self._cost_unit
        weight = terms.weight * row_scale[terms.row]
        on_units, node = self._is_unit[terms.column], local[self._node_of_row[terms.row]]
        couplings = Terms(node, local[self._node_of_column[terms.column]], weight).take(~on_units)
        terminals = Terms(node, unit[terms.column], weight).take(on_units)
        terminals = terminals.take(graph.grouped(terminals.at, len(columns))[0])
        is_first = np.r_[True, terminals.at[1:] != terminals.at[:-1]][: len(terminals)]
        bus, gain = np.full(len(columns), len(own) - 1, np.intc), np.zeros(len(columns))  # by default at the spare row
        bus[terminals.at[is_first]], gain[terminals.at[is_first]] = terminals.row[is_first], terminals.weight[is_first]

        def described(at: Indices) -> list[Floats]:
            return [
                program.low[at] / size,
                program.high[at] / size,
                program.curvature[at] * size / price,
                program.slope[at] / price,
            ]

        owned = self._capacities if rank == 0 else self._capacities[:0]
        rows = self._rows[own[len(owned) : -1] - len(self._capacities)]  # the last node is the spare row
        low, high = (each[rows] * row_scale[rows] / self._power_unit for each in (program.row_low, program.row_high))
        balances, load, has_slack = local[self._node_of_row[rows]], np.zeros(len(nodes)), low < high
        load[balances] = np.where(has_slack, 0.0, low)
        nothing = np.zeros(len(rows))
        slacks = Units(balances, nothing - 1, low, high, nothing, nothing).take(has_slack)
        least, most, curvature, slope = described(owned)
        capacities = Capacities(
            self._stage[nodes],
            local[self._node_of_column[limits.capacity[: np.count_nonzero(~is_second)]]],
            limits.share,
            np.concatenate([limits.low / size, least]),
            np.concatenate([limits.high / size, most]),
            slope,
            curvature,
        )
        fields = {
            "balances": balances,
            "units": Units(bus, gain, *described(columns)).followed_by(slacks),
            "terminals": terminals.take(~is_first),
            "slacks": slice(len(columns), len(columns) + len(slacks)),
            "lines": NO_LINES,
            "limited": 0,
            "couplings": couplings,
            "anchors": own[:0],
            "braces": (own[:0], own[:0]),
            "load": load,
            "constant": program.constant * (rank == 0) / (self._cost_unit * self._power_unit),
            "cost_unit": self._cost_unit,
            "power_unit": self._power_unit,
            "dearest": self._dearest,
            "is_priced": True,
            "capacities": capacities,
            "imbalance_cost": 1 / row_scale[rows],
        }
        return Part((-1 - nodes.astype(np.int64), self._owner[nodes], len(own), shared), fields)

    def joined(self, solutions: list[PartSolution], is_priced: bool) -> tuple[Floats, Floats]:
        """The values of the presolved program's columns, and the duals of its rows."""
        structure, cost_unit = self._structure, self._cost_unit if is_priced else 1.0
        x, y, nodal = np.zeros(len(self._is_unit)), np.zeros(len(structure.rows)), np.zeros((len(self._owner), 2))
        duals, limits = np.zeros((2, len(structure.limits))), structure.limits
        for rank, found in enumerate(solutions):
            places = self._places[rank]
            x[places.columns], nodal[places.own_nodes] = found.power[: len(places.columns)], found.nodal
            duals[:, places.limits] = found.limit_duals
        x[self._capacities] = nodal[: len(self._capacities), 0]
        y[self._rows] = nodal[self._node_of_row[self._rows], 1] * structure.row_scale[self._rows]
        net = duals[0] - duals[1]
        for row, weight, pick in (
            (limits.low_row, limits.low_weight, np.maximum),
            (limits.high_row, limits.high_weight, np.minimum),
        ):
            y[row[row >= 0]] += (pick(net, 0.0) / weight)[row >= 0]
        return x * self._power_unit, y * cost_unit


def _rank_of_columns(period: Indices, is_unit: Mask, ranks: int) -> Indices:
    """Runs of about equal size. They end with a period, if there are enough of those."""
    rank, (units,) = np.zeros(len(period), np.intc), np.nonzero(is_unit)
    if ranks > 1 and len(units):
        units = units[np.argsort(period[units], kind="stable")]
        dates, place = period[units], np.arange(len(units))
        if np.count_nonzero(np.diff(dates)) > 2 * ranks:
            place = (np.searchsorted(dates, dates) + np.searchsorted(dates, dates, "right") - 1) // 2
        rank[units] = place * ranks // len(units)
    return rank


def _by_key(keys: Indices, count: int) -> list[Integers]:
    order, starts = graph.grouped(keys, count)
    return np.split(order, starts[1:-1])


def _units_of_measure(program: Program, structure: Structure, columns: Mask) -> tuple[float, float, float]:
    """A typical right-hand side, a typical cost for one period, and the dearest cost over that."""

    def typical(values: Floats) -> float:
        values = np.abs(values[np.isfinite(values) & (values != 0)])
        return float(np.median(values)) if len(values) else 0.0

    targets = (program.row_low * structure.row_scale)[structure.rows & (program.row_low == program.row_high)]
    power = typical(targets) or typical(np.concatenate([program.low[columns], program.high[columns]])) or 1.0
    costs = (np.abs(program.slope) + program.curvature * power) * columns
    periods = max(program.period.max(initial=0) + 1, 1)
    cost = max(typical(costs[~structure.is_capacity]), typical(costs[structure.is_capacity]) / periods) or 1.0
    return power, cost, max(float(costs.max(initial=0.0)) / cost, 1.0)
