"""`--areas FILE.csv`: a `bus,area` row for each bus."""

from pathlib import Path

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus
from dpdip._grid.network import Network
from dpdip._io.spreadsheet import Spreadsheet, heading, is_number


def read_area_map(path: Path, case: Case, network: Network) -> Floats:
    """The area of each row of the bus table; NaN for an isolated bus that the file leaves out."""
    row_of = {bus: row for row, bus in enumerate(case.ids("bus", Bus.BUS_I).tolist())}
    labels = np.full(len(row_of), np.nan)
    with located(path):
        sheet, places, started = Spreadsheet(path), (0, 1), False
        for line, cells in sheet:
            if not started and not (len(cells) > places[0] and is_number(cells[places[0]])):  # a title or a header
                places = _columns([heading(cell) for cell in cells]) or places
                continue
            started = True
            with located(f"line {line}"):
                if len(cells) <= max(places):
                    raise CaseError(f"expected a bus and its area, found {','.join(cells)[:40]!r}")
                bus, area = (sheet.whole_number(cells[place]) for place in places)
                if bus not in row_of:
                    raise CaseError(f"bus {bus} is not in the case")
                if labels[row_of[bus]] != area and not np.isnan(labels[row_of[bus]]):
                    raise CaseError(f"bus {bus} is put in area {area}, but already in area {labels[row_of[bus]]:.0f}")
                labels[row_of[bus]] = area
        if not started:
            raise CaseError("it has no bus,area rows")
        missing = network.buses.id[np.isnan(labels[network.buses.row])]
        if len(missing):
            more = f", nor for {len(missing) - 1} more" if len(missing) > 1 else ""
            raise CaseError(f"it gives no area for bus {missing[0]}{more}")
    return labels


def _columns(headings: list[str]) -> tuple[int, int] | None:
    areas = [k for k, name in enumerate(headings) if "area" in name]
    buses = [k for k, name in enumerate(headings) if name.startswith("bus") and k not in areas]
    return (buses[0], areas[0]) if areas and buses else None
