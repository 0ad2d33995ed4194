"""Limits that only stand for "none", such as 1e9 MW, drawn in to where the problem happens.

The barrier pushes whatever costs nothing toward the middle of its range. If that is 1e9 MW away, the rounding of
such numbers swamps the loads. So a distant limit is replaced by a fence, some way beyond all that the loads could
call for. A fence that is neither touched nor priced at the end has changed nothing. If one is, all are moved out.
"""

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.settings import Settings
from dpdip._ipm.state import State
from dpdip._parallel.communicator import Communicator


class Fences:
    """They stand in the array of `bounds`, which has a row for the lower ones and a row for the upper."""

    def __init__(self, bounds: Floats, comm: Communicator, settings: Settings) -> None:
        self._bounds = bounds
        self._comm = comm
        self._settings = settings
        self._places = np.zeros(0, int)  # in the flattened bounds
        self._true_limits = np.zeros(0)
        self.scale = 0.0  # of the largest flows, where those have turned out to be far more than the load
        self._growth = settings.most_fence_growth
        self.load = 0.0  # for which they were set

    def set(self, load: float) -> None:
        """Each within reach of the allowed value that is nearest to zero."""
        flat = self._bounds.reshape(-1)
        count = self._bounds.shape[1]
        flat[self._places] = self._true_limits
        self.load = max(load, self.scale)
        reach = self._settings.fence_reach * self.load
        (far,) = np.nonzero(np.abs(flat) > reach)
        far = far[np.isfinite(flat[far])]
        if not (len(far) or len(self._places)):
            return
        low, high = self._bounds[:, far % count]
        nearest = np.clip(0.0, low, high)
        outward = np.where(far < count, -1, 1)
        is_fenced = outward * (flat[far] - nearest) > reach
        self._places = far[is_fenced]
        self._true_limits = flat[self._places]
        flat[self._places] = (nearest + outward * reach)[is_fenced]

    def give_way(self, state: State, least_price: float) -> bool:
        """Collective. Whether any is touched, or has more than this price. All are then set further out next time."""
        settings = self._settings
        nearest = self._comm.least(self._nearest_pressed(state, least_price) if len(self._places) else np.inf)
        if nearest == np.inf:
            return False
        self.scale = max(min(nearest, self._growth * self.load), settings.least_fence_growth * self.load)
        self._growth *= self._growth
        return True

    def _nearest_pressed(self, state: State, least_price: float) -> float:
        """The size of the smallest true limit behind such a fence."""
        settings = self._settings
        is_pressed = state.dual.reshape(-1)[self._places] > least_price
        is_pressed |= state.slack.reshape(-1)[self._places] < settings.fence_touch * settings.fence_reach * self.load
        return float(np.abs(self._true_limits[is_pressed]).min(initial=np.inf))

    def true_net_dual(self, net_dual: Floats, state: State) -> Floats:
        """Without the fences' share, which the true limits are too far away to have."""
        if not len(self._places):
            return net_dual
        net_dual = net_dual.copy()
        is_upper, at = np.divmod(self._places, len(net_dual))
        np.add.at(net_dual, at, np.where(is_upper, -1, 1) * state.dual.reshape(-1)[self._places])
        return net_dual
