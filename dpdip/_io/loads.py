"""Scenarios: each a label, and a scale on every demand or new demands at some buses."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._arrays import Floats, Integers
from dpdip._errors import CaseError, located
from dpdip._io.spreadsheet import Spreadsheet, heading, is_number

Loads = str | os.PathLike[str] | Mapping[Any, Any] | Iterable[tuple[Any, Any]]

_NO_BUSES, _NO_DEMANDS = np.zeros(0, np.int64), np.zeros(0)
_BUS_HEADING = re.compile(r"(?:bus[ _]?)?(\d{1,16})(?:[.,]0+)?(?: ?[(\[]?mw[)\]]?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Scenario:
    label: str
    scale: float
    buses: Integers
    demand_mw: Floats


class Scenarios:
    """A file is checked whole at once, then read again a row at a time: memory does not grow with it."""

    def __init__(self, loads: Loads) -> None:
        self._loads = loads
        self.source = os.fspath(loads) if isinstance(loads, str | os.PathLike) else "loads"
        self.count = sum(1 for _ in self) if isinstance(loads, str | os.PathLike | Mapping) else None
        if self.count == 0:
            raise CaseError(f"{self.source}: there are no scenarios in it")

    def __iter__(self) -> Iterator[Scenario]:
        with located(self.source):
            if isinstance(self._loads, str | os.PathLike):
                yield from _from_file(Path(self._loads))
            elif isinstance(self._loads, Iterable):
                yield from map(_from_pair, self._loads.items() if isinstance(self._loads, Mapping) else self._loads)
            else:
                raise CaseError("expected a file, a mapping, or (label, load) pairs")


def _from_pair(pair: Any) -> Scenario:
    try:
        label, load = pair
        if isinstance(load, Real):
            return _checked(Scenario(str(label), float(load), _NO_BUSES, _NO_DEMANDS))
        buses, demands = np.array(list(load.items()), dtype=float).reshape(-1, 2).T
    except CaseError:
        raise
    except (TypeError, ValueError, AttributeError):
        raise CaseError("each scenario is a label with a scale, or with a mapping from bus number to MW") from None
    if not (np.abs(buses) < 2**53).all() or (buses != np.floor(buses)).any():
        raise CaseError(f"scenario {label}: bus numbers are whole numbers")
    return _checked(Scenario(str(label), 1.0, buses.astype(np.int64), demands))


def _checked(scenario: Scenario) -> Scenario:
    if not (0 <= scenario.scale < math.inf and np.isfinite(scenario.demand_mw).all()):
        raise CaseError(f"scenario {scenario.label}: a load is not finite, or the scale is negative")
    return scenario


def _from_file(path: Path) -> Iterator[Scenario]:
    sheet = Spreadsheet(path)
    rows = iter(sheet)
    buses = _header(rows)
    for line, cells in rows:
        with located(f"line {line}"):
            if heading(cells[0]) in ("total", "sum", "grandtotal"):
                raise CaseError(f"a row labelled {cells[0]!r} looks like the sum of the others: delete or rename it")
            width = max(len(buses), 1)
            if len(cells) != width + 1:
                raise CaseError(f"it has {len(cells) - 1} values after its label, and the header calls for {width}")
            if len(buses):
                yield _checked(Scenario(cells[0], 1.0, buses, np.array([sheet.number(cell) for cell in cells[1:]])))
            else:
                scale = sheet.number(cells[1].rstrip("% \u00a0")) / (100 if cells[1].endswith("%") else 1)
                yield _checked(Scenario(cells[0], scale, _NO_BUSES, _NO_DEMANDS))


def _header(rows: Iterator[tuple[int, list[str]]]) -> Integers:
    """The buses that head the columns; none for `scale`. Titles may come first."""
    for line, (_, *cells) in rows:
        if [heading(cell) for cell in cells] == ["scale"]:
            return _NO_BUSES
        if "scale" in map(heading, cells):
            raise CaseError(f"line {line}: 'scale' must be the only column after the labels")
        matches = [_BUS_HEADING.fullmatch(cell) for cell in cells]
        if cells and all(matches):
            buses = np.array([int(match[1]) for match in matches if match])
            numbers, counts = np.unique(buses, return_counts=True)
            if counts.max() > 1:
                raise CaseError(f"line {line}: bus {numbers[counts.argmax()]} heads two columns")
            return buses
        if any(matches) or any(map(is_number, cells)):
            wrong = next(cell for cell, match in zip(cells, matches, strict=True) if not match)
            raise CaseError(f"line {line}: the header has {wrong[:40]!r} where 'scale' or a bus number belongs")
    raise CaseError("it needs a header: a label's column, then 'scale' or bus numbers")
