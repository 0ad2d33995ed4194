"""A state, with its residuals and the measures of how good it is."""

from abc import ABC, abstractmethod
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.fences import Fences
from dpdip._ipm.settings import Settings
from dpdip._ipm.state import State
from dpdip._kernels import barrier
from dpdip._parallel.halo import Halo


class BoundSums(NamedTuple):
    """Over one rank's bounds."""

    complementarity: float  # Σ s z
    dual_objective: float  # Σ z_lower l - z_upper u
    priced_violation: float  # Σ z r_s
    worst_violation: float


class VariableSums(NamedTuple):
    """Over one rank's variables that have a cost."""

    quadratic_cost: float  # Σ ½ q p²
    linear_cost: float  # Σ c p
    weighted_residual: float  # Σ |r_p p|
    turnover: float  # Σ |c p|
    output: float  # Σ |p|
    worst_residual: float
    largest_value: float


class NodeSums(NamedTuple):
    """Over one rank's nodes."""

    weighted_residual: float  # Σ r_θ θ over the angles, or Σ r_k k over the capacities
    priced_imbalance: float  # Σ y r_y
    payment: float  # Σ y d
    highest_price: float
    worst_residual: float  # of r_θ or r_k, as a price
    worst_imbalance: float


class ObjectiveSums(NamedTuple):
    """What the ranks add up."""

    cost: float
    dual_cost: float
    constant: float
    complementarity: float
    priced_violation: float
    weighted_node_residual: float
    weighted_residual: float
    turnover: float
    output: float


class Measures(NamedTuple):
    """How good a point is. They come from one reduction, so every rank has the same, and decides alike."""

    objective: float
    dual_objective: float
    primal_residual: float  # the worst imbalance or violation
    dual_residual: float  # the worst error in a price, relative to the highest price
    gap: float  # the size of all that lies between the two objectives, relative to `size`
    misprice: float  # of that, and not relative: the errors in the prices, times the values that they are for
    size: float  # of the objective
    ordinary_size: float  # what that would be without very dear units
    mu: float  # the mean of s z
    highest_price: float
    largest_value: float
    error: float  # the worst of the residuals and the gap; infinite if anything is not a number


class Point(ABC):
    """One rank's. Its subclasses know the equations, and this class the bounds  l ≤ v ≤ u;  see barrier.h."""

    curvature: Floats  # q, of the variables p, which are the first values

    def __init__(self, halo: Halo, state: State, bounds: Floats, constant: float, least_size: float) -> None:
        """An objective is never measured against less than `least_size`."""
        self.halo = halo
        self.comm = halo.comm
        self.state = state
        self.settings: Settings = state.regularization.settings
        self.bounds = bounds  # a row of l and a row of u, with fences in the place of distant ones
        self.fences = Fences(bounds, halo.comm, self.settings)
        self.sides = max(halo.comm.total(np.count_nonzero(np.isfinite(bounds))), 1.0)  # of all ranks
        self.constant = constant  # this rank's share of the objective's fixed part
        self.cost = constant  # and of all of it, as last measured
        self.size = self._least_size = least_size  # of the whole objective, likewise

        # These are set by `update_residuals`.
        self.node_residual = np.empty(state.nodal.shape)
        self.weight = np.empty(len(state.values))  # W
        self.net_dual = np.empty(len(state.values))  # z_upper - z_lower
        self.predictor_offset = np.empty(len(state.values))  # h, where every target is 0
        self.barrier = barrier.Barrier(
            bounds,
            state.slack,
            state.dual,
            state.values,
            self.weight,
            self.net_dual,
            self.predictor_offset,
            halo.comm.threads,
        )

    @abstractmethod
    def update_residuals(self) -> BoundSums:
        """Collective. Afresh from the state."""

    @abstractmethod
    def _variable_sums(self) -> VariableSums: ...

    @abstractmethod
    def _node_sums(self) -> NodeSums: ...

    def _update_barrier(self) -> BoundSums:
        regularization = self.state.regularization
        level = regularization.price_level
        mu = self.state.mu
        relaxation = regularization.relaxation(mu)
        return BoundSums(*self.barrier.measure(regularization.bounds, level, mu, relaxation, regularization.pull(mu)))

    def gather(self, nodal: Floats) -> None:
        """Collective. Bring every node's sum to its owner."""
        if self.halo.neighbours:
            self.halo.accumulate(nodal)
            nodal[self.halo.own :] = 0.0

    def displacement(self) -> float:
        """Collective. About how far the barrier still holds a variable with a curved cost from its best value.

        A bound should have no slack or no dual. To remove its dual would move the value by z / q.
        """
        curvature = self.curvature
        (total, count), _ = self.comm.agree([curvature.sum(), np.count_nonzero(curvature)])
        return self.comm.largest(self.barrier.displacement(curvature, total / count)) if count else 0.0

    def measure(self) -> Measures:
        """Collective."""
        bounds = self.update_residuals()
        variables = self._variable_sums()
        nodes = self._node_sums()
        cost = variables.quadratic_cost + variables.linear_cost
        self.cost = cost + self.constant
        ours = ObjectiveSums(
            cost=cost,
            dual_cost=bounds.dual_objective + nodes.payment - variables.quadratic_cost,
            constant=self.constant,
            complementarity=bounds.complementarity,
            priced_violation=nodes.priced_imbalance + bounds.priced_violation,
            weighted_node_residual=nodes.weighted_residual,
            weighted_residual=variables.weighted_residual,
            turnover=variables.turnover,
            output=variables.output,
        )
        violation = max(nodes.worst_imbalance, bounds.worst_violation)
        residual = max(nodes.worst_residual, variables.worst_residual)
        sums, maxima = self.comm.agree(list(ours), [violation, residual, nodes.highest_price, variables.largest_value])
        violation, residual, highest_price, largest_value = maxima
        self.state.regularization.largest_value = largest_value
        return self._measures(ObjectiveSums(*sums), violation, residual, highest_price, largest_value)

    def _measures(
        self, totals: ObjectiveSums, violation: float, residual: float, highest_price: float, largest_value: float
    ) -> Measures:
        objective = totals.cost + totals.constant
        least_size = max(self._least_size, self.settings.objective_rounding * totals.turnover)
        self.size = size = max(min(abs(totals.cost), abs(objective)), least_size)
        # The objective less its dual is the sum of these four. Each is taken alone, so that none can hide another.
        gap = totals.complementarity + abs(totals.priced_violation)
        gap += abs(totals.weighted_node_residual)
        gap += totals.weighted_residual
        gap /= size
        primal_residual = violation / self.settings.vastness(largest_value)
        dual_residual = residual / max(highest_price, 1.0)
        is_number = isfinite(objective + totals.dual_cost + totals.complementarity)
        return Measures(
            objective=objective,
            dual_objective=totals.dual_cost + totals.constant,
            primal_residual=primal_residual,
            dual_residual=dual_residual,
            gap=gap,
            misprice=abs(totals.weighted_node_residual) + totals.weighted_residual,
            size=size,
            ordinary_size=min(
                self.settings.settled_share * size, max(self.settings.ordinary_price * totals.output, least_size)
            ),
            mu=totals.complementarity / self.sides,
            highest_price=highest_price,
            largest_value=largest_value,
            error=max(primal_residual, dual_residual, gap) if is_number else inf,
        )
