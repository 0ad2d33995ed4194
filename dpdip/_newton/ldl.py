"""A sparse symmetric matrix of 2×2 blocks that factorizes in place, wholly or up to a Schur complement."""

from abc import ABC, abstractmethod

import numpy as np

from dpdip._arrays import Bytes, Floats, Indices, Mask, indices
from dpdip._kernels import graph, ldl, ordering

_CHUNK = 2048  # columns whose part of the factor fits a core's own cache


class Blocks:
    """Where a matrix's terms go. `values` has a row of four numbers for each slot. The first two numbers of a
    diagonal block are sums over its whole column of blocks: ldl.h says why."""

    values: Floats
    diagonal: Indices  # the slot of each node
    slots: Indices  # of each edge (first, second) that the matrix was made with
    is_turned: Mask  # whether that slot holds the block at (second, first)


class Factor(Blocks, ABC):
    """Eliminates all but the `held` nodes. `values` has spare slots after its `entries`, for the caller."""

    entries: int
    held: Indices
    complement: Floats  # after `factorize`, blocks that add up to the Schur complement's lower triangle
    condensed: Floats
    held_stage: Bytes | None = None  # where the blocks are single numbers

    def add(self, edges: slice, blocks: Floats) -> None:
        ldl.add_blocks(self.values, self.slots[edges], self.is_turned[edges].view(np.uint8), blocks)

    @abstractmethod
    def complement_pattern(self) -> tuple[Indices, Indices]:
        """The (row, column) of each block of `complement`, as places in `held`."""

    @abstractmethod
    def factorize(self) -> None: ...

    @abstractmethod
    def condense(self, vector: Floats) -> None:
        """A right-hand side, into `condensed`. Overwrite that with the held nodes' solution, then `expand`."""

    @abstractmethod
    def expand(self, vector: Floats) -> None:
        """Put the solution into the vector that was condensed."""


class Analysis:
    """The order of elimination and the factor's pattern, as ldl.h takes them."""

    def __init__(self, first: Indices, second: Indices, held: Mask) -> None:
        size = len(held)
        indptr, neighbours = graph.adjacency(size, first, second)
        self.order = ordering.minimum_degree(indptr, neighbours, held.view(np.uint8))
        self.eliminated = size - int(np.count_nonzero(held))
        if size > _CHUNK:
            ordering.localize(indptr, neighbours, self.order, self.eliminated, _CHUNK)
        self.position = np.empty(size, np.intc)
        self.position[self.order] = np.arange(size, dtype=np.intc)
        self.start, self.row = ldl.fill_pattern(indptr, neighbours, self.order, self.position, self.eliminated)
        self._supernodes, self._targets = ldl.plan_updates(self.start, self.row, self.eliminated)
        self.diagonal = self.start.take(self.position)
        self.slots, self.is_turned = ldl.locate(self.start, self.row, self.position, first, second)
        self.complement = slice(int(self.start[self.eliminated]), len(self.row))

    def bind(self, nodes: Indices, values: Floats, work: Floats) -> ldl.Numeric:
        return ldl.Numeric(self._supernodes, self.start, self.row, self._targets, self.eliminated, nodes, values, work)

    def complement_places(self) -> tuple[Indices, Indices]:
        """The (row, column) of each slot of `complement`, as places in `order`."""
        held = np.arange(self.eliminated, len(self.order), dtype=np.intc)
        return self.row[self.complement], held.repeat(np.diff(self.start[self.eliminated :]))


class BlockLdl(Factor):
    """By sparse supernodes, which suits one grid. It leaves the vector that it condenses as it was."""

    def __init__(self, first: Indices, second: Indices, held: Mask, spare: int = 0) -> None:
        self._analysis = plan = Analysis(first, second, held)
        self.diagonal = plan.diagonal
        self.slots = plan.slots
        self.is_turned = plan.is_turned
        self.entries = len(plan.row)
        self.held = plan.order[plan.eliminated :]
        self.values = np.zeros((self.entries + spare, 4))
        self.complement = self.values[plan.complement]
        work = np.empty((len(held), 2))
        self._kernel = plan.bind(plan.order[None], self.values, work)
        self.condensed = work[plan.eliminated :]

    def complement_pattern(self) -> tuple[Indices, Indices]:
        rows, columns = self._analysis.complement_places()
        return indices(rows - self._analysis.eliminated), indices(columns - self._analysis.eliminated)

    def factorize(self) -> None:
        self._kernel.factorize()

    def condense(self, vector: Floats) -> None:
        self._kernel.forward(vector)

    def expand(self, vector: Floats) -> None:
        self._kernel.backward(vector)
