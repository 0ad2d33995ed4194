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

# Measured, for each pair of the nodes that a rank shares, or for each number of a front.
_TO_ASSEMBLE_A_PAIR = 60
_TO_SUBSTITUTE_A_NUMBER = 20
_BYTES_FOR_A_PAIR = 40  # the Schur complement, its pattern, and the leaf that it is put into
_BYTES_FOR_A_NUMBER = 16  # in the front, and as it arrives


class TreeWork(NamedTuple):
    """Along the longest path from a rank to the top."""

    factorization: float
    solve: float
    bytes: Floats  # by rank

    @classmethod
    def of(cls, shared: list[Indices]) -> "TreeWork":
        """Given the nodes that each rank has in common with any other."""
        tree = _Tree(shared)
        top = tree.subtree(range(len(shared)))
        return cls(top.factorization, top.solve, tree.bytes)


@dataclass
class _Subtree:
    nodes: Indices  # that it leaves
    holders: list[int]
    factorization: float
    solve: float


class _Tree:
    def __init__(self, shared: list[Indices]) -> None:
        self._shared = shared
        self.bytes = np.zeros(len(shared))
        size = max(nodes.max(initial=-1) for nodes in shared) + 1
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
            solve=max(first.solve, second.solve),
        )
        for shape in chain(len(nodes), int(is_pivot.sum()), joined.holders, span):
            self._add_front(joined, shape)
        return joined

    def _leaf(self, rank: int) -> _Subtree:
        pairs = len(self._shared[rank]) ** 2 / 2
        self.bytes[rank] += _BYTES_FOR_A_PAIR * pairs
        return _Subtree(self._shared[rank], [rank], _TO_ASSEMBLE_A_PAIR * pairs, 0.0)

    def _add_front(self, subtree: _Subtree, shape: Shape) -> None:
        subtree.holders = shape.crew
        subtree.factorization += shape.work()
        subtree.solve += _TO_SUBSTITUTE_A_NUMBER * shape.size * shape.pivots
        for rank, run in shape.runs().items():
            numbers = len(run) * (shape.size - (run.start + run.stop) / 2)
            self.bytes[rank] += _BYTES_FOR_A_NUMBER * numbers
