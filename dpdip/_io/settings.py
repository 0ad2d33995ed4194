"""`--settings FILE.csv`: W, p* and the bounds of the paper formulation."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dpdip._arrays import Floats, Indices, Integers
from dpdip._errors import CaseError, located
from dpdip._io.spreadsheet import Spreadsheet, heading

_VALUES = ("weight", "target_mw", "min_mw", "max_mw")


@dataclass(frozen=True)
class Setting:
    where: str  # file and line
    element: str  # "bus" or "branch"
    number: int  # the bus's number, or the branch's row counted from 1
    values: dict[str, float]

    def apply(self, at: int, columns: dict[str, Floats]) -> None:
        for name, value in self.values.items():
            columns[name][at] = value
        low, high = columns["min_mw"][at], columns["max_mw"][at]
        if not low < high:
            raise CaseError(f"{self.where}: min_mw ({low:g}) must be below max_mw ({high:g})")


def apply_settings(settings: list[Setting], buses: Integers, branches: Indices, *columns: Floats) -> list[bool]:
    """Write into an area's weight, target, low and high, whose buses precede its branches. Returns which applied."""
    place = {("bus", bus): at for at, bus in enumerate(buses.tolist())}
    place |= {("branch", row): at for at, row in enumerate(branches.tolist(), len(buses))}
    for setting in settings:
        if (setting.element, setting.number) in place:
            setting.apply(place[setting.element, setting.number], dict(zip(_VALUES, columns, strict=True)))
    return [(setting.element, setting.number) in place for setting in settings]


def read_settings(path: Path) -> list[Setting]:
    known = {heading(name): name for name in ("element", "number", *_VALUES)}
    settings, header = [], list[str]()
    with located(path):
        sheet = Spreadsheet(path)
        for line, cells in sheet:
            with located(f"line {line}"):
                if header:
                    row = {name: cell for name, cell in zip(header, cells, strict=False) if cell}
                    if len(cells) > len(header):
                        raise CaseError(f"it has {len(cells)} cells, and the header has {len(header)}")
                    settings.append(_setting(sheet, row, f"{path}: line {line}"))
                elif {"element", "number"} <= set(map(heading, cells)):
                    if unknown := [cell for cell in cells if heading(cell) not in known]:
                        raise CaseError(f"the column {unknown[0]!r} is not one of {', '.join(known.values())}")
                    header = [known[heading(cell)] for cell in cells]
        if not header:
            raise CaseError(f"it needs the header {','.join(known.values())}")
    return settings


def _setting(sheet: Spreadsheet, row: dict[str, str], where: str) -> Setting:
    element = heading(row.get("element", ""))
    values = {name: sheet.number(row[name]) for name in _VALUES if name in row}
    if element not in ("bus", "branch"):
        raise CaseError(f"the element must be bus or branch, not {element!r}")
    if element == "branch" and values.keys() & {"weight", "target_mw"}:
        raise CaseError("a branch has only min_mw and max_mw")
    if not 0 < values.get("weight", 1.0) < np.inf or not np.isfinite(values.get("target_mw", 0.0)):
        raise CaseError("the weight must be positive, and it and the target finite")
    return Setting(where, element, sheet.whole_number(row.get("number", "")), values)
