"""Delivery factors: the MW that the reference must give for one more MW of load at each bus, with its losses.

With J the Jacobian of the balances in the angles, they are the d with  Jᵀ d = 0  that is 1 at the reference. The areas
find it together, as they do a Newton step:

    [ H   Jᵀ ] [  θ  ]   [ -Jᵀ 1 ]
    [ J  -G  ] [d - 1] = [   0   ]        where H and G hold one bus of each island.
"""

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._ipm.progress import Listener, Progress
from dpdip._newton.boundary import InnerRule
from dpdip._newton.system import newton_system
from dpdip._opf.subgrid import Subgrid
from dpdip._opf.switches import STIFFEST_LINE

_HOLD = 100.0  # per unit; any will do
_SLIGHT = 1e-12  # at every bus, for one that no line reaches
_TOLERANCE = 1e-10  # of an iteration on the boundary


class DeliveryFactors:
    def __init__(self, subgrid: Subgrid, progress: Progress) -> None:
        self._subgrid = subgrid
        self._branches = subgrid.area.owned(subgrid.area.network.branches)
        self._susceptance = self._branches.susceptance.clip(-100 * STIFFEST_LINE, 100 * STIFFEST_LINE)
        self._held = np.flatnonzero(subgrid.buses.id == subgrid.islands.names[subgrid.islands.of_bus])
        options = progress.options
        rule = InnerRule(_TOLERANCE, options.max_inner, options.tau, Listener().inner)
        ends = self._branches.start, self._branches.end
        self._system = newton_system(
            subgrid.halo, *ends, options.newton, rule, Listener().note, lambda nodes: np.ones((len(nodes), 2))
        )

    def of(self, tilt: Floats) -> Floats:
        """Collective. At the own buses, given r f for each own branch."""
        halo = self._subgrid.halo
        branches = self._branches
        slope = self._susceptance * tilt
        self._assemble(slope)
        self._system.factorize()
        vector = np.zeros((halo.size, 2))
        vector[:, 0] = 2 * (sum_at(branches.end, slope, halo.size) - sum_at(branches.start, slope, halo.size))
        self._system.solve(vector)
        factors = 1 + vector[: halo.own, 1]
        return factors / self._subgrid.at_reference(factors)[0]

    def _assemble(self, slope: Floats) -> None:
        matrix = self._system.matrix
        blocks = matrix.values
        turned = np.where(matrix.is_turned, -slope, slope)
        blocks.fill(0.0)
        blocks[:, 1] = sum_at(matrix.slots, turned - self._susceptance, len(blocks))
        blocks[:, 2] = sum_at(matrix.slots, -turned - self._susceptance, len(blocks))
        own = matrix.diagonal[: self._subgrid.halo.own]
        blocks[own, 0] = _SLIGHT
        blocks[own, 3] = -_SLIGHT
        blocks[own[self._held], 0] = _HOLD
        blocks[own[self._held], 3] = -_HOLD
