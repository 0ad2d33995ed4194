"""An area's part of problem (1)-(5), in per unit: its buses' injections and the flows of the branches it owns."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, indices, places_in_runs, sum_at
from dpdip._errors import CaseError
from dpdip._keywords import option
from dpdip._opf.subgrid import Subgrid
from dpdip._readers.settings import Setting, apply_settings

LOAD_WEIGHT = 4.0  # $/MW²h; a generator of average cost has 1
MARGIN = 0.25  # of the mean load per bus


@dataclass(frozen=True)
class Targets:
    """W, p* and the bounds. The bounded quantities are the own buses' injections, then the owned flows."""

    weight: Floats
    target: Floats
    low: Floats
    high: Floats


class Operator:
    """The map from angles to the bounded quantities: B above DA. With its negative it is Dg of (10)."""

    def __init__(self, subgrid: Subgrid) -> None:
        area = subgrid.area
        own = subgrid.area.own
        branches = area.network.branches
        with subgrid.comm.together():
            if np.isinf(branches.susceptance).any():
                row = branches.row[np.isinf(branches.susceptance)][0] + 1
                raise CaseError(
                    f"branch row {row} has no reactance, which {option('formulation', 'paper')} cannot express"
                )
        self._halo = subgrid.halo
        self.owned = len(area.owned(branches))
        self.size = own + self.owned

        # A flow enters its own row and those of the own buses at its ends.
        start = branches.start
        end = branches.end
        b = branches.susceptance
        every = np.arange(len(branches))
        branch = np.concatenate([every[start < own], every[end < own], every[: self.owned]])
        row = np.concatenate([start[start < own], end[end < own], own + every[: self.owned]])
        signed = np.concatenate([b[start < own], -b[end < own], b[: self.owned]])
        self.offset = sum_at(row, -signed * branches.shift_rad[branch], self.size)
        entries = [np.tile(row, 2), np.concatenate([start[branch], end[branch]])]
        (self.rows, self.columns), entry = np.unique(entries, axis=1, return_inverse=True)
        self.values = sum_at(entry.ravel(), np.concatenate([signed, -signed]), len(self.rows))

        is_pinned = np.zeros(subgrid.halo.size)
        is_pinned[subgrid.references.buses] = 1.0
        subgrid.halo.update(is_pinned)
        self._free = np.where(is_pinned[self.columns] > 0, 0.0, self.values)  # B is B̄ without those columns
        #: Turns a bus's dual residual into a difference of prices.
        self.scale = 1 / np.maximum(sum_at(self.rows, np.abs(self.values), self.size)[:own] / 2, 1e-9)

        # Each row adds the products of its entries, pair by pair, to C.
        later = np.searchsorted(self.rows, self.rows, "right") - np.arange(len(self.rows))
        first = np.repeat(np.arange(len(self.rows)), later)
        second = first + places_in_runs(later)
        self.term_row = self.rows[first]
        row_sum = sum_at(self.rows, self._free, self.size)[self.term_row]  # C is stored with sums for its diagonal
        self.term = self._free[first] * np.where(first == second, row_sum, self._free[second])
        self.term_first = indices(self.columns[first])
        self.term_second = indices(self.columns[second])

    def apply(self, angle: Floats) -> Floats:
        return sum_at(self.rows, self.values * angle[self.columns], self.size)

    def transpose(self, force: Floats) -> Floats:
        """This area's terms of the product, at own and halo buses. Zero at references."""
        return sum_at(self.columns, self._free * force[self.rows], self._halo.size)


def terms(subgrid: Subgrid, demand_mw: Floats, settings: list[Setting]) -> Targets:
    """The defaults that docs/minot-li.md gives, with the user's settings over them."""
    area = subgrid.area
    own = subgrid.area.own
    base = subgrid.area.network.base_mva
    offers = area.network.offers
    branches = area.owned(area.network.branches)
    load = demand_mw + subgrid.buses.shunt_mw
    total, buses = subgrid.comm.allreduce([np.abs(load).sum(), own])[0]
    margin = MARGIN * (total or base) / buses

    output = np.clip(offers.high_mw, 0.0, total or base)
    capacity = sum_at(offers.bus, output, own)
    cost = sum_at(offers.bus, (offers.quadratic * output + offers.linear) * output, own)
    all_cost, all_capacity = subgrid.comm.allreduce([cost.sum(), capacity.sum()])[0]
    relative = (
        cost / np.where(capacity > 0, capacity, 1.0) * (all_capacity / all_cost) if all_cost > 0 else np.ones(own)
    )
    weight = np.where(capacity > 0, np.clip(relative, 1 / LOAD_WEIGHT, LOAD_WEIGHT), LOAD_WEIGHT)

    low = np.concatenate([np.minimum(-load, 0.0) - margin, -branches.rating_mw])
    high = np.concatenate([np.maximum(capacity - load, 0.0) + margin, branches.rating_mw])
    target = -load
    if settings:
        with subgrid.comm.together():
            applied = apply_settings(settings, subgrid.buses.id, branches.row + 1, weight, target, low, high)
        anywhere = subgrid.comm.allreduce(applied)[0]
        with subgrid.comm.together():
            if not anywhere.all():
                lost = settings[anywhere.argmin()]
                raise CaseError(f"{lost.where}: the case has no {lost.element} {lost.number} in service")
    return Targets(weight, target / base, low / base, high / base)
