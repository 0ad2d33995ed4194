"""`--newton schur`: the areas' condensed matrices, added up and factorized in a binary tree.

Each front of the tree joins two runs of ranks, eliminates the nodes that only they touch, and passes the rest up.
It is on the first rank of the second run, so no rank has more than one front, and the root has none.
"""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Bytes, Floats, Indices, Integers, indices
from dpdip._newton.frontal import FrontalLdl
from dpdip._newton.rows import Boundary
from dpdip._parallel.communicator import Communicator


@dataclass(frozen=True)
class Part:
    """Of the boundary matrix. Each node comes with the lowest and highest rank known to touch it."""

    ids: Integers  # a row's is negative
    lowest: Indices
    highest: Indices
    rows: Indices
    columns: Indices
    stage: Bytes | None = None  # of each node, where the blocks are single numbers


class _Uplink:
    """To the front above, on another rank. The part's `blocks` and `vector` go there, and the solution comes back."""

    def __init__(self, comm: Communicator, rank: int, part: Part, blocks: Floats, vector: Floats) -> None:
        comm.swap({rank: part}, ())
        self.send_blocks, self.send = comm.channel({rank: blocks}, {}), comm.channel({rank: vector}, {})
        self.receive = comm.channel({}, {rank: vector})


class _Front:
    """The sum of the parts of the ranks in `span`: this rank's `own`, if that comes here, then those of `sources`."""

    def __init__(self, comm: Communicator, own: Part | None, sources: list[int], span: range) -> None:
        received: dict[int, Part] = comm.swap({}, sources)
        parts = [*received.values(), *([own] if own else [])]
        ids, node = np.unique(np.concatenate([part.ids for part in parts]), return_inverse=True)
        lowest, highest = np.full(len(ids), comm.size, np.intc), np.zeros(len(ids), np.intc)
        np.minimum.at(lowest, node, np.concatenate([part.lowest for part in parts]))
        np.maximum.at(highest, node, np.concatenate([part.highest for part in parts]))
        nodes = np.split(indices(node), [len(parts[0].ids)])
        rows = np.concatenate([at[part.rows] for at, part in zip(nodes, parts, strict=True)])
        columns = np.concatenate([at[part.columns] for at, part in zip(nodes, parts, strict=True)])

        stages, stage = [part.stage for part in parts if part.stage is not None], None
        if stages:
            stage = np.zeros(len(ids), np.uint8)
            stage[node] = np.concatenate(stages)

        held = (lowest < span.start) | (highest >= span.stop)
        self.factor = factor = FrontalLdl(rows, columns, held, ids < 0, stage=stage)
        rest = None if stage is None else stage[held]
        self.rest = Part(ids[held], lowest[held], highest[held], *factor.complement_pattern, rest)

        self._blocks, self._parts = np.empty((len(rows), factor.complement.shape[1])), np.empty((len(node), 2))
        self._entry, self._vector = indices(2 * node[:, None] + [0, 1]).ravel(), np.empty((len(ids), 2))
        blocks, vectors = np.split(self._blocks, [len(parts[0].rows)]), np.split(self._parts, [len(parts[0].ids)])
        self.own_blocks, self.own_vector = blocks[1], vectors[1]
        self._gather_blocks = comm.channel({}, dict(zip(sources, blocks, strict=False)))
        theirs = dict(zip(sources, vectors, strict=False))
        self._gather, self._scatter = comm.channel({}, theirs), comm.channel(theirs, {})

    def factorize(self) -> None:
        self._gather_blocks()
        self.factor.factorize(self._blocks)

    def condense(self) -> None:
        self._gather()
        self._vector.ravel()[:] = np.bincount(self._entry, self._parts.ravel())
        self.factor.condense(self._vector)

    def expand(self) -> None:
        self.factor.expand(self._vector)
        self._parts.ravel()[:] = self._vector.ravel()[self._entry]
        self._scatter()


class Schur:
    """The matrix and the right-hand side are the sums of every rank's `blocks` and `vector`."""

    def __init__(self, comm: Communicator, own: Part, blocks: Floats, vector: Floats) -> None:
        self._blocks, self._vector = blocks, vector
        path = [range(comm.size)]  # from the top of the tree down to this rank
        while len(span := path[-1]) > 1:
            path.append(_halves(span)[comm.rank >= _host(span)])
        is_here = _host(path[-2]) == comm.rank
        self._leaf = None if is_here else _Uplink(comm, _host(path[-2]), own, blocks, vector)
        self._front, self._above = None, None
        for depth, span in enumerate(path[:-1]):
            if _host(span) == comm.rank:
                sources = [_host(half) for half in _halves(span)[: 2 - is_here]]
                self._front = front = _Front(comm, own if is_here else None, sources, span)
                if depth:
                    rest = front.rest, front.factor.complement, front.factor.condensed
                    self._above = _Uplink(comm, _host(path[depth - 1]), *rest)

    def factorize(self) -> None:
        if self._leaf:
            self._leaf.send_blocks()
        if front := self._front:
            if not self._leaf:
                front.own_blocks[...] = self._blocks
            front.factorize()
            if self._above:
                self._above.send_blocks()

    def solve(self) -> None:
        """Overwrites the vector with the solution."""
        if self._leaf:
            self._leaf.send()
        if front := self._front:
            if not self._leaf:
                front.own_vector[...] = self._vector
            front.condense()
            if self._above:
                self._above.send()
                self._above.receive()
            front.expand()
            if not self._leaf:
                self._vector[...] = front.own_vector
        if self._leaf:
            self._leaf.receive()


def _halves(span: range) -> tuple[range, range]:
    return span[: len(span) // 2], span[len(span) // 2 :]


def _host(span: range) -> int:
    return span[len(span) // 2]


class SchurOfRows:
    """For a boundary system that was made for an iteration. It is small, so all of it goes to the top."""

    def __init__(self, boundary: Boundary) -> None:
        self._boundary = boundary
        halo, comm = boundary.halo, boundary.halo.comm
        self._brought = halo.owner[boundary.coupling_columns] > comm.rank  # of two areas, the lower brings their ties
        rows = np.concatenate([boundary.block_rows, boundary.coupling_rows[self._brought]])
        columns = np.concatenate([boundary.block_columns, boundary.coupling_columns[self._brought]])
        lowest, highest = np.zeros(halo.size, np.intc), np.full(halo.size, comm.size - 1, np.intc)
        self._blocks, self._vector = np.empty((len(rows), 4)), np.empty((halo.size, 2))
        self._schur = Schur(comm, Part(halo.ids, lowest, highest, rows, columns), self._blocks, self._vector)

    def factorize(self) -> None:
        np.concatenate([self._boundary.block, self._boundary.coupling[self._brought]], out=self._blocks)
        self._schur.factorize()

    def solve(self, vector: Floats) -> bool:
        self._vector[: len(vector)], self._vector[len(vector) :] = vector, 0.0
        self._schur.solve()
        vector[...] = self._vector[: len(vector)]
        return True
