"""Cutting a grid's graph into even parts with few ties between them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, indices
from dpdip._kernels import graph, multilevel
from dpdip._newton.tree import halves

_NODES, _NODES_PER_AREA = 600, 100  # that METIS is given; a larger grid is shrunk first
_HEAVIEST = 1.015  # times its share: what smoothing may let an area grow to
#: From so many areas on, the graph is first cut in four, with more care, and each quarter can go to another rank.
QUARTERED = 16


class Graph(NamedTuple):
    """As multilevel.pyx has it."""

    indptr: Indices
    neighbours: Indices
    strength: Indices
    weight: Indices

    def within(self, is_kept: Mask) -> "Graph":
        place = indices(np.cumsum(is_kept) - 1)
        stays = is_kept.repeat(np.diff(self.indptr)) & is_kept[self.neighbours]
        indptr = indices(np.append(0, np.cumsum(stays))[self.indptr[np.append(is_kept, True)]])
        return Graph(indptr, place[self.neighbours[stays]], self.strength[stays], self.weight[is_kept])


#: A graph and each part's share of its weight.
Piece = tuple[Graph, Floats]
CutEach = Callable[[list[Piece]], list[Indices]]


def cut_each(pieces: list[Piece]) -> list[Indices]:
    return [_by_metis(*piece, tries=1) for piece in pieces]


def cut_graph(size: int, start: Indices, end: Indices, count: int, cut_quarters: CutEach = cut_each) -> Indices:
    """Each node's part. Halving the parts' numbers, again and again, halves the graph."""
    indptr, neighbours = graph.adjacency(size, start, end)
    is_large = size > _NODES + _NODES_PER_AREA * count
    # On a large grid the work is in the meshes, since leaves are presolved.
    weight = indices(np.maximum(4 * np.diff(indptr) - 3, 1) if is_large else np.ones(size))
    whole = Graph(indptr, neighbours, np.ones(len(neighbours), np.intc), weight)
    shares = np.full(count, 1 / count)
    if is_large and count >= QUARTERED:
        owner = _shrunk(whole, shares, partial(_by_quarters, cut_quarters=cut_quarters))
    else:
        owner = _shrunk(whole, shares, partial(_by_metis, tries=max(8 // count, 1)))

    sizes = np.bincount(owner, minlength=count)
    for empty in np.flatnonzero(sizes == 0):  # METIS may leave parts empty when they are very small
        largest = sizes.argmax()
        owner[np.flatnonzero(owner == largest)[-1]] = empty
        sizes[largest] -= 1
    return owner


def _shrunk(level: Graph, shares: Floats, cut: Callable[[Graph, Floats], Indices]) -> Indices:
    """Join nodes into clusters, `cut` the graph of those, and smooth that cut on the way back."""
    finer = []
    enough = _NODES + _NODES_PER_AREA * len(shares)
    total = int(level.weight.sum())
    while len(level.weight) > enough:
        clusters, labels = multilevel.cluster(*level, 4 * total // enough)
        if clusters > 0.8 * len(labels):
            break
        finer.append((level, labels))
        level = Graph(*multilevel.contract(*level, clusters, labels))
    owner = cut(level, shares)
    for level, labels in reversed(finer):
        owner = owner.take(labels)
        multilevel.smooth(*level, owner, _HEAVIEST * total * shares, rounds=6)
    return owner


def _by_quarters(level: Graph, shares: Floats, cut_quarters: CutEach) -> Indices:
    firsts = np.array([run.start for half in halves(range(len(shares))) for run in halves(half)])
    quarter = _shrunk(level, np.add.reduceat(shares, firsts), partial(_by_metis, tries=4))
    pieces = [(level.within(quarter == k), each / each.sum()) for k, each in enumerate(np.split(shares, firsts[1:]))]
    owner = indices(firsts[quarter])
    for k, found in enumerate(cut_quarters(pieces)):
        owner[quarter == k] += found
    return owner


def _by_metis(level: Graph, shares: Floats, tries: int) -> Indices:
    import pymetis

    indptr, neighbours, strength, weight = (array.astype(pymetis.zero_copy_dtype()) for array in level)
    cut = pymetis.part_graph(
        len(shares),
        pymetis.CSRAdjacency(indptr, neighbours),
        vweights=weight,
        eweights=strength,
        tpwgts=shares.tolist() if np.ptp(shares) else None,
        recursive=True,
        options=pymetis.Options(ncuts=tries, ufactor=10),
    )
    return indices(cut.vertex_part)


class Cutter:
    """Runs METIS. This one does so here and now."""

    def foresee(self, size: int, start: Indices, end: Indices, count: int) -> None:
        """The next `cut` will be this one."""

    def cut(self, size: int, start: Indices, end: Indices, count: int) -> Indices:
        return cut_graph(size, start, end, count)
