"""One period's added limits: which are enforced so far, and which more a dispatch calls for."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, Mask, indices, sum_at
from dpdip._features.contingencies.findings import Findings
from dpdip._features.contingencies.limits import INTACT, Limits
from dpdip._features.contingencies.outages import Generators, Outages
from dpdip._features.contingencies.request import AddedLimits
from dpdip._features.contingencies.reserves import ReserveRows
from dpdip._features.contingencies.screening import Pairs, Screening
from dpdip._grid.areas import Area
from dpdip._grid.network import Offers
from dpdip._grid.relaxation import output_limits
from dpdip._ipm.progress import Progress
from dpdip._opf.additions import Joiner
from dpdip._opf.formulation import Additions, first_added
from dpdip._opf.readout import Found
from dpdip._opf.site import Site
from dpdip._opf.whole_grid import Grid

_NEAR = 0.97  # of a limit: a pair that is this close is added with the broken ones, to save a round
_PER_LINE = 2  # outages added for one line in one round


class Guard:
    """With an overload cost, a rating stays a hard limit until it is worth more than that, or its line gets a limit
    after an outage. It is then `loosened`: it leaves the branch, and comes back as a row with the line's overload.

    It shares its screening with the guard of the period `before`, if their branches are the same.
    """

    _site: Site
    _limits: Limits

    def __init__(self, site: Site, progress: Progress, added: AddedLimits, before: "Guard | None" = None) -> None:
        like = before if before and before._site.area.network.branches is site.area.network.branches else None
        self._site, self._tolerance, self._listener, self._added = site, progress.options.tol, progress.listener, added
        self._grid: Grid = like._grid if like else Grid(site)
        self._limits = Limits(site, self._grid, added.constraints, before._limits if before else None)
        self.required_mw = added.reserves.required_mw if added.reserves else np.zeros(0)
        self._reserve_rows = added.reserves and ReserveRows(added.reserves, added.generators)
        self._joiner = Joiner()
        self.is_loosened = np.zeros(len(self._grid.lines), bool)
        self.outages: Outages | None = like.outages if like else None
        self._screening: Screening | None = like._screening if like else None
        if like is None or added.has_generator_outages:
            self._list_outages()

    @property
    def is_soft(self) -> bool:
        return self._added.overload_cost is not None

    def _list_outages(self) -> None:
        if listed := self._added.contingencies:
            before, self.outages = self.outages, Outages(self._grid, listed, self._generators(None))
            if before is None or not np.array_equal(before.of_line, self.outages.of_line):
                self._screening = Screening(
                    self._grid,
                    self.outages.of_line,
                    self._site.comm,
                    partial(self._listener.working, "screening outages"),
                )

    def require(self, of_products: Floats | None) -> None:
        if self._added.reserves:
            self.required_mw = self._added.reserves.required(of_products)

    def set_offers(self, offers: Offers) -> None:
        """The others make up for a lost generator by their PMAX, so the limits after such an outage are void."""
        self._site.set_offers(offers)
        if self.outages and self._added.has_generator_outages:
            outage = self._limits.heading.outage
            self._limits.keep((outage == INTACT) | ~self.outages.has_generators[outage])
            self._list_outages()

    def _generators(self, gen: Columns | None) -> Generators | None:
        """Collective. Those of all areas, with the outputs in `gen`, if any outage needs them."""
        if not self._added.has_generator_outages:
            return None
        site, offers, base = self._site, self._site.area.network.offers, self._site.area.network.base_mva
        rows, first, device = np.unique(offers.device, return_index=True, return_inverse=True)
        most = output_limits(offers, self._added.generators)[1][rows] / base
        power = sum_at(device, gen["p_mw"], len(rows)) / base if gen else np.zeros(len(rows))
        ours = Generators(rows, self._grid.bus(site.halo.ids[offers.bus[first]]), most.clip(min=0), power)
        is_live = sum_at(device, offers.is_first, len(rows)) > 0
        every = site.comm.pooled(ours.take(is_live))
        return every.take(np.argsort(every.row))

    def posed(self, demand_mw: Floats) -> tuple[Area, Additions]:
        """The period as the solver is to have it."""
        area, grid, added = self._site.area, self._grid, self._added
        network, rating = area.network, area.network.branches.rating_mw.copy()
        rating[grid.lines.place[self.is_loosened & grid.is_ours]] = np.inf
        additions = self._limits.additions(self._site, added.overload_cost, added.shed_cost, demand_mw)
        if self._reserve_rows:
            reserves = self._reserve_rows.additions(self._site, self.required_mw)
            additions = self._joiner.joined([reserves, additions], len(area.owner), first_added(area))
        return replace(area, network=replace(network, branches=replace(network.branches, rating_mw=rating))), additions

    def findings(self, found: Found) -> Findings:
        return Findings(found, self._site, self._limits, self._grid, self.outages, self._added, self.required_mw)

    def review(self, findings: Findings, is_infeasible: bool) -> tuple[int, float]:
        """Collective. Adds limits if the dispatch breaks any. Returns how many, and by how much in per unit."""
        site, grid, lines, added, devices = self._site, self._grid, self._grid.lines, self._added, findings.devices
        assert devices is not None
        if not (self._screening or self.is_soft):
            return 0, 0.0
        base, branch = site.area.network.base_mva, devices["branch"]
        flow, overload, price = grid.gathered(
            branch["flow_mw"] / base, findings.overload_mw / base, np.abs(branch["limit_price"])
        )
        allowance = (100 if is_infeasible else 10) * self._tolerance + overload
        generators = self._generators(devices["gen"])

        intact = indices(np.flatnonzero(self.is_loosened & (np.abs(flow) > _NEAR * lines.rating + overload)))
        pairs = _intact(intact, flow)
        if self._screening and self.outages:
            limit = lines.emergency + allowance
            found = self._screening.find(self.outages, flow, limit, _NEAR * limit, generators)
            found = _worst(found.take(~self._limits.has(found)))
            pairs = pairs.followed_by(_worst(site.comm.pooled(found)))
        pairs = pairs.take(~self._limits.has(pairs))
        rating = np.where(pairs.outage == INTACT, lines.rating[pairs.line], lines.emergency[pairs.line])
        excess = np.abs(pairs.flow) - rating - allowance[pairs.line]
        too_dear = price > (1 + 1e-7) * (added.overload_cost or np.inf)
        if broken := int(np.count_nonzero(excess > 0) + np.count_nonzero(too_dear)):
            self._loosen(pairs, too_dear, flow)
            self._limits.add(pairs, self.outages, generators)
        return broken, float(excess.clip(min=0).sum())

    def _loosen(self, pairs: Pairs, too_dear: Mask, flow: Floats) -> None:
        if self._added.overload_cost is None:
            return
        wanted = too_dear.copy()
        wanted[pairs.line] = True
        new = indices(np.flatnonzero(wanted & ~self.is_loosened))
        self.is_loosened[new] = True
        rating = self._grid.lines.rating[new]
        self._limits.add(_intact(new[np.abs(flow[new]) > 0.7 * rating], flow), None, None)


def _intact(lines: Any, flow: Floats) -> Pairs:
    return Pairs(lines, np.full(len(lines), INTACT, np.intc), flow[lines], np.zeros(len(lines)))


def _worst(pairs: Pairs) -> Pairs:
    """The few outages that load each line most in each direction, each once."""
    side = 2 * pairs.line + (pairs.flow < 0)
    once = np.unique(side.astype(np.int64) << 32 | pairs.outage, return_index=True)[1]
    order = once[np.lexsort((-np.abs(pairs.flow[once]).round(10), side[once]))]
    return pairs.take(order[np.arange(len(order)) - np.searchsorted(side[order], side[order]) < _PER_LINE])
