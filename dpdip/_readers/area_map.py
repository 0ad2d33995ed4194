"""`--areas FILE`: a `bus,area` row for each bus."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case
from dpdip._grid.network import Network
from dpdip._readers.names import BUS_WORDS, Names
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.records import Field, read_records

_FIELDS = {
    "bus": Field(BUS_WORDS, is_required=True),
    "area": Field("area(id|no|num|number)?|(bus|control)area|region|partition", is_required=True),
}


def read_area_map(source: TableSource, case: Case, network: Network, warnings: list[str]) -> Floats:
    """The area of each row of the bus table; NaN for an isolated bus that the file leaves out."""
    buses = Names(case, "bus")
    labels = np.full(len(case.tables["bus"]), np.nan)
    for record in read_records(source, "areas", _FIELDS, warnings, headless=True):
        with record.located():
            row = buses.row(record, "bus", warnings)
            area = record.whole_number("area")
            if labels[row] != area and not np.isnan(labels[row]):
                raise CaseError(
                    f"bus {record.cells['bus']} is put in area {area}, but already in area {labels[row]:.0f}"
                )
            labels[row] = area
    with located(source_name(source, "areas")):
        if np.isnan(labels).all():
            raise CaseError("it has no bus,area rows")
        missing = network.buses.id[np.isnan(labels[network.buses.row])]
        if len(missing):
            more = f", nor for {len(missing) - 1} more" if len(missing) > 1 else ""
            raise CaseError(f"it gives no area for bus {missing[0]}{more}")
    return labels
