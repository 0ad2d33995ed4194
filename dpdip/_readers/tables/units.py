"""Units, wherever a table states them: in a heading, a title, a row of their own, or beside a number."""

import re
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from typing import NamedTuple

from dpdip._errors import CaseError


class Quantity(Enum):
    """The value is what messages call it. A unit's factor leads to MW, MWh, hours or a plain share."""

    POWER = "MW"
    ENERGY = "MWh"
    DURATION = "hours"
    SHARE = "a percentage"
    PER_UNIT = "per unit"  # a share of the element's own size, where it cannot be one of baseMVA
    RATE = "MW/h"
    SHARE_RATE = "%/h"
    OTHER = "something else"


class Unit(NamedTuple):
    text: str
    quantity: Quantity
    factor: float


_PREFIXES = {"": 1e-6, "k": 1e-3, "kilo": 1e-3, "m": 1.0, "mega": 1.0, "g": 1e3, "giga": 1e3, "t": 1e6, "tera": 1e6}
_TIME = r"h(?:ou)?rs?|h|min(?:ute)?s?|sec(?:ond)?s?|s|days?|d"
_HOURS = {"h": 1.0, "m": 1 / 60, "s": 1 / 3600, "d": 24.0}  # by the first letter
_UNIT = (
    r"(?:(?P<prefix>kilo|mega|giga|tera|[kmgt])?(?:watts?|w)(?P<energy>[ _·*-]?(?:hours?|h))?(?:_?el|e)?"
    r"|(?P<share>%|‰|per ?cent(?:age)?|pct)(?: of (?:pmax|capacity|rating|nominal))?"
    r"|(?P<per_unit>p\.?u\.?|per[ _-]?unit|fraction)"
    r"|(?P<other>[kmg]?var?h?|kv|[kmgt]j|mmbtu|hp))"
    rf"(?:[ _]*(?:/|per)[ _]*(?P<count>\d+)?[ _-]*(?P<time>{_TIME}))?"
    rf"|(?P<duration>{_TIME})"
)
_WHOLE = re.compile(_UNIT, re.IGNORECASE)
_IN_TEXT = re.compile(rf"(?<![^\W_])(?:{_UNIT})(?![^\W_])", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[{]\s*(?:in\s+)?([^()\[\]{}]{1,30}?)\s*[)\]}]")
_FULL_WIDTH = str.maketrans("（）［］％", "()[]%")
_LONGEST = 30  # characters of a unit
_NO_UNIT = ("", "-", "–", "—", "1")


def unit_of(text: str) -> Unit | None:
    """The unit that is the whole of `text`, in brackets or not."""
    text = text.strip(" ()[]{}").removeprefix("in ")
    if len(text) > _LONGEST or not (match := _WHOLE.fullmatch(text)):
        return None
    if match["duration"]:
        return Unit(text, Quantity.DURATION, _HOURS[text[0].lower()])
    if match["other"]:
        return Unit(text, Quantity.OTHER, 1.0)
    if match["share"] or match["per_unit"]:
        quantity = Quantity.SHARE if match["share"] else Quantity.PER_UNIT
        factor = 1.0 if match["per_unit"] else 1e-3 if match["share"] == "‰" else 1e-2
    else:
        quantity = Quantity.ENERGY if match["energy"] else Quantity.POWER
        factor = _PREFIXES[(match["prefix"] or "").lower()]
    if not match["time"]:
        return Unit(text, quantity, factor)
    hours = int(match["count"] or 1) * _HOURS[match["time"][0].lower()]
    per_hour = {Quantity.ENERGY: Quantity.POWER, Quantity.POWER: Quantity.RATE}.get(quantity, Quantity.SHARE_RATE)
    return Unit(text, per_hour, factor / hours) if hours else None


