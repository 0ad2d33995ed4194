"""The least and the most that each branch can carry in any dispatch with losses, as far as single buses tell."""

import numpy as np

from dpdip._arrays import Floats, Indices, sum_at
from dpdip._opf.model import Model

_SWEEPS = 30
_FAR_MW = 1e8  # stands for no limit. A range that is wider than a hundredth of it is taken for none


def loss_ranges(model: Model, demand_mw: Floats) -> Floats:
    """Collective. A row of each branch's least loss in MW, and one of its most."""
    assert model.resistance is not None
    loss_per_mw = model.resistance / model.subgrid.area.network.base_mva
    start = model.balances[model.branches.start]
    end = model.balances[model.branches.end]
    supply = _supply(model, demand_mw)
    flow = _own_limits(model)
    for _ in range(_SWEEPS):
        half_loss = 0.5 * _losses(flow, loss_per_mw).clip(max=_FAR_MW)
        leaving = flow + half_loss  # the start, and likewise the end
        arriving = half_loss - flow[::-1]
        size = model.halo.size
        unused = supply - (_sums(start, leaving, size) + _sums(end, arriving, size))[::-1]
        unused = np.ascontiguousarray(unused.T)
        model.halo.accumulate(unused)
        model.halo.update(unused)
        # Each bus leaves to one branch what the others do not take.
        by_start = unused[start].T + leaving[::-1] - half_loss[::-1]
        by_end = (half_loss[::-1] - unused[end].T - arriving[::-1])[::-1]
        low = np.maximum.reduce([flow[0], by_start[0], by_end[0]])
        high = np.minimum.reduce([flow[1], by_start[1], by_end[1]])
        flow = np.where(low <= high, [low, high], flow)
    is_unlimited = (np.abs(flow).max(axis=0) > 0.01 * _FAR_MW) & (loss_per_mw > 0)
    return np.where(is_unlimited, [[0.0], [np.inf]], _losses(flow, loss_per_mw))


def _losses(flow: Floats, loss_per_mw: Floats) -> Floats:
    nearest = np.clip(0.0, *flow)
    return loss_per_mw * np.array([nearest, np.abs(flow).max(axis=0)]) ** 2


def _sums(nodes: Indices, ranges: Floats, size: int) -> Floats:
    return np.array([sum_at(nodes, side, size) for side in ranges])


def _own_limits(model: Model) -> Floats:
    branches = model.branches
    mw_per_rad = model.subgrid.area.network.base_mva * branches.susceptance
    angles = np.array([branches.min_angle_rad, branches.max_angle_rad]) - branches.shift_rad
    by_angle = np.sort(np.where(mw_per_rad == 0, 0.0, mw_per_rad * angles), axis=0)
    flow = np.array([np.fmax(by_angle[0], -branches.rating_mw), np.fmin(by_angle[1], branches.rating_mw)])
    carried, units = model.flow_units
    flow[:, carried] = model.units.low_mw[units], model.units.high_mw[units]
    return flow.clip(-_FAR_MW, _FAR_MW)


def _supply(model: Model, demand_mw: Floats) -> Floats:
    """This rank's part of what each node may have left for its branches. Switches count among those."""
    units = model.units
    limits = np.array([units.low_mw, units.high_mw]).clip(-_FAR_MW, _FAR_MW)
    limits[:, model.devices.switches] = 0.0
    size = model.halo.size
    supply = _sums(units.node, np.sort(units.gain * limits, axis=0), size)
    supply += _sums(model.terms.row, np.sort(model.terms.weight * limits[:, model.terms.at], axis=0), size)
    supply[:, : len(demand_mw)] -= demand_mw
    return supply - model.load_mw
