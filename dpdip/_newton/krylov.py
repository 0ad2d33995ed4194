"""`--newton accelerated` and `overlap`: a splitting as the preconditioner of a Krylov method."""

from math import inf, sqrt
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dpdip._arrays import Floats
from dpdip._newton.boundary import BoundarySystem

_MAX_DIRECTIONS = 1500  # kept before starting afresh
_ACCEPTABLE = 1e-6  # a solve that ends with a larger relative residual has stalled
# The same limit, where the Newton step corrects the solution itself. It is so loose because most of the residual across
# a binding line is harmless rounding.
_REFINABLE = 0.3
_RESOLVED = 1e-10  # a difference of squares that is less than this share of them is mostly rounding
# A step should remove this share of the residual's square. If it does not, the residual would give nearly the same
# direction again, so the next one is made from the last image, as GMRES would.
_GOOD_FALL = 0.2

# Each new image is given a few made-up errors of the size of its rounding. They are combined as the images are, and so
# show how far rounding has grown. The sines only stand in for random numbers that are the same on every rank.
_SAMPLES = 4
_ROUNDING = np.finfo(float).eps * np.sin(np.arange((_MAX_DIRECTIONS + 1) * _SAMPLES) ** 2).reshape(-1, _SAMPLES)
_MOST_ROUNDING = 0.1  # the search ends once the rounding is this share of the residual


class Preconditioner(Protocol):
    def factorize(self) -> None: ...

    def moments(self, residual: Floats) -> Floats:
        """This area's terms of the sums, linear in the residual, that `solve` needs from all areas."""

    def solve(self, residual: Floats, moments: Floats) -> Floats: ...


class Krylov:
    """GCR, which minimizes the weighted residual over all the directions that it has taken.

    They are kept until the matrix changes, so the corrector starts with all that the predictor learned.

    A direction's image is the matrix times it. One row holds the weighted image, the image's moments, the direction and
    the samples of rounding, so that one combination of rows updates them all. What is `left` of the residual is such a
    row too, and its direction is minus the correction so far.

    Gram-Schmidt takes two passes to be accurate. An image's second pass waits for the next image's first, so that an
    iteration makes one allreduce.
    """

    def __init__(self, system: BoundarySystem, preconditioner: Preconditioner) -> None:
        self._system = system
        self._preconditioner = preconditioner
        size = len(system.scale)
        moments = len(preconditioner.moments(system.scale))
        self._image = slice(size)
        self._moments = slice(size, size + moments)
        self._direction = slice(size + moments, 2 * size + moments)
        self._rounding = slice(2 * size + moments, None)
        self._basis = np.empty((_MAX_DIRECTIONS, 2 * size + moments + _SAMPLES))  # its images are orthonormal
        self._count = 0
        self.has_stalled = False

    def factorize(self) -> None:
        self._preconditioner.factorize()
        self._count = 0

    def solve(self, rhs: Floats) -> Floats:
        """The recurrence's residual can drift far from the true one, which alone decides."""
        system = self._system
        solution = np.zeros(len(rhs))
        left, size, estimate = self._projected(rhs)
        goal = system.goal(size)
        enough = max(goal, _REFINABLE * size) if system.is_refined else goal
        error = size
        while error > enough:
            self._descend(left, estimate, goal, size)
            is_full = self._count == _MAX_DIRECTIONS
            if is_full:
                self._count = 0
            trial = solution - left[self._direction]
            before = error
            left, error, estimate = self._projected(rhs - system.multiply(system.exchange(trial)))
            if error < before:
                solution = trial
            if not error < (1.0 if is_full else 0.5) * before:
                error = min(before, error)
                break
        self.has_stalled = not error <= max(enough, _ACCEPTABLE * size)
        return solution

    def _row(self, image: Floats, direction: Floats) -> Floats:
        """Its moments are only this area's terms, until `_summed` has completed them."""
        return np.concatenate(
            [self._system.scale * image, self._preconditioner.moments(image), direction, np.zeros(_SAMPLES)]
        )

    def _projected(self, residual: Floats) -> tuple[Floats, float, float]:
        """Takes from a residual what the kept directions can remove.

        Returns the row of what is left, the residual's norm before, and an estimate of its norm now.
        """
        basis = self._basis[: self._count]
        row = self._row(residual, np.zeros(len(residual)))
        weighted = row[self._image]
        weights, square = self._summed(row, basis[:, self._image] @ weighted, weighted @ weighted)
        row -= weights @ basis
        return row, sqrt(square), sqrt(max(square - weights @ weights, _RESOLVED * square))

    def _summed(self, row: Floats, *products: ArrayLike) -> list[Floats]:
        """The `products`, summed over all areas. The same allreduce sums the row's moments, in place."""
        parts = [*products, row[self._moments]]
        sums = self._system.allreduce(np.concatenate(parts, axis=None))
        *totals, row[self._moments] = np.split(sums, np.cumsum([np.size(each) for each in products]))
        return [total.reshape(np.shape(each)) for total, each in zip(totals, products, strict=True)]

    def _descend(self, left: Floats, error: float, goal: float, size: float) -> None:
        """Takes directions until what is `left` is below the goal, as far as the recurrence can tell."""
        system = self._system
        image = self._image
        seed = left
        waiting = np.zeros(len(left))  # for its second pass
        while error > goal and self._count < _MAX_DIRECTIONS:
            system.count(error / size)
            direction = self._preconditioner.solve(seed[image] / system.scale, seed[self._moments])
            fresh = self._row(system.multiply(system.exchange(direction)), direction)
            vectors = np.array([waiting[image], fresh[image], left[image]])
            on_basis = vectors[:2] @ self._basis[: self._count, image].T
            on_basis, gram = self._summed(fresh, on_basis, vectors @ vectors.T)
            waiting_on_basis, fresh_on_basis = on_basis
            waiting_square, fresh_square, left_square = gram.diagonal()
            waiting_dot_fresh = gram[0, 1]
            waiting_dot_left = gram[0, 2]
            fresh_dot_left = gram[1, 2]
            least_square = _RESOLVED * left_square
            if not 0 < fresh_square < inf:
                return
            fresh[self._rounding] = sqrt(fresh_square) * _ROUNDING[self._count]

            # The second pass of the image before, which then joins the basis. The first iteration has none.
            if seed is not left:
                square = waiting_square - waiting_on_basis @ waiting_on_basis
                if not square > _RESOLVED * waiting_square:
                    return
                length = sqrt(square)
                unit = (waiting - waiting_on_basis @ self._basis[: self._count]) / length
                step = waiting_dot_left / length
                if np.linalg.norm((left - step * unit)[self._rounding]) > _MOST_ROUNDING * error:
                    return
                self._basis[self._count] = unit
                self._count += 1
                left -= step * unit
                fresh_on_unit = (waiting_dot_fresh - waiting_on_basis @ fresh_on_basis) / length
                fresh_on_basis = np.append(fresh_on_basis, fresh_on_unit)
                fresh_dot_left -= step * fresh_on_unit
                left_square -= step**2

            # The first pass of the fresh image. The step along it is only foreseen, unless it is the last.
            waiting = fresh - fresh_on_basis @ self._basis[: self._count]
            square = fresh_square - fresh_on_basis @ fresh_on_basis
            step = fresh_dot_left / square if square > _RESOLVED * fresh_square else 0.0
            fall = step * fresh_dot_left
            error = sqrt(max(left_square - fall, least_square))
            seed = left - step * waiting if fall > _GOOD_FALL * left_square else waiting / sqrt(fresh_square)
            if error <= goal:
                left -= step * waiting
