"""`--newton schur`: the areas' condensed matrices, added up and factorized in the tree of tree.py."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._newton.dense_tree import DenseTree
from dpdip._newton.rows import Boundary
from dpdip._newton.sparse_tree import SparseTree
from dpdip._newton.tree import BoundaryBlocks
from dpdip._parallel.communicator import Communicator

_FEW_BLOCKS = 500  # for each rank, which are as well stored whether they are zero or not


class Schur:
    """The matrix and the right-hand side are the sums of every rank's `blocks` and `vector`.

    An area that is in one piece leaves a dense matrix, unless it `has_late` nodes that it could have eliminated.
    """

    def __init__(self, comm: Communicator, own: BoundaryBlocks, blocks: Floats, vector: Floats, has_late: bool) -> None:
        (possible, present, late), _ = comm.agree([len(own.ids) ** 2 / 2, len(own.rows), has_late])
        is_dense = not late and possible <= 2 * present + _FEW_BLOCKS * comm.size
        # One rank that sums single numbers in place is faster than two that hand a chain of fronts to and fro.
        is_shared = is_dense and (own.stage is None or comm.size > 2)
        self._tree = (DenseTree if is_shared else SparseTree)(comm, own, blocks, vector)

    def factorize(self) -> None:
        self._tree.factorize()

    def solve(self) -> None:
        """Overwrites the vector with the solution."""
        self._tree.solve()


class SchurOfRows:
    """For a boundary system that was made for an iteration. It is small, so all of it goes to the top."""

    def __init__(self, boundary: Boundary, width: int) -> None:
        self._width = width
        self._boundary = boundary
        halo = boundary.halo
        comm = boundary.halo.comm
        self._brought = halo.owner[boundary.coupling_columns] > comm.rank  # of two areas, the lower brings their ties
        rows = np.concatenate([boundary.block_rows, boundary.coupling_rows[self._brought]])
        columns = np.concatenate([boundary.block_columns, boundary.coupling_columns[self._brought]])
        part = BoundaryBlocks(halo.ids, np.zeros(halo.size, np.intc), rows, columns)
        self._blocks = np.empty((len(rows), 4))
        self._vector = np.empty((halo.size, 2))
        self._tree = SparseTree(comm, part, self._blocks, self._vector)

    def factorize(self) -> None:
        np.concatenate([self._boundary.block, self._boundary.coupling[self._brought]], out=self._blocks)
        self._tree.factorize()

    def solve(self, rhs: Floats) -> Floats:
        own = self._vector[: self._boundary.halo.own, : self._width]
        self._vector.fill(0.0)
        own[...] = rhs.reshape(own.shape)
        self._tree.solve()
        return own.flatten()
