"""`--newton splitting`: the note's fixed-point iteration (14), on the boundary."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._newton.boundary import InnerLimitError, InnerRule, Split
from dpdip._newton.rows import Boundary

CHECK_EVERY = 200  # iterations between the allreduces that test for stopping


class Splitting:
    """E and Ē vanish off the boundary, so these are the boundary entries of the note's own iterates."""

    def __init__(self, boundary: Boundary, rule: InnerRule) -> None:
        self._split = Split(boundary, width=1)
        self._rule = rule
        self._halo = halo = boundary.halo
        # An iteration is one product, [Δθ; values to send] = map @ [Δθ; halo; 1], and one exchange.
        self._outputs = np.concatenate([np.arange(halo.own), halo.shared])
        self._map = np.zeros((len(self._outputs), halo.size + 1))
        self._state = np.zeros(halo.size + 1)
        self._next = np.zeros(len(self._outputs))
        self._exchange = halo.channel(self._next[halo.own :], self._state[halo.own : -1])

    def factorize(self) -> None:
        """M⁻¹N = I - M⁻¹C, this area's rows."""
        split = self._split
        halo = self._halo
        split.factorize(self._rule.tau)
        for node in range(halo.size):
            unit = np.zeros((halo.size, 2))
            unit[node, 0] = 1.0
            self._map[:, node] = (self._outputs == node) - split.precondition(split.apply(unit))[self._outputs, 0]

    def solve(self, vector: Floats) -> bool:
        rule = self._rule
        own = self._halo.own
        step = self._map
        state = self._state
        following = self._next
        exchange = self._exchange
        current = state[:own]
        updated = following[:own]
        step[:, -1] = self._split.precondition(vector)[self._outputs, 0]
        state[:-1] = 0.0
        state[-1] = 1.0

        done = 0
        change = np.inf
        while not change <= rule.tolerance:
            if done == rule.limit:
                raise InnerLimitError
            count = min(CHECK_EVERY, rule.limit - done)
            for _ in range(count - 1):
                step.dot(state, following)
                current[...] = updated
                exchange()
            step.dot(state, following)
            change = np.abs(updated - current).max(initial=0.0)
            current[...] = updated
            exchange()
            done += count
            rule.iterations += count
            change = self._halo.comm.largest(change)
            if not np.isfinite(change):
                raise FloatingPointError("the splitting diverged")
            rule.report(done, change)
        vector[:, 0] = current
        return True
