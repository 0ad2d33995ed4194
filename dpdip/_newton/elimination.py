"""The pattern of a matrix of single numbers, and the fill and the work that an order of elimination leaves."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Bytes, Indices, indices
from dpdip._kernels import fronts, graph


class Stage(IntEnum):
    """The sign of a pivot. Where the fill is the same, a later stage waits for the terms that make it large."""

    NEGATIVE = 0  # and sparse
    POSITIVE = 1
    LAST_NEGATIVE = 2  # one that is dense, or has no diagonal of its own: it waits for all others


class Pattern(NamedTuple):
    """The neighbours of node i are those from indptr[i] up to indptr[i + 1]."""

    indptr: Indices
    neighbours: Indices

    @classmethod
    def of(cls, size: int, first: Indices, second: Indices) -> "Pattern":
        return cls(*graph.adjacency(size, first, second))

    def within(self, nodes: Indices) -> "Pattern":
        """Of these nodes alone, numbered in their order."""
        starts, ends = self._edges_from(nodes)
        ends = self._places(nodes)[ends]
        return Pattern.of(len(nodes), starts[ends > starts], ends[ends > starts])

    def around(self, nodes: Indices) -> tuple["Pattern", Indices]:
        """The edges that these nodes have. Their other neighbours are numbered after them, and all are returned."""
        starts, ends = self._edges_from(nodes)
        everyone = np.concatenate([nodes, np.unique(ends[self._places(nodes)[ends] < 0])])
        ends = self._places(everyone)[ends]
        return Pattern.of(len(everyone), starts[ends > starts], ends[ends > starts]), everyone

    def least_of_neighbours(self, values: Indices) -> Indices:
        """A node that has none gets the largest number there is."""
        none = np.intc(np.iinfo(np.intc).max)
        least = np.minimum.reduceat(np.append(values[self.neighbours], none), self.indptr)[:-1]
        return np.where(np.diff(self.indptr) > 0, least, none)

    def _edges_from(self, nodes: Indices) -> tuple[Indices, Indices]:
        """Each one's place in `nodes`, and its other end."""
        degrees = self.indptr[nodes + 1] - self.indptr[nodes]
        starts = np.repeat(np.arange(len(nodes), dtype=np.intc), degrees)
        shift = self.indptr[nodes] - (np.cumsum(degrees, dtype=np.intc) - degrees)
        return starts, self.neighbours[np.arange(len(starts), dtype=np.intc) + shift[starts]]

    def _places(self, nodes: Indices) -> Indices:
        place = np.full(len(self.indptr) - 1, -1, np.intc)
        place[nodes] = np.arange(len(nodes), dtype=np.intc)
        return place


class Elimination:
    """The nodes that are not in the `order` are held, and follow it. `parent` and `below` go by places in the whole."""

    def __init__(self, pattern: Pattern, order: Indices, stage: Bytes) -> None:
        size = len(stage)
        self.pattern = pattern
        self.eliminated = len(order)
        place = np.full(size, size, np.intc)
        place[order] = np.arange(len(order), dtype=np.intc)
        (held,) = np.nonzero(place == size)
        #: By node, where the fill leaves a choice. Those that the same early nodes touch get their updates in runs.
        self.preference = (stage.astype(np.int64) << 32) + pattern.least_of_neighbours(place)
        self.order = indices(np.concatenate([order, held[np.argsort(self.preference[held], kind="stable")]]))
        self.parent = fronts.tree(*pattern, self.order, size)
        self.below = fronts.heights(*pattern, self.order, self.parent, np.ones(size, np.uint8))
        self.products = float(np.square(self.below[: len(order)], dtype=float).sum() / 2)
