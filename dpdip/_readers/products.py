"""`--products` and `--requirements`: reserve products, and how much of each is required by time."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from dpdip._arrays import Floats, Mask
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus, Gen
from dpdip._grid.reserves import Products
from dpdip._readers.names import Fuels, loose
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.cells import heading
from dpdip._readers.tables.records import Field, Record, read_records
from dpdip._readers.tables.series import Series, read_series
from dpdip._readers.tables.units import Quantity, splits
from dpdip._readers.tables.vocabulary import Column, Vocabulary

_PER_MWH = "(in)?(usd|eur|gbp)?(per)?(mwh|mw)?"
_FIELDS = {
    "name": Field("name|(reserve)?product(name)?|reserve", is_required=True),
    "direction": Field("direction", is_required=True),
    "minutes": Field("minutes|min|(response|delivery)time|timeframe", [Quantity.DURATION], is_required=True),
    "requirement_mw": Field("require(ment|d)|req", [Quantity.POWER]),
    "areas": Field("(eligible)?(areas?|regions?)"),
    "fuels": Field("(eligible)?fuels?"),
    "offer": Field(f"offer(price|cost)?{_PER_MWH}"),
    "shortage_cost": Field(f"(short(age|fall)|scarcity)(cost|price|penalty){_PER_MWH}"),
}
_DIRECTIONS = {"up": True, "upward": True, "raise": True, "down": False, "downward": False, "lower": False}
_STORAGE = "storage"


def read_products(source: TableSource, case: Case, warnings: list[str]) -> Products:
    """A requirement that is left blank is NaN, and must come from a table by time."""
    fuels = Fuels(case)
    found: list[Products] = []
    for record in read_records(source, "products", _FIELDS, warnings):
        with record.located():
            found.append(product := _product(record.without_blanks_of_r(), case, fuels, warnings))
            if any(loose(each.name[0]) == loose(product.name[0]) for each in found[:-1]):
                raise CaseError(f"{product.name[0][:40]!r} is listed twice")
    if not found:
        raise CaseError(f"{source_name(source, 'products')}: it lists no product")
    return Products.followed_by(*found)


def _product(record: Record, case: Case, fuels: Fuels, warnings: list[str]) -> Products:
    prices = {field: cell.strip("$€£ ") for field, cell in record.cells.items() if field in ("offer", "shortage_cost")}
    record = replace(record, cells=record.cells | prices)
    if "name" not in record.cells:
        raise CaseError("its name is empty")
    direction = record.cells.get("direction", "")
    if heading(direction) not in _DIRECTIONS:
        raise CaseError(f"its direction is {direction[:40]!r}, and must be up or down")
    numbers = {
        "minutes": record.number("minutes") * (60 if record.unit("minutes") else 1),
        "requirement_mw": record.number("requirement_mw", np.nan),
        "offer": record.number("offer", 0.0),
        "shortage_cost": record.number("shortage_cost", np.inf),
    }
    for field, number in numbers.items():
        if number < 0 or (number == np.inf and field != "shortage_cost") or (field, number) == ("minutes", 0):
            raise CaseError(f"its {field} cannot be {number:g}")

    is_in_area = _buses_in(record, case)
    listed = [word.strip() for word in re.split("[;,|]", record.cells.get("fuels", "").strip("()[]")) if word.strip()]
    may_hold = np.full(len(case.tables["gen"]), not listed)
    for fuel in listed:
        may_hold[rows := fuels.rows(fuel)] = True
        if not rows and loose(fuel) != _STORAGE:
            warnings.append(f"{record.where}: {fuels.lacking(fuel)}")
    may_hold &= np.isin(case.tables["gen"][:, Gen.GEN_BUS], case.tables["bus"][is_in_area, Bus.BUS_I])
    may_be_stored = not listed or _STORAGE in map(loose, listed)
    if not may_hold.any() and not may_be_stored:
        raise CaseError("no generator is in its areas and has one of its fuels")
    return Products(
        name=np.array([str(record.cells["name"])], object),
        is_up=np.array([_DIRECTIONS[heading(direction)]]),
        minutes=np.array([numbers["minutes"]]).round(9),
        required_mw=np.array([numbers["requirement_mw"]]),
        offer=np.array([numbers["offer"]]),
        shortage_cost=np.array([numbers["shortage_cost"]]),
        may_hold=may_hold[None],
        may_be_stored_at=is_in_area[None] & may_be_stored,
    )


def _buses_in(record: Record, case: Case) -> Mask:
    """Those of the product's areas, which are the case's own."""
    area = case.tables["bus"][:, Bus.BUS_AREA]
    cell = re.sub(r"^(\d+)[.,]0+$", r"\1", record.cells.get("areas", "").removeprefix("'"))
    words = re.sub(r"(?i)areas?|[;,|()\[\]]", " ", cell).split()
    for word in words:
        if not word.isdecimal() or int(word) not in area:
            raise CaseError(f"the case has no area {word[:40]}")
    return np.isin(area, list(map(int, words))) | (not words)


def read_requirements(source: TableSource, products: Products, hours: float | None) -> Series:
    """Each column's number is that of a product, counted from 0."""
    return read_series(source, "requirements", _Vocabulary(products), hours)


class _Vocabulary(Vocabulary):
    expected = "the name of a product"
    row_words = dict.fromkeys(["product", "reserve", "reserveproduct", "productname"], "")

    def __init__(self, products: Products) -> None:
        self._products = products
        self._number = {loose(name): number for number, name in enumerate(products.name)}

    def column(self, cell: str) -> Column | None:
        for text, unit in [(cell, None), *splits(cell.removeprefix("'"))]:
            if loose(text) in self._number:
                return Column("product", self._number[loose(text)], unit)
        return None

    def settle(self, columns: list[Column], cells: list[str], warnings: list[str]) -> list[Column]:
        [(number, count)] = Counter(column.number for column in columns).most_common(1)
        if count > 1:
            raise CaseError(f"{self._products.name[number][:40]!r} heads two columns")
        return columns

    def typical(self, column: Column) -> float:
        return float(np.nan_to_num(self._products.required_mw[column.number]))

    def sizes(self, column: Column) -> dict[Quantity, float]:
        return {Quantity.POWER: 1.0}

    def check(self, columns: list[Column], values: Floats) -> None:
        if not ((values >= 0) & (values < np.inf)).all():
            raise CaseError("a requirement must be 0 or more, and finite")
