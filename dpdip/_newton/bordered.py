"""A matrix of single numbers: sparse rows, ordered by nested dissection, and a dense border that comes last."""

from functools import partial

import numpy as np

from dpdip._arrays import Bytes, Floats, Indices, Mask, indices
from dpdip._kernels import graph, ordering
from dpdip._newton.frontal import FrontalLdl, Stage
from dpdip._newton.ldl import Factor
from dpdip._newton.system import Direct
from dpdip._parallel.halo import Halo

_FEW_ROWS = 2000  # for which minimum degree does as well, without the time to load METIS
_IMBALANCE = 500  # thousandths by which a half may be too large, if that makes its separator smaller


class BorderedLdl(Factor):
    """`values` has the diagonal, then an entry for each edge. Edges may repeat. A vector's second column counts."""

    def __init__(self, stage: Bytes, first: Indices, second: Indices, held: Mask, spare: int = 0) -> None:
        size = len(held)
        stage = stage[: len(held)]
        self.entries = size + len(first)
        self.diagonal = np.arange(size, dtype=np.intc)
        self.values = np.zeros((self.entries, 1))
        is_sparse = (stage == Stage.NEGATIVE) & ~held
        order = np.concatenate([_dissect(is_sparse, first, second), indices(np.flatnonzero(~is_sparse & ~held))])
        rows = np.concatenate([self.diagonal, first])
        columns = np.concatenate([self.diagonal, second])
        self._fronts = fronts = FrontalLdl(rows, columns, held, np.ones(size, bool), order, stage=stage)
        self.held = fronts.held
        self.complement = fronts.complement
        self.condensed = fronts.condensed
        self.held_stage = stage[self.held]
        self.products = fronts.products
        self.bytes = fronts.bytes

    def complement_pattern(self) -> tuple[Indices, Indices]:
        return self._fronts.complement_pattern

    def factorize(self) -> None:
        self._fronts.factorize(self.values)

    def condense(self, vector: Floats) -> None:
        self._fronts.condense(vector)

    def expand(self, vector: Floats) -> None:
        self._fronts.expand(vector)


def _dissect(is_sparse: Mask, first: Indices, second: Indices) -> Indices:
    nodes = indices(np.flatnonzero(is_sparse))
    place = indices(np.cumsum(is_sparse) - 1)
    within = is_sparse[first] & is_sparse[second]
    indptr, neighbours = graph.adjacency(len(nodes), place[first[within]], place[second[within]])
    if len(nodes) <= _FEW_ROWS or not len(neighbours):
        return nodes[ordering.minimum_degree(indptr, neighbours, np.zeros(len(nodes), np.uint8))]
    import pymetis

    pattern = pymetis.CSRAdjacency(*(each.astype(pymetis.zero_copy_dtype()) for each in (indptr, neighbours)))
    return nodes[np.asarray(pymetis.nested_dissection(pattern, options=pymetis.Options(ufactor=_IMBALANCE))[0])]


class BorderedSystem:
    """The sum of all ranks' such matrices. Each has terms at every node of its halo."""

    def __init__(self, halo: Halo, stage: Bytes, first: Indices, second: Indices) -> None:
        self._system = Direct(halo, first, second, partial(BorderedLdl, stage), halo.comm.size > 1, is_all_used=True)
        matrix = self._system.matrix
        assert isinstance(matrix, BorderedLdl)
        self.entries = matrix.values.reshape(-1)  # the diagonal, then one for each edge
        self.bytes = matrix.bytes  # that its first factorization will allocate
        self._pairs = np.zeros((halo.size, 2))  # fronts keep a pair for each node, of which a scalar is the second

    def factorize(self) -> None:
        self._system.factorize()

    def solve(self, vector: Floats) -> None:
        """In: this rank's terms of the right-hand side. Out: the solution."""
        self._pairs[:, 1] = vector
        self._system.solve(self._pairs)
        vector[...] = self._pairs[:, 1]
