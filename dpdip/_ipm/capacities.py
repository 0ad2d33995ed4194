"""The Newton system of a problem with capacities.

A limit  p - share k  has no row. Its barrier's weight w joins that of its unit, so when the unit is eliminated it
follows its capacity by the ratio  r = Σ w share / (own weight + Σ w).  That leaves the rows, and a border:

[ H   Cᵀ] [Δk]        H = diag Σ (own weight r² + Σ w (share - r)²),  a sum of squares, in which nothing cancels
[ C  -G ] [Δy] = r    C = -(couplings + U diag(r)),  and G as in kkt.py
"""

from functools import partial
from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.iterate import Iterate
from dpdip._ipm.kkt import BALANCE_REGULARIZATION, Kkt, Tactics, terminal_pairs, unit_damping
from dpdip._ipm.problem import Problem, Terms
from dpdip._newton.bordered import BorderedLdl
from dpdip._newton.frontal import Stage
from dpdip._newton.system import Direct

_RELATIVE_REGULARIZATION = 1e-15  # of a row's diagonal: about its own rounding


class CapacityKkt(Kkt):
    """Every pivot is one number, and the ranks' boundary is always factorized."""

    tactics = Tactics(4, short_step=0.8, least_gain=1.05, to_boundary=0.9, trusts_short_predictor=True, patience=10)

    def __init__(self, problem: Problem) -> None:
        halo, units, sized, couplings = problem.halo, problem.units, problem.capacities, problem.couplings
        assert sized is not None
        self.angle_scale, self._capacities = np.ones(halo.own), np.flatnonzero(sized.stage == Stage.CAPACITY)
        first, second, *self._pairs = terminal_pairs(problem)
        limited = np.arange(len(sized.node), dtype=np.intc)
        crosses = Terms(units.bus[limited], limited, units.gain[limited])
        crosses = crosses.followed_by(problem.terminals.take(problem.terminals.at < len(limited)))
        self._crosses = crosses.at, crosses.weight
        first = np.concatenate([first, crosses.row, couplings.row])
        second = np.concatenate([second, sized.node[crosses.at], couplings.at])
        self.system = Direct(
            halo, first, second, partial(BorderedLdl, sized.stage), halo.comm.size > 1, is_all_used=True
        )
        self.system.method, values = "schur", self.system.matrix.values.reshape(-1)
        values[len(values) - len(couplings) :] = -couplings.weight
        self._nodal = np.empty((halo.size, 2))

    def factorize(self, point: Iterate) -> None:
        regularization = BALANCE_REGULARIZATION / point.price_level, _RELATIVE_REGULARIZATION
        equations: Any = point.equations
        values = self.system.matrix.values.reshape(-1)
        equations.assemble_scalars(values, *self._pairs, *self._crosses, unit_damping(point), *regularization)
        self.system.factorize()

    def _solve_nodes(self, vector: Floats) -> None:
        """The factor has every unknown in the prices' column."""
        vector[self._capacities] = vector[self._capacities, ::-1]
        self.system.solve(vector)
        vector[self._capacities] = vector[self._capacities, ::-1]
