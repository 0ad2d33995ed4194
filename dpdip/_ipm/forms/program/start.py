"""A program's starting point."""

import numpy as np

from dpdip._ipm.form import Form
from dpdip._ipm.forms.program.point import ProgramPoint
from dpdip._ipm.forms.program.search import ProgramSearch


def least_squares_start(form: Form, point: ProgramPoint, search: ProgramSearch, caution: float) -> None:
    """After Mehrotra: the smallest values that meet the equations, and the smallest duals that meet the costs.

    Both come from one factorization. Slacks and duals are then set well above the size of those, since capacities
    without a limit give no other scale.
    """
    part = point.part
    state = point.state
    settings = point.settings
    low, high = point.bounds
    nearest = np.minimum(np.maximum(low, 0.0), high)
    is_finite = np.isfinite(point.bounds)
    (load, forced), _ = point.comm.agree([np.abs(part.target).sum(), np.abs(nearest).sum()])
    point.fences.set(max(load, forced, 1.0))
    state.clear()
    search.forget_trends()
    state.regularization.price_level = 1.0
    state.values[point.of_variables] = nearest[point.of_variables]
    point.update_residuals()

    # Minimize ½ Σ W (v - nearest)², once with the costs and once without. The difference is what the costs do.
    point.weight[...] = np.where(is_finite.any(axis=0), 1.0, settings.free_weight)
    form.factorize()
    with_costs = search.step
    without_costs = search.corrector
    search.offset[...] = point.weight * (state.values - nearest)
    search.solve(with_costs)
    variables = state.values[point.of_variables]
    search.offset[point.of_variables] -= part.variables.slope + part.variables.curvature * variables
    search.offset[point.of_capacities] -= part.capacities.slope
    search.solve(without_costs)
    state.values += without_costs.values
    state.nodal[...] = np.where(point.is_capacity, without_costs.nodal, with_costs.nodal - without_costs.nodal)
    net_dual = point.weight * (with_costs.values - without_costs.values)

    (value_squares, dual_squares, count), _ = point.comm.agree(
        [state.values @ state.values, net_dual @ net_dual, len(net_dual)]
    )
    count = max(count, 1)
    size = max(np.sqrt(value_squares / count), settings.least_start_size)
    price = max(np.sqrt(dual_squares / count), settings.least_start_size)
    room = settings.start_room * max(size, point.fences.scale / count)
    state.mu = caution * room * settings.start_price_margin * price
    state.slack[...] = np.where(is_finite, np.maximum([state.values - low, high - state.values], room), 1.0)
    state.dual[...] = (np.maximum([-net_dual, net_dual], 0.0) + state.mu / state.slack) * is_finite
