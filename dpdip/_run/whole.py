"""A case that the root reads whole, and hands out."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from dpdip._arrays import Indices
from dpdip._errors import CaseError
from dpdip._grid import partition
from dpdip._grid.areas import Area, cut_areas
from dpdip._grid.case import Case
from dpdip._grid.network import Network, build_network
from dpdip._options import Options
from dpdip._report.tables import Layout


class WholeCase:
    """`ranks` is the size of the MPI job, or None in one process, where any number of areas will do."""

    def __init__(self, case: Case, options: Options, ranks: int | None) -> None:
        self.case = case
        network, self.warnings = build_network(case, options.branch_model, options.dclines)
        self.partition = _choose_areas(case, network, options.areas, ranks, self.warnings)
        self.labels: list[int] = self.partition.labels.tolist()
        if ranks not in (None, len(self.labels)):
            count = len(self.labels)
            raise CaseError(
                f"--areas gives {count} {'area' if count == 1 else 'areas'}, and there are {ranks} "
                f"ranks: each rank owns one area, so start {count} or leave out --areas"
            )
        self.layout = Layout(case, self.partition.label_by_row)
        self._network: Network | None = network
        self._buses = network.buses

    def bus_rows(self) -> list[Indices]:
        """Each area's."""
        order = np.argsort(self.partition.owner, kind="stable")
        return np.split(self._buses.row[order], np.cumsum(np.bincount(self.partition.owner))[:-1])

    def hand_out(self) -> Iterator[tuple[int, Area]]:
        """Each rank with its area, the root last. The network is then let go: only the case stays."""
        network, self._network = self._network, None
        assert network is not None
        ranks = range(len(self.labels) - 1, -1, -1)
        return zip(ranks, cut_areas(network, self.partition.owner, len(ranks), ranks), strict=True)


def _choose_areas(
    case: Case, network: Network, areas: Any, ranks: int | None, warnings: list[str]
) -> partition.Partition:
    if areas is None:
        fits = ranks is not None and partition.count_case_areas(case, network) == ranks
        areas = "case" if fits else ranks or 1
    if isinstance(areas, Integral):
        return partition.by_metis(case, network, int(areas))
    if isinstance(areas, str) and areas == "case":
        return partition.by_case(case, network)
    from dpdip._io.area_map import read_area_map

    return partition.by_labels(read_area_map(areas, case, network, warnings), network)
