"""Cutting a grid's graph into even parts with few ties between them."""

import numpy as np

from dpdip._arrays import Indices, indices
from dpdip._kernels import graph, multilevel

_NODES, _NODES_PER_AREA = 600, 100  # that METIS is given; a larger grid is shrunk first
_HEAVIEST = 1.015  # times the mean: what smoothing may let an area grow to


def cut_graph(size: int, start: Indices, end: Indices, count: int) -> Indices:
    """Each node's part. Halving the parts' numbers, again and again, halves the graph."""
    import pymetis

    indptr, neighbours = graph.adjacency(size, start, end)
    finer, enough = [], _NODES + _NODES_PER_AREA * count
    # On a large grid the work is in the meshes, since leaves are presolved.
    weight = indices(np.maximum(4 * np.diff(indptr) - 3, 1) if size > enough else np.ones(size))
    level, total = (indptr, neighbours, np.ones(len(neighbours), np.intc), weight), int(weight.sum())
    while len(level[3]) > enough:
        clusters, labels = multilevel.cluster(*level, 4 * total // enough)
        if clusters > 0.8 * len(labels):
            break
        finer.append((level, labels))
        level = multilevel.contract(*level, clusters, labels)

    indptr, neighbours, strength, weight = (array.astype(pymetis.zero_copy_dtype()) for array in level)
    cut = pymetis.part_graph(
        count,
        pymetis.CSRAdjacency(indptr, neighbours),
        vweights=weight,
        eweights=strength,
        recursive=True,
        options=pymetis.Options(ncuts=max(8 // count, 1), ufactor=10),
    )
    owner = indices(cut.vertex_part)
    for level, labels in reversed(finer):
        owner = owner.take(labels)
        multilevel.smooth(*level, owner, count, int(_HEAVIEST * total / count), rounds=6)

    sizes = np.bincount(owner, minlength=count)
    for empty in np.flatnonzero(sizes == 0):  # METIS may leave parts empty when they are very small
        largest = sizes.argmax()
        owner[np.flatnonzero(owner == largest)[-1]] = empty
        sizes[largest] -= 1
    return owner
