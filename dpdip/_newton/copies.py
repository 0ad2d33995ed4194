"""The Newton matrix of a horizon: a copy of one pattern for each period, and the rows that link them.

The copies share one ordering and one symbolic analysis, and each is factorized with its own numbers. What they
leave is ordered by nested dissection in space and time, and factorized by dense fronts.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, Table, indices
from dpdip._newton.dissection import dissect, time_levels
from dpdip._newton.frontal import FrontalLdl
from dpdip._newton.ldl import Analysis, Factor

_ABSENT = -1  # a period lacks this node. As an index, it goes to a spare place at the end
_MOST_ENTRIES = 2**30  # the kernels count in ints


@dataclass(frozen=True)
class Dates(Table):
    """Of nodes. One that `is_link` has terms in its own period and in the one before, which may be the last."""

    thing: Indices  # the same number in every period
    period: Indices  # counted from the rank's first
    is_row: Mask
    is_link: Mask


class _Pattern(NamedTuple):
    """The graphs of all periods, laid over each other. A link is a port of both the periods that it touches."""

    node: Indices  # for each period and each place in the pattern
    edge_period: Indices
    edge_places: tuple[Indices, Indices]

    @property
    def periods(self) -> int:
        return len(self.node)


class _Rest(NamedTuple):
    """The nodes that the copies leave, in the order of their elimination."""

    nodes: Integers
    is_held: Mask


class CopiesLdl(Factor):
    """It may hold more nodes than it is asked to, where eliminating them would join every period's boundary.

    Its values are those of each copy in turn, then the links' diagonal, then the edges between two links.
    """

    def __init__(self, dates: Dates, first: Indices, second: Indices, held: Mask, spare: int) -> None:
        dates = dates.take(slice(len(held)))
        joins_links = dates.is_link[first] & dates.is_link[second]
        pattern = _overlaid(dates, first[~joins_links], second[~joins_links])

        example = pattern.node.max(axis=0)  # of a node at each place
        is_port = dates.is_link[example]
        is_boundary = (held[pattern.node] & (pattern.node != _ABSENT)).any(axis=0)
        is_row = dates.is_row[example]
        level, rank, top = dissect(*pattern.edge_places, is_port, is_boundary & ~is_port, is_row, pattern.periods)
        plan = Analysis(*pattern.edge_places, is_port | is_boundary | (level > 0))

        links = np.flatnonzero(dates.is_link)
        self._give_slots(pattern, plan, len(held), links, joins_links, spare)
        in_plans_order = pattern.node.take(plan.order, axis=1)
        self._copies = plan.bind(in_plans_order, self.values, np.empty((len(example), 2)))

        left = plan.order[plan.eliminated :]
        left = left[~is_port[left]]
        rest = _ordered_rest(dates, pattern.node[:, left], level[left], rank[left], top, held)
        self._rest = np.sort(rest.nodes)
        among_links = np.concatenate([links, first[joins_links]]), np.concatenate([links, second[joins_links]])
        self._fronts = self._fronts_for(rest, dates, plan, in_plans_order, among_links)
        self._vector = np.empty((len(self._rest), 2))
        self.held = self._rest[self._fronts.held].astype(np.intc)
        self.complement = self._fronts.complement
        self.condensed = self._fronts.condensed

    def _give_slots(
        self, pattern: _Pattern, plan: Analysis, nodes: int, links: Integers, joins_links: Mask, spare: int
    ) -> None:
        """Set where each node's and each edge's block is among the values."""
        copy_size = np.intc(len(plan.row))
        copies_end = pattern.periods * int(copy_size)
        links_end = copies_end + len(links)
        self.entries = links_end + int(np.count_nonzero(joins_links))
        if self.entries + spare >= _MOST_ENTRIES:
            raise MemoryError("the factor has too many entries")
        self.values = np.zeros((self.entries + spare, 4))

        diagonal = np.empty(nodes + 1, np.intc)
        diagonal[pattern.node] = plan.diagonal + copy_size * np.arange(pattern.periods, dtype=np.intc)[:, None]
        diagonal[links] = np.arange(copies_end, links_end)
        self.diagonal = diagonal[:nodes]

        self.slots = np.empty(len(joins_links), np.intc)
        self.slots[~joins_links] = plan.slots + copy_size * pattern.edge_period
        self.slots[joins_links] = np.arange(links_end, self.entries)
        self.is_turned = np.zeros(len(joins_links), bool)
        self.is_turned[~joins_links] = plan.is_turned

    def _fronts_for(
        self, rest: _Rest, dates: Dates, plan: Analysis, in_plans_order: Indices, among_links: tuple[Integers, Integers]
    ) -> FrontalLdl:
        """Their matrix is the sum of the copies' Schur complements, and of the entries `among_links`."""
        place = np.full(len(dates) + 1, _ABSENT, np.intc)
        place[self._rest] = np.arange(len(self._rest), dtype=np.intc)
        is_held = np.zeros(len(self._rest), bool)
        is_held[place[rest.nodes]] = rest.is_held

        periods = len(in_plans_order)
        copy_size = len(plan.row)
        rows, columns = (place[in_plans_order[:, places].ravel()] for places in plan.complement_places())
        in_one_copy = np.arange(copy_size, dtype=np.intc)[plan.complement]
        slots = (in_one_copy + copy_size * np.arange(periods, dtype=np.intc)[:, None]).ravel()
        is_there = np.minimum(rows, columns) != _ABSENT
        return FrontalLdl(
            np.concatenate([rows[is_there], place[among_links[0]]]),
            np.concatenate([columns[is_there], place[among_links[1]]]),
            is_held,
            dates.is_row[self._rest],
            place[rest.nodes[~rest.is_held]],
            np.concatenate([slots[is_there], np.arange(periods * copy_size, self.entries, dtype=np.intc)]),
        )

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


