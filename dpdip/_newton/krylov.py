"""`--newton accelerated` and `overlap`: a splitting as the preconditioner of a Krylov method."""

from math import inf, sqrt
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dpdip._arrays import Floats
from dpdip._newton.boundary import BoundarySystem

_MAX_DIRECTIONS = 1500  # kept before starting afresh
_ACCEPTABLE = 1e-6  # a relative residual, where rounding allows no less
_REFINABLE = 0.3  # the same where the step corrects itself: across a binding line, most of it is harmless rounding
_RESOLVED = 1e-10  # a difference of squares that is less than this share of them is mostly rounding
_GOOD_FALL = 0.2  # of the residual's square. After less, the residual would give nearly the same direction again
_SAMPLES = 4
_MOST_ROUNDING = 0.1  # of the residual
_ROUNDING = np.finfo(float).eps * np.sin(np.arange((_MAX_DIRECTIONS + 1) * _SAMPLES) ** 2).reshape(-1, _SAMPLES)


class Preconditioner(Protocol):
    def factorize(self) -> None: ...

    def moments(self, residual: Floats) -> Floats:
        """This area's terms of the sums, linear in the residual, that `solve` needs from all areas."""

    def solve(self, residual: Floats, moments: Floats) -> Floats: ...


class Krylov:
    """GCR, which minimizes the weighted residual over all the directions that it has taken.

    They are kept until the matrix changes, so the corrector starts with all that the predictor learned. Each is
    stored in one row with its weighted image, that image's moments and samples of its rounding, so that one
    combination updates them all. The search ends where the rounding has grown to the size of the residual.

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
        """Its moments are only this area's terms."""
        return np.concatenate(
            [self._system.scale * image, self._preconditioner.moments(image), direction, np.zeros(_SAMPLES)]
        )

    def _projected(self, residual: Floats) -> tuple[Floats, float, float]:
        """The row of what the kept directions leave of a residual, the norm that it had, and about what it has."""
        basis = self._basis[: self._count]
        row = self._row(residual, np.zeros(len(residual)))
        weighted = row[self._image]
        weights, square = self._summed(row, basis[:, self._image] @ weighted, weighted @ weighted)
        row -= weights @ basis
        return row, sqrt(square), sqrt(max(square - weights @ weights, _RESOLVED * square))

    def _summed(self, row: Floats, *products: ArrayLike) -> list[Floats]:
        """Over all areas, in one allreduce, with the row's moments."""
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
            trio = np.array([waiting[image], fresh[image], left[image]])
            (second, first), gram = self._summed(fresh, trio[:2] @ self._basis[: self._count, image].T, trio @ trio.T)
            (waiting_square, with_fresh, with_left), (_, fresh_square, gain), (_, _, left_square) = gram
            if not 0 < fresh_square < inf:
                return
            fresh[self._rounding] = sqrt(fresh_square) * _ROUNDING[self._count]

            if seed is not left:
                square = waiting_square - second @ second
                if not square > _RESOLVED * waiting_square:
                    return
                length = sqrt(square)
                unit = (waiting - second @ self._basis[: self._count]) / length
                step = with_left / length
                if np.linalg.norm((left - step * unit)[self._rounding]) > _MOST_ROUNDING * error:
                    return
                self._basis[self._count] = unit
                self._count += 1
                left -= step * unit
                first = np.append(first, (with_fresh - second @ first) / length)
                gain -= step * first[-1]
                left_square -= step**2

            waiting = fresh - first @ self._basis[: self._count]
            square = fresh_square - first @ first
            step = gain / square if square > _RESOLVED * fresh_square else 0.0
            error = sqrt(max(left_square - step * gain, _RESOLVED * gram[2, 2]))
            is_good = step * gain > _GOOD_FALL * left_square
            seed = left - step * waiting if is_good else waiting / sqrt(fresh_square)
            if error <= goal:
                left -= step * waiting
