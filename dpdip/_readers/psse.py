"""RAW revisions 29 to 31, rewritten as revision 32, which is the oldest that powerio reads."""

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


def _fields(line: str) -> list[str]:
    fields, at = [], 0
    while (match := _FIELD.match(line, at)) and match.end() > at and (match[1] or match[0].endswith(",")):
        fields.append(match[1])
        at = match.end()
    return fields
