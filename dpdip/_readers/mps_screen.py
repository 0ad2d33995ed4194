"""What HiGHS would misread of an MPS file in silence: `1,5` as 1, a word as 0, or a spare objective's constant."""

import re

import numpy as np

from dpdip._errors import CaseError
from dpdip._program.program import Program
from dpdip._readers.model import Names

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?)"
_PAIRS = rf"\S+ +{_NUMBER}(?: +\S+ +{_NUMBER})?"
_SOUND_LINES = {
    "COLUMNS": rf"\S+ +(?:{_PAIRS}|'MARKER' +\S+)",
    "RHS": rf"(?:\S+ +)?{_PAIRS}",
    "RANGES": rf"(?:\S+ +)?{_PAIRS}",
    "BOUNDS": rf"(?:FR|MI|PL|BV) .*|\S+(?: +\S+)? +\S+ +{_NUMBER}",
    "QUADOBJ": rf"\S+ +{_PAIRS}",
    "QMATRIX": rf"\S+ +{_PAIRS}",
}
_FAULTS = {name: re.compile(rf"(?im)^(?!\*| *$| *(?:{line}) *(?: \$.*)?$).+") for name, line in _SOUND_LINES.items()}
_OTHER_SECTIONS = "ROWS|ENDATA|SOS|SETS|INDICATORS|OBJSENSE.*|[QC]SECTION.*|QCMATRIX.*"
_HEADING = re.compile(rf"(?im)^({'|'.join(_SOUND_LINES)}|{_OTHER_SECTIONS}) *$")


class MpsScreen:
    def __init__(self) -> None:
        self._section = ""
        self._line = 1
        self._objectives: list[str] = []
        self._last_column = ""

    def feed(self, lines: str) -> None:
        before, *sections = _HEADING.split(lines.replace("\t", " "))
        self._screen(before)
        for heading, text in zip(sections[::2], sections[1::2], strict=True):
            self._section = heading.upper()
            self._screen(text)

    def _screen(self, text: str) -> None:
        if self._section in _FAULTS and (fault := _FAULTS[self._section].search(text)):
            line = self._line + text.count("\n", 0, fault.start())
            raise CaseError(f"line {line:,} is not names and numbers as {self._section} has them: {fault[0][:80]!r}")
        self._line += text.count("\n")
        if self._section == "ROWS":
            self._objectives += re.findall(r"(?im)^ *N +(\S+)", text)
        elif self._section == "COLUMNS":
            self._last_column = [self._last_column, *re.findall(r"(?m)^ *([^\s*]\S*) +[^\s']", text[-1000:])][-1]
        elif self._section == "RHS" and len(self._objectives) > 1:
            for spare in sorted(set(self._objectives[1:]).intersection(text.split())):
                raise CaseError(f"the free row {spare} has a right-hand side, which readers take in different ways")

    def doubts(self, variables: Names, program: Program) -> list[str]:
        """What readers take in different ways."""
        found = []
        if len(self._objectives) > 1:
            found.append(f"of its {len(self._objectives):,} N rows, the first is the objective: {self._objectives[0]}")
        last = variables.text(len(program.low) - 1)
        if last != self._last_column and not np.any(program.matrix.indices == len(program.low) - 1):
            found.append(f"{last} has a bound but is not among the COLUMNS, so it may be a misspelt name")
        if (is_crossed := (program.low == 0) & (program.high < 0)).any():
            found.append(f"{variables.some(is_crossed)} keeps its lower bound of 0, though its upper one is negative")
        return found
