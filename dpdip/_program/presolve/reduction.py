"""What the reductions have in common.

One that would show the program to be infeasible is not made: its rows stay, and the least violation then names them.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Indices, Mask
from dpdip._program.program import Program, Solution

ROUNDING = 1e-14  # relative: numbers this close are the same


class Undo(Protocol):
    def undo(self, solution: Solution) -> Solution:
        """From a solution of the reduced program to one of the program before, duals included."""


class Unchanged:
    """For columns that were fixed at a bound on which their reduced costs press, whatever the duals are."""

    def undo(self, solution: Solution) -> Solution:
        return solution


class Reduction(NamedTuple):
    program: Program
    undo: Undo


def measured_from(program: Program, origin: Floats) -> Program:
    """The program in  x - origin."""
    moved = program.matrix @ origin
    moved_terms = abs(program.matrix) @ np.abs(origin)

    def less_moved(limit: Floats) -> Floats:
        left = limit - moved
        return np.where(np.abs(left) <= ROUNDING * moved_terms, 0.0, left)

    return replace(
        program,
        row_low=less_moved(program.row_low),
        row_high=less_moved(program.row_high),
        low=program.low - origin,
        high=program.high - origin,
        slope=program.gradient(origin),
        constant=program.cost(origin),
    )


def spread(values: Floats, kept: Mask) -> Floats:
    """Into the places that were kept, with 0 at the others."""
    whole = np.zeros(len(kept))
    whole[kept] = values
    return whole


def limits_for(solution: Solution, limits: Floats) -> Floats:
    """Those that this solution must keep. A ray is a direction, so for it every finite limit is 0."""
    return limits if solution.has_limits else np.where(np.isinf(limits), limits, 0.0)


def marked(places: Indices, count: int) -> Mask:
    marks = np.zeros(count, bool)
    marks[places] = True
    return marks


def is_unrivalled(owners: Indices, claims: Indices) -> Mask:
    """Of entries: whether their owner shares none of its claims with a later one. The others must wait for a pass."""
    if not len(owners):
        return np.zeros(0, bool)
    last_owner = np.zeros(claims.max() + 1, np.intc)
    np.maximum.at(last_owner, claims, owners)
    lost_claims = np.bincount(owners, last_owner[claims] != owners)
    return lost_claims[owners] == 0


def reduced_costs(program: Program, is_wanted: Mask) -> "ReducedCosts":
    columns = program.with_columns(is_wanted)
    curvature = columns.curvature if columns.curvature.any() else np.zeros(1)
    return ReducedCosts(columns.matrix.tocsc(), columns.slope, curvature, is_wanted)


class ReducedCosts(NamedTuple):
    """Of some columns of a program. It keeps only those."""

    columns: sparse.csc_array
    slope: Floats
    curvature: Floats  # or one 0 for all
    is_kept: Mask

    def at(self, solution: Solution) -> Floats:
        """For all columns, with 0 at the others."""
        gradient = self.slope + self.curvature * solution.x[self.is_kept] if solution.has_costs else 0.0
        return spread(gradient - solution.y @ self.columns, self.is_kept)
