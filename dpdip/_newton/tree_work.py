"""What the boundary tree would take, from the nodes that each rank shares.

Work is in the time of one product. All fronts count as dense, as those of dense_tree.py are.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices
from dpdip._newton.dense_tree import chain
from dpdip._newton.shared_front import Shape
from dpdip._newton.tree import halves

# Estimates. benchmarks/long_solves.py checks the forecasts that they add up to.
_TO_ASSEMBLE_A_PAIR = 60  # of the nodes that a rank shares
_BYTES_FOR_A_PAIR = 40  # the rank's Schur complement, its pattern, and the leaf that it is put into
_BYTES_FOR_A_NUMBER = 16  # of a front, which is held once in the front and once in the message that brings it


class TreeWork(NamedTuple):
    """Joins that lie side by side run at once, so only the longest path from a rank to the top takes time."""

    factorization: float
    entries: int  # of L on that path, which each solve passes through
    bytes: Floats  # by rank

    @property
    def ranks(self) -> int:
        return len(self.bytes)

    @classmethod
    def of(cls, shared: list[Indices]) -> "TreeWork":
        """Given the nodes that each rank has in common with any other."""
        tree = _Tree(shared)
        top = tree.subtree(range(len(shared)))
        return cls(top.factorization, top.entries, tree.bytes)


@dataclass
class _Subtree:
    nodes: Indices  # that are left for the joins above it
    holders: list[int]  # the ranks that have those nodes' columns
    factorization: float
    entries: int


class _Tree:
    def __init__(self, shared: list[Indices]) -> None:
        self._shared = shared
        self.bytes = np.zeros(len(shared))
        size = max(nodes.max(initial=-1) for nodes in shared) + 1
        # The lowest and the highest rank that has each node. The first join to span both eliminates it.
        self._first_rank = np.zeros(size, np.intc)
        self._last_rank = np.zeros(size, np.intc)
        for rank, nodes in enumerate(shared):
            self._last_rank[nodes] = rank
        for rank, nodes in reversed(list(enumerate(shared))):
            self._first_rank[nodes] = rank

    def subtree(self, span: range) -> _Subtree:
        if len(span) == 1:
            return self._leaf(span.start)
        first, second = map(self.subtree, halves(span))
        nodes = np.union1d(first.nodes, second.nodes)
        is_pivot = (self._first_rank[nodes] >= span.start) & (self._last_rank[nodes] < span.stop)
        joined = _Subtree(
            nodes=nodes[~is_pivot],
            holders=second.holders + first.holders,
            factorization=max(first.factorization, second.factorization),
            entries=max(first.entries, second.entries),
        )
        for shape in chain(len(nodes), int(is_pivot.sum()), joined.holders, span):
            self._add_front(joined, shape)
        return joined

    def _leaf(self, rank: int) -> _Subtree:
        pairs = len(self._shared[rank]) ** 2 / 2
        self.bytes[rank] += _BYTES_FOR_A_PAIR * pairs
        return _Subtree(self._shared[rank], holders=[rank], factorization=_TO_ASSEMBLE_A_PAIR * pairs, entries=0)

    def _add_front(self, subtree: _Subtree, shape: Shape) -> None:
        subtree.holders = shape.crew
        subtree.factorization += shape.work()
        subtree.entries += shape.size * shape.pivots
        for rank, run in shape.runs().items():
            mean_height = shape.size - (run.start + run.stop) / 2  # of its columns, from the diagonal down
            self.bytes[rank] += _BYTES_FOR_A_NUMBER * len(run) * mean_height
