"""Whether a horizon fits, judged before any of it is built."""

import numpy as np

from dpdip._arrays import Indices
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Gen
from dpdip._run import memory

_BYTES_PER_ROW = 330  # of the case's tables, in each period; measured
_BYTES_PER_LINK = 1500
_BYTES_FOR_CROWDING = 400  # times the square root of the other links at its bus, or of the periods if those are fewer
_MOST_ROWS = 2**31 - 1  # of all periods, since the kernels index with 32 bits
_MOST_ROWS_PER_RANK = 2**27


def check_fit(
    case: Case, periods: int, link_buses: Indices, ranks: int, neighbours: int, is_open_ended: bool = False
) -> None:
    """`link_buses` has the bus of each storage unit and ramp. `neighbours` is
    the number of ranks on this host. An `is_open_ended` series may have still more periods."""
    sizes = [len(case.tables[name]) for name in ("bus", "branch", "dcline")]
    sizes.append(int((case.tables["gen"][:, Gen.GEN_STATUS] > 0).sum()))
    count = f"{periods:,}{' or more' * is_open_ended} periods of {sizes[0]:,} buses"
    links = len(link_buses)
    crowding = np.sqrt(np.minimum(np.bincount(link_buses)[link_buses] - 1, periods)).sum()
    needed = periods * (_BYTES_PER_ROW * sum(sizes) + _BYTES_PER_LINK * links + _BYTES_FOR_CROWDING * crowding)
    room = memory.available_bytes()
    if periods * max(*sizes, len(case.tables["gen"]), links) > _MOST_ROWS:
        raise CaseError(
            f"{count} would need about {needed / 1e9:,.0f} GB of memory, "
            "and have too many rows for any number of ranks: solve fewer at a time"
        )
    here = needed * neighbours / ranks
    if here > room or needed / ranks > memory.address_space() or periods * sum(sizes) / ranks > _MOST_ROWS_PER_RANK:
        share = f", {here / 1e9:,.1f} GB of it on this host" * (neighbours < ranks)
        raise CaseError(
            f"{count} need about {needed / 1e9:,.1f} GB of memory{share}, and "
            f"{min(room, neighbours * memory.address_space()) / 1e9:,.1f} GB can be had: "
            "use more ranks, on more hosts, or fewer periods"
        )
