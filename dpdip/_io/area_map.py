"""`--areas FILE`: a `bus,area` row for each bus."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case
from dpdip._grid.network import Network
from dpdip._io.names import Buses
from dpdip._io.sources import TableSource, source_name
from dpdip._io.tables.records import read_records

_COLUMNS = {
    "bus": Buses.HEADINGS,
    "area": ("area id", "area no", "area num", "area number", "bus area", "control area", "region", "partition"),
}


def read_area_map(source: TableSource, case: Case, network: Network, warnings: list[str]) -> Floats:
    """The area of each row of the bus table; NaN for an isolated bus that the file leaves out."""
    buses, labels = Buses(case), np.full(len(case.tables["bus"]), np.nan)
    records = read_records(source, "areas", _COLUMNS, list(_COLUMNS), warnings, headless=True)
    for record in records:
        with record.located():
            row, area = buses.row(record, "bus"), record.whole_number("area")
            if labels[row] != area and not np.isnan(labels[row]):
                raise CaseError(
                    f"bus {record.cells['bus']} is put in area {area}, but already in area {labels[row]:.0f}"
                )
            labels[row] = area
    with located(source_name(source, "areas")):
        if not records:
            raise CaseError("it has no bus,area rows")
        missing = network.buses.id[np.isnan(labels[network.buses.row])]
        if len(missing):
            more = f", nor for {len(missing) - 1} more" if len(missing) > 1 else ""
            raise CaseError(f"it gives no area for bus {missing[0]}{more}")
    return labels
