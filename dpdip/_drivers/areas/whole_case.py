"""A case that a team's leader holds whole, and hands out."""

from collections.abc import Callable
from copy import deepcopy
from numbers import Integral
from typing import Any

import numpy as np

from dpdip._arrays import Indices
from dpdip._drivers.areas.source import AreaSource
from dpdip._errors import CaseError
from dpdip._grid import partition
from dpdip._grid.areas import Area, cut_areas
from dpdip._grid.case import Case
from dpdip._grid.network import Buses, GridModel, Network, build_network
from dpdip._keywords import option
from dpdip._newton.metis import Cutter
from dpdip._parallel.communicator import Communicator
from dpdip._results.tables import Layout


class WholeCase(AreaSource):
    """`ranks` is the size of the MPI job, or None in one process, where any number of areas will do.
    If the ranks work `in_teams`, there may be several for each area."""

    def __init__(
        self,
        case: Case,
        model: GridModel,
        areas: Any,
        ranks: int | None,
        in_teams: bool = False,
        cutter: Cutter | None = None,
        choose: Callable[[Network], partition.Partition] | None = None,
    ) -> None:
        if case.periods:
            raise CaseError(f"{case.source} has periods of its own, which only the command and solve_periods() solve")
        self.case = case
        self.model = model
        cutter = cutter or Cutter()

        def start_cutting(buses: Buses, start: Indices, end: Indices) -> None:
            nonlocal areas
            if areas is None:
                areas = "case" if ranks and partition.count_case_areas(case, buses) == ranks else ranks or 1
            if isinstance(areas, Integral) and 1 < int(areas) <= len(buses):
                cutter.foresee(len(buses), start, end, int(areas))

        network, self.warnings = build_network(case, model, None if choose else start_cutting)
        self.layout = Layout(case, np.empty(len(case.tables["bus"]), np.int64))
        self.layout.prepare()  # another rank may be cutting meanwhile
        self.partition = choose(network) if choose else _choose_areas(case, network, areas, cutter, self.warnings)
        self.labels: list[int] = self.partition.labels.tolist()
        count = len(self.labels)
        if ranks not in (None, count) and not (in_teams and ranks and ranks % count == 0):
            wanted = f"a multiple of {count}" if in_teams else str(count)
            raise CaseError(
                f"{option('areas')} gives {count} {'area' if count == 1 else 'areas'}, and there are {ranks} "
                f"ranks: each rank owns one area, so start {wanted} or leave out {option('areas')}"
            )
        self.layout.area_by_row[:] = self.partition.label_by_row
        self._network: Network | None = network
        self.buses = network.buses

    def hand_out(self) -> list[Area]:
        """Each rank's. The network is then let go: only the case stays."""
        network = self._network
        self._network = None
        assert network is not None
        return cut_areas(network, self.partition.owner, len(self.labels))

    def area(self, team: Communicator) -> Area:
        own, *others = self.hand_out()
        team.swap(dict(enumerate(others, 1)), ())
        return deepcopy(own) if others else own  # a copy lets go of the others' arrays


def _choose_areas(case: Case, network: Network, areas: Any, cutter: Cutter, warnings: list[str]) -> partition.Partition:
    if isinstance(areas, Integral):
        return partition.by_metis(case, network, int(areas), cutter)
    if isinstance(areas, str) and areas == "case":
        return partition.by_case(case, network)
    from dpdip._readers.area_map import read_area_map

    return partition.by_labels(read_area_map(areas, case, network, warnings), network)
