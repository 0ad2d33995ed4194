"""`--newton schur`: the condensed blocks, assembled and factorized.

Up to four areas gather on one rank. More areas do so in a tree: the first rank of each group of four
eliminates the nodes that only its group touches and passes the rest on, so the work spreads out.
"""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, indices
from dpdip._newton.ldl import BlockLdl
from dpdip._newton.rows import Boundary
from dpdip._parallel.communicator import Communicator

_FAN_IN = 4


@dataclass(frozen=True)
class _Pattern:
    """Part of the boundary matrix. Each node comes with the lowest and highest rank known to touch it."""

    ids: Integers
    lowest: Indices
    highest: Indices
    rows: Indices
    columns: Indices


class _Front:
    """The sum of a group's parts: ours first, then those of `members`."""

    def __init__(self, comm: Communicator, own: _Pattern, members: range, last_rank: int) -> None:
        received: dict[int, _Pattern] = comm.swap({}, members)
        parts = [own, *received.values()]
        ids, node = np.unique(np.concatenate([part.ids for part in parts]), return_inverse=True)
        lowest, highest = np.full(len(ids), comm.size, np.intc), np.zeros(len(ids), np.intc)
        np.minimum.at(lowest, node, np.concatenate([part.lowest for part in parts]))
        np.maximum.at(highest, node, np.concatenate([part.highest for part in parts]))
        node_ends, block_ends = np.cumsum([(len(part.ids), len(part.rows)) for part in parts], axis=0).T
        self._node = indices(node)
        nodes = np.split(self._node, node_ends[:-1])
        rows = np.concatenate([at[part.rows] for at, part in zip(nodes, parts, strict=True)])
        columns = np.concatenate([at[part.columns] for at, part in zip(nodes, parts, strict=True)])

        self._factor = factor = BlockLdl(rows, columns, (lowest < comm.rank) | (highest > last_rank))
        self._placement = factor.placement(rows, columns)
        self.rest = _Pattern(ids[factor.held], lowest[factor.held], highest[factor.held], *factor.complement_pattern())

        self._blocks, self._parts = np.empty((len(rows), 4)), np.empty((len(node), 2))
        self._vector = np.empty((len(ids), 2))
        blocks = dict(zip(members, np.split(self._blocks, block_ends)[1:], strict=False))
        vectors = dict(zip(members, np.split(self._parts, node_ends)[1:], strict=False))
        self._gather_blocks, self._gather = comm.channel({}, blocks), comm.channel({}, vectors)
        self._scatter = comm.channel(vectors, {})

    def factorize(self, blocks: Floats) -> Floats:
        self._blocks[: len(blocks)] = blocks
        self._gather_blocks()
        self._factor.values.fill(0.0)
        self._factor.add(self._placement, self._blocks)
        self._factor.factorize()
        return self._factor.complement

    def condense(self, rhs: Floats) -> Floats:
        self._parts[: len(rhs)] = rhs
        self._gather()
        for k in range(2):
            self._vector[:, k] = np.bincount(self._node, self._parts[:, k])
        return self._factor.condense(self._vector)

    def expand(self, solution: Floats) -> None:
        self._factor.expand(self._vector)
        self._vector.take(self._node, 0, self._parts, "clip")
        self._scatter()
        solution[...] = self._parts[: len(solution)]


class Schur:
    def __init__(self, boundary: Boundary) -> None:
        self._boundary = boundary
        halo, comm = boundary.halo, boundary.halo.comm

        # Of two areas, the lower brings the coupling between them. Its own ends of those ties are then
        # in nobody else's part, so it eliminates them before sending anything.
        rows, columns = boundary.coupling_rows, boundary.coupling_columns
        self._brought = halo.owner[columns] > comm.rank
        lowest = np.minimum(halo.owner, comm.rank)
        np.minimum.at(lowest, rows, halo.owner[columns])
        below = np.count_nonzero(halo.owner < comm.rank)
        nodes = np.r_[: halo.own, halo.own + below : halo.size]
        pattern = _Pattern(
            halo.ids[nodes],
            lowest[nodes],
            halo.owner[nodes],
            np.concatenate([boundary.block_rows, rows[self._brought]]),
            np.concatenate([boundary.block_columns, indices(columns[self._brought] - below)]),
        )
        self._vector = np.zeros((len(nodes), 2))

        self._fronts = [_Front(comm, pattern, range(0), comm.rank)]
        width = 1
        while width < comm.size and comm.rank % (width * _FAN_IN) == 0:
            end = min(comm.rank + width * _FAN_IN, comm.size)
            self._fronts.append(_Front(comm, self._fronts[-1].rest, range(comm.rank + width, end, width), end - 1))
            width *= _FAN_IN

        rest = self._fronts[-1].rest
        leaders = [] if comm.is_root else [comm.rank - comm.rank % (width * _FAN_IN)]
        comm.swap(dict.fromkeys(leaders, rest), ())
        self._rest_blocks, self._rest = np.empty((len(rest.rows), 4)), np.empty((len(rest.ids), 2))
        self._send_blocks = comm.channel(dict.fromkeys(leaders, self._rest_blocks), {})
        self._send = comm.channel(dict.fromkeys(leaders, self._rest), {})
        self._receive = comm.channel({}, dict.fromkeys(leaders, self._rest))

    def factorize(self) -> None:
        blocks = np.concatenate([self._boundary.block, self._boundary.coupling[self._brought]])
        for front in self._fronts:
            blocks = front.factorize(blocks)
        self._rest_blocks[...] = blocks
        self._send_blocks()

    def solve(self, vector: Floats) -> bool:
        self._vector[: len(vector)] = vector
        self._vector[len(vector) :] = 0.0
        levels = [self._vector]
        for front in self._fronts:
            levels.append(front.condense(levels[-1]))
        self._rest[...] = levels[-1]
        self._send()
        self._receive()
        levels.pop()[...] = self._rest
        for front in reversed(self._fronts):
            front.expand(levels.pop())
        vector[...] = self._vector[: len(vector)]
        return True
