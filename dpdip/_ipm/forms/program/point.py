"""A point of one rank's part of a program, and its residuals:

    r_p = q p + c + z_p + Σ z_m - Aᵀy         for each variable, where z is the net dual of its bounds or of a limit
    r_k = -(q k + c + z_k - Σ a z_m - Eᵀy)    for each capacity
    r_y = A p + E k - b                       for each row

A nodal array has k or y at each node, or r_k or r_y. The values are p, the moving limits  m = p - a k,  and the own k.
"""

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.form import Residuals
from dpdip._ipm.forms.program.settings import ProgramSettings
from dpdip._ipm.point import BoundSums, NodeSums, Point, VariableSums
from dpdip._ipm.state import State
from dpdip._kernels import program, vectors
from dpdip._newton.elimination import Stage
from dpdip._parallel.halo import Halo
from dpdip._program.part import Part, PartSolution


class ProgramPoint(Point):
    settings: ProgramSettings

    def __init__(self, part: Part, halo: Halo, settings: ProgramSettings) -> None:
        variables = part.variables
        limits = part.limits
        capacities = part.capacities
        low = np.concatenate([variables.low, limits.low, capacities.low])
        high = np.concatenate([variables.high, limits.high, capacities.high])
        state = State.blank((halo.size,), len(low), settings)
        super().__init__(halo, state, np.array([low, high]), part.constant, settings.least_program_size)
        self.part = part
        self.curvature = variables.curvature
        self.of_variables = slice(len(variables))
        self.of_limits = slice(len(variables), len(variables) + len(limits.share))
        self.of_capacities = slice(self.of_limits.stop, None)
        self.is_capacity = part.stage == Stage.POSITIVE  # by node
        self.equations = program.Equations(
            part.columns,
            (part.couplings.row, part.couplings.column, part.couplings.weight),
            (limits.capacity, limits.share),
            (variables.slope, variables.curvature),
            (capacities.slope, capacities.curvature),
            part.target,
            self.is_capacity.view(np.uint8),
            halo.own,
            state.nodal,
            state.values,
            self.net_dual,
            self.weight,
            self.node_residual,
            halo.comm.threads,
        )
        self.vectors = vectors.Vectors(halo.comm.threads)
        self._own_nodes = slice(len(capacities)), slice(len(capacities), halo.own)

    def update_residuals(self) -> BoundSums:
        self.equations.update_limits()
        sums = self._update_barrier()
        self.update_equations()
        return sums

    def update_equations(self) -> None:
        """Collective. Their residuals alone, with the net duals as they are."""
        self.equations.update_residuals()
        self.gather(self.node_residual)

    def _variable_sums(self) -> VariableSums:
        return VariableSums(*self.equations.variable_sums())

    def _node_sums(self) -> NodeSums:
        dot = self.vectors.dot
        capacities, rows = self._own_nodes
        nodal = self.state.nodal
        worst = self.worst(self.node_residual)
        return NodeSums(
            weighted_residual=dot(nodal[capacities], self.node_residual[capacities]),
            priced_imbalance=dot(nodal[rows], self.node_residual[rows]),
            payment=dot(nodal[rows], self.part.target[rows]),
            highest_price=self.vectors.largest(nodal[rows]),
            worst_residual=worst.dual,
            worst_imbalance=worst.primal,
        )

    def worst(self, residual: Floats) -> Residuals:
        """At the own nodes."""
        capacities, rows = self._own_nodes
        return Residuals(self.vectors.largest(residual[rows]), self.vectors.largest(residual[capacities]))

    def solution(self) -> PartSolution:
        """With the variables and the capacities moved inside their bounds."""
        values = np.clip(self.state.values, *self.bounds)
        return PartSolution(
            variables=values[self.of_variables],
            capacities=values[self.of_capacities],
            multipliers=self.state.nodal[len(self.part.capacities) : self.halo.own].copy(),
            limit_duals=self.net_dual[self.of_limits].copy(),
        )


class Move:
    """Δk or Δy at each node, and Δv."""

    def __init__(self, point: ProgramPoint) -> None:
        self.nodal = np.empty_like(point.state.nodal)
        self.values = np.empty_like(point.state.values)
