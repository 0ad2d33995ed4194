"""Solve, look for the limits that the dispatch breaks, add the worst of them, and solve again."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from dpdip._arrays import Floats
from dpdip._features.contingencies.findings import Findings
from dpdip._features.contingencies.guard import Guard
from dpdip._features.contingencies.request import AddedLimits
from dpdip._grid.areas import Area
from dpdip._grid.network import Offers
from dpdip._ipm.progress import Progress, Status
from dpdip._opf.formulation import Additions
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Found
from dpdip._opf.site import Site
from dpdip._opf.solver import StandardSolver

_MOST_ROUNDS = 100


class Frame(Protocol):
    """How this rank's periods make one problem. Every method is collective."""

    def solver(self, areas: Sequence[Area], additions: Sequence[Additions]) -> StandardSolver: ...

    def tidied(self, solver: StandardSolver, found: Found) -> Found | None:
        """Another optimum, if the frame prefers one."""

    def split(self, found: Found) -> list[Found]: ...

    def total(self, *values: float) -> list[float]:
        """Over the ranks that hold other periods."""


class Tightening:
    def __init__(self, frame: Frame, guards: Sequence[Guard], demands: Sequence[Floats], progress: Progress) -> None:
        self._frame, self._guards, self._progress = frame, guards, progress
        self.solver = self._new_solver(demands)
        self.is_current = True  # whether the solver has every limit

    def _new_solver(self, demands: Sequence[Floats]) -> StandardSolver:
        areas, additions = zip(*map(Guard.posed, self._guards, demands), strict=True)
        return self._frame.solver(areas, additions)

    def _review(self, findings: list[Findings], is_infeasible: bool) -> list[float]:
        reviews = [guard.review(each, is_infeasible) for guard, each in zip(self._guards, findings, strict=True)]
        return self._frame.total(*np.sum(reviews, axis=0))

    def solve(self, demands: Sequence[Floats]) -> list[Outcome]:
        """An outcome for each period."""
        progress, frame, guards = self._progress, self._frame, self._guards
        is_soft, is_infeasible, moved = guards[0].is_soft, False, 0.0
        for rounds in range(1, _MOST_ROUNDS + 1):
            if not self.is_current:
                earlier, self.solver, self.is_current = self.solver, self._new_solver(demands), True
                self.solver.start_from(earlier, moved)
                del earlier
            progress.begin_round()
            found = Found.of(self.solver.solve(np.concatenate(demands), is_infeasible), self.solver.readout)
            findings = list(map(Guard.findings, guards, frame.split(found)))
            is_infeasible = found.outcome.status is Status.INFEASIBLE
            if is_infeasible and is_soft and frame.total(sum(not each.is_loosened.all() for each in guards))[0]:
                progress.listener.note("The ratings cannot all be kept: each is now priced once it is passed")
                for guard in guards:
                    guard.is_loosened[:] = True
                self.is_current = is_infeasible = False
                continue
            if found.devices is None or (is_infeasible and is_soft):
                break
            broken, moved = self._review(findings, is_infeasible)
            if not broken and (other := frame.tidied(self.solver, found)):
                findings = list(map(Guard.findings, guards, frame.split(other)))
                broken, moved = self._review(findings, is_infeasible)
            if outages := guards[0].outages:
                ending = f"{broken:,.0f} {'limit is' if broken == 1 else 'limits are'} broken" if broken else "all hold"
                if outages.count:
                    progress.listener.note(f"Round {rounds}: of {outages.count:,} outages, {ending}")
            if not broken:
                break
            self.is_current = False
        else:
            outcome = Outcome(Status.ITERATION_LIMIT, f"limits were still being added after {_MOST_ROUNDS} rounds")
            findings = list(map(Guard.findings, guards, frame.split(Found.of(outcome, None))))
        return [each.complete(mw, rounds) for each, mw in zip(findings, demands, strict=True)]


class SecureSolver:
    """One period, for one demand after another. It is its own frame."""

    def __init__(self, site: Site, progress: Progress, added: AddedLimits) -> None:
        self._site, self._progress, self._demand_mw = site, progress, site.buses.demand_mw
        self._guard, self._may_shed = Guard(site, progress, added), added.shed_cost is not None
        self._last: StandardSolver | None = None
        self._tightening = Tightening(self, [self._guard], [self._demand_mw], progress)

    def solver(self, areas: Sequence[Area], additions: Sequence[Additions]) -> StandardSolver:
        self._last = StandardSolver(self._site.with_area(areas[0]), self._progress, additions[0], like=self._last)
        self.system = self._last.system
        return self._last

    def tidied(self, solver: StandardSolver, found: Found) -> None:
        return None

    def split(self, found: Found) -> list[Found]:
        return [found]

    def total(self, *values: float) -> list[float]:
        return list(values)

    def set_offers(self, offers: Offers) -> None:
        self._guard.set_offers(offers)
        self._tightening.is_current = False

    def require(self, of_products: Floats) -> None:
        self._guard.require(of_products)
        self._tightening.is_current = False

    def solve(self, demand_mw: Floats) -> Outcome:
        if self._may_shed and demand_mw is not self._demand_mw:
            self._tightening.is_current, self._demand_mw = False, demand_mw
        return self._tightening.solve([demand_mw])[0]
