"""Solve, look for the limits that the dispatch breaks, add the worst of them, and solve again."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, Mask, indices, sum_at
from dpdip._grid.network import Offers
from dpdip._grid.study import Study
from dpdip._ipm.outcome import Outcome, Progress, Status
from dpdip._ipm.site import Site
from dpdip._ipm.standard.solver import StandardSolver
from dpdip._security.findings import Findings
from dpdip._security.grid import Grid
from dpdip._security.limits import INTACT, Limits
from dpdip._security.outages import Generators, Outages
from dpdip._security.screening import Pairs, Screening

_NEAR = 0.97  # of a limit: a pair that is this close is added with the broken ones, to save a round
_PER_LINE = 2  # outages added for one line in one round
_MOST_ROUNDS = 100


class SecureSolver:
    """With an overload cost, a rating stays a hard limit until it is worth more than that, or its line gets a limit
    after an outage. It is then `loosened`: it leaves the branch, and comes back as a row with the line's overload."""

    def __init__(self, site: Site, progress: Progress, study: Study) -> None:
        self._site, self._progress, self._study = site, progress, study
        self._grid = grid = Grid(site)
        self._limits = Limits(site, grid, study.constraints)
        self._is_loosened = np.zeros(len(grid.lines), bool)
        self._outages: Outages | None = None
        self._screening: Screening | None = None
        self._list_outages()
        self._solver = self._new_solver(site.buses.demand_mw)
        self._is_current, self._demand_mw = True, site.buses.demand_mw
        self.system = self._solver.system

    def _list_outages(self) -> None:
        if listed := self._study.contingencies:
            before, self._outages = self._outages, Outages(self._grid, listed, self._generators(None))
            if before is None or self._screening is None or not np.array_equal(before.of_line, self._outages.of_line):
                self._screening = Screening(
                    self._grid, self._outages, self._site.comm, self._progress.listener.screening
                )
            self._screening.outages = self._outages

    def set_offers(self, offers: Offers) -> None:
        """The others make up for a lost generator by their PMAX, so the limits after such an outage are void."""
        self._site.set_offers(offers)
        self._is_current = False
        if self._outages and self._study.has_generator_outages:
            outage = self._limits.heading.outage
            self._limits.keep((outage == INTACT) | ~self._outages.has_generators[outage])
            self._list_outages()

    def _generators(self, gen: Columns | None) -> Generators | None:
        """Collective. Those of all areas, with the outputs in `gen`, if any outage needs them."""
        if not self._study.has_generator_outages:
            return None
        site, offers, base = self._site, self._site.area.network.offers, self._site.area.network.base_mva
        rows, first, device = np.unique(offers.device, return_index=True, return_inverse=True)
        most, power = (
            sum_at(device, mw, len(rows)) / base for mw in (offers.high_mw, gen["p_mw"] if gen else 0 * device)
        )
        ours = Generators(rows, self._grid.bus(site.halo.ids[offers.bus[first]]), most.clip(min=0), power)
        is_live = sum_at(device, offers.is_first, len(rows)) > 0
        ours, *others = site.comm.allgather(ours.take(is_live))
        every = ours.followed_by(*others)
        return every.take(np.argsort(every.row))

    def _new_solver(self, demand_mw: Floats) -> StandardSolver:
        site, options, grid = copy.copy(self._site), self._progress.options, self._grid
        network, rating = site.area.network, site.area.network.branches.rating_mw.copy()
        rating[grid.lines.place[self._is_loosened & grid.is_ours]] = np.inf
        site.area = replace(site.area, network=replace(network, branches=replace(network.branches, rating_mw=rating)))
        return StandardSolver(
            site, self._progress, self._limits.additions(site, options.overload_cost, options.shed_cost, demand_mw)
        )

    def solve(self, demand_mw: Floats) -> Outcome:
        progress, is_soft = self._progress, self._progress.options.overload_cost is not None
        if progress.options.shed_cost is not None and demand_mw is not self._demand_mw:
            self._is_current, self._demand_mw = False, demand_mw
        is_infeasible, moved = False, 0.0
        for rounds in range(1, _MOST_ROUNDS + 1):
            if not self._is_current:
                earlier, self._solver = self._solver, self._new_solver(demand_mw)
                self._solver.start_from(earlier, moved)
                self.system, self._is_current = self._solver.system, True
            progress.begin_round()
            outcome = self._solver.solve(demand_mw, is_infeasible)
            findings = Findings(self._solver, self._limits, self._grid, self._outages, self._study, outcome)
            is_infeasible = outcome.status is Status.INFEASIBLE
            if is_infeasible and is_soft and not self._is_loosened.all():
                progress.listener.note("The ratings cannot all be kept: each is now priced once it is passed")
                self._is_loosened[:], self._is_current, is_infeasible = True, False, False
                continue
            if findings.devices is None or (is_infeasible and is_soft):
                break
            moved = self._add_limits(findings, findings.devices, rounds, is_infeasible)
            if self._is_current:
                break
        else:
            outcome = Outcome(Status.ITERATION_LIMIT, f"limits were still being added after {_MOST_ROUNDS} rounds")
        return findings.complete(outcome, demand_mw, rounds, progress.options)

    def _add_limits(self, findings: Findings, devices: dict[str, Columns], rounds: int, is_infeasible: bool) -> float:
        """Returns by how much the dispatch breaks the new ones, in per unit."""
        site, grid, lines, options = self._site, self._grid, self._grid.lines, self._progress.options
        base, branch = site.area.network.base_mva, devices["branch"]
        flow, overload, price = grid.gathered(
            branch["flow_mw"] / base, findings.overload_mw / base, np.abs(branch["limit_price"])
        )
        allowance = (100 if is_infeasible else 10) * options.tol + overload
        generators = self._generators(devices["gen"])

        intact = indices(np.flatnonzero(self._is_loosened & (np.abs(flow) > _NEAR * lines.rating + overload)))
        pairs = _intact(intact, flow)
        if self._screening:
            limit = lines.emergency + allowance
            found = self._screening.find(flow, limit, _NEAR * limit, generators)
            found = _worst(found.take(~self._limits.has(found)))
            pairs = pairs.followed_by(_worst(pairs.take(slice(0)).followed_by(*site.comm.allgather(found))))
        pairs = pairs.take(~self._limits.has(pairs))
        excess = np.abs(pairs.flow) - (
            np.where(pairs.outage == INTACT, lines.rating[pairs.line], lines.emergency[pairs.line])
            + allowance[pairs.line]
        )
        too_dear = price > (1 + 1e-7) * (options.overload_cost or 0) if options.overload_cost is not None else price < 0
        broken = np.count_nonzero(excess > 0) + np.count_nonzero(too_dear)
        if self._outages:
            ending = f"{broken:,} {'limit is' if broken == 1 else 'limits are'} broken" if broken else "all hold"
            self._progress.listener.note(f"Round {rounds}: of {self._outages.count:,} outages, {ending}")
        if broken:
            self._loosen(pairs, too_dear, flow)
            self._limits.add(pairs, self._outages, generators)
            self._is_current = False
        return float(excess.clip(min=0).sum())

    def _loosen(self, pairs: Pairs, too_dear: Mask, flow: Floats) -> None:
        if self._progress.options.overload_cost is None:
            return
        wanted = too_dear.copy()
        wanted[pairs.line] = True
        new = indices(np.flatnonzero(wanted & ~self._is_loosened))
        self._is_loosened[new] = True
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
