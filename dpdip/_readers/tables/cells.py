"""Cells as spreadsheets and people write them."""

import re
from collections.abc import Iterable

from dpdip._errors import CaseError
from dpdip._grid.case import looks_like_formula

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group} '’\u00a0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
#: Headings of columns that are there for people, and so may go unused.
REMARKS = {"comment", "comments", "remark", "remarks", "note", "notes", "description", "bemerkung", "kommentar"}
# Some mark the repeated hour and some the summer, so it is the order of the rows that tells the two hours apart.
REMARKS |= {"dst", "dstflag", "isdst", "daylightsaving", "daylightsavingtime", "summertime", "repeatedhourflag"}
SUMS = {"total", "totals", "sum", "grandtotal"}
_YES = {"1", "on", "yes", "y", "true", "t", "x", "online", "running", "committed", "closed", "inservice", "ja", "wahr"}
_NO = {"0", "off", "no", "n", "false", "f", "offline", "stopped", "out", "open", "outofservice", "nein", "falsch"}
_ALIKE = 5.0  # a reading within this factor of the case's own value is a likely one


class Exact(str):
    """The text of a cell that was stored as a number, and so has one reading."""

    __slots__ = ()


def bare(cell: str) -> str:
    """Without the space around it, or the apostrophe that keeps a spreadsheet from taking it for a formula."""
    cell = cell.strip(" \t\u00a0\u200b\ufeff\x1a")
    return cell[1:] if cell.startswith("'") and looks_like_formula(cell) else cell


def trimmed(cells: Iterable[str]) -> list[str]:
    row = [cell if isinstance(cell, Exact) else bare(cell) for cell in cells]
    while row and not row[-1]:
        row.pop()
    return row


def heading(cell: str) -> str:
    """A header cell without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", cell.casefold())


def yes_or_no(cell: str) -> bool | None:
    """What a word for yes or no says. None for any other text."""
    word = re.sub(r"[\s_]+", "", cell[:40].casefold())
    return True if word in _YES else False if word in _NO else None


def readings(cell: str) -> dict[str, float]:
    """The cell's number, by each decimal mark that would make it one."""
    marks = "." if isinstance(cell, Exact) else ".,"
    if cell.isascii() and cell.isdigit():  # as most are
        return dict.fromkeys(marks, float(cell))
    text = cell.replace("\u2212", "-").removeprefix("'")
    return {mark: value for mark in marks if (value := _read(text, mark)) is not None}


def is_number(cell: str) -> bool:
    return bool(readings(cell.rstrip("% \u00a0")))


class Notation:
    """Which mark is the decimal one. 1,234 and 1.234 have two readings, so those cells wait for the whole table."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._shown: set[str] = set()  # by cells with one reading, such as 0,5
        self._likely: set[str] = set()  # by the size of the case's own values

    def read(self, cell: str, typical: float = 0.0) -> float | None:
        """None if the cell has to wait."""
        found = readings(cell)
        if not found:
            raise CaseError(f"{cell[:40]!r} is not a number" if cell else "a cell is empty")
        if len(set(found.values())) > 1:
            self._likely |= {mark for mark, value in found.items() if typical / _ALIKE < abs(value) < typical * _ALIKE}
            return None
        if len(found) == 1 and not isinstance(cell, Exact):
            self._shown |= set(found)
        return next(iter(found.values()))

    @property
    def is_shown(self) -> bool:
        return bool(self._shown)

    def saw_point(self) -> None:
        self._shown.add(".")

    def settle(self, cell: str, warnings: list[str]) -> float:
        """The number in a cell that had to wait, now that the rest has been read."""
        found = readings(cell)
        mark = "," if "," in cell else "."
        if mark == "." and self._delimiter == "," and self._shown != {","}:
            return found["."]
        if len(self._shown) == 1:
            return found[next(iter(self._shown))]
        if len(self._likely) == 1:
            (decimal,) = self._likely
            if decimal != mark and not any("thousands" in warning for warning in warnings):
                warnings.append(f"{cell!r} is read as {found[decimal]:g}: beside the case, '{mark}' marks thousands")
            return found[decimal]
        if not self._likely and (mark == ",") == (self._delimiter == ";"):
            return found[mark]
        separator = "comma" if mark == "," else "point"
        raise CaseError(
            f"{cell!r} could be {found['.']:g} or {found[',']:g}: write it without a {separator}, "
            "or with another number of decimals"
        )


def _read(text: str, mark: str) -> float | None:
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-+\d{mark}]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None
