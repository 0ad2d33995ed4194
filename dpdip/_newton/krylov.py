"""`--newton accelerated`: the area splitting as the preconditioner of a Krylov method."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._newton.boundary import InnerLimitError, InnerRule, Split
from dpdip._newton.rows import Boundary

_MAX_DIRECTIONS = 1500  # kept by GCR before it starts afresh
_ACCEPTABLE = 1e-6  # a relative residual that one step of refinement repairs


class ConjugateGradients:
    """For the note's positive definite C. Chronopoulos and Gear's form has one allreduce per iteration."""

    def __init__(self, boundary: Boundary, rule: InnerRule) -> None:
        self._split = Split(boundary, width=1)
        self._rule = rule
        self._comm = boundary.halo.comm

    def factorize(self) -> None:
        self._split.factorize(self._rule.tau)

    def solve(self, vector: Floats) -> bool:
        rule, residual = self._rule, vector.copy()
        vector.fill(0.0)
        direction, image = np.zeros_like(vector), np.zeros_like(vector)
        previous, curvature, goal = np.inf, 0.0, 0.0
        for done in range(rule.limit + 1):
            guess = self._split.precondition(residual)
            product = self._split.multiply(guess)
            dots = [np.vdot(residual, guess), np.vdot(product, guess), np.vdot(residual, residual)]
            size, bend, square = self._comm.allreduce(dots)[0]
            goal = goal or rule.tolerance**2 * square
            if square <= goal:
                return True
            if done == rule.limit:
                break
            beta = size / previous
            previous, curvature = size, bend - beta * beta * curvature
            if not curvature > 0:  # only rounding can bring this about
                return False
            direction, image = guess + beta * direction, product + beta * image
            vector += size / curvature * direction
            residual -= size / curvature * image
            rule.iterations += 1
            rule.report(done + 1, np.sqrt(square / goal) * rule.tolerance)
        raise InnerLimitError


class ConjugateResiduals:
    """GCR, for the indefinite block system. It minimizes the residual, weighted by `scale`.

    The directions found are kept until the matrix changes, so the corrector starts with all that the
    predictor learned.
    """

    def __init__(self, boundary: Boundary, rule: InnerRule, scale: Floats) -> None:
        self._split = Split(boundary, width=2)
        self._rule = rule
        self._comm = boundary.halo.comm
        self._scale = scale
        self._capacity = min(int(self._comm.allreduce([scale.size])[0][0]), _MAX_DIRECTIONS)
        self._directions = np.empty((self._capacity, scale.size))
        self._images = np.empty((self._capacity, scale.size))  # of the directions; orthonormal
        self._count = 0

    def factorize(self) -> None:
        self._split.factorize(tau=0.0)
        self._count = 0

    def solve(self, vector: Floats) -> bool:
        rhs = (self._scale * vector).ravel()
        solution, residual = np.zeros(rhs.size), rhs.copy()
        size = error = self._norm(rhs)
        goal, stop = self._rule.tolerance * size, self._rule.iterations + self._rule.limit
        while error > goal:
            # The recurrence's residual can drift far from the true one, which alone decides.
            restarting = self._count == _MAX_DIRECTIONS
            self._count *= not restarting
            trial = solution + self._descend(residual, goal, stop)
            residual = rhs - self._image(trial)
            before, error = error, self._norm(residual)
            if error < before:
                solution = trial
            if not error < (1.0 if self._count == _MAX_DIRECTIONS else 0.5) * before:
                error = min(before, error)
                break
        vector[...] = solution.reshape(-1, 2)
        return error <= max(goal, _ACCEPTABLE * size)

    def _descend(self, residual: Floats, goal: float, stop: int) -> Floats:
        """The correction that takes `residual` below `goal`, as far as the recurrence can tell."""
        rule, allreduce = self._rule, self._comm.allreduce
        weights = allreduce(self._images[: self._count] @ residual)[0]
        correction = weights @ self._directions[: self._count]
        residual -= weights @ self._images[: self._count]
        error, seed = self._norm(residual), residual

        while error > goal and self._count < self._capacity:
            if rule.iterations == stop:
                raise InnerLimitError
            rule.iterations += 1
            directions, images = self._directions[: self._count], self._images[: self._count]
            direction = self._split.precondition(seed.reshape(-1, 2) / self._scale).ravel()
            image = self._image(direction)
            first = allreduce(images @ image)[0]  # Gram-Schmidt twice keeps the images orthogonal
            image -= first @ images
            sums = allreduce([*images @ image, image @ image, image @ residual, residual @ residual])[0]
            second, (square, gain, before) = sums[:-3], sums[-3:]
            square -= second @ second
            if not square > 1e-30 * (first @ first):
                break
            length = np.sqrt(square)
            self._images[self._count] = image = (image - second @ images) / length
            self._directions[self._count] = direction = (direction - (first + second) @ directions) / length
            self._count += 1
            gain /= length
            correction += gain * direction
            residual -= gain * image
            error = np.sqrt(max(before - gain * gain, 1e-15 * before))
            # A residual that barely moved would give the same direction again; GMRES's next vector does not.
            seed = residual if gain * gain > 0.2 * before else image
            rule.report(rule.iterations - stop + rule.limit, error / goal * rule.tolerance)
        return correction

    def _image(self, direction: Floats) -> Floats:
        return (self._scale * self._split.multiply(direction.reshape(-1, 2))).ravel()

    def _norm(self, vector: Floats) -> float:
        return float(np.sqrt(self._comm.allreduce([vector @ vector])[0][0]))
