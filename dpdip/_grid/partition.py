"""Which area each bus belongs to."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, distinct, indices
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.columns import Bus
from dpdip._grid.coupling import Horizon
from dpdip._grid.network import MAX_BUS_NUMBER, Buses, Network
from dpdip._newton.metis import Cutter


@dataclass(frozen=True)
class Partition:
    labels: Integers  # the number that users know each rank's area by
    owner: Indices  # the rank of each bus in service
    label_by_row: Integers  # for every row of the bus table


def by_labels(labels: Floats, network: Network) -> Partition:
    """Areas from a label for each row of the bus table. Ranks take them in rising order."""
    known, owner = np.unique(labels[network.buses.row], return_inverse=True)
    everywhere = np.where(np.isfinite(labels), labels, known[0])  # an isolated bus need not have one
    return Partition(known.astype(np.int64), indices(owner), everywhere.astype(np.int64))


def by_case(case: Case, network: Network) -> Partition:
    labels = case.tables["bus"][:, Bus.BUS_AREA]
    whole = (np.abs(labels) <= MAX_BUS_NUMBER) & (labels == np.floor(labels))
    with located(case.source):
        refuse_rows("bus", ~whole, "BUS_AREA is {}, not a whole number", labels)
    return by_labels(labels, network)


def count_case_areas(case: Case, buses: Buses) -> int:
    return len(distinct(case.tables["bus"][:, Bus.BUS_AREA].take(buses.row)))


def by_metis(case: Case, network: Network, count: int, cutter: Cutter | None = None) -> Partition:
    """`count` areas of about equal work with few ties between them, numbered from 1."""
    size = len(network.buses)
    if count > size:
        raise CaseError(f"{case.source}: its {size} buses in service cannot fill {count} areas, one per rank")
    ends = network.branches.start, network.branches.end
    owner = np.zeros(size, np.intc) if count == 1 else (cutter or Cutter()).cut(size, *ends, count)
    label_by_row = np.ones(len(case.tables["bus"]), np.int64)
    if count > 1:
        label_by_row[network.buses.row] = owner + 1
    return Partition(np.arange(1, count + 1), owner, label_by_row)


def in_space_and_time(
    case: Case, network: Network, parts: int, horizon: Horizon, may_mix: bool, cutter: Cutter
) -> Partition:
    """The areas that leave the smallest boundary, when the periods are cut into blocks to make up the `parts`.
    Unless they `may_mix`, the cut is in space alone or in time alone."""
    best: Partition | None = None
    least = np.inf
    for count in (count for count in range(1, parts + 1) if parts % count == 0 and parts <= count * horizon.count):
        in_time = horizon.links * (parts // count - 1)
        if in_time + 2 * (count - 1) * horizon.count >= least or not (may_mix or count in (1, parts)):
            continue
        if best and count > len(network.buses):
            break
        areas = by_metis(case, network, count, cutter)
        ties = int((areas.owner[network.branches.start] != areas.owner[network.branches.end]).sum())
        if (boundary := in_time + 2 * ties * horizon.count) < least:
            best = areas
            least = boundary
    assert best is not None
    return best
