"""The splitting of `--newton overlap`: additive Schwarz with harmonic extension, after a coarse correction.

M, the area's own block, treats the far ends of its ties as fixed. Here the area solves for them too, with its own part
of the residual, and the areas' solutions are added up. To keep only each area's own part would converge as fast, but
lets the two ends of a binding tie differ, which its weight of 1e16 turns into rounding that swamps the rest.

The coarse correction moves each side of each border as a whole, which carries an error across the grid at once.
"""

import numpy as np

from dpdip._arrays import Floats, Indices, indices
from dpdip._newton.boundary import BoundarySystem
from dpdip._newton.submatrix import Submatrix, terms_within


class Overlap:
    def __init__(self, system: BoundarySystem) -> None:
        self._system = system
        self._widened = _WidenedBlock(system)
        self._borders = _Borders(system)

    def factorize(self) -> None:
        self._widened.factorize()
        self._borders.factorize()

    def moments(self, residual: Floats) -> Floats:
        return self._borders.totals(residual)

    def solve(self, residual: Floats, moments: Floats) -> Floats:
        """By one exchange with the neighbours."""
        system = self._system
        coarse = self._borders.solve(moments)
        remainder = np.zeros(len(coarse))
        remainder[: len(residual)] = residual - system.multiply(coarse)
        return coarse[: len(residual)] + system.accumulate(self._widened.solve(remainder))


class _WidenedBlock:
    """The principal submatrix on an area's nodes and the far ends of its ties, whose owners send their rows of it."""

    def __init__(self, system: BoundarySystem) -> None:
        self._system = system
        ids = system.ids
        theirs = system.swap(dict.fromkeys(system.neighbours, ids))
        self._is_seen = {rank: np.isin(ids, seen) for rank, seen in theirs.items()}
        self._sent = {rank: np.flatnonzero(at[system.rows] & at[system.columns]) for rank, at in self._is_seen.items()}
        places = np.array([system.rows, system.columns])
        received = system.swap({rank: ids[places[:, terms]] for rank, terms in self._sent.items()})
        by_id = np.argsort(ids)
        far_places = [by_id[np.searchsorted(ids, named, sorter=by_id)] for named in received.values()]
        rows, columns = indices(np.hstack([places, *far_places]))
        self._matrix = Submatrix(rows, columns, len(ids), system.width)
        self.solve = self._matrix.solve

    def factorize(self) -> None:
        system = self._system
        sent = {rank: terms_within(system, self._is_seen[rank])[terms] for rank, terms in self._sent.items()}
        own = terms_within(system, np.ones(len(system.ids), bool))
        self._matrix.factorize(np.vstack([own, *system.swap(sent).values()]))


class _Borders:
    """The system with one node for each side of each border. Every area holds it whole."""

    def __init__(self, system: BoundarySystem) -> None:
        self._system = system
        self._side, self._count = _sides(system)
        keys = self._side[system.rows].astype(np.int64) * self._count + self._side[system.columns]
        own_keys, entry = np.unique(keys, return_inverse=True)
        first, entries = _numbered(system, len(own_keys))
        all_keys = np.zeros(entries)
        all_keys[first : first + len(own_keys)] = own_keys
        rows, columns = indices(np.divmod(system.allreduce(all_keys).astype(np.int64), self._count))
        self._entry = first + entry
        self._is_lower = rows >= columns
        self._matrix = Submatrix(rows[self._is_lower], columns[self._is_lower], self._count, system.width)

    def factorize(self) -> None:
        system = self._system
        terms = terms_within(system, np.ones(len(system.ids), bool))
        is_inside = (self._side[system.rows] == self._side[system.columns]) & (system.rows != system.columns)
        terms[is_inside, :3] = 0.0  # the sums on the diagonal have them already
        summed = np.zeros((len(self._is_lower), 4))
        np.add.at(summed, self._entry, terms)
        self._matrix.factorize(system.allreduce(summed[self._is_lower]))

    def totals(self, vector: Floats) -> Floats:
        """This area's share of the sums over each side."""
        system = self._system
        totals = np.zeros((self._count, system.width))
        np.add.at(totals, self._side[: system.own], vector.reshape(-1, system.width))
        return totals.ravel()

    def solve(self, totals: Floats) -> Floats:
        """An extended vector that is constant on each side."""
        return self._matrix.solve(totals).reshape(-1, self._system.width)[self._side].ravel()


def _sides(system: BoundarySystem) -> tuple[Indices, int]:
    """The side of a border that each node is on, and how many there are. A node on several takes the last."""
    faces = np.full(system.own, -1)
    is_tie = system.columns >= system.own
    np.maximum.at(faces, system.rows[is_tie], system.owners[system.columns[is_tie]])
    faced, side = np.unique(faces, return_inverse=True)
    first, count = _numbered(system, len(faced))
    return indices(system.exchange(np.repeat(first + side, system.width).astype(float))[:: system.width]), count


def _numbered(system: BoundarySystem, count: int) -> tuple[int, int]:
    """If each area has so many things: the number of this area's first, and how many there are in all."""
    counts = system.allreduce(count * (np.arange(system.areas) == system.area))
    return int(counts[: system.area].sum()), int(counts.sum())
