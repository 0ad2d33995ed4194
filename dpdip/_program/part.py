"""One rank's part of a program in standard form:

    minimize    Σ ½ q p² + c p,  over its variables p and the capacities k that it owns
    subject to  A p + E k = b                  at each row, whose multiplier is y
                low ≤ p ≤ high,  and so for k
                low ≤ p - a k ≤ high           once or twice for each limited variable

A node is a capacity or a row. A row's terms may be spread over several ranks, of which one owns it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Bytes, Floats, Indices, Integers, Table, indices
from dpdip._program.program import Entries


@dataclass(frozen=True)
class Variables(Table):
    low: Floats
    high: Floats
    slope: Floats
    curvature: Floats

    def without_costs(self) -> "Variables":
        return replace(self, slope=np.zeros(len(self)), curvature=np.zeros(len(self)))


class ByColumns(NamedTuple):
    """A sparse matrix. Column j has the entries from start[j] up to start[j + 1]."""

    start: Indices
    node: Indices
    weight: Floats


class MovingLimits(NamedTuple):
    """The first limit of each limited variable, then the second of each that has two."""

    capacity: Indices  # the node of each limited variable's
    share: Floats  # a
    low: Floats
    high: Floats


class Nodes(NamedTuple):
    """As a `Halo` takes them. The own ones come first, led by the capacities."""

    ids: Integers
    owner: Indices
    own: int
    shared: dict[int, Indices]


@dataclass(frozen=True)
class Part:
    nodes: Nodes
    stage: Bytes  # of each node, in the order of elimination
    period: Indices  # of each node, or UNDATED
    variables: Variables  # those with two limits come first, then those with one
    capacities: Variables  # the own ones
    columns: ByColumns  # A
    couplings: Entries  # E, by nodes
    limits: MovingLimits
    keys: Indices  # of the variables, the limits and the own capacities: the same in any cut
    target: Floats  # b, at the own rows, and 0 at the other nodes
    violation_cost: Floats  # of 1 at each own row, in a program of least violation
    violation_unit: float  # what a cost of 1 stands for there
    constant: float
    cost_unit: float  # what a cost of 1 stands for in the user's program
    dearest: float  # the steepest slope of all ranks

    def for_least_violation(self) -> "Part":
        """Each own row gains a variable for its shortfall, and one for its surplus. Nothing else costs anything."""
        rows = np.arange(len(self.capacities), self.nodes.own, dtype=np.intc)
        count = 2 * len(rows)
        start = self.columns.start
        relief = Variables(np.zeros(count), np.full(count, np.inf), np.tile(self.violation_cost, 2), np.zeros(count))
        columns = ByColumns(
            start=indices(np.concatenate([start, start[-1] + 1 + np.arange(count)])),
            node=np.concatenate([self.columns.node, rows, rows]),
            weight=np.concatenate([self.columns.weight, np.repeat([1.0, -1.0], len(rows))]),
        )
        variables = self.variables.without_costs().followed_by(relief)
        capacities = self.capacities.without_costs()
        ids = self.nodes.ids[rows]  # which are negative, as no other key is
        keys = np.insert(self.keys, len(self.variables), np.concatenate([2 * ids, 2 * ids + 1]))
        part = replace(self, variables=variables, capacities=capacities, columns=columns, keys=keys)
        return replace(part, constant=0.0, cost_unit=self.violation_unit, dearest=1.0)

    def for_rays(self) -> "Part":
        """Its points are the directions in which a feasible point stays so, cut off at 1. A ray has a negative cost."""

        def directions(variables: Variables) -> Variables:
            is_straight = variables.curvature == 0
            low = np.where(is_straight & np.isinf(variables.low), -1.0, 0.0)
            high = np.where(is_straight & np.isinf(variables.high), 1.0, 0.0)
            return Variables(low, high, variables.slope, np.zeros(len(variables)))

        low, high = (np.where(np.isinf(side), side, 0.0) for side in (self.limits.low, self.limits.high))
        return replace(
            self,
            variables=directions(self.variables),
            capacities=directions(self.capacities),
            limits=self.limits._replace(low=low, high=high),
            target=np.zeros(len(self.target)),
            constant=0.0,
        )


class PartSolution(NamedTuple):
    variables: Floats
    capacities: Floats  # the own ones
    multipliers: Floats  # of the own rows
    limit_duals: Floats  # the net dual of each moving limit, which is positive at its upper side

    def without_duals(self) -> "PartSolution":
        return self._replace(multipliers=np.zeros_like(self.multipliers), limit_duals=np.zeros_like(self.limit_duals))
