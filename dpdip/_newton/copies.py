"""The Newton matrix of a horizon: a copy of one pattern for each period, and the rows that link them.

The copies share one ordering and one symbolic analysis, and each is factorized with its own numbers. What they
leave is ordered by nested dissection in space and time, and factorized by dense fronts.
"""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, Table, indices
from dpdip._newton.dissection import dissect, time_levels
from dpdip._newton.frontal import FrontalLdl
from dpdip._newton.ldl import Analysis, Factor


@dataclass(frozen=True)
class Dates(Table):
    """Of nodes. One that `is_link` has terms in its own period and in the one before."""

    thing: Indices  # the same number in every period
    period: Indices  # counted from the rank's first
    is_row: Mask
    is_link: Mask


class CopiesLdl(Factor):
    """It may hold more nodes than it is asked to, where eliminating them would join every period's boundary."""

    def __init__(self, dates: Dates, first: Indices, second: Indices, held: Mask, spare: int) -> None:
        dates = dates.take(slice(len(held)))
        is_inner = ~(dates.is_link[first] & dates.is_link[second])
        inner = np.flatnonzero(is_inner)
        links = np.flatnonzero(~is_inner)
        node, period, ends = _one_period(dates, first[inner], second[inner])
        count = len(node)
        some = node.max(axis=0)
        is_port = dates.is_link[some]
        is_boundary = (held[node] & (node >= 0)).any(axis=0)
        level, rank, top = dissect(*ends, is_port, is_boundary & ~is_port, dates.is_row[some], count)

        plan = Analysis(*ends, is_port | is_boundary | (level > 0))
        ordered = node.take(plan.order, axis=1)
        size = len(plan.row)
        linking = np.flatnonzero(dates.is_link)
        self.entries = count * size + len(linking) + len(links)
        if self.entries + spare >= 2**30:
            raise MemoryError("the factor has too many entries")
        own_slots = np.arange(count * size, self.entries, dtype=np.intc)
        self.diagonal = np.empty(len(held) + 1, np.intc)  # the last is for the nodes that a period lacks
        self.diagonal[node] = plan.diagonal + size * np.arange(count, dtype=np.intc)[:, None]
        self.diagonal = self.diagonal[:-1]
        self.slots = np.empty(len(first), np.intc)
        self.diagonal[linking] = own_slots[: len(linking)]
        self.slots[links] = own_slots[len(linking) :]
        self.is_turned = np.zeros(len(first), bool)
        self.slots[inner] = plan.slots + np.intc(size) * period
        self.is_turned[inner] = plan.is_turned
        self.values = np.zeros((self.entries + spare, 4))
        self._copies = plan.bind(ordered, self.values, np.empty((len(some), 2)))

        # What the copies leave, by level. Within one, the buses come before the links that then cut their window.
        left = plan.order[plan.eliminated :]
        left = left[~is_port[left]]
        nodes = np.concatenate([node[:, left].ravel(), linking])
        steps = np.concatenate([np.tile(2 * level[left], count), 2 * time_levels(count)[dates.period[linking]] + 1])
        ranks = np.concatenate([np.tile(rank[left], count), dates.thing[linking]])
        order = np.lexsort((ranks, steps))
        order = order[nodes[order] >= 0]
        self._rest = np.sort(nodes[order])
        place = np.full(len(held) + 1, -1, np.intc)
        place[self._rest] = np.arange(len(self._rest), dtype=np.intc)
        is_kept = held[nodes[order]] | (steps[order] > 2 * top)
        kept = np.zeros(len(self._rest), bool)
        kept[place[nodes[order[is_kept]]]] = True

        rows, columns = (place[ordered[:, places].ravel()] for places in plan.complement_places())
        slots = (
            np.arange(size, dtype=np.intc)[plan.complement] + size * np.arange(count, dtype=np.intc)[:, None]
        ).ravel()
        there = np.flatnonzero(np.minimum(rows, columns) >= 0)
        self._fronts = FrontalLdl(
            np.concatenate([rows[there], place[linking], place[first[links]]]),
            np.concatenate([columns[there], place[linking], place[second[links]]]),
            kept,
            dates.is_row[self._rest],
            place[nodes[order[~is_kept]]],
            np.concatenate([slots[there], own_slots]),
        )
        self.held = self._rest[self._fronts.held].astype(np.intc)
        self.complement = self._fronts.complement
        self._vector = np.empty((len(self._rest), 2))
        self.condensed = self._fronts.condensed

    def complement_pattern(self) -> tuple[Indices, Indices]:
        return self._fronts.complement_pattern

    def factorize(self) -> None:
        self._copies.factorize()
        self._fronts.factorize(self.values)

    def condense(self, vector: Floats) -> None:
        self._copies.forward_each(vector)
        self._fronts.condense(vector.take(self._rest, 0, self._vector, "clip"))

    def expand(self, vector: Floats) -> None:
        self._fronts.expand(self._vector)
        vector.view(complex)[self._rest] = self._vector.view(complex)  # a node's two numbers at once
        self._copies.backward_each(vector)


def _one_period(dates: Dates, first: Indices, second: Indices) -> tuple[Indices, Indices, tuple[Indices, Indices]]:
    """The graph of all periods laid over each other, in which a link is a port of each period that it touches.
    Returns each period's node, or -1, for each of its nodes; then the period and the ends of each edge."""
    plain = np.flatnonzero(~dates.is_link)
    period = np.minimum(dates.period[first], dates.period[second])
    code = 2 * dates.thing + dates.period
    keys = [2 * dates.thing[plain], code[first] - period, code[second] - period]
    is_used = np.zeros(2 * dates.thing.max() + 2, bool)
    for each in keys:
        is_used[each] = True
    number = np.cumsum(is_used, dtype=np.intc) - np.intc(1)
    own, start, end = (number[each] for each in keys)
    node = np.full((dates.period[plain].max() + 1, number[-1] + 1), -1, np.intc)
    node[dates.period[plain], own] = indices(plain)
    node[period, start] = first
    node[period, end] = second
    return node, period, (start, end)
