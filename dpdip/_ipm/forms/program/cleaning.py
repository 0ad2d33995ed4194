"""From a point near the optimum to one on its face: what presses on a bound is put exactly there.

Near the optimum, the weight z / s of a bound is either very large or very small. The values with a large one are held
at their bounds by stiff springs, and the duals of those with a small one are 0. The few in between are left undecided.
Some solves with that matrix then restore the equations, by the method of multipliers.
"""

import numpy as np

from dpdip._arrays import Floats, Mask
from dpdip._ipm.forms.program.form import ProgramForm
from dpdip._program.part import PartSolution


def cleaned(form: ProgramForm) -> PartSolution:
    """Collective. The point, whose residuals must be up to date, stays as it is."""
    point = form.point
    state = form.point.state
    nodal = state.nodal.copy()
    values = state.values.copy()
    is_held, is_released = _partition(form)
    is_held = _find_face(form, is_held)
    primal = _on_bounds(form, is_held)
    # Releasing the duals moves the values too, by as much as their slacks. So the values were taken first.
    _project(form, is_held, is_released & ~is_held.any(axis=0))
    dual = point.solution()
    state.nodal[...] = nodal
    state.values[...] = values
    point.update_residuals()
    return primal._replace(multipliers=dual.multipliers, limit_duals=dual.limit_duals)


def _find_face(form: ProgramForm, is_held: Mask) -> Mask:
    """Move the point onto the held bounds. Returns them, corrected until the equations can be met within all others."""
    point = form.point
    settings = form.point.settings
    values = point.state.values
    low, high = point.bounds
    weight = point.weight.copy()
    stiffness = settings.cleaning_stiffness * point.state.regularization.price_level
    for rounds_left in reversed(range(settings.cleaning_rounds)):
        np.maximum(weight, stiffness * is_held.any(axis=0), out=point.weight)
        form.factorize()
        _project(form, is_held, is_released=np.zeros(len(values), bool))
        margin = settings.cleaning_margin
        is_passed = np.array([values - low < -margin, high - values < -margin]) & ~is_held.any(axis=0)
        is_pulled_off = np.array([values - low > margin, high - values > margin]) & is_held
        if not rounds_left or not point.comm.largest(is_passed.any() or is_pulled_off.any()):
            break
        is_held = (is_held | is_passed) & ~is_pulled_off
    return is_held


def _partition(form: ProgramForm) -> tuple[Mask, Mask]:
    """The sides at which values are held, of which each has one at most, and the values that are released.

    A weight depends on the size of the part that it is in. So it counts only where the last step does not tell: there
    one of s and z has fallen with μ, and the other has stayed (Tapia's indicator).
    """
    point = form.point
    state = point.state
    settings = point.settings
    weight = state.dual / state.slack / state.regularization.price_level
    slack_fall, dual_fall = form.search.last_falls()
    is_pressed = (slack_fall > settings.telling_fall) & (np.abs(dual_fall - 1) < settings.staying_change)
    is_left = (dual_fall > settings.telling_fall) & (np.abs(slack_fall - 1) < settings.staying_change)
    is_pressed |= (weight > settings.cleaning_contrast) & ~is_left
    is_left |= (weight < 1 / settings.cleaning_contrast) & ~is_pressed
    is_lower_harder = state.dual[0] >= state.dual[1]
    return is_pressed & np.array([is_lower_harder, ~is_lower_harder]), is_left[0] & is_left[1]


def _project(form: ProgramForm, is_held: Mask, is_released: Mask) -> None:
    point = form.point
    state = form.point.state
    search = form.search
    has_bound = is_held.any(axis=0)
    bound = _held_values(point.bounds, is_held, state.values)
    point.net_dual[is_released] = 0.0
    for _ in range(point.settings.cleaning_solves):
        point.update_equations()
        np.subtract(state.values, bound, out=search.offset)
        search.offset *= point.weight
        search.offset[~has_bound] = 0.0
        search.solve(search.step)
        search.move(1.0, 1.0)
        point.net_dual += point.weight * search.step.values + search.offset
        point.net_dual[is_released] = 0.0
        point.equations.update_limits()


def _held_values(bounds: Floats, is_held: Mask, others: Floats) -> Floats:
    return np.where(is_held[0], bounds[0], np.where(is_held[1], bounds[1], others))


def _on_bounds(form: ProgramForm, is_held: Mask) -> PartSolution:
    """The capacities first, since the moving limits follow them."""
    point = form.point
    state = form.point.state
    limits = form.point.part.limits
    low, high = point.bounds
    low = _held_values(point.bounds, is_held, low)
    high = _held_values(point.bounds, is_held, high)
    owned = point.of_capacities
    state.values[np.abs(state.values) < point.settings.cleaning_noise] = 0.0
    state.nodal[: len(point.part.capacities)] = np.clip(state.values[owned], low[owned], high[owned])
    point.halo.update(state.nodal)
    limited = len(limits.capacity)
    for places in (slice(limited), slice(limited, None)):
        least = low[point.of_limits][places]
        most = high[point.of_limits][places]
        moved = limits.share[places] * state.nodal[limits.capacity[: len(least)]]
        variables = state.values[: len(least)]
        np.clip(variables, least + moved, most + moved, out=variables)
    point.equations.update_limits()
    np.clip(state.values, low, high, out=state.values)
    return point.solution()
