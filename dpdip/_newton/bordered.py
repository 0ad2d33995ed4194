"""A program's Newton matrix, of single numbers: sparse rows, and capacities and linking rows that border them."""

from functools import partial
from time import perf_counter

import numpy as np

from dpdip._arrays import Bytes, Floats, Indices, Mask
from dpdip._newton.elimination import Pattern
from dpdip._newton.ldl import Factor
from dpdip._newton.supernodal import SupernodalLdl
from dpdip._newton.system import Direct
from dpdip._newton.windows import Graph, best_elimination
from dpdip._parallel.halo import Halo


class BorderedLdl(Factor):
    """`values` has the diagonal, then an entry for each edge. Edges may repeat. A vector has a number for each node."""

    def __init__(
        self, stage: Bytes, period: Indices, threads: int, first: Indices, second: Indices, held: Mask, spare: int = 0
    ) -> None:
        size = len(held)
        elimination = best_elimination(Graph(Pattern.of(size, first, second), stage, period, held))
        self.nonzeros = int(elimination.below[: elimination.eliminated].sum())
        self.entries = size + len(first)
        self.diagonal = np.arange(size, dtype=np.intc)
        self.values = np.zeros((self.entries, 1))
        rows = np.concatenate([self.diagonal, first])
        columns = np.concatenate([self.diagonal, second])
        self.ldl = SupernodalLdl(rows, columns, stage, elimination, threads)
        self.held = self.ldl.held
        self.complement = self.ldl.complement
        self.condensed = self.ldl.condensed
        self.held_stage = stage[self.held]

    def complement_pattern(self) -> tuple[Indices, Indices]:
        return self.ldl.complement_pattern

    def factorize(self) -> None:
        self.ldl.factorize(self.values)

    def condense(self, vector: Floats) -> None:
        self.ldl.condense(vector)

    def expand(self, vector: Floats) -> None:
        self.ldl.expand(vector)


class BorderedSystem:
    """The sum of all ranks' such matrices. Each has terms at every node of its halo."""

    def __init__(self, halo: Halo, stage: Bytes, period: Indices, first: Indices, second: Indices) -> None:
        analyse = partial(BorderedLdl, stage, period, halo.comm.threads)
        self._system = Direct(halo, first, second, analyse, halo.comm.size > 1, is_all_used=True)
        matrix = self._system.matrix
        assert isinstance(matrix, BorderedLdl)
        self._ldl = matrix.ldl
        self.entries = matrix.values.reshape(-1)  # the diagonal, then one for each edge
        self.bytes = matrix.ldl.bytes  # that its first factorization will allocate
        self.products = matrix.ldl.products  # in one factorization of this rank's own nodes
        self.threads = matrix.ldl.tasks.threads  # as many of the rank's as its size repays
        self.most_threads = matrix.ldl.tasks.most_threads
        self.nonzeros = matrix.nonzeros  # of its L
        self.factorizing_seconds = 0.0
        self.solving_seconds = 0.0

    def factorize(self) -> None:
        started = perf_counter()
        self._system.factorize()
        self.factorizing_seconds += perf_counter() - started

    def release(self) -> None:
        """Give back the memory of this rank's factor, until the next is made."""
        self._ldl.release()

    def solve(self, vector: Floats) -> None:
        """In: this rank's terms of the right-hand side. Out: the solution."""
        started = perf_counter()
        self._system.solve(vector)
        self.solving_seconds += perf_counter() - started
