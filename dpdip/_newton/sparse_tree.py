"""The boundary tree where the areas' matrices are sparse, as for a horizon that is cut in space.

Each join is on the first rank of its second half, so no rank has more than one, and the root has none.
"""

import numpy as np

from dpdip._arrays import Floats, indices
from dpdip._newton.elimination import Pattern
from dpdip._newton.frontal import FrontalLdl
from dpdip._newton.supernodal import SupernodalLdl
from dpdip._newton.tree import BoundaryBlocks, halves, joins_above
from dpdip._newton.windows import Graph, best_elimination
from dpdip._parallel.communicator import Communicator


class _Uplink:
    """To the join above, on another rank. The part's `blocks` and `vector` go there, and the solution comes back."""

    def __init__(self, comm: Communicator, rank: int, part: BoundaryBlocks, blocks: Floats, vector: Floats) -> None:
        comm.swap({rank: part}, ())
        self.send_blocks = comm.channel({rank: blocks}, {})
        self.send = comm.channel({rank: vector}, {})
        self.receive = comm.channel({}, {rank: vector})


class _Join:
    """The sum of two parts: this rank's `own`, if that comes here, then those of `sources`."""

    def __init__(self, comm: Communicator, own: BoundaryBlocks | None, sources: list[int], depth: int) -> None:
        received: dict[int, BoundaryBlocks] = comm.swap({}, sources)
        parts = [*received.values(), *([own] if own else [])]
        ids, node = np.unique(np.concatenate([part.ids for part in parts]), return_inverse=True)
        depths = np.empty(len(ids), np.intc)
        depths[node] = np.concatenate([part.depth for part in parts])
        nodes = np.split(indices(node), [len(parts[0].ids)])
        rows = np.concatenate([at[part.rows] for at, part in zip(nodes, parts, strict=True)])
        columns = np.concatenate([at[part.columns] for at, part in zip(nodes, parts, strict=True)])

        stages = [part.stage for part in parts if part.stage is not None]
        stage = None
        if stages:
            stage = np.zeros(len(ids), np.uint8)
            stage[node] = np.concatenate(stages)

        held = depths < depth
        self._vector = np.empty((len(ids), 2))
        self.factor: FrontalLdl | SupernodalLdl
        if stage is None:
            self.factor = FrontalLdl(rows, columns, held, ids < 0)
            self._unknowns = self._vector
        else:
            elimination = best_elimination(
                Graph(Pattern.of(len(ids), rows, columns), stage, np.full_like(depths, -1), held)
            )
            self.factor = SupernodalLdl(rows, columns, stage, elimination)
            self._unknowns = self._vector[:, 1]
        factor = self.factor
        rest = None if stage is None else stage[factor.held]
        rest_rows, rest_columns = factor.complement_pattern
        self.rest = BoundaryBlocks(ids[factor.held], depths[factor.held], rest_rows, rest_columns, rest)

        self._blocks = np.empty((len(rows), factor.complement.shape[1]))
        self._parts = np.empty((len(node), 2))
        self._entry = indices(2 * node[:, None] + [0, 1]).ravel()
        blocks = np.split(self._blocks, [len(parts[0].rows)])
        vectors = np.split(self._parts, [len(parts[0].ids)])
        self.own_blocks = blocks[1]
        self.own_vector = vectors[1]
        self._gather_blocks = comm.channel({}, dict(zip(sources, blocks, strict=False)))
        theirs = dict(zip(sources, vectors, strict=False))
        self._gather = comm.channel({}, theirs)
        self._scatter = comm.channel(theirs, {})

    def factorize(self) -> None:
        self._gather_blocks()
        self.factor.factorize(self._blocks)

    def condense(self) -> None:
        self._gather()
        self._vector.ravel()[:] = np.bincount(self._entry, self._parts.ravel())
        self.factor.condense(self._unknowns)

    def expand(self) -> None:
        self.factor.expand(self._unknowns)
        self._parts.ravel()[:] = self._vector.ravel()[self._entry]
        self._scatter()


class SparseTree:
    def __init__(self, comm: Communicator, own: BoundaryBlocks, blocks: Floats, vector: Floats) -> None:
        self._blocks = blocks
        self._vector = vector
        path = joins_above(comm.rank, comm.size)
        is_here = _host(path[-1]) == comm.rank
        self._leaf = None if is_here else _Uplink(comm, _host(path[-1]), own, blocks, vector)
        self._join = None
        self._above = None
        for depth, span in enumerate(path):
            if _host(span) == comm.rank:
                sources = [_host(half) for half in halves(span)[: 2 - is_here]]
                self._join = join = _Join(comm, own if is_here else None, sources, depth)
                if depth:
                    rest = join.rest, join.factor.complement, join.factor.condensed
                    self._above = _Uplink(comm, _host(path[depth - 1]), *rest)

    def factorize(self) -> None:
        if self._leaf:
            self._leaf.send_blocks()
        if join := self._join:
            if not self._leaf:
                join.own_blocks[...] = self._blocks
            join.factorize()
            if self._above:
                self._above.send_blocks()

    def solve(self) -> None:
        if self._leaf:
            self._leaf.send()
        if join := self._join:
            if not self._leaf:
                join.own_vector[...] = self._vector
            join.condense()
            if self._above:
                self._above.send()
                self._above.receive()
            join.expand()
            if not self._leaf:
                self._vector[...] = join.own_vector
        if self._leaf:
            self._leaf.receive()


def _host(span: range) -> int:
    return span[len(span) // 2]
