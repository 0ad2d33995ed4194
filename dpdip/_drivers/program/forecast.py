"""What a solve would take, from its analysis alone: no factor is allocated, and no iteration made."""

from math import sqrt
from time import perf_counter
from typing import NamedTuple

import numpy as np

from dpdip._drivers.program.size import check_matrix
from dpdip._ipm.forms.program.form import analyse, count_entries
from dpdip._ipm.forms.program.settings import PROGRAM
from dpdip._ipm.forms.program.work import TO_SUBSTITUTE_AN_ENTRY, Work
from dpdip._newton.bordered import BorderedSystem
from dpdip._newton.elimination import Stage
from dpdip._newton.tree_work import TreeWork
from dpdip._parallel.halo import Halo
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._program.cut import Cut
from dpdip._program.part import Part
from dpdip._program.presolve.stack import StandardForm
from dpdip._program.program import Program
from dpdip._run import memory

_THREADS = [2**power for power in range(8)]
_RANKS = [2**power for power in range(9)]

# Measured, in bytes.
_FOR_A_RANK = 80e6  # Python, NumPy and MPI
_FOR_A_VALUE = 190  # the point, its residuals, the direction and the best point
_FOR_A_THREAD = 6  # for each node: it touches about half of its own two arrays
_ON_ANOTHER_RANK = 1.4  # times its point and its factor: it has its part of the program too
_FOR_THE_CHECK = 70  # on the root, for each row and each column of the user's program

_USUAL_SOLVES = 6.0  # in an iteration, beside half of the correctors that it may have
_TRIAL_NODES = 600


class Forecast(NamedTuple):
    ranks: int
    root_bytes: float
    other_bytes: float | None
    iteration_seconds: float


class ThreadsForecast(NamedTuple):
    threads: int
    bytes: float
    iteration_seconds: float


def boundary_trees(form: StandardForm) -> list[TreeWork]:
    """One for each number of ranks, from the cut that a solve on that number would make."""
    return [TreeWork.of(Cut(form, ranks).shared_nodes(form)) for ranks in _RANKS]


class Analysis:
    """Of the program as one rank would have it."""

    def __init__(self, whole: Part, original: Program) -> None:
        check_matrix(count_entries(whole), 1)
        self._held_bytes = memory.resident_bytes()
        self._peak_so_far = memory.peak_bytes()
        self.system = analyse(whole, Halo(ThreadCommunicator(), *whole.nodes))
        analysis_bytes = max(memory.resident_bytes() - self._held_bytes, 0)
        values = len(whole.keys)
        self._kept_bytes = analysis_bytes + _FOR_A_VALUE * values  # by all ranks together, beside the factor
        self._work = Work.of(self.system, values)
        self._check_bytes = _FOR_THE_CHECK * sum(original.matrix.shape)
        self._seconds_for_a_product = _time_a_product()
        self._solves = _USUAL_SOLVES + self._work.correctors(PROGRAM) / 2
        self._nodes = len(whole.stage)

    def by_threads(self) -> list[ThreadsForecast]:
        """On one rank. All but the products waits for memory, whose speed grows as the root of the cores."""
        products = self.system.products
        streaming = self._work.factorization - products + self._solves * self._work.solve
        alone = max(self._peak_so_far, self._held_bytes + self._kept_bytes + max(self.system.bytes, self._check_bytes))
        forecasts = []
        for asked in _THREADS:
            threads = min(asked, self.system.most_threads)
            seconds = (products / threads + streaming / sqrt(threads)) * self._seconds_for_a_product
            forecasts.append(ThreadsForecast(asked, alone + (threads - 1) * _FOR_A_THREAD * self._nodes, seconds))
        return forecasts

    def with_tree(self, tree: TreeWork) -> Forecast:
        """For the ranks of that tree. All that is outside it counts as evenly spread over them."""
        return Forecast(tree.ranks, self._root_bytes(tree), self._other_bytes(tree), self._iteration_seconds(tree))

    def _root_bytes(self, tree: TreeWork) -> float:
        throughout = self._held_bytes + self._kept_bytes / tree.ranks + float(tree.bytes[0])
        factor = self.system.bytes / tree.ranks
        solving = throughout + max(factor, self._check_bytes)  # the factor is released for the check
        return max(self._peak_so_far, solving)

    def _other_bytes(self, tree: TreeWork) -> float | None:
        if tree.ranks == 1:
            return None
        own = (self._kept_bytes + self.system.bytes) / tree.ranks
        most_of_the_tree = float(tree.bytes[1:].max())
        return _FOR_A_RANK + _ON_ANOTHER_RANK * own + most_of_the_tree

    def _iteration_seconds(self, tree: TreeWork) -> float:
        whole = self._work
        solves = self._solves
        own_work = (whole.factorization + solves * whole.solve) / tree.ranks
        tree_work = tree.factorization + solves * TO_SUBSTITUTE_AN_ENTRY * tree.entries
        return (own_work + tree_work) * self._seconds_for_a_product


def _time_a_product() -> float:
    """In a small dense matrix, by the solver's own factorization."""
    size = _TRIAL_NODES
    first, second = (each.astype(np.intc) for each in np.triu_indices(size, 1))
    halo = Halo(ThreadCommunicator(), -1 - np.arange(size), np.zeros(size, np.intc), size, {})
    trial = BorderedSystem(halo, np.full(size, Stage.POSITIVE, np.uint8), np.zeros(size, np.intc), first, second)
    trial.entries[:] = 1.0
    trial.entries[:size] = size
    seconds = []
    for _ in range(10):
        started = perf_counter()
        trial.factorize()
        seconds.append(perf_counter() - started)
    return min(seconds) / (size**3 / 6)
