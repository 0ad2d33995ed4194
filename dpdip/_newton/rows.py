"""An area's rows of the Newton matrix, completed with the terms that its neighbours compute for them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, distinct, indices
from dpdip._newton.ldl import Blocks, Factor
from dpdip._parallel.halo import Halo


@dataclass(frozen=True)
class Boundary:
    """The system left when every area has eliminated its interior: this area's rows of it.

    `block` is the area's own condensed block (its lower triangle). `coupling` is the note's E, which
    joins boundary nodes to those of other areas. Both are views that each factorization refills.
    """

    halo: Halo  # its own nodes are the area's boundary
    block_rows: Indices
    block_columns: Indices
    block: Floats
    coupling_rows: Indices
    coupling_columns: Indices
    coupling: Floats


class AreaRows(Blocks):
    """The nodes of an edge may be in the halo: `complete` sends such terms to their owners."""

    def __init__(
        self, halo: Halo, first: Indices, second: Indices, analyse: Callable[[Indices, Indices, Mask, int], Factor]
    ) -> None:
        own = halo.own
        comm = halo.comm
        is_outer = (first >= own) | (second >= own)
        outer = np.flatnonzero(is_outer)
        inner = np.flatnonzero(~is_outer)

        # The terms that touch the halo, each pair of nodes once, the halo's diagonal last.
        pairs, term = np.unique(np.sort([first[outer], second[outer]], axis=0), axis=1, return_inverse=True)
        low, high = np.hstack([pairs, np.tile(np.arange(own, halo.size), (2, 1))])
        wanted = {
            rank: np.flatnonzero((halo.owner[low] == rank) | (halo.owner[high] == rank)) for rank in halo.neighbours
        }
        nodes = np.array([halo.ids[low], halo.ids[high], halo.owner[low], halo.owner[high]])
        offered = comm.swap({rank: nodes[:, terms] for rank, terms in wanted.items()}, halo.neighbours)
        self._kept = np.flatnonzero(low < own)
        self._sent = np.concatenate([np.zeros(0, int), *wanted.values()])

        # The terms for our rows that touch another area or come from one, with our node first.
        arriving = np.hstack([nodes[:, self._kept], *offered.values()])
        self._turned = arriving[2] != comm.rank
        row_id, column_id, _, column_owner = np.where(self._turned, arriving[[1, 0, 3, 2]], arriving)
        candidates = distinct(np.concatenate([halo.shared, low[self._kept]]))
        candidates = candidates[np.argsort(halo.ids[candidates])]
        row = indices(candidates[np.searchsorted(halo.ids[candidates], row_id)]) if len(row_id) else indices([])
        self._within = within = column_owner == comm.rank
        near = indices(candidates[np.searchsorted(halo.ids[candidates], column_id[within])])

        held = np.zeros(own, bool)
        held[row] = True
        self.factor = factor = analyse(
            np.concatenate([first[inner], row[within]]), np.concatenate([second[inner], near]), held, len(low)
        )
        self.values = factor.values
        loops = factor.entries + len(pairs[0]) + np.arange(halo.size - own)
        self.diagonal = indices(np.concatenate([factor.diagonal, loops]))
        self.slots = np.empty(len(first), np.intc)
        self.is_turned = first > second
        count = len(first) - len(outer)
        self.slots[inner] = factor.slots[:count]
        self.is_turned[inner] = factor.is_turned[:count]
        self.slots[outer] = factor.entries + term.ravel()
        self._within_edges = slice(count, None)

        foreign, far = np.unique([column_owner[~within], column_id[~within]], axis=1, return_inverse=True)
        joins = np.array([np.searchsorted(factor.held, row[~within]), len(factor.held) + far.ravel()])
        joins, self._coupling_of = np.unique(joins, axis=1, return_inverse=True)
        rows, columns = indices(joins)
        ids = np.concatenate([halo.ids[factor.held], foreign[1]])
        owner = indices(np.concatenate([halo.owner[factor.held], foreign[0]]))
        self.boundary = Boundary(
            Halo.of_joins(comm, ids, owner, len(factor.held), rows, columns),
            *factor.complement_pattern(),
            factor.complement,
            rows,
            columns,
            np.zeros((len(rows), 4)),
        )

        self._outgoing = np.empty((len(self._sent), 4))
        self._incoming = np.empty((len(row), 4))
        sends = np.split(self._outgoing, np.cumsum([len(terms) for terms in wanted.values()], dtype=int))
        counts = [len(self._kept), *(terms.shape[1] for terms in offered.values())]
        receives = np.split(self._incoming, np.cumsum(counts))[1:]
        self._exchange = comm.channel(
            dict(zip(wanted, sends, strict=False)), dict(zip(offered, receives, strict=False))
        )

    def complete(self) -> None:
        """Exchange the terms that belong to neighbours' rows. After this the area holds its rows whole."""
        if not self._exchange.sends:
            return
        outer = self.values[self.factor.entries :]
        self._outgoing[...] = outer[self._sent]
        self._incoming[: len(self._kept)] = outer[self._kept]
        self._exchange()
        self._incoming[self._turned, 1:3] = self._incoming[self._turned, 2:0:-1]
        self.factor.add(self._within_edges, self._incoming[self._within])
        self.boundary.coupling.fill(0.0)
        np.add.at(self.boundary.coupling, self._coupling_of.ravel(), self._incoming[~self._within])
