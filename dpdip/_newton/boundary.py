"""The system on the areas' boundaries, as any iterative solver sees it: dpdip's own, or a user's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dpdip._arrays import Floats, indices, sum_at
from dpdip._kernels import ldl
from dpdip._newton.rows import Boundary

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Where a step says what residual it can bear, the goal is still kept between these shares of the right-hand side.
_FINEST = 1e-12  # about what rounding leaves
_COARSEST = 0.1


@dataclass
class InnerRule:
    """When an inner iteration stops, and its running count. The outer loop may move `tolerance`."""

    tolerance: float
    limit: int
    tau: float
    report: Callable[[int, float], None]  # progress within one long solve: iterations, and the error so far
    adapts: bool = False  # whether the residual that a step can bear takes the place of `tolerance`
    iterations: int = 0


class InnerLimitError(Exception):
    """An inner iteration reached its limit. Every rank raises it at once."""


class BoundarySystem:
    """One area's rows of the symmetric system that is left when every area has eliminated its interior.

    A class that is given as `newton=` is made with one of these on each rank. A vector has `width` numbers for each
    of the area's `own` nodes. An extended vector has those, and then the nodes at the far ends of the area's ties.
    All areas must call `exchange`, `accumulate`, `swap` and `allreduce` in the same order.

    Attributes:
        area: This area's rank.
        areas: How many there are.
        neighbours: The ranks of the areas that it has ties to.
        width: 2 for an angle and a price, or 1 in the paper formulation, whose matrix is positive definite.
        own: How many nodes are this area's.
        ids: A number for each node of an extended vector, which is the same in every area.
        owners: The rank of each of those nodes.
        rows: The own node of each block of the matrix. The diagonal comes first.
        columns: The node of each block, in an extended vector.
        blocks: Their values, each `width` by `width`. They change before each `factorize`.
        sums: The matrix times a vector that is 1 at every angle and 0 at every price. A binding line adds up to 1e16
            to the diagonal, whose rounding swallows these sums, so they are kept apart.
        scale: The weights that make the entries of a residual comparable.
        is_refined: Whether the Newton step checks the solution itself, and asks for a correction if it needs one.
        tau: The value of `tau`.
    """

    def __init__(self, boundary: Boundary, rule: InnerRule, width: int) -> None:
        self._boundary = boundary
        self._rule = rule
        self._halo = halo = boundary.halo
        self.area = halo.comm.rank
        self.areas = halo.comm.size
        self.neighbours = halo.neighbours
        self.width = width
        self.own = halo.own
        self.ids = halo.ids
        self.owners = halo.owner
        self.tau = rule.tau

        self._below = np.flatnonzero(boundary.block_rows != boundary.block_columns)
        rows = np.concatenate([boundary.block_rows, boundary.block_columns[self._below], boundary.coupling_rows])
        columns = np.concatenate([boundary.block_columns, boundary.block_rows[self._below], boundary.coupling_columns])
        # Terms at one place make one block. These keys sort the diagonal first, and the rest by rows.
        keys = np.where(rows == columns, rows, halo.own + rows.astype(np.int64) * halo.size + columns)
        _, first, self._block_of_term = np.unique(keys, return_index=True, return_inverse=True)
        self.rows = indices(rows[first])
        self.columns = indices(columns[first])
        self._with_sums = np.zeros((len(first), 4))  # as ldl.h keeps a matrix
        self.blocks = np.zeros((len(first), width, width))
        self.sums = np.zeros(halo.own * width)
        self.scale = np.ones(halo.own * width)
        self.is_refined = False
        self._counted_before = 0

    @property
    def matrix(self) -> "csr_array":
        """The blocks as a SciPy matrix, which takes an extended vector to a vector."""
        from scipy.sparse import csr_array

        within = np.arange(self.width)
        rows = self.width * self.rows[:, None, None] + within[:, None]
        columns = self.width * self.columns[:, None, None] + within
        places = tuple(each.ravel() for each in np.broadcast_arrays(rows, columns))
        return csr_array((self.blocks.ravel(), places), (len(self.sums), self.width * len(self.ids)))

    def multiply(self, extended: Floats) -> Floats:
        """`matrix @ extended`, without the rounding of the diagonal. It sends nothing."""
        by_node = np.zeros((len(self.ids), 2))
        by_node[:, : self.width] = extended.reshape(-1, self.width)
        product = np.zeros((self.own, 2))
        ldl.multiply(self.rows, self.columns, self._with_sums, by_node, product)
        return product[:, : self.width].ravel()

    def exchange(self, vector: Floats) -> Floats:
        """The extended vector, by one exchange with the neighbours."""
        extended = np.empty(self.width * len(self.ids))
        extended[: len(self.sums)] = vector
        self._halo.update(extended.reshape(-1, self.width))
        return extended

    def accumulate(self, extended: Floats) -> Floats:
        """The reverse: a vector, to which the neighbours have added their entries at this area's nodes."""
        by_node = extended.reshape(-1, self.width).copy()
        self._halo.accumulate(by_node)
        return by_node[: self.own].ravel()

    def swap(self, arrays: Mapping[int, ArrayLike]) -> dict[int, Floats]:
        """Sends an array of any shape to each neighbour, by its rank, and returns theirs. It counts as an exchange."""
        return self._halo.comm.trade({rank: np.array(arrays[rank]) for rank in self.neighbours})

    def allreduce(self, values: ArrayLike, largest: bool = False) -> Floats:
        """The sums of these numbers over all areas, or the `largest`."""
        numbers = np.asarray(values, float)
        if largest:
            return self._halo.comm.allreduce(maxima=numbers.ravel())[1].reshape(numbers.shape)
        return self._halo.comm.allreduce(numbers.ravel())[0].reshape(numbers.shape)

    def goal(self, size: float) -> float:
        """The norm of `scale * residual` at which to stop, given that of `scale * rhs`. Both are over all areas."""
        if self.is_refined:  # `scale` then weighs the residual that the step can bear as 1
            return min(max(1.0, _FINEST * size), _COARSEST * size)
        return self._rule.tolerance * size

    def count(self, error: float) -> None:
        """To be called before each iteration. It shows the error so far, and ends the solve at `max_inner`."""
        rule = self._rule
        done = rule.iterations - self._counted_before
        if done == rule.limit:
            raise InnerLimitError
        rule.iterations += 1
        rule.report(done, error)


