"""The linear solver as the interior-point methods see it: fill, factorize, solve."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, distinct, indices
from dpdip._newton.boundary import BoundarySolver, FilledSystem, InnerLimitError, InnerRule, SolverClass
from dpdip._newton.copies import CopiesLdl, Dates
from dpdip._newton.krylov import Krylov
from dpdip._newton.ldl import BlockLdl, Blocks, Factor
from dpdip._newton.overlap import Overlap
from dpdip._newton.rows import AreaRows
from dpdip._newton.schur import Schur, SchurOfRows
from dpdip._newton.splitting import OwnBlock, Splitting
from dpdip._newton.tree import BoundaryBlocks, joins_above
from dpdip._parallel.halo import Halo

# An iteration takes more rounds than a factorization of the boundary, but no rank handles another's part of it.
# `auto` pays that price only on a grid so small that the whole solve is over at once either way.
SMALL_BOUNDARY = 80  # unknowns, in all areas
SMALL_GRID = 500  # nodes

_Analyse = Callable[[Indices, Indices, Mask, int], Factor]
_SOLVERS: dict[str, SolverClass] = {
    "splitting": Splitting,
    "accelerated": lambda system: Krylov(system, OwnBlock(system)),
    "overlap": lambda system: Krylov(system, Overlap(system)),
}


class _Successor(NamedTuple):
    """What takes over from an iteration that rounding has stalled."""

    method: str
    patience: int  # how many stalls are met with more damping before it does


# By the method that was asked for. `overlap` may have been chosen for what it keeps private, so it never turns to
# `schur`, which sends more.
_SUCCESSORS = {"auto": _Successor("schur", 0), "overlap": _Successor("accelerated", 12)}


class NewtonSystem(ABC):
    """A formulation adds its terms to `matrix`, also at nodes of the halo, so long as an edge ends there."""

    matrix: Blocks
    method: str
    boundary: int  # own nodes that share a term with another area
    announcement = ""
    bearable: tuple[float, float] | None = None  # the dual and the primal residual that the next step can bear

    def advice(self) -> str:
        """To follow the message of a solve that has broken down."""
        return ""

    def fall_back(self) -> bool:
        """Collective. Its solutions have been found wanting. Returns whether it has a surer way to find the next."""
        return False

    @abstractmethod
    def factorize(self) -> None: ...

    @abstractmethod
    def solve(self, vector: Floats) -> None:
        """In: this area's terms of the right-hand side, halo included. Out: the solution, wherever it has terms."""

    def fill_halo(self, vector: Floats) -> None:  # noqa: B027
        """Collective. For a solution, or a sum of them: also where this area has no terms."""


def newton_system(
    halo: Halo,
    first: Indices,
    second: Indices,
    method: str | SolverClass,
    rule: InnerRule,
    note: Callable[[str], None],
    row_scale: Callable[[Indices], Floats] | None = None,
    dates: Dates | None = None,
) -> NewtonSystem:
    """`row_scale` gives, for a block system, the weights that make residuals at the given buses comparable.
    Without it the system is the note's scalar, positive definite C, held in the blocks' first entry.
    """
    own = 0
    size = 0.0
    nodes = halo.own + 0.0
    if halo.comm.size > 1:
        outer = np.flatnonzero(np.maximum(first, second) >= halo.own)
        own = int(np.count_nonzero(distinct(np.concatenate([halo.shared, first[outer], second[outer]])) < halo.own))
        size, nodes = halo.comm.allreduce([own, halo.own])[0]
    is_small = size * (2 if row_scale else 1) <= SMALL_BOUNDARY and (not size or (nodes <= SMALL_GRID and not dates))
    chosen = method
    if method == "auto":
        chosen = "overlap" if is_small else "schur"
    analyse: _Analyse = partial(CopiesLdl, dates) if dates else BlockLdl

    system: NewtonSystem
    if chosen == "schur" or not size:
        system = Direct(halo, first, second, analyse, is_shared=bool(size))
    else:
        solver = _SOLVERS[chosen] if isinstance(chosen, str) else chosen
        successor = _SUCCESSORS.get(method) if isinstance(method, str) else None
        system = Iterative(AreaRows(halo, first, second, analyse), halo, solver, rule, row_scale, successor, note)
    system.method = chosen if isinstance(chosen, str) else chosen.__name__
    system.boundary = own
    if size:
        system.announcement = (
            f"Newton steps by {system.method}, on a boundary of {size:,.0f} {'nodes' if dates else 'buses'}"
        )
    return system


