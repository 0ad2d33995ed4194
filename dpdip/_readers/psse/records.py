"""The records of a RAW file, by section. As for PSS/E, a section is known by its place: the titles are remarks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import NamedTuple, NoReturn

from dpdip._errors import CaseError

_REVISIONS = range(29, 36)
_FIELD = re.compile(r"""\s*(?:((?:'[^']*')+|"[^"]*"|[^,\s/'"]+)\s*,?|,|/.*)""")
_STATED_REVISION = re.compile(r"(?:PSS.{0,5}E-|rawd|rev\w* ?)(\d\d)", re.IGNORECASE)
_BUS_FIELDS_WITH_SHUNT = 11  # of revisions 29 and 30, which need not say which they are
_TITLES = 2  # lines


class Line(NamedTuple):
    """A field that is blank or left off has its default."""

    number: int
    fields: list[str]

    def text(self, place: int, default: str = "") -> str:
        given = self.fields[place] if place < len(self.fields) else ""
        return given.strip("'\"").strip() or default

    def value(self, place: int, default: float = 0.0) -> float:
        if not (text := self.text(place)):
            return default
        try:
            number = float(text)
        except ValueError:
            self.refuse(f"its field {place + 1} is {text[:40]!r}, where a number belongs")
        if not isfinite(number):
            self.refuse(f"its field {place + 1} is {text[:40]!r}")
        return number

    def refuse(self, cause: str) -> NoReturn:
        raise CaseError(f"line {self.number}: {cause}")


Record = list[Line]


@dataclass(frozen=True)
class RawFile:
    revision: int
    base_mva: float
    sections: dict[str, list[Record]]

    def lines(self, section: str) -> list[Line]:
        """The first of each record."""
        return [record[0] for record in self.records(section)]

    def records(self, section: str) -> list[Record]:
        return self.sections.get(section, [])


def read_records(text: str) -> RawFile:
    numbered = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    while numbered and not numbered[0][1].strip():
        del numbered[0]
    lines = [_line(number, each) for number, each in numbered[1 + _TITLES :] if each.partition("/")[0].strip()]
    if not lines:
        raise CaseError("it has no buses after its first three lines, so it is no RAW file")
    head = _line(*numbered[0])
    revision = _revision(head, numbered[0][1], lines[0])
    names = _section_names(revision, has_system_data=not lines[0].text(0).isdecimal() or _ends_section(lines[0]))
    if revision >= 34 and "END OF BRANCH DATA, BEGIN TRANSFORMER" in text:
        names.remove("switching device")  # other tools leave it out, though they write the revision that has it
    remaining = iter(lines)
    sections: dict[str, list[Record]] = {}
    for name in names:
        sections[name], is_last = _section(name, remaining, revision)
        if is_last:
            break
    return RawFile(revision, head.value(1, 100.0), sections)


def _line(number: int, text: str) -> Line:
    """Commas or spaces part the fields, and a slash begins a remark."""
    fields = _FIELD.findall(text)
    while fields and not fields[-1]:
        fields.pop()
    return Line(number, fields)


def _revision(head: Line, head_text: str, first_bus: Line) -> int:
    if head.value(0) != 0:
        head.refuse("it holds changes to another case (IC is not 0), and not a whole one")
    stated = _STATED_REVISION.search(head_text)
    unstated = 30 if len(first_bus.fields) == _BUS_FIELDS_WITH_SHUNT else 33
    revision = int(head.value(2, int(stated[1]) if stated else unstated))
    if revision not in _REVISIONS:
        head.refuse(f"it is of revision {revision}, and dpdip reads {_REVISIONS[0]} to {_REVISIONS[-1]}")
    return revision


def _section_names(revision: int, has_system_data: bool) -> list[str]:
    """In their order, up to the last that can bear on a DC model."""
    is_there = {
        "system": revision >= 34 and has_system_data,
        "bus": True,
        "load": True,
        "fixed shunt": revision >= 31,
        "generator": True,
        "branch": True,
        "switching device": revision >= 34,
        "transformer": True,
        "area": True,
        "two-terminal": True,
        "vsc": True,
        "early switched shunt": revision < 31,
        "correction": True,
        "multi-terminal": True,
        "multi-section": True,
        "zone": True,
        "transfer": True,
        "owner": True,
        "facts": True,
        "switched shunt": revision >= 31,
        "gne": revision >= 32,
        "induction machine": revision >= 33,
    }
    return [name for name in is_there if is_there[name]]


def _ends_section(line: Line) -> bool:
    return line.fields == ["0"]


def _section(name: str, lines: Iterator[Line], revision: int) -> tuple[list[Record], bool]:
    """Its records, and whether the data end with it."""
    records: list[Record] = []
    for line in lines:
        if line.fields[:1] in (["Q"], ["q"]):
            return records, True
        if _ends_section(line):
            return records, False
        record = [line]
        while not _is_whole(name, record, revision):
            if (following := next(lines, None)) is None:
                line.refuse(f"the file ends inside this {name} record")
            record.append(following)
        records.append(record)
    if records or name in ("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer"):
        raise CaseError(f"it ends inside its {name} data, with no 0 or Q after them, so it is cut short")
    return records, True


def _is_whole(name: str, record: Record, revision: int) -> bool:
    first = record[0]
    if name == "transformer":
        return len(record) == (5 if first.value(2) else 4)
    if name in ("two-terminal", "vsc"):
        return len(record) == 3
    if name == "multi-terminal":  # its converters, its DC buses and its links
        return len(record) > first.value(1) + first.value(2) + first.value(3)
    if name == "correction" and revision >= 34:  # a line has six points, and a point of zeros ends the table
        points = [record[-1].value(place) for place in range(len(record) == 1, len(record[-1].fields))]
        return len(points) < 18 or not any(points[-3:])
    return True