class FilledSystem(BoundarySystem):
    """The same system, with the methods that the Newton step calls. They are kept out of the public class."""

    def refill(self, scale: Floats, is_refined: bool) -> None:
        """After the area's interior has been eliminated anew."""
        boundary = self._boundary
        own = self.own
        above = boundary.block[self._below][:, [0, 2, 1, 3]]
        self._with_sums.fill(0.0)
        np.add.at(self._with_sums, self._block_of_term, np.concatenate([boundary.block, above, boundary.coupling]))
        # A diagonal block's first row holds sums, from which the other blocks are taken to leave its own entries.
        blocks = self._with_sums.copy()
        blocks[:own, 0] -= sum_at(self.rows[own:], blocks[own:, 0], own)
        blocks[:own, 1] -= sum_at(self.rows[own:], blocks[own:, 2], own)
        blocks[:own, 2] = blocks[:own, 1]
        self.blocks = blocks.reshape(-1, 2, 2)[:, : self.width, : self.width]
        self.sums = self._with_sums[:own, : self.width].flatten()
        self.scale = scale.ravel()
        self.is_refined = is_refined

    def begin_solve(self) -> None:
        self._counted_before = self._rule.iterations


class BoundarySolver(Protocol):
    """It may also set `has_stalled`, if rounding has kept its last solve from the goal."""

    def factorize(self) -> None:
        """Take in the boundary system's current values."""

    def solve(self, rhs: Floats) -> Floats: ...


SolverClass = Callable[[BoundarySystem], BoundarySolver]