class Direct(NewtonSystem):
    """Each area condenses its own terms onto the nodes that other areas have terms at too.

    It has terms at the nodes of its halo where an edge ends, or at all if it `is_all_used`.
    """

    def __init__(
        self, halo: Halo, first: Indices, second: Indices, analyse: _Analyse, is_shared: bool, is_all_used: bool = False
    ) -> None:
        self._halo = halo
        self._is_all_used = is_all_used
        self._schur = None
        comm = halo.comm
        if not is_shared:
            self.matrix = self._factor = analyse(first, second, np.zeros(halo.size, bool), 0)
            return
        held = np.zeros(halo.size, bool)
        held[halo.own :] = is_all_used
        held[first[first >= halo.own]] = held[second[second >= halo.own]] = True
        depth = np.full(halo.size, np.inf)
        joins = joins_above(comm.rank, comm.size)
        for rank, nodes in halo.borrowed(held).items():
            held[nodes] = True
            depth[nodes] = np.minimum(depth[nodes], sum(rank in span for span in joins) - 1)
        halo.update(depth)
        self.matrix = self._factor = factor = analyse(first, second, held, 0)
        is_late = ~held[factor.held]  # eliminating these any sooner would make the boundary dense
        depth = indices(np.where(is_late, 0, depth[factor.held]))
        part = BoundaryBlocks(halo.ids[factor.held], depth, *factor.complement_pattern(), factor.held_stage)
        self._schur = Schur(comm, part, factor.complement, factor.condensed, bool(is_late.any()))

    def factorize(self) -> None:
        self._factor.factorize()
        if self._schur:
            self._schur.factorize()

    def solve(self, vector: Floats) -> None:
        self._factor.condense(vector)
        if self._schur:
            self._schur.solve()
        self._factor.expand(vector)

    def fill_halo(self, vector: Floats) -> None:
        if not self._is_all_used:  # or else the tree has brought the whole halo
            self._halo.update(vector)


class Iterative(NewtonSystem):
    """Each area completes its rows and eliminates its interior; the boundary is solved by neighbours' exchanges."""

    def __init__(
        self,
        rows: AreaRows,
        halo: Halo,
        solver: SolverClass,
        rule: InnerRule,
        row_scale: Callable[[Indices], Floats] | None,
        successor: _Successor | None,
        note: Callable[[str], None],
    ) -> None:
        self.matrix = self.rows = rows
        self._halo = halo
        self._adapts = rule.adapts
        self._width = 2 if row_scale else 1
        self._scale = row_scale(rows.factor.held) if row_scale else np.ones((len(rows.factor.held), 1))
        self._has_stalled = False
        self._stalls = 0
        self._successor = successor
        self._note = note
        self._system = FilledSystem(rows.boundary, rule, self._width)
        self._solver: BoundarySolver = solver(self._system)

    def advice(self) -> str:
        return "; the inner iteration stalled, so try --newton schur" if self._has_stalled else ""

    def factorize(self) -> None:
        self.rows.complete()
        self.rows.factor.factorize()
        bearable = self.bearable if self._adapts else None
        self._system.refill(self._scale / (bearable or 1.0), is_refined=bool(bearable))
        self._solver.factorize()

    def solve(self, vector: Floats) -> None:
        self._halo.accumulate(vector[:, : self._width])
        self.rows.factor.condense(vector)
        on_boundary = self.rows.factor.condensed[:, : self._width]
        on_boundary[...] = self._solve_boundary(on_boundary.flatten()).reshape(on_boundary.shape)
        self.rows.factor.expand(vector)
        self._halo.update(vector[:, : self._width])

    def _solve_boundary(self, rhs: Floats) -> Floats:
        self._system.begin_solve()
        try:
            solution = self._solver.solve(rhs)
            has_stalled = getattr(self._solver, "has_stalled", False)
        except InnerLimitError:
            if self._successor != _SUCCESSORS["auto"]:  # only `auto` takes `max_inner` for a stall
                raise
            has_stalled = True
        if has_stalled and self.fall_back():
            self._solver.factorize()
            return self._solver.solve(rhs)
        self._has_stalled |= has_stalled  # the outer residuals decide whether that matters
        return solution

    def fall_back(self) -> bool:
        self._stalls += 1
        if not self._successor or self._stalls <= self._successor.patience:
            return False
        self.method = self._successor.method
        self._successor = None
        self._note(f"Newton steps by {self.method} from here: the inner iteration has stalled")
        if self.method == "schur":
            self._solver = SchurOfRows(self.rows.boundary, self._width)
        else:
            self._solver = _SOLVERS[self.method](self._system)
        return True
