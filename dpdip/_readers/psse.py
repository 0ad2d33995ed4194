"""RAW files as powerio can read them: in revision 32 or later, and with no field left to its default."""

import re
from itertools import pairwise

from dpdip._errors import CaseError

_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^,\s/'"]*)\s*,?""")
_SECTION_END = re.compile(r"\s*0\s*(/.*)?")
# powerio goes by these names, in the comments that end the sections.
_SECTIONS = [
    "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VSC DC LINE",
    "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER",
    "FACTS DEVICE", "SWITCHED SHUNT", "GNE DEVICE", "INDUCTION MACHINE", "NO MORE",
]  # fmt: skip
_SWITCHED_SHUNTS = 8  # their section before revision 31; they only make reactive power
# By place in a record of revision 33: those that are not 0, and that a DC model depends on.
_DEFAULTS = {
    "BUS": {1: "''", 3: "1", 4: "1", 5: "1", 6: "1", 7: "1"},  # name, type, area, zone, owner and voltage
    "LOAD": {1: "'1'", 2: "1"},  # identifier and status
    "FIXED SHUNT": {1: "'1'", 2: "1"},
    "GENERATOR": {1: "'1'", 6: "1", 14: "1", 16: "9999", 17: "-9999"},  # then set voltage, status, PT and PB
    "BRANCH": {2: "'1'", 13: "1"},
    "TRANSFORMER": {
        3: "'1'",
        4: "1",
        5: "1",
        6: "1",
        9: "2",
        10: "''",
        11: "1",
    },  # then units, metered end, name and status
}


def as_revision_32(text: str) -> str:
    """A later revision is returned as it is, unless its sections have no names."""
    lines = [line for line in text.split("\n") if not line.startswith("@!")]
    head = _fields(lines[0])
    stated = (
        head[2] if len(head) > 2 else "".join(re.findall(r"(?:PSS.{0,5}E-|rawd|rev\w* ?)(\d\d)", lines[0], re.I)[:1])
    )
    if len(lines) < 4 or len(head) < 2:
        return text
    if not stated:  # revisions 29 and 30 need not say so, but their buses have a shunt, and so 11 fields
        stated = "30" if len(_fields(lines[3])) == 11 else ""
    is_unnamed = stated in ("32", "33") and "END OF BUS DATA" not in text.upper()
    if stated not in ("29", "30", "31") and not is_unnamed:
        return text
    sections: list[list[str]] = [[]]
    for line in lines[3:]:
        if line.strip().upper() == "Q":
            break
        if _SECTION_END.fullmatch(line):
            sections.append([])
        elif line.strip():
            sections[-1].append(line)
    if stated < "31":
        sections += [[] for _ in range(_SWITCHED_SHUNTS + 1 - len(sections))]
        del sections[_SWITCHED_SHUNTS]
        buses = [_fields(line) for line in sections[0]]
        if any(len(bus) < 10 for bus in buses):
            raise CaseError(f"a bus record of revision {stated} needs 10 fields or more")
        sections[0] = [",".join([*bus[:4], *bus[6:8], "".join(bus[10:11]) or "1", *bus[8:10]]) for bus in buses]
        sections.insert(2, [f"{bus[0]},'1',1,{bus[4]},{bus[5]}" for bus in buses if (bus[4] + bus[5]).strip("0.")])
        sections[4] = [
            ",".join([*branch[:14], "1", *branch[14:]][: len(branch) + 1]) for branch in map(_fields, sections[4])
        ]
    body = "".join(
        "".join(f"{line}\n" for line in section) + f"0 / END OF {name} DATA, BEGIN {following} DATA\n"
        for section, (name, following) in zip(sections, pairwise(_SECTIONS), strict=False)
    )
    return f"{head[0]},{head[1]},{max(stated, '32')},0,1,60\n{lines[1]}\n{lines[2]}\n{body}Q\n"


def with_defaults(text: str) -> str:
    """PSS/E gives a field that is blank or left off its default, where powerio takes 0 or gives up."""
    lines = text.split("\n")
    data = [k for k, line in enumerate(lines) if line.strip() and not line.startswith("@!")]
    head = _fields(lines[data[0]]) if data else []
    if len(head) < 3 or not head[2].isdecimal():
        return text
    records = _Records(int(head[2]), head[1] or "100")
    section = "BUS" if records.revision < 34 else ""  # later ones open with the data of the whole system
    for k in data:
        if k < data[0] + 3:  # the two titles may be blank
            continue
        if not records.is_within_transformer and _SECTION_END.fullmatch(lines[k].rstrip()):
            named = re.search(r"BEGIN (.*?) DATA", lines[k].upper())
            section = named[1] if named else ""
        elif section in _DEFAULTS and lines[k].strip().upper() != "Q":
            given = _fields(lines[k])
            filled = records.filled(section, given)
            lines[k] = lines[k] if filled == given else ",".join(filled)
    return "\n".join(lines)


class _Records:
    """Fills one line after another."""

    def __init__(self, revision: int, base_mva: str) -> None:
        self.revision, self._base_mva = revision, base_mva
        self._base_kv: dict[str, str] = {}  # by bus
        self._lines_to_come: list[dict[int, str]] = []  # the defaults for the rest of a transformer's record

    @property
    def is_within_transformer(self) -> bool:
        return bool(self._lines_to_come)

    def filled(self, section: str, fields: list[str]) -> list[str]:
        if self._lines_to_come:
            return _filled(fields, self._lines_to_come.pop(0))
        fields = _filled(fields, self._defaults(section))
        if section == "BUS":
            self._base_kv[fields[0]] = fields[2]
        elif section == "BRANCH":
            fields[1] = fields[1].lstrip("-")  # a minus marks the end that is metered
        elif section == "TRANSFORMER":
            self._lines_to_come = self._transformer_lines(fields)
        return fields

    def _defaults(self, section: str) -> dict[int, str]:
        """Later revisions put more fields before some."""
        if section == "GENERATOR" and self.revision >= 35:
            return {place + (place > 7): value for place, value in _DEFAULTS[section].items()}
        if section == "BRANCH" and self.revision >= 34:
            return {2: "'1'", 23: "1"}
        return _DEFAULTS[section]

    def _transformer_lines(self, first: list[str]) -> list[dict[int, str]]:
        """Its impedances with their bases, then a line for each winding, which begins with its ratio or its kV."""
        buses = first[:2] if first[2] == "0" else first[:3]
        pairs = 1 if len(buses) == 2 else 3
        impedances = {3 * pair + 2: self._base_mva for pair in range(pairs)}
        is_in_kv = first[4] == "2"
        return [impedances, *({0: self._base_kv.get(bus, "1") if is_in_kv else "1"} for bus in buses)]


def _filled(fields: list[str], defaults: dict[int, str]) -> list[str]:
    """Up to the last field that has a default. Any other that is blank before that is 0."""
    last = max(defaults)
    padded = fields + [""] * (last + 1 - len(fields))
    return [field or defaults.get(place, "0" if place < last else "") for place, field in enumerate(padded)]


def _fields(line: str) -> list[str]:
    fields, at = [], 0
    while (match := _FIELD.match(line, at)) and match.end() > at and (match[1] or match[0].endswith(",")):
        fields.append(match[1])
        at = match.end()
    return fields
