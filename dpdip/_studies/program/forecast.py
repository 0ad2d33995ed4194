"""What a solve would take, from its analysis alone: no factor is allocated, and no iteration made."""

from math import log2, sqrt
from time import perf_counter
from typing import NamedTuple

import numpy as np

from dpdip._ipm.forms.program.form import analyse, count_entries
from dpdip._ipm.forms.program.work import Work
from dpdip._ipm.settings import PROGRAM
from dpdip._newton.bordered import BorderedSystem
from dpdip._newton.elimination import Stage
from dpdip._parallel.halo import Halo
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._program.part import Part
from dpdip._program.program import Program
from dpdip._run import memory
from dpdip._studies.program.size import check_matrix

RANKS = [2**power for power in range(9)]

# Measured, in bytes.
_FOR_A_RANK = 80e6  # Python, NumPy and MPI
_FOR_A_VALUE = 190  # the point, its residuals, the direction and the best point
_ON_ANOTHER_RANK = (
    1.4  # times its point and its factor: it also has its part of the program, which the root holds already
)
_FOR_THE_CHECK = 70  # on the root, for each row and each column of the user's program
_FOR_A_SHARED_PAIR = 40  # of nodes: a rank's Schur complement, and its share of the boundary tree

# Measured, in solves and in the time of one product.
_USUAL_SOLVES = 6.0  # in an iteration, beside half of the correctors that it may have
_TO_JOIN_A_PAIR = 100  # of shared nodes, at each level of the boundary tree
_TRIAL_NODES = 600


class Forecast(NamedTuple):
    ranks: int
    root_bytes: float
    other_bytes: float | None
    iteration_seconds: float


class Analysis:
    """Of the program as one rank would have it."""

    def __init__(self, whole: Part, shared_nodes: int, original: Program) -> None:
        """Two ranks would share so many nodes."""
        check_matrix(count_entries(whole), 1)
        self._held_bytes = memory.resident_bytes()
        self._peak_so_far = memory.peak_bytes()
        self.system = analyse(whole, Halo(ThreadCommunicator(), *whole.nodes))
        self._analysis_bytes = max(memory.resident_bytes() - self._held_bytes, 0)
        self._values = len(whole.keys)
        self._check_bytes = _FOR_THE_CHECK * sum(original.matrix.shape)
        self._shared = shared_nodes
        self._seconds_for_a_product = _time_a_product()

    def on(self, ranks: int) -> Forecast:
        pairs = self._shared**2 / 2 if ranks > 1 else 0.0
        kept = (self._analysis_bytes + _FOR_A_VALUE * self._values) / ranks + _FOR_A_SHARED_PAIR * pairs
        factor = self.system.bytes / ranks
        root = max(self._peak_so_far, self._held_bytes + kept + max(factor, self._check_bytes))
        work = Work.of(self.system, self._values)
        own = (work.factorization + (_USUAL_SOLVES + work.correctors(PROGRAM) / 2) * work.solve) / ranks
        tree = pairs * (_TO_JOIN_A_PAIR * log2(ranks) + self._shared / 3 / sqrt(ranks))
        other = _FOR_A_RANK + _ON_ANOTHER_RANK * (kept + factor) if ranks > 1 else None
        return Forecast(ranks, root, other, (own + tree) * self._seconds_for_a_product)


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
