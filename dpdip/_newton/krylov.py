"""`--newton accelerated`: the area splitting as the preconditioner of a Krylov method."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._newton.boundary import InnerLimitError, InnerRule, Split
from dpdip._newton.rows import Boundary

_MAX_DIRECTIONS = 1500  # kept before starting afresh
_ACCEPTABLE = 1e-6  # a relative residual that one step of refinement repairs


class Krylov:
    """Conjugate gradients for the note's positive definite C; for the indefinite block system, GCR, which
    minimizes the residual weighted by `scale`. They differ in what the residual is kept orthogonal to:
    the directions taken, or their images.

    Each direction is made conjugate to all the earlier ones. Near the optimum C is so ill-conditioned that
    CG's short recurrence would need a hundred times as many. They are kept until the matrix changes, so
    the corrector starts with all that the predictor learned.
    """

    def __init__(self, boundary: Boundary, rule: InnerRule, unknowns: int, scale: Floats | None) -> None:
        self._is_definite = scale is None
        self._split = Split(boundary, width=1 if self._is_definite else 2)
        self._rule = rule
        self._comm = boundary.halo.comm
        self._scale = np.ones((boundary.halo.own, 2)) if scale is None else scale
        self._capacity = min(unknowns, _MAX_DIRECTIONS)  # the unknowns of all areas: no more can be independent
        self._directions, self._images = np.empty((2, self._capacity, self._scale.size))
        self._tests = self._directions if self._is_definite else self._images  # tests @ images.T is the identity
        self._count = 0

    def factorize(self) -> None:
        self._split.factorize(self._rule.tau if self._is_definite else 0.0)
        self._count = 0

    def solve(self, vector: Floats) -> bool:
        rhs = (self._scale * vector).ravel()
        solution = np.zeros(rhs.size)
        residual = rhs.copy()
        size = error = self._norm(rhs)
        goal = self._rule.tolerance * size
        stop = self._rule.iterations + self._rule.limit
        while error > goal:
            # The recurrence's residual can drift far from the true one, which alone decides.
            restarting = self._count == _MAX_DIRECTIONS
            self._count *= not restarting
            trial = solution + self._descend(residual, goal, stop)
            residual = rhs - self._image(trial)
            before = error
            error = self._norm(residual)
            if error < before:
                solution = trial
            if not error < (1.0 if self._count == _MAX_DIRECTIONS else 0.5) * before:
                error = min(before, error)
                break
        vector[...] = solution.reshape(-1, 2)
        return error <= max(goal, _ACCEPTABLE * size)

    def _descend(self, residual: Floats, goal: float, stop: int) -> Floats:
        """The correction that takes `residual` below `goal`, as far as the recurrence can tell."""
        rule = self._rule
        allreduce = self._comm.allreduce
        weights = allreduce(self._tests[: self._count] @ residual)[0]
        correction = weights @ self._directions[: self._count]
        residual -= weights @ self._images[: self._count]
        error = self._norm(residual)
        seed = residual

        while error > goal and self._count < self._capacity:
            if rule.iterations == stop:
                raise InnerLimitError
            rule.iterations += 1
            directions, images, tests = (kept[: self._count] for kept in (self._directions, self._images, self._tests))
            direction = self._split.precondition(seed.reshape(-1, 2) / self._scale).ravel()
            image = self._image(direction)
            first = allreduce(tests @ image)[0]  # Gram-Schmidt, which takes two passes to be accurate
            direction -= first @ directions
            image -= first @ images
            test = direction if self._is_definite else image
            dots = [test @ image, test @ residual, residual @ residual, image @ residual, image @ image]
            second, (square, gain, before, overlap, bulk) = np.split(allreduce([*tests @ image, *dots])[0], [-5])
            square -= second @ second
            if not square > 1e-30 * (first @ first):
                break
            length = np.sqrt(square)
            step = gain / square
            self._images[self._count] = image = (image - second @ images) / length
            self._directions[self._count] = direction = (direction - second @ directions) / length
            self._count += 1
            correction += step * length * direction
            residual -= step * length * image
            fall = step * (2 * overlap - step * bulk) if self._is_definite else step * gain
            error = np.sqrt(max(before - fall, 1e-15 * before))
            # In GCR a residual that barely moved would give the same direction again; GMRES's next vector does not.
            seed = residual if self._is_definite or fall > 0.2 * before else image
            rule.report(rule.iterations - stop + rule.limit, error / goal * rule.tolerance)
        return correction

    def _image(self, direction: Floats) -> Floats:
        return (self._scale * self._split.multiply(direction.reshape(-1, 2))).ravel()

    def _norm(self, vector: Floats) -> float:
        return float(np.sqrt(self._comm.total(vector @ vector)))