def splits(heading: str) -> Iterator[tuple[str, Unit | None]]:
    """Each way to read a heading as words and a unit. The caller takes the first whose words it knows."""
    heading = heading.translate(_FULL_WIDTH)
    for match in _BRACKETED.finditer(heading):
        rest = f"{heading[: match.start()]} {heading[match.end() :]}".strip(" _")
        if unit := unit_of(match[1]):
            yield rest, unit
            return
        if match[1] in _NO_UNIT[:-1]:
            yield rest, None
            return
        if not re.search(r"\w", match[1]):  # a symbol, which a comparison of words would overlook
            yield rest, Unit(match[1], Quantity.OTHER, 1.0)
            return
    if "%" not in heading and "‰" not in heading:
        yield heading, None
    for at in range(max(len(heading) - _LONGEST, 0), len(heading)):
        if heading[at] != " " and (unit := unit_of(heading[at:])):
            is_apart = at == 0 or not heading[at - 1].isalpha()
            if is_apart or (unit.quantity is not Quantity.DURATION and unit.text.lower() != "w"):
                yield re.sub(r"(?:[ _]in)?[ _,/:-]*$", "", heading[:at]), unit
    first, _, rest = heading.replace("_", " ").partition(" ")
    if rest and (unit := unit_of(first)):
        yield rest.removeprefix("of "), unit


def amount(cell: str) -> tuple[str, Unit | None]:
    """A cell such as "40 kW" or "25%", as the text of its number and its unit."""
    if cell[-1:].isdigit() or not (match := re.fullmatch(r"(.*?\d\.?)\s*([a-zA-Z%‰].{0,29})", cell[:80])):
        return cell, None
    unit = unit_of(match[2])
    return (type(cell)(match[1]), unit) if unit else (cell, None)


def row_of_units(cells: list[str]) -> list[Unit | None] | None:
    """The units of a row that holds nothing else."""
    units = []
    for cell in cells:
        units.append(unit := unit_of(cell))
        if unit is None and cell.strip("()[] ") not in _NO_UNIT[:-1]:
            return None
    return units if any(cells) else None


def stated(heading: str, own: Unit | None, below: Unit | None) -> Unit | None:
    """A column's unit, from its heading and from the row of units."""
    if own and below and own[1:] != below[1:]:
        raise CaseError(f"the column {heading[:40]!r} is in {own.text}, but the row of units says {below.text}")
    return own or below


class Titles:
    """The units that a table's titles and footnotes give to the columns that have none of their own."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._units: dict[tuple[Quantity, float], Unit] = {}
        for text in texts:
            for match in _IN_TEXT.finditer(text := text[:1000]):
                unit = unit_of(match[0])
                before = text[: match.start()].rstrip()
                is_introduced = bool(re.search(r"(^|[(\[:=,]|\bin|\bas|\bunits?)$", before, re.IGNORECASE))
                if not unit or unit.quantity is Quantity.DURATION:
                    continue
                if re.search(r"(\bin|[(\[])\s*(1[ ,.']?000s?|thousands?|millions?)( of)?$", before, re.IGNORECASE):
                    unit = Unit(f"multiples of {unit.text}", Quantity.OTHER, 1.0)
                elif re.search(r"(?<![\d/.-])(?!(19|20)\d\d$)[\d.,]*\d[ -]?$", before):
                    continue  # "a 2 GW case" is an amount, but "load of 2030 GW" ends in a year and a unit
                elif not is_introduced and (len(unit.text) < 2 or unit.quantity is Quantity.OTHER):
                    continue
                self._units[unit.quantity, unit.factor] = unit

    def unit_for(self, accepted: Iterable[Quantity]) -> Unit | None:
        """The one that is of the first of these quantities to have any."""
        for quantity in accepted:
            found = [unit for unit in self._units.values() if unit.quantity is quantity]
            if len(found) > 1:
                raise CaseError(f"its title names both {found[0].text} and {found[1].text}: give each column its unit")
            if found:
                return found[0]
        return None

    def refuse_all_but(self, accepted: Iterable[Quantity]) -> None:
        """For a table in which some column has been left without a unit."""
        for unit in self._units.values():
            if unit.quantity not in accepted:
                raise CaseError(f"its title gives the unit {unit.text}, which none of its columns can be in")


def converted(what: str, unit: Unit | None, sizes: Mapping[Quantity, float]) -> float:
    """The factor on a number in this unit. `sizes` has what 1 of each accepted quantity is in the wanted one."""
    if unit is None:
        return 1.0
    if unit.quantity not in sizes:
        given = "is a percentage" if unit.quantity is Quantity.SHARE else f"is in {unit.text}"
        wanted = next((each.value for each in sizes), "no unit")
        raise CaseError(f"{what} {given}, where {wanted} belongs")
    if not abs(sizes[unit.quantity]) < float("inf"):
        raise CaseError(f"{what} is in {unit.text}, and has no size to take a share of")
    return unit.factor * sizes[unit.quantity]
