"""From a scenario to each area's demands."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dpdip._arrays import Floats, Integers
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus
from dpdip._grid.network import Buses
from dpdip._kernels import graph

if TYPE_CHECKING:
    from dpdip._io.loads import Scenario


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
