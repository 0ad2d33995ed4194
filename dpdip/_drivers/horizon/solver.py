"""A horizon, solved as one problem by all ranks, each with its own area in its own block of periods."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._drivers.horizon.additions import stacked
from dpdip._drivers.horizon.diagnosis import by_period
from dpdip._drivers.horizon.kinds import RampKind, StorageKind
from dpdip._drivers.horizon.links import Place, Stores, ramp_additions
from dpdip._drivers.horizon.numbering import Numbering
from dpdip._drivers.horizon.ramp_watch import ROUGH_TOL, RampWatch
from dpdip._drivers.horizon.stack import Stack
from dpdip._drivers.horizon.stored_reserves import with_reserves
from dpdip._features.contingencies.request import AddedLimits
from dpdip._grid.areas import Area
from dpdip._grid.coupling import Horizon
from dpdip._grid.reserves import Reserves
from dpdip._ipm.progress import Progress, Status
from dpdip._opf.additions import joined, with_rows_merged
from dpdip._opf.formulation import Additions, first_added
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Found
from dpdip._opf.rows import identify
from dpdip._opf.site import Site
from dpdip._opf.solver import StandardSolver
from dpdip._parallel.communicator import Communicator

if TYPE_CHECKING:
    from dpdip._features.contingencies.guard import Guard


class HorizonSolver:
    """`team` has the other areas of this rank's periods, and `blocks` has its area in the other periods."""

    method: str  # by which the Newton steps were found
    objective: float | None = None  # of the whole horizon, in $

    def __init__(
        self,
        world: Communicator,
        team: Communicator,
        blocks: Communicator,
        horizon: Horizon,
        numbering: Numbering,
        progress: Progress,
    ) -> None:
        self._world, self._team, self._blocks = world, team, blocks
        self._horizon, self._numbering, self._progress = horizon, numbering, progress
        self._is_announced = False
        self._reserves: tuple[Reserves, Floats] | None = None  # in which storage may take part, with their MW by period
        self._watch = RampWatch(world, blocks, len(horizon.ramps.row), len(numbering.buses))

    def solve(
        self,
        areas: Sequence[Area],
        demands: Sequence[Floats],
        required: Sequence[Floats | None],
        added: AddedLimits | None,
    ) -> list[Outcome]:
        """Collective. An outcome for each own period. `required` has the MW of the reserve products in each."""
        watch, progress, guards = self._watch, self._progress, added and self._guards(areas, added)
        for guard, of_products in zip(guards or (), required, strict=False):
            guard.require(of_products)
        if guards and added and added.reserves and added.reserves.products:
            self._reserves = added.reserves, np.array([guard.required_mw for guard in guards])
        notes = progress.vigil.notes if progress.vigil else {}
        if "ramps" in notes:
            watch.restore(notes["ramps"])
        elif watch.is_worthwhile:
            self._scout(areas, np.concatenate(demands))
        while True:
            if not watch.is_watched.all():
                progress.listener.note(
                    f"Ramps are imposed on {watch.is_watched.sum():,} of {len(watch.is_watched):,} devices, "
                    "and checked on the rest"
                )
            notes["ramps"] = watch.recorded()
            progress.begin_round()
            outcomes = self._secure(guards, demands) if guards else self._plain(areas, np.concatenate(demands))
            status = outcomes[0].status
            if status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT):
                return outcomes
            optimum = [each.tables for each in outcomes] if status.has_solution else None
            if not watch.widen(self._place, optimum, progress.options.tol * areas[0].network.base_mva):
                return outcomes
            progress.listener.note("Solving again, with more ramps")

    def _scout(self, areas: Sequence[Area], demand_mw: Floats) -> None:
        self._progress.listener.note("Which ramps can bind? A rough solve without them")
        self._watch.is_watched[:] = False
        if rough := self._new_solver(areas, (), demand_mw).sketch(ROUGH_TOL):
            self._watch.choose(self._place, self._place.stack.split(rough, False))
        else:
            self._watch.is_watched[:] = True

    def _plain(self, areas: Sequence[Area], demand_mw: Floats) -> list[Outcome]:
        solver = self.solver(areas, (), demand_mw)
        found = Found.of(solver.solve(demand_mw), solver.readout)
        found = self.tidied(solver, found) or found
        self.method = solver.system.method
        del solver
        return [each.outcome for each in self.split(found)]

    def _guards(self, areas: Sequence[Area], added: AddedLimits) -> "list[Guard]":
        from dpdip._features.contingencies.guard import Guard

        site = Site(areas[0], self._team)
        guards = [Guard(site, self._progress, added)]
        for area in areas[1:]:
            is_alike = area.network.branches is site.area.network.branches
            site = site.with_area(area) if is_alike else Site(area, self._team)
            guards.append(Guard(site, self._progress, added, guards[-1]))
        return guards

    def _secure(self, guards: "list[Guard]", demands: Sequence[Floats]) -> list[Outcome]:
        from dpdip._features.contingencies.solver import Tightening

        tightening = Tightening(self, guards, demands, self._progress)
        outcomes = tightening.solve(demands)
        self.method = tightening.solver.system.method
        return outcomes

    def solver(
        self, areas: Sequence[Area], additions: Sequence[Additions], only_demand_mw: Floats | None = None
    ) -> StandardSolver:
        solver = self._new_solver(areas, additions, only_demand_mw)
        if solver.system.announcement and not self._is_announced:
            self._is_announced = True
            self._progress.listener.note(solver.system.announcement)
        return solver

    def _new_solver(
        self, areas: Sequence[Area], additions: Sequence[Additions], only_demand_mw: Floats | None
    ) -> StandardSolver:
        world, horizon, numbering = self._world, self._horizon, self._numbering
        stack = Stack(areas, horizon.first, horizon.weight, numbering, world.rank - self._team.rank)
        self._place = place = Place(stack, horizon, numbering, world.rank, (world.rank + self._team.size) % world.size)
        self._stores = Stores(place)
        stack.area.network.buses.shunt_mw[: stack.area.own] += np.tile(self._stores.drawn_mw(), stack.count)

        first_unit = first_added(stack.area)
        stores = self._stores.additions(first_unit)
        if self._reserves and additions:
            stores = with_reserves(stores, place, *self._reserves, first_unit, world.rank - self._team.rank)
        parts = [stores, *stacked(stack, areas, additions, numbering)]
        whole = joined([*parts, ramp_additions(place, self._watch.is_watched)], len(stack.area.owner), first_unit)
        whole = with_rows_merged(whole, len(stack.area.owner)) if self._reserves else whole
        self._added, self._period = whole.units, numbering.undated(whole.keys)[1] - horizon.first
        weight = horizon.weight[self._period]
        units = replace(whole.units, slope=weight * whole.units.slope, curvature=weight * whole.units.curvature)
        site = Site(stack.area, world, partial(numbering.dates, first=horizon.first))
        return StandardSolver(site, self._progress, replace(whole, units=units), only_demand_mw)

    def tidied(self, solver: StandardSolver, found: Found) -> Found | None:
        """An optimum in which storage charges and discharges at once only to lower the cost, if this one is not."""
        if found.outcome.status is not Status.OPTIMAL:
            return None
        kind = identify(found.added.key)[0]
        stored, is_avoided = StorageKind.among(kind), np.zeros(len(kind), bool)
        price = found.added.price[stored] / self._horizon.weight[self._period[stored]]
        is_avoided[stored], is_wasting = self._stores.wasteful(found.added.mw[stored], price)
        if not self._world.largest(is_wasting):
            return None
        self._progress.listener.note("Storage charges and discharges at once: looking for an optimum with less of that")
        other = solver.prefer_less(is_avoided)
        return Found.of(other, solver.readout) if other else None

    def split(self, found: Found) -> list[Found]:
        stack, outcome, added = self._place.stack, found.outcome, found.added
        is_optimal, self.objective = outcome.status.has_solution, outcome.objective
        tables, costs = outcome.tables, [None] * stack.count
        kind = identify(added.key)[0]
        of_storage = np.zeros(stack.count)
        if is_optimal:
            power = added.mw / stack.area.network.base_mva
            dollars = (0.5 * self._added.curvature * power + self._added.slope) * added.mw
            costs = (stack.costs(tables) + sum_at(self._period, dollars, stack.count)).tolist()
            of_storage = sum_at(self._period, dollars * StorageKind.among(kind), stack.count)
            tables = tables | {"storage": self._stores.table(added.mw[StorageKind.among(kind)])}
            added = replace(added, price=added.price / self._horizon.weight[self._period])
        own_tables = stack.split(tables, is_optimal)
        devices = own_tables if is_optimal else found.devices and stack.split(found.devices, False)
        diagnoses = by_period(found, stack, self._horizon, self._numbering)

        keys, period = self._numbering.undated(added.key)
        guarded = np.flatnonzero(~StorageKind.among(kind) & ~RampKind.among(kind))
        guarded = guarded[np.argsort(period[guarded], kind="stable")]
        added = replace(added, key=keys).take(guarded)
        bounds = np.searchsorted(period[guarded], stack.first + np.arange(stack.count + 1)).tolist()
        return [
            Found(
                Outcome(
                    outcome.status,
                    outcome.message,
                    costs[t],
                    costs[t],
                    own_tables[t],
                    diagnoses[t],
                    costs={"storage": of_storage[t]},
                ),
                devices[t] if devices else None,
                added.take(slice(*span)) if len(guarded) else added,
            )
            for t, span in enumerate(pairwise(bounds))
        ]

    def total(self, *values: float) -> list[float]:
        return self._blocks.allreduce(values)[0].tolist()
