"""Solves a model as it grows and as its limits move, by the fastest method that the problem allows.

A model that is solved once is presolved. One that is solved for one period after another, on one rank, goes on from
the last optimum by continuation. Whichever method answers, the answer passes the same check.
"""

from collections.abc import Container
from math import inf
from typing import TYPE_CHECKING

from dpdip._arrays import Floats, Indices
from dpdip._ipm.progress import Progress, Status
from dpdip._opf.interior import Expecting, InteriorSolver
from dpdip._opf.model import Model
from dpdip._opf.readout import Solved

if TYPE_CHECKING:
    from dpdip._opf.continuation.solver import Continuation


class Solver:
    """Every method is collective. Continuation fills only the `tables` that are wanted."""

    # These are of the last Newton system.
    method: str
    boundary: int
    announcement: str

    def __init__(
        self, model: Model, demand_mw: Floats, progress: Progress, is_repeated: bool, tables: Container[str] | None
    ) -> None:
        self._model = model
        self._progress = progress
        self._is_repeated = is_repeated
        self._broken_mw = 0.0  # by the interior-point method's last optimum, of the rows that were added since
        self._interior: InteriorSolver | None = None
        self._continuation: Continuation | None = None
        self._prepared(demand_mw)
        if is_repeated and model.subgrid.comm.size == 1 and model.resistance is None:
            from dpdip._opf.continuation import solver

            self._continuation = solver.Continuation(progress.options.tol, tables)

    def pose(self, model: Model, broken_mw: float) -> None:
        """Where infinitely much is broken, the last optimum is no guide."""
        self._model = model
        self._broken_mw += broken_mw
        if broken_mw == inf:
            self._interior = None

    def solve(self, demand_mw: Floats, expecting: Expecting) -> Solved:
        if self._continuation and (solved := self._continuation.solve(self._model, demand_mw, expecting)):
            return solved
        interior = self._prepared(demand_mw)
        solved = interior.solve(demand_mw, expecting)
        if self._continuation:
            self._continuation.note(interior.optimum if solved.outcome.status is Status.OPTIMAL else None)
        return solved

    def prefer_less(self, avoided: Indices) -> Solved | None:
        assert self._interior is not None
        return self._interior.prefer_less(avoided)

    def _prepared(self, demand_mw: Floats) -> InteriorSolver:
        earlier = self._interior
        model = self._model
        if earlier and earlier.model is model and earlier.revision == model.revision:
            return earlier
        is_presolved = not (self._is_repeated or (earlier and earlier.has_optimum))
        self._interior = InteriorSolver(model, self._progress, demand_mw if is_presolved else None, earlier)
        if earlier and earlier.has_optimum:
            self._interior.start_from(earlier, self._broken_mw)
        self._broken_mw = 0.0
        system = self._interior.system
        self.method = system.method
        self.boundary = system.boundary
        self.announcement = system.announcement
        return self._interior
