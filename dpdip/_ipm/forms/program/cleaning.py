"""From a point near the optimum to one on its face: what presses on a bound is put exactly there (Mehrotra and Ye).

The Newton step toward μ = 0 tells which bounds those are: of each slack and its dual, it takes the one that ends
at 0 nearly there, and leaves the other. The values at such bounds are then held by stiff springs, and the duals of
all others are 0. A few solves with that matrix restore the equations, by the method of multipliers.
"""

import numpy as np

from dpdip._arrays import Floats, Mask
from dpdip._ipm.forms.program.form import ProgramForm
from dpdip._ipm.forms.program.point import ProgramPoint
from dpdip._program.part import PartSolution


def cleaned(form: ProgramForm) -> PartSolution:
    """Collective. The point, whose residuals must be up to date, stays as it is."""
    point, state, settings = form.point, form.point.state, form.point.settings
    saved = state.saved()
    form.factorize()
    is_held = _pressed_sides(form)
    _project(form, is_held)
    for _ in range(settings.cleaning_rounds - 1):
        is_outside, drift = _misplaced(point, is_held)
        if not point.comm.largest(is_outside.any() or drift > settings.cleaning_margin):
            break
        is_held |= is_outside
        stiffness = settings.cleaning_stiffness * state.regularization.price_level
        np.maximum(point.weight, stiffness, out=point.weight, where=is_held.any(axis=0))
        form.factorize()
        _project(form, is_held)
    solution = _on_bounds(form, is_held)
    state.restore(saved)
    point.update_residuals()
    return solution


def _pressed_sides(form: ProgramForm) -> Mask:
    """Tapia's indicators. Of a value's two sides, only the nearer counts."""
    point, state = form.point, form.point.state
    predictor, _ = form.directions
    form.solve(point.predictor_offset, predictor)
    slack, dual = state.slack.copy(), state.dual.copy()
    predictor.target.fill(0.0)
    point.barrier.advance(predictor.values, predictor.target, 1.0, 1.0)
    is_pressed = np.isfinite(point.bounds) & (state.slack * dual < state.dual * slack)
    is_lower_nearer = dual[0] >= dual[1]
    return is_pressed & ~(is_pressed.all(axis=0) & np.array([~is_lower_nearer, is_lower_nearer]))


def _misplaced(point: ProgramPoint, is_held: Mask) -> tuple[Mask, float]:
    """The bounds that free values have passed, and how far any held value is from its own."""
    values, margin = point.state.values, point.settings.cleaning_margin
    low, high = point.bounds
    is_outside = np.array([values < low - margin, values > high + margin]) & ~is_held.any(axis=0)
    return is_outside, np.abs(np.where(is_held, values - point.bounds, 0.0)).max(initial=0.0)


def _project(form: ProgramForm, is_held: Mask) -> None:
    point, state = form.point, form.point.state
    step, _ = form.directions
    has_bound = is_held.any(axis=0)
    bound = _held_values(point.bounds, is_held, state.values)
    for _ in range(point.settings.cleaning_solves):
        point.net_dual[~has_bound] = 0.0
        point.update_equations()
        step.offset[...] = np.where(has_bound, point.weight * (state.values - bound), 0.0)
        form.solve(step.offset, step)
        form.advance(step, 1.0, 1.0)
        point.net_dual += point.weight * step.values + step.offset
        point.equations.update_limits()
    point.net_dual[~has_bound] = 0.0


def _held_values(bounds: Floats, is_held: Mask, others: Floats) -> Floats:
    return np.where(is_held[0], bounds[0], np.where(is_held[1], bounds[1], others))


def _on_bounds(form: ProgramForm, is_held: Mask) -> PartSolution:
    """The capacities first, since the moving limits follow them."""
    point, state, limits = form.point, form.point.state, form.point.part.limits
    low, high = point.bounds
    low, high = _held_values(point.bounds, is_held, low), _held_values(point.bounds, is_held, high)
    owned = point.of_capacities
    state.values[np.abs(state.values) < point.settings.cleaning_noise] = 0.0
    state.nodal[: len(point.part.capacities)] = np.clip(state.values[owned], low[owned], high[owned])
    point.halo.update(state.nodal)
    limited = len(limits.capacity)
    for places in (slice(limited), slice(limited, None)):
        least, most = low[point.of_limits][places], high[point.of_limits][places]
        moved = limits.share[places] * state.nodal[limits.capacity[: len(least)]]
        variables = state.values[: len(least)]
        np.clip(variables, least + moved, most + moved, out=variables)
    point.equations.update_limits()
    np.clip(state.values, low, high, out=state.values)
    return point.solution()
