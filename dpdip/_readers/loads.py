"""`--loads`: scenarios that each scale the demands, or set those of some buses, areas or zones."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus
from dpdip._keywords import option
from dpdip._readers.names import Names
from dpdip._readers.sources import TableSource, is_table, source_name
from dpdip._readers.tables.cells import heading
from dpdip._readers.tables.series import Labels, Series, read_series
from dpdip._readers.tables.units import Quantity, Unit, converted, splits
from dpdip._readers.tables.vocabulary import Column, Vocabulary

Loads: TypeAlias = "TableSource | Mapping[Any, Any] | Iterable[tuple[Any, Any]]"

GROUPS = {"bus": Bus.BUS_I, "area": Bus.BUS_AREA, "zone": Bus.ZONE}
_ALSO = {"number": "bus"}  # a bare number that has been settled is a bus
_PLURALS = {"bus": "buses", "area": "areas", "zone": "zones"}
_NUMBERED = re.compile(r"(?:(?:pd?|load|demand)[ _]?)?(bus|node|area|zone)?[ _#-]*(\d{1,16})(?:[.,]0+)?", re.IGNORECASE)
_LOAD = "(system|total|load|demand|pd|of|peak)"
_SCALE = re.compile(rf"{_LOAD}*(scale|scaling|factor|multiplier|mult|ratio|fraction|pu|perunit|profile)+")
_PERCENT = re.compile(rf"({_LOAD}|scale|scaling|factor)*(percent|percentage|pct){_LOAD}*")
_IMPLAUSIBLE = 20.0  # a factor between a table's loads and the case's own
_TOTAL = re.compile(r"(system|total|load|demand|pd|sum)+")


@dataclass(frozen=True)
class LoadRow:
    """Rows that share their `columns` share that very list."""

    label: str
    columns: list[Column]
    values: Floats


class LoadSource:
    """A table, a mapping or a list is read and checked whole. Other pairs are taken as they come, and need not end.

    `case` is None for an area of a split case, which cannot tell whether a number is some other area's bus.
    """

    def __init__(self, loads: Loads, case: Case | None, by: str | None, hours: float | None) -> None:
        self.name = source_name(loads, "loads")
        self._loads = loads
        self._hours = hours
        self._vocabulary = _Vocabulary(case, by)
        self.table: Series | None = None
        self.rows: list[LoadRow] = []  # of pairs that have been read
        self.labels: Labels | None = None  # once all are known
        self.warnings: list[str] = []
        if is_table(loads):
            self.table = read_series(loads, "loads", self._vocabulary, hours)
            self.labels = self.table.labels
            doubts = self._vocabulary.doubts(self.table)
            self.warnings = self.table.warnings + [f"{self.name}: {doubt}" for doubt in doubts]
        elif not isinstance(loads, Iterable):
            raise CaseError("loads: expected a file, a DataFrame, a mapping, or (label, load) pairs")
        elif isinstance(loads, Mapping | list | tuple):
            self.read_all(lambda count: None)
        if case and not case.tables["bus"][:, Bus.PD].any() and self._may_scale():
            self.warnings.append(
                f"{self.name}: a scale changes nothing here, since it multiplies PD, which is 0 at every bus; "
                f"dispatchable loads are generators, whose limits {option('changes')} can scale"
            )

    def _may_scale(self) -> bool:
        """Pairs that are yet to come may be of any kind."""
        headers = [self.table.columns] if self.table else [row.columns for row in self.rows]
        return not headers or any(column.kind == "scale" for columns in headers for column in columns)

    def read_all(self, check: Callable[[int], None]) -> None:
        """`check` is told how many pairs there are so far, and raises if those are too many."""
        for row in self.pairs():
            self.rows.append(row)
            if len(self.rows) % 1024 == 0:
                check(len(self.rows))
        if not self.rows:
            raise CaseError("loads: there are no scenarios in it")
        self.labels = Labels.of(self.name, [""], [[row.label for row in self.rows]], self._hours)

    def pairs(self) -> Iterator[LoadRow]:
        keys: list[Any] | None = None
        columns = list[Column]()
        factors = np.ones(0)
        scale = [Column("scale")]
        pairs: Any = self._loads.items() if isinstance(self._loads, Mapping) else self._loads
        for pair in pairs:
            if isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[1], float) and 0 <= pair[1] < math.inf:
                yield LoadRow(str(pair[0]), scale, np.array(pair[1:], float))
                continue
            with located("loads"):
                try:
                    label, load = pair
                    named = None if isinstance(load, Real) else list(load.keys())
                    values = np.array([load] if named is None else [value for _, value in load.items()], dtype=float)
                except (TypeError, ValueError, AttributeError):
                    raise CaseError(
                        "each scenario is a label with a scale, or with a mapping from bus number to MW"
                    ) from None
                with located(f"scenario {label}"):
                    if named is not None and named != keys:
                        keys = named
                        (columns, factors) = self._vocabulary.of_keys(named)
                    row = LoadRow(str(label), *((scale, values) if named is None else (columns, values * factors)))
                    self._vocabulary.check(row.columns, values[None, :])
            yield row


class _Vocabulary(Vocabulary):
    expected = "'scale', 'total_mw', a bus's number or name, 'area N' or 'zone N'"
    row_words = dict.fromkeys(("bus", "busname", "busi", "busid", "busno", "busnr", "busnum", "busnumber"), "bus")
    row_words |= {"buses": "bus", "node": "bus", "area": "area", "zone": "zone"}

    def __init__(self, case: Case | None, by: str | None) -> None:
        self._case = case
        self._by = by
        self._names = Names(case, "bus")
        self._loads: dict[str, dict[float, float]] = {}  # by kind and number

    def _known(self, kind: str) -> dict[float, float]:
        if self._case and kind not in self._loads:
            numbers, group = np.unique(self._case.tables["bus"][:, GROUPS[kind]], return_inverse=True)
            sums = np.bincount(group, self._case.tables["bus"][:, Bus.PD])
            self._loads[kind] = dict(zip(numbers.tolist(), sums.tolist(), strict=True))
        return self._loads.get(kind, {})

    def column(self, cell: str) -> Column | None:
        if cell.isdecimal() and len(cell) < 17 and cell.isascii():
            return Column("number", int(cell))
        readings = [(cell, None)] if cell in self._names and not self._reading(cell, None, False) else []
        for text, unit in [*readings, *splits(cell.removeprefix("'"))]:
            if column := self._reading(text, unit, True):
                return column
        return None

    def _reading(self, text: str, unit: Unit | None, may_be_name: bool) -> Column | None:
        rows = self._names.rows(text) if may_be_name else []
        word = heading(text)
        if match := _NUMBERED.fullmatch(text):
            kind = (match[1] or "number").lower().replace("node", "bus")
            is_name = rows and (kind == "bus" or not text[0].isdigit())
            if not is_name or (kind == "bus" and int(match[2]) in self._known("bus")):
                return Column(kind, int(match[2]), unit)
        if _PERCENT.fullmatch(word):
            return Column("scale", 0, unit or Unit("%", Quantity.SHARE, 0.01))
        is_total = bool(_TOTAL.fullmatch(word) or (unit and not word and unit.quantity is not Quantity.DURATION))
        if _SCALE.fullmatch(word) or (is_total and unit and unit.quantity in (Quantity.SHARE, Quantity.PER_UNIT)):
            return Column("scale", 0, unit)
        if is_total:
            return Column("total", 0, unit)
        if not (self._case and rows):
            return None
        return Column("bus", int(self._case.tables["bus"][rows[0], Bus.BUS_I]) if len(rows) == 1 else -1, unit)

    def settle(self, columns: list[Column], cells: list[str], warnings: list[str]) -> list[Column]:
        for column, cell in zip(columns, cells, strict=True):
            if column.kind != "number" and column.is_alone and len(columns) > 1:
                other = next(each for each in cells if each is not cell)
                raise CaseError(
                    f"{cell[:40]!r} must be the only column after the labels, and {other[:40]!r} is another"
                )
            if column.number < 0:
                raise CaseError(f"several buses are named {cell[:40]!r}: give its number instead")
        bare = [column.number for column in columns if column.kind == "number"]
        kind = self._kind_of_bare(bare, warnings)
        for number in bare if kind == "bus" and self._case else ():
            if namesake := self._names.namesake(number):
                warnings.append(f"the column {namesake}")
                break
        if kind != "bus":
            columns = [column._replace(kind=kind) if column.kind == "number" else column for column in columns]
        for kind in GROUPS:
            numbers = [column.number for column in columns if _ALSO.get(column.kind, column.kind) == kind]
            if len(set(numbers)) < len(numbers):
                raise CaseError(f"{kind} {Counter(numbers).most_common(1)[0][0]} heads two columns")
            if numbers and self._case and (unknown := set(numbers) - self._known(kind).keys()):
                raise CaseError(f"{kind} {next(each for each in numbers if each in unknown)} is not in the case")
        if {"area", "zone"} <= {column.kind for column in columns}:
            raise CaseError("it has columns for both areas and zones, which may overlap: keep one kind")
        return columns

    def _kind_of_bare(self, numbers: list[int], warnings: list[str]) -> str:
        if self._by or not numbers or not self._case:
            return self._by or "bus"
        kinds = [kind for kind in GROUPS if all(map(self._known(kind).__contains__, numbers))] or ["bus"]
        shown = ", ".join(map(str, numbers[:5])) + ", ..." * (len(numbers) > 5)
        if kinds[0] != "bus":
            warnings.append(f"the columns {shown} are not all buses, so they are read as {_PLURALS[kinds[0]]}")
        elif len(kinds) > 1:
            warnings.append(
                f"the columns {shown} are read as buses, and could be {_PLURALS[kinds[1]]}: "
                f"{option('loads_by', 'bus')}, area or zone settles it"
            )
        return kinds[0]

    def of_keys(self, keys: list[Any]) -> tuple[list[Column], Floats]:
        """Of a mapping's keys, with their factors to MW. A number there is a bus, unless `loads_by` says not."""
        columns = []
        for key in keys:
            if isinstance(key, Real) and not (abs(key) < 2**53 and key == math.floor(key) >= 0):  # type: ignore[operator]
                raise CaseError("bus numbers are whole numbers")
            if (column := self.column(str(int(key) if isinstance(key, Real) else key))) is None:  # type: ignore[call-overload]
                raise CaseError(f"{str(key)[:40]!r} is not {self.expected}")
            columns.append(column._replace(kind=self._by or "bus") if column.kind == "number" else column)
        columns = self.settle(columns, list(map(str, keys)), [])
        factors = np.ones(len(columns))
        for k, column in ((k, column) for k, column in enumerate(columns) if column.unit):
            sizes = self.sizes(column)
            sizes.pop(Quantity.ENERGY, None)
            factors[k] = converted(repr(keys[k]), column.unit, sizes)
        return columns, factors

    def sizes(self, column: Column) -> dict[Quantity, float]:
        """Per unit is refused for a load, since it could be of baseMVA."""
        if column.kind == "scale":
            return {Quantity.SHARE: 1.0, Quantity.PER_UNIT: 1.0}
        own = self._own_load(column) if self._case else math.nan
        return {Quantity.POWER: 1.0, Quantity.ENERGY: 1.0, Quantity.SHARE: own}

    def typical(self, column: Column) -> float:
        return 1.0 if column.kind == "scale" else abs(self._own_load(column))

    def _own_load(self, column: Column) -> float:
        if column.kind == "total":
            return sum(self._known("area").values())
        return self._known(_ALSO.get(column.kind, column.kind)).get(column.number, 0)

    def check(self, columns: list[Column], values: Floats) -> None:
        is_whole = len(columns) == 1 and columns[0].is_alone
        if not np.isfinite(values.sum()) or (is_whole and values.min() < 0):
            raise CaseError("a load is not finite, or the scale or the total is negative")

    def doubts(self, table: Series) -> list[str]:
        """On values that look more like another kind's, or another unit's."""
        column = table.columns[0]
        most = table.values.max()
        if column.kind == "scale":
            if column.unit and column.unit.factor < 1 and 0 < most <= 0.02:
                return [f"its percentages are at most {100 * most:g}%; if they are factors, head them 'scale'"]
            if most > 20 and table.values.min() > 10:
                return [f"its scales go up to {most:g}; if they are percentages, head them 'percent'"]
            return []
        if column.kind == "total" and 0 < most < min(3, 0.05 * self.typical(column)):
            return [f"its totals are at most {most:g} MW; if they are factors, head them 'scale'"]
        if any(each.unit for each in table.columns):
            return []
        peak = table.values.max(axis=0).sum()
        usual = sum(map(self.typical, table.columns))
        whole = self.typical(Column("total"))
        if peak > _IMPLAUSIBLE * whole > 0 or 0 < peak < usual / _IMPLAUSIBLE:
            return [f"its loads peak at {peak:g} MW, beside {usual:g} in the case; give their unit in the header"]
        return []
