"""`--settings FILE`: W, p* and the bounds of the paper formulation."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Integers
from dpdip._errors import CaseError
from dpdip._readers.sources import TableSource
from dpdip._readers.tables.cells import heading
from dpdip._readers.tables.records import Field, Record, read_records
from dpdip._readers.tables.units import Quantity

_VALUES = ("weight", "target_mw", "min_mw", "max_mw")
_FIELDS = {"element": Field("element", is_required=True), "number": Field("number", is_required=True)}
_FIELDS |= {"weight": Field("weight")} | {
    f"{word}_mw": Field(word, [Quantity.POWER]) for word in ("target", "min", "max")
}


@dataclass(frozen=True)
class Setting:
    where: str  # file and line
    element: str  # "bus" or "branch"
    number: int  # the bus's number, or the branch's row counted from 1
    values: dict[str, float]

    def apply(self, at: int, columns: dict[str, Floats]) -> None:
        for name, value in self.values.items():
            columns[name][at] = value
        low = columns["min_mw"][at]
        high = columns["max_mw"][at]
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


def read_settings(source: TableSource, warnings: list[str]) -> list[Setting]:
    settings = []
    for record in read_records(source, "settings", _FIELDS, warnings):
        with record.located():
            settings.append(_setting(record))
    return settings


def _setting(record: Record) -> Setting:
    element = heading(record.cells.get("element", ""))
    values = {name: record.number(name) for name in _VALUES if name in record.cells}
    if element not in ("bus", "branch"):
        raise CaseError(f"the element must be bus or branch, not {element!r}")
    if element == "branch" and values.keys() & {"weight", "target_mw"}:
        raise CaseError("a branch has only min_mw and max_mw")
    if not 0 < values.get("weight", 1.0) < np.inf or not np.isfinite(values.get("target_mw", 0.0)):
        raise CaseError("the weight must be positive, and it and the target finite")
    return Setting(record.where, element, record.whole_number("number"), values)
