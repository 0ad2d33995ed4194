"""Limits that only stand for "none", such as 1e9 MW, drawn in to where the problem happens.

The barrier pushes whatever costs nothing toward the middle of its range. If that is 1e9 MW away, the rounding of
such numbers swamps the loads. So a distant limit is replaced by a fence, some way beyond all that the loads could
call for. A fence that has no price at the end has changed nothing. If one has, all are moved further out.
"""

import numpy as np

from dpdip._arrays import Floats
from dpdip._parallel.communicator import Communicator

_REACH = 10.0  # times the whole load
_LEAST_GROWTH = 100.0


class Fences:
    """They stand in a point's `bound`, which has a row for the lower limits and one for the upper."""

    def __init__(self, bound: Floats, comm: Communicator) -> None:
        self._bound, self._comm = bound.reshape(-1), comm
        self._places, self._limits = np.zeros(0, int), np.zeros(0)
        self.scale = 0.0  # of the largest flows, where those have turned out to be far more than the load
        self.load = 0.0  # for which they were set

    def set(self, load: float) -> None:
        """Each within reach of the allowed value that is nearest to zero."""
        self._bound[self._places], self.load = self._limits, max(load, self.scale)
        (low, high), reach = self._bound.reshape(2, -1), _REACH * self.load
        (far,) = np.nonzero(np.abs(self._bound) > reach)
        if len(far := far[np.isfinite(self._bound[far])]) or len(self._places):
            nearest, outward = np.clip(0.0, low[far % len(low)], high[far % len(low)]), np.where(far < len(low), -1, 1)
            is_fenced = outward * (self._bound[far] - nearest) > reach
            self._places, self._limits = far[is_fenced], self._bound[far[is_fenced]]
            self._bound[self._places] = (nearest + outward * reach)[is_fenced]

    def give_way(self, dual: Floats, least_price: float) -> bool:
        """Collective. Whether any has more than this price. They are then set past the nearest such limit next time."""
        pressed = self._limits[dual.reshape(-1)[self._places] > least_price]
        if (nearest := -self._comm.largest(-np.abs(pressed).min() if len(pressed) else -np.inf)) < np.inf:
            self.scale = max(nearest, _LEAST_GROWTH * self.load)
        return nearest < np.inf

    def true_net(self, net: Floats, dual: Floats) -> Floats:
        """The net duals without the fences' share, which the true limits are too far away to have."""
        if not len(self._places):
            return net
        net, (is_upper, at) = net.copy(), np.divmod(self._places, len(net))
        np.add.at(net, at, np.where(is_upper, -1, 1) * dual.reshape(-1)[self._places])
        return net
