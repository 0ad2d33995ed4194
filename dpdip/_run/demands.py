"""From a scenario to each area's demands."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dpdip._arrays import Floats, Integers
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus
from dpdip._grid.network import Buses
from dpdip._kernels import graph
from dpdip._parallel.communicator import Communicator

if TYPE_CHECKING:
    from dpdip._io.loads import Scenario, Scenarios


class Demands:
    """For the `buses` in service that this rank has read; `areas` picks out each area's among them."""

    def __init__(self, case: Case, buses: Buses, areas: Sequence[Any]) -> None:
        self._known = case.tables["bus"][:, Bus.BUS_I].copy()
        self._ids, self._usual, self._areas = buses.id.astype(float), buses.demand_mw, areas

    def of(self, scenario: "Scenario") -> tuple[list[Floats], Integers]:
        """Each area's demands, and the scenario's buses that this rank knows."""
        numbers = scenario.buses.astype(float)
        demand, at = self._usual * scenario.scale, graph.lookup(self._ids, numbers)
        demand[at[at >= 0]] = scenario.demand_mw[at >= 0]
        return [demand[area] for area in self._areas], scenario.buses[graph.lookup(self._known, numbers) >= 0]


def each_scenario(
    comm: Communicator, scenarios: "Scenarios | None", demands: Demands | None, is_split: bool
) -> Iterator[tuple[str, Floats]]:
    """Each label with this area's demands. The root reads them for all, or in a split case each rank its own."""
    rows = iter(scenarios or ())
    while True:
        with comm.together():
            scenario = next(rows, None)
        parts, known = demands.of(scenario) if demands and scenario else ([], np.zeros(0, np.int64))
        own_label = scenario.label if scenario else None
        label = comm.broadcast(own_label)
        known = np.concatenate(comm.allgather(known)) if is_split else known
        with comm.together():
            if scenarios and own_label != label:
                raise CaseError(f"{scenarios.source}: the areas do not list the same scenarios in the same order")
            if scenarios and scenario and len(unknown := np.setdiff1d(scenario.buses, known)):
                raise CaseError(f"{scenarios.source}: bus {unknown[0]} is not in the case")
        if label is None:
            return
        yield label, parts[0] if is_split else comm.scatter(parts)
