"""A model's losses: as the method and the check take them, and relaxed for a proof that there is no dispatch."""

from dataclasses import replace

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, indices
from dpdip._ipm.forms.network.problem import LossyUnits, Terms
from dpdip._opf.flow_ranges import loss_ranges
from dpdip._opf.model import Model, Variables
from dpdip._opf.rows import GridKind, row_ids

_ROUNDING = 1e-6  # of two prices, in their sum


def are_convex(at_start: Floats, at_end: Floats, noise: float) -> bool:
    """Whether lossy branches with these prices at their ends would gain nothing by losing more."""
    return bool((at_start + at_end >= -_ROUNDING * (np.abs(at_start) + np.abs(at_end)) - noise).all())


def lossy_ends(model: Model, branches: Indices | None = None) -> tuple[Indices, Indices]:
    """The nodes at the ends of these branches, or of all that have losses."""
    assert model.resistance is not None
    chosen = np.flatnonzero(model.resistance) if branches is None else branches
    return model.balances[model.branches.start[chosen]], model.balances[model.branches.end[chosen]]


def split_losses(model: Model) -> tuple[Floats, LossyUnits]:
    """The resistance of each branch whose flow follows from its angles, and the branches whose flow is a unit."""
    assert model.resistance is not None
    branches, units = model.flow_units
    is_lossy = model.resistance[branches] > 0
    lossy = branches[is_lossy]
    of_lines = model.resistance.copy()
    of_lines[branches] = 0.0
    return of_lines, LossyUnits(units[is_lossy], *lossy_ends(model, lossy), model.resistance[lossy])


def relaxation(model: Model, demand_mw: Floats, gains_by_loss: Mask) -> Model:
    """Collective. A convex model that every dispatch of this one fits, given which lossy branches would lose more.

    Each branch may burn power, half at each end. The loss of those is anywhere between the least and the most that
    their flow allows, and that of the others is at least r f².
    """
    assert model.resistance is not None
    lossy = indices(np.flatnonzero(model.resistance))
    least_mw, most_mw = np.where(gains_by_loss, loss_ranges(model, demand_mw)[:, lossy], [[0.0], [np.inf]])
    resistance = model.resistance.copy()
    resistance[lossy[gains_by_loss]] = 0.0
    return replace(_with_burning(model, lossy, least_mw, most_mw), resistance=resistance)


def _with_burning(model: Model, branches: Indices, least_mw: Floats, most_mw: Floats) -> Model:
    start, end = lossy_ends(model, branches)
    nothing = np.zeros(len(branches))
    half = np.full(len(branches), -0.5)
    handles = np.arange(len(model.units), len(model.units) + len(branches), dtype=np.intc)
    return replace(
        model,
        units=model.units.followed_by(Variables(start, half, least_mw, most_mw, nothing, nothing)),
        terms=model.terms.followed_by(Terms(end, handles, half)),
        added_keys=np.concatenate([model.added_keys, row_ids(GridKind.BURNING, model.branches.row[branches])]),
    )
