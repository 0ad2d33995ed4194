"""Chooses a network's route, on the root: directly as a horizon where that means the same, or through PyPSA's model."""

from collections.abc import Generator, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dpdip._adapters.pypsa.direct_route import DirectRoute
from dpdip._adapters.pypsa.model import refuse_direct
from dpdip._adapters.pypsa.model_route import ModelRoute, model_of
from dpdip._adapters.pypsa.opening import open_network
from dpdip._adapters.pypsa.options import NetworkOptions
from dpdip._drivers.horizon.study import HorizonStudy
from dpdip._drivers.needs import OWN_PERIODS, refuse_misfits
from dpdip._errors import CaseError, located
from dpdip._newton.metis import Cutter
from dpdip._readers.pypsa.case import direct_case
from dpdip._readers.pypsa.files import warnings_of_pypsa
from dpdip._reports.outputs import Outputs
from dpdip._run.study import Machine, Plan, Ranks, Study


class _Setup(NamedTuple):
    route: type[Study[Any, Any]]
    setup: Any  # that route's


@dataclass
class _RoutedPlan(Plan):
    route: Study[Any, Any]
    plan: Plan  # that route's


class NetworkStudy(Study[NetworkOptions, _RoutedPlan]):
    def check_outputs(self, outputs: Outputs) -> None:
        if outputs.save and outputs.save.suffix.lower() != ".nc":
            raise CaseError(f"--save {outputs.save}: the name of a solved PyPSA network must end in .nc")
        if outputs.save and self.options.window:
            raise CaseError("--save holds every snapshot at once, so it cannot go with --window; use --csv")
        HorizonStudy(self.options).check_outputs(replace(outputs, save=None))

    def read(self, machine: Machine) -> _RoutedPlan:
        route = self._route(machine)
        plan = route.read(machine)
        return _RoutedPlan(_Setup(type(route), plan.setup), plan.team_size, plan.teams, route, plan)

    def solve(self, ranks: Ranks, setup: _Setup, plan: _RoutedPlan | None) -> Iterator[list[Any]]:
        if plan:
            return plan.route.solve(ranks, setup.setup, plan.plan)
        return setup.route(self.options, self.outputs, self.terminal).solve(ranks, setup.setup, None)

    def on_ranks(self, count: int) -> Generator[list[Any], None, None]:
        """The network stays in this process, with the user's own functions. The ranks get what is read from it."""
        yield from self._route(Machine(count, count, Cutter())).on_ranks(count)

    def _route(self, machine: Machine) -> Study[Any, Any]:
        refuse_misfits(self.options, [OWN_PERIODS, *self.options.ways()])
        given = open_network(self.options)
        with located(given.where):
            try:
                refuse_direct(given.keywords or {}, self.options.flags("transmission_losses", "dry_run"))
                with warnings_of_pypsa(given.warnings) if given.keywords is None else nullcontext():
                    case = direct_case(given.network, given.snapshots, given.name, given.where)
            except CaseError as obstacle:
                model = model_of(given, self.options, machine, obstacle)
                return ModelRoute(self.options, self.outputs, self.terminal, self.began).of(given, model)
        case = replace(case, warnings=(*given.warnings, *case.warnings))
        return DirectRoute(replace(self.options, case=case), self.outputs, self.terminal, self.began).of(given)  # type: ignore[arg-type]