def _overlaid(dates: Dates, first: Indices, second: Indices) -> _Pattern:
    """Each thing has two possible places: as it is in an edge's own period, and as a link of the next.

    An edge has the period of its end that is no link. In a cycle, the first period is next after the last.
    """
    plain = np.flatnonzero(~dates.is_link)
    edge_period = dates.period[np.where(dates.is_link[first], second, first)]
    plain_key = 2 * dates.thing[plain]
    first_key = 2 * dates.thing[first] + (dates.period[first] != edge_period)
    second_key = 2 * dates.thing[second] + (dates.period[second] != edge_period)

    is_used = np.zeros(2 * dates.thing.max() + 2, bool)
    for keys in (plain_key, first_key, second_key):
        is_used[keys] = True
    place = np.cumsum(is_used, dtype=np.intc) - np.intc(1)

    node = np.full((dates.period[plain].max() + 1, place[-1] + 1), _ABSENT, np.intc)
    node[dates.period[plain], place[plain_key]] = indices(plain)
    node[edge_period, place[first_key]] = first
    node[edge_period, place[second_key]] = second
    return _Pattern(node, edge_period, (place[first_key], place[second_key]))


def _ordered_rest(dates: Dates, buses: Indices, level: Integers, rank: Integers, top: int, held: Mask) -> _Rest:
    """By level of the dissection. Within one, the `buses` of every period come before the links that cut their window.

    Whatever lies above the `top` level is held too.
    """
    periods = len(buses)
    links = np.flatnonzero(dates.is_link)
    nodes = np.concatenate([buses.ravel(), links])
    turn = np.concatenate([np.tile(2 * level, periods), 2 * time_levels(periods)[dates.period[links]] + 1])
    within_turn = np.concatenate([np.tile(rank, periods), dates.thing[links]])
    order = np.lexsort((within_turn, turn))
    order = order[nodes[order] != _ABSENT]
    return _Rest(nodes[order], held[nodes[order]] | (turn[order] > 2 * top))
