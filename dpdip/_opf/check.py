"""The check of a grid's optimum, on its model in MW and $/MWh. It knows nothing of how the answer was found.

    balance     at each node, what is given less what flows out is its load
    limits      each unit, flow and angle is within its own
    angles      at each bus  Σ ± (b (price_start - price_end + its rating's price) + its angle limit's) = 0
    prices      a unit whose revenue is not its marginal cost, and a limit that has a price, is at that limit

With losses, a balance also gives up ½ r f² for each of its branches, and an angle's sum gains  b r f  times the two
prices. The costs are convex, so without losses such a point is optimal.

Each error is measured against the terms that it is the sum of. Where those vanish, the least load and a low cost stand
in for them, which no larger or dearer part of the grid can raise.

Each rank checks its own area. Only the sums at its ties' ends, and a few totals, leave it.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.forms.network.problem import NO_TERMS, LossyUnits
from dpdip._kernels import check
from dpdip._opf.losses import split_losses
from dpdip._opf.model import Model
from dpdip._opf.switches import is_switch

_LEAST_PART = 1e-7  # of all load: buses that have less between them are dust
_CHEAP = 0.1  # the quantile of the costs that is a low one, since most may be penalties
_OWN_GAP = 1e3  # times the tolerance: the share by which a single output, or its price, may be off
_SMALL = 1e-3  # of the sizes of the costs, against which a total near 0 is measured


class Answer(NamedTuple):
    unit_mw: Floats
    angle_rad: Floats  # by node
    price: Floats
    branch_prices: Floats  # a row for the ratings, by MW, and one for the angle limits, by degree


class Checked(NamedTuple):
    error: float  # the least tolerance at which the answer is optimal
    objective: float
    cost: float  # this rank's share of it
    flow_mw: Floats  # of its branches, but for switches
    answer: Answer


class Check:
    """Its methods are collective. The model's limits may move between two calls."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._comm = model.subgrid.comm
        self._base_mva = model.subgrid.area.network.base_mva
        branches = model.branches
        units = model.units
        ends = branches.start, branches.end
        if model.halo is not model.subgrid.halo:
            ends = model.balances[branches.start], model.balances[branches.end]
        mw_per_rad = np.where(is_switch(branches), 0.0, self._base_mva * branches.susceptance)
        terms = model.terms
        loss_per_mw = NO_TERMS.weight
        self._lossy_units = None
        if model.resistance is not None:
            resistance, self._lossy_units = split_losses(model)
            loss_per_mw = resistance / self._base_mva
            terms = terms.followed_by(self._lossy_units.terminals())
        self._loss_weights = terms.weight[len(model.terms) :]
        self._sums = np.empty((model.halo.size, check.SUMS))
        self._passes = check.Check(
            (*ends, mw_per_rad, branches.shift_rad, branches.rating_mw, branches.min_angle_rad, branches.max_angle_rad),
            (units.node, units.gain, units.low_mw, units.high_mw, units.linear, units.quadratic),
            (terms.row, terms.at, terms.weight),
            (model.angles.row, model.angles.at, model.angles.weight),
            loss_per_mw,
            self._sums,
        )
        self._costs = check.by_binade(np.abs(units.linear) + units.quadratic * self._base_mva)

    def __call__(self, demand_mw: Floats, answer: Answer) -> Checked:
        model = self._model
        load_mw = model.load_mw.copy()
        load_mw[: len(demand_mw)] += demand_mw
        if self._lossy_units:
            self._add_losses_of_units(self._lossy_units, answer.unit_mw, load_mw)
        least_mw, usual_mw, least_price = self.floors(demand_mw)
        flow_mw = np.empty(len(model.branches.row))
        cost, turnover, gap, excess, own_gap = self._passes.of_limits(load_mw, *answer, least_mw, least_price, flow_mw)
        model.halo.accumulate(self._sums)
        imbalance, force = self._passes.of_nodes(model.halo.own, least_mw, least_price)

        sums = [cost, model.constant, turnover, gap]
        (total, constant, turnover, gap), (worst, own_gap) = self._comm.agree(
            sums, [max(imbalance, force, excess), own_gap]
        )
        size = max(min(abs(total), abs(total + constant)), _SMALL * turnover, usual_mw * least_price)
        error = max(worst, gap / size, own_gap / _OWN_GAP) if abs(total + gap) < inf else inf
        return Checked(error, total + constant, cost + model.constant, flow_mw, answer)

    def _add_losses_of_units(self, lossy: LossyUnits, unit_mw: Floats, load_mw: Floats) -> None:
        """By its tangent:  ½ r f² = (r f) f - ½ r f²."""
        flow_mw = np.tile(unit_mw[lossy.unit], 2)
        tilt = np.tile(lossy.resistance, 2) * flow_mw / self._base_mva
        self._loss_weights[...] = -tilt
        np.add.at(load_mw, lossy.terminals().row, -0.5 * tilt * flow_mw)

    def floors(self, demand_mw: Floats) -> tuple[float, float, float]:
        """The least load that counts, a usual one, and a low cost."""
        loads = check.by_binade(demand_mw + self._model.load_mw[: len(demand_mw)])
        costs = self._costs
        if self._comm.size > 1:
            loads, costs = self._comm.allreduce([loads, costs])[0]
        without_load = 0.01 * self._base_mva
        least_mw = check.quantile(loads, _LEAST_PART, without_load, is_by_size=True)
        usual_mw = check.quantile(loads, 0.5, without_load, is_by_size=True)
        return least_mw, usual_mw, check.quantile(costs, _CHEAP, 1.0, is_by_size=False)
