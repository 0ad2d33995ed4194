"""All that changes from one iteration to the next, as plain data."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.regularization import Regularization
from dpdip._ipm.settings import Settings


@dataclass
class State:
    """One rank's part of a primal-dual point. Kernels are bound to its arrays, so those are only written in place."""

    nodal: Floats  # the unknowns that are left after elimination, by node; each form says what they are
    values: Floats  # v, of all that has bounds
    slack: Floats  # s, with a row for the lower bounds and one for the upper; 1 where there is no bound
    dual: Floats  # z, likewise; 0 where there is no bound
    regularization: Regularization
    mu: float = 0.0  # about the mean of s z, known before that is measured

    @classmethod
    def blank(cls, nodal_shape: tuple[int, ...], bounded: int, settings: Settings) -> "State":
        """A start must set it."""
        sides = 2, bounded
        return cls(np.zeros(nodal_shape), np.zeros(bounded), np.zeros(sides), np.zeros(sides), Regularization(settings))

    def saved(self) -> "State":
        arrays = self.nodal.copy(), self.values.copy(), self.slack.copy(), self.dual.copy()
        return State(*arrays, self.regularization.copy(), self.mu)

    def restore(self, saved: "State") -> None:
        self.nodal[...] = saved.nodal
        self.values[...] = saved.values
        self.slack[...] = saved.slack
        self.dual[...] = saved.dual
        self.regularization = saved.regularization.copy()
        self.mu = saved.mu

    def clear(self) -> None:
        """For a start from nothing."""
        self.regularization.stage = 0
        self.regularization.largest_value = 0.0
        self.nodal.fill(0.0)
        self.dual.fill(0.0)
        self.slack.fill(1.0)
