"""A PSS/E contingency description file: blocks from CONTINGENCY to END, of the elements that go out."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dpdip._errors import CaseError
from dpdip._readers.text import read_text

_WORD = re.compile(r"""'[^']*'|"[^"]*"|/.*|[^\s'"/,]+""")
_IDENTIFIER = r"""('[^']*'|"[^"]*"|\S+)"""
_ACTION = "(?:OPEN|TRIP|DISCONNECT)"
_BRANCH = re.compile(rf"{_ACTION} (?:BRANCH|LINE) FROM BUS (\d+) TO BUS (\d+)(?: (?:CIRCUIT|CKT) {_IDENTIFIER})?")
_MACHINE = re.compile(rf"(?:REMOVE|{_ACTION}) (?:MACHINE|UNIT) {_IDENTIFIER} FROM BUS (\d+)")
_DC_LINE = re.compile(rf"BLOCK (?:TWOTERMDC|VSCDC) {_IDENTIFIER}", re.IGNORECASE)


class Loss(NamedTuple):
    line: int
    label: str
    buses: tuple[int, ...]  # a branch's two, a machine's one, or none for a DC line
    identifier: str


def read_losses(path: Path) -> Iterator[Loss]:
    label = None
    labels: set[str] = set()
    is_empty = is_over = False
    for number, words in _statements(path):
        text = " ".join(words)
        keyword = words[0].upper()
        if is_over and keyword != "END":
            raise CaseError(f"line {number}: it follows the END of the list: {text[:80]!r}")
        if label is None and keyword == "CONTINGENCY":
            label = " ".join(words[1:]).strip("'\" ")
            if not label or label in labels:
                raise CaseError(f"line {number}: each contingency needs a label of its own: {text[:80]!r}")
            labels.add(label)
            is_empty = True
        elif keyword == "END":
            if is_empty:
                raise CaseError(f"line {number}: the contingency {label!r} takes nothing out")
            is_over = label is None
            label = None
        elif label is None:
            raise CaseError(f"line {number}: only blocks from CONTINGENCY to END are read: {text[:80]!r}")
        else:
            is_empty = False
            yield _loss(number, label, text)
    if label is not None:
        raise CaseError(f"the contingency {label!r} has no END, so the file may be cut short")


def _statements(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Without remarks, which follow a slash or COM."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = [word for word in _WORD.findall(line.rstrip("\x1a")) if not word.startswith("/")]
        if words and words[0].upper() != "COM":
            yield number, words


def _loss(number: int, label: str, text: str) -> Loss:
    if branch := _BRANCH.fullmatch(text.upper()):
        return Loss(number, label, (int(branch[1]), int(branch[2])), branch[3] or "1")
    if machine := _MACHINE.fullmatch(text.upper()):
        return Loss(number, label, (int(machine[2]),), machine[1])
    if dc_line := _DC_LINE.fullmatch(text):
        return Loss(number, label, (), dc_line[1].strip("'\" "))
    raise CaseError(f"line {number}: only a branch between two buses, a machine or a DC line can go out: {text[:80]!r}")
