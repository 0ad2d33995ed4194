"""The standard formulation's solver: an area's problem, the interior-point method, and the reading of its ending."""

import numpy as np

from dpdip._arrays import Columns, Floats, Mask
from dpdip._grid.network import Offers
from dpdip._ipm.iterate import Iterate
from dpdip._ipm.kkt import Kkt
from dpdip._ipm.problem import Problem
from dpdip._ipm.progress import Progress, Status
from dpdip._ipm.solver import Ending, InteriorPoint
from dpdip._newton.system import NewtonSystem
from dpdip._opf import diagnosis
from dpdip._opf.formulation import Additions, least_cost_problem
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Readout
from dpdip._opf.site import Site


class StandardSolver:
    """Set up once for an area; solves for one demand after another. Given its `only_demand_mw`, it presolves."""

    def __init__(
        self, site: Site, progress: Progress, additions: Additions | None = None, only_demand_mw: Floats | None = None
    ) -> None:
        self.site, self._progress, self._additions = site, progress, additions
        self.readout: Readout | None = None  # of the last optimum or least imbalance
        self._set_up(only_demand_mw)

    @property
    def point(self) -> Iterate:
        return self._method.point

    @property
    def system(self) -> NewtonSystem:
        return self._method.system

    def set_offers(self, offers: Offers) -> None:
        """The same pieces, between other limits. Those decide which units there are."""
        self.site.set_offers(offers)
        self._set_up(None)

    def _set_up(self, only_demand_mw: Floats | None) -> None:
        self._problem = least_cost_problem(self.site, self._additions)
        self._set_demand(np.zeros(0) if only_demand_mw is None else only_demand_mw)
        progress, calendar = self._progress, self.site.calendar

        def new_kkt(problem: Problem) -> Kkt:
            return Kkt(problem, progress, calendar(problem.halo.ids) if calendar else None)

        self._method = InteriorPoint(self._problem, progress, new_kkt, is_presolved=only_demand_mw is not None)

    def _set_demand(self, demand_mw: Floats) -> None:
        self._demand_mw = demand_mw
        self._problem.set_demand(demand_mw / self._problem.power_unit)

    def start_from(self, earlier: "StandardSolver", broken: float) -> None:
        """Start from its optimum, which breaks the limits that are new here by this much in all."""
        self._set_demand(earlier._demand_mw)
        self._method.start_from(earlier._method, broken)

    def solve(self, demand_mw: Floats, is_infeasible: bool = False) -> Outcome:
        """If the case `is_infeasible` for certain, only its least imbalance is wanted."""
        self._set_demand(demand_mw)
        return self._outcome(self._method.solve(is_infeasible))

    def sketch(self, tolerance: float) -> dict[str, Columns] | None:
        """The devices' tables near the optimum for the only demand, if the path there is plain."""
        point = self._method.sketch(tolerance)
        return Readout(self.site, point).devices(with_flows=False) if point else None

    def prefer_less(self, is_avoided: Mask) -> Outcome | None:
        """Collective, after an optimum. Another in which these of the added units do less, if one is found."""
        assert self.readout is not None
        is_free = self._problem.is_free
        avoided = np.flatnonzero(np.pad(is_avoided, (len(is_free) - len(is_avoided), 0))[is_free])
        ending = self._method.prefer_less(avoided, self.readout.point)
        return self._outcome(ending) if ending else None

    def _outcome(self, ending: Ending) -> Outcome:
        self.readout, point, measures = None, ending.point, ending.measures
        if point is None or measures is None:
            return Outcome(ending.status, ending.message)
        if ending.status is Status.UNBOUNDED:
            return diagnosis.unbounded(self.site, point, ending.message)
        if ending.conflict:
            return diagnosis.conflict(self.site, point, *ending.conflict)
        self.readout = Readout(self.site, point)
        if ending.status is Status.OPTIMAL:
            return self.readout.optimum(measures)
        return diagnosis.imbalance(self.readout, measures, self._demand_mw)
