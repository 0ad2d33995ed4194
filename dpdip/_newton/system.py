"""The linear solver as the interior-point methods see it: fill, factorize, solve."""

from collections.abc import Callable

from dpdip._arrays import Floats, Indices
from dpdip._newton.boundary import BoundarySolver, InnerLimitError, InnerRule
from dpdip._newton.krylov import Krylov
from dpdip._newton.rows import AreaRows
from dpdip._newton.schur import Schur
from dpdip._newton.splitting import Splitting
from dpdip._parallel.halo import Halo

# `auto` iterates while all areas together have at most this many unknowns on the boundary. A Krylov method
# needs about one iteration for each, and beyond this a factorization is much the cheaper.
SMALL_BOUNDARY = 80


class NewtonSystem:
    """`row_scale` gives, for a block system, the weights that make residuals at the given buses comparable.
    Without it the system is the note's scalar, positive definite C, held in the blocks' first entry.
    """

    def __init__(
        self,
        halo: Halo,
        first: Indices,
        second: Indices,
        method: str,
        rule: InnerRule,
        note: Callable[[str], None],
        row_scale: Callable[[Indices], Floats] | None = None,
    ) -> None:
        self.rows = AreaRows(halo, first, second)
        self.rule = rule
        self._halo, self._note = halo, note
        self._width = 2 if row_scale else 1
        boundary = self.rows.boundary
        size = int(halo.comm.allreduce([boundary.halo.own])[0][0])
        unknowns = self._width * size

        self._may_switch = method == "auto" and unknowns <= SMALL_BOUNDARY
        self.method = method if method != "auto" else "accelerated" if self._may_switch else "schur"
        self._boundary_buses, self._is_chosen = size, method == "auto"
        self._has_stalled = False
        self._solver: BoundarySolver | None
        if size == 0:
            self._solver = None
        elif self.method == "schur":
            self._solver = Schur(boundary)
        elif self.method == "splitting":
            self._solver = Splitting(boundary, rule)
        else:
            self._solver = Krylov(boundary, rule, unknowns, row_scale(self.rows.factor.held) if row_scale else None)

    def announce(self) -> None:
        if self._boundary_buses:
            why = "" if not self._is_chosen else ", which is small" if self._may_switch else ", which is large"
            self._note(f"Newton steps by {self.method}, on a boundary of {self._boundary_buses:,} buses{why}")

    def advice(self) -> str:
        """To follow the message of a solve that has broken down."""
        return "; the accelerated iteration stalled, so try --newton schur" if self._has_stalled else ""

    def factorize(self) -> None:
        """Take in the terms that were added to `rows.values`."""
        self.rows.complete()
        self.rows.factor.factorize()
        if self._solver:
            self._solver.factorize()

    def solve(self, vector: Floats) -> None:
        """In: this area's terms of the right-hand side, halo included. Out: the solution, halo included."""
        self._halo.accumulate(vector[:, : self._width])
        condensed = self.rows.factor.condense(vector)
        if self._solver:
            self._solve_boundary(self._solver, condensed)
        self.rows.factor.expand(vector)
        self._halo.update(vector[:, : self._width])

    def _solve_boundary(self, solver: BoundarySolver, vector: Floats) -> None:
        if not self._may_switch:
            self._has_stalled |= not solver.solve(vector)  # the outer residuals decide whether that matters
            return
        rhs = vector.copy()
        try:
            if solver.solve(vector):
                return
        except InnerLimitError:
            pass
        self._note("Newton steps by schur from here: the accelerated iteration has stalled")
        self._may_switch, self.method = False, "schur"
        self._solver = Schur(self.rows.boundary)
        self._solver.factorize()
        vector[...] = rhs
        self._solver.solve(vector)
