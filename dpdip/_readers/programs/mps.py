"""An MPS file, in free format or in fixed columns."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, Table, indices, sum_at
from dpdip._errors import CaseError
from dpdip._kernels.words import Mark
from dpdip._program.program import Entries
from dpdip._readers.programs.stated import Stated
from dpdip._readers.programs.text import Numbering, Text

_PLAIN_SECTIONS = "rows", "lazycons", "usercuts", "columns", "rhs", "ranges", "bounds", "quadobj", "qmatrix", "endata"
_WITH_A_WORD = "name", "objsense", "objsens", "objname", "qsection"  # which may follow on the heading's own line
_NOT_MODELLED = {
    "sos": "special ordered sets",
    "sets": "special ordered sets",
    "qcmatrix": "quadratic rows",
    "csection": "cones",
    "indicators": "indicator constraints",
    "gencons": "general constraints",
    "pwlobj": "a piecewise objective",
}
_SENSES = {"max": True, "maximize": True, "maximise": True, "min": False, "minimize": False, "minimise": False}
_PULPS_SENSE = re.compile(rb"^\*SENSE:(Max|Min)", re.MULTILINE)
_GLPKS_HEAD = re.compile(rb"\* Problem: .*\n\* Class: ")
_HEAD = 1000  # bytes, in which a writer's remarks are looked for

# The fields of the fixed format, and the space in a name while it is read as a word.
_FIXED_FIELDS = slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, 61)
_FIXED_LINE = re.compile(r" .{2} .{8}  .{8}  .{12}   .{8}  .{12}")
_SPACE = "\N{SYMBOL FOR SPACE}"

_GIVEN = 1.0  # stands for the value on the line
_BOUNDS = {  # the lower and the upper bound that each kind sets
    "up": (np.nan, _GIVEN),
    "ui": (np.nan, _GIVEN),
    "sc": (np.nan, _GIVEN),
    "si": (np.nan, _GIVEN),
    "lo": (_GIVEN, np.nan),
    "li": (_GIVEN, np.nan),
    "fx": (_GIVEN, _GIVEN),
    "fr": (-np.inf, np.inf),
    "mi": (-np.inf, np.nan),
    "pl": (np.nan, np.inf),
    "bv": (0.0, np.nan),
}
_WITHOUT_VALUE = "fr", "mi", "pl", "bv"


@dataclass(frozen=True)
class _Lines(Table):
    start: Integers  # the place of each one's first word
    count: Integers  # of its words


class _Pairs(NamedTuple):
    """Of a row's name and a number. A line has one or two."""

    line_start: Integers
    place: Integers  # of the name
    row: Indices  # among all that ROWS declares
    value: Floats


def read_mps(content: bytes) -> Stated:
    try:
        return _Reader(content).stated()
    except CaseError:
        if not (in_free_format := _from_fixed_columns(content.decode())):
            raise
    stated = _Reader(in_free_format.encode()).stated()
    stated.column_names = [name.replace(_SPACE, " ") for name in stated.column_names]
    stated.row_names = [name.replace(_SPACE, " ") for name in stated.row_names]
    return stated


def _from_fixed_columns(content: str) -> str:
    """Empty unless every line keeps to the columns, and a name has a space."""
    lines = content.split("\n")
    for number, line in enumerate(lines):
        if line.startswith(" "):
            if not _FIXED_LINE.match(line.ljust(_FIXED_FIELDS[-1].stop)):
                return ""
            lines[number] = " " + " ".join(line[field].strip().replace(" ", _SPACE) for field in _FIXED_FIELDS)
    in_free_format = "\n".join(lines)
    return in_free_format if _SPACE in in_free_format else ""


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._text = Text(content, "*", is_remark_anywhere=False)
        self._sections = _sections(self._text)
        self._warnings: list[str] = []

    def stated(self) -> Stated:
        text = self._text
        kind, rows = self._declared_rows()
        is_free = text.is_among(["n"])[kind]
        objective = self._objective_row(rows, is_free)
        column_lines, is_integer = self._column_lines(rows)
        bound_lines = self._lines("bounds")
        declared = Numbering(text, text.word[column_lines.start])
        bounded = self._bounded_places(bound_lines, declared)
        columns = Numbering(text, np.concatenate([declared.words, text.word[bounded]]))

        terms = self._pairs(column_lines, 1, rows, "COLUMNS")
        column = columns.of_word[text.word[terms.line_start]]
        self._refuse_duplicates(terms, terms.row * np.int64(len(columns)) + column)
        is_cost = terms.row == objective
        target = self._by_row("rhs", rows, 0.0)
        low, high = self._row_limits(kind, target, self._by_row("ranges", rows, np.nan))
        number_of_row = indices(np.cumsum(~is_free) - 1)
        stated = Stated(
            column_names=text.texts(columns.words),
            row_names=text.texts(rows.words[~is_free]),
            entries=Entries(number_of_row[terms.row], column, terms.value).take(~is_free[terms.row]),
            row_low=low[~is_free],
            row_high=high[~is_free],
            cost=sum_at(column[is_cost], terms.value[is_cost], len(columns)),
            constant=0.0 if objective is None else self._constant(target[objective]),
            is_maximized=self._is_maximized(),
            declared=len(declared),
            hessian=self._hessian(columns, rows, objective),
            warnings=self._warnings,
        )
        stated.is_integer[columns.of_word[text.word[column_lines.start[is_integer]]]] = True
        self._set_bounds(stated, bound_lines, bounded, columns)
        return stated

    def _lines(self, *sections: str) -> _Lines:
        no_lines = _Lines(np.zeros(0, np.int64), np.zeros(0, np.int64))
        return no_lines.followed_by(*(self._sections[name] for name in sections if name in self._sections))

    def _without_remarks(self, lines: _Lines, first: int, names: Numbering | None = None) -> _Lines:
        """From its `first` field on, a word that begins with $ starts a remark, unless it is among the `names`."""
        begins_remark = self._text.has(Mark.BEGINS_WITH_DOLLAR)
        if names:
            begins_remark[names.words] = False
        if not begins_remark.any():
            return lines
        remarks = np.append(np.flatnonzero(begins_remark[self._text.word]), len(self._text.word) + first)
        next_remark = remarks[np.searchsorted(remarks, lines.start + first)]
        return _Lines(lines.start, np.minimum(lines.count, next_remark - lines.start))

    def _declared_rows(self) -> tuple[Indices, Numbering]:
        """The word for each one's kind, and their names."""
        text = self._text
        lines = self._without_remarks(self._lines("rows", "lazycons", "usercuts"), 2)
        kind = text.word[lines.start]
        is_row = text.is_among("nlge")[kind]
        has_weights = text.is_among(["n"])[kind] & (lines.count > 2)
        text.refuse_any(lines.start, has_weights & (lines.count == 6), "it has several objectives, with priorities")
        text.refuse_any(lines.start, ~is_row | (lines.count != 2), "a row is declared by N, L, G or E and one name")
        rows = Numbering(text, text.word[lines.start + 1])
        text.refuse_any(lines.start + 1, rows.is_repeat, "a second row has the name {}")
        return kind, rows

    def _objective_row(self, rows: Numbering, is_free: Mask) -> int | None:
        text = self._text
        if len(named := self._lines("objname").start):
            row = rows.of_word[text.word[named[0]]]
            if row < 0 or not is_free[row]:
                text.refuse(named[0], "OBJNAME gives no N row")
            return int(row)
        if (count := np.count_nonzero(is_free)) > 1:
            first = text.vocabulary[rows.words[is_free.argmax()]]
            self._warnings.append(f"of its {count:,} N rows, the first is the objective: {first}")
        return int(is_free.argmax()) if count else None

    def _column_lines(self, rows: Numbering) -> tuple[_Lines, Mask]:
        """Without the markers, and whether each stands between those of integers."""
        text = self._text
        lines = self._without_remarks(self._lines("columns"), 1, rows)
        last_word = text.word[lines.start + lines.count - 1]
        opens = text.is_among(["'intorg'"])[last_word]
        closes = text.is_among(["'intend'"])[last_word]
        is_marker = opens | closes
        latest_marker = np.maximum.accumulate(np.where(is_marker, np.arange(len(lines)), 0))
        return lines.take(~is_marker), opens[latest_marker][~is_marker]

    def _pairs(self, lines: _Lines, leading: Integers | int, rows: Numbering, section: str) -> _Pairs:
        """Those that follow so many `leading` words."""
        text = self._text
        rest = lines.count - leading
        malformed = f"it is not names and numbers as {section} has them"
        text.refuse_any(lines.start, ~np.isin(rest, (0, 2, 4)), malformed)
        first = lines.start + leading
        place = np.concatenate([first[rest > 0], first[rest > 2] + 2])
        value = self._numbers(place + 1, malformed)
        row = rows.of_word[text.word[place]]
        text.refuse_any(place, row < 0, "ROWS declares no {}")
        return _Pairs(np.concatenate([lines.start[rest > 0], lines.start[rest > 2]]), place, row, value)

    def _numbers(self, places: Integers, cause: str) -> Floats:
        text = self._text
        words = text.word[places]
        text.allow_fortran_numbers(words[np.isnan(text.value[words])])
        values = text.value[words]
        text.refuse_any(places, np.isnan(values), cause)
        return values

    def _refuse_duplicates(self, pairs: _Pairs, keys: Integers | Indices) -> None:
        ordered = np.sort(keys)
        if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
            place = pairs.place[keys == repeated[0]].max()
            self._text.refuse(place, f"its entry for {self._text.at(place)!r} is a duplicate")

    def _refuse_several_sets(self, places: Integers, section: str) -> None:
        """Some readers take the first alone, and others take all."""
        names = self._text.word[places]
        cause = f"{{}} is a second set in {section}: keep the one that is meant, or give all one name"
        self._text.refuse_any(places, names != names[:1], cause)

    def _by_row(self, section: str, rows: Numbering, default: float) -> Floats:
        lines = self._without_remarks(self._lines(section), 1, rows)
        has_set = lines.count % 2
        pairs = self._pairs(lines, has_set, rows, section.upper())
        self._refuse_several_sets(lines.start[has_set > 0], section.upper())
        self._refuse_duplicates(pairs, pairs.row)
        values = np.full(len(rows), default)
        values[pairs.row] = pairs.value
        return values

    def _row_limits(self, kind: Indices, target: Floats, width: Floats) -> tuple[Floats, Floats]:
        """An equation's range lies on the side of its sign."""
        is_equation = self._text.is_among(["e"])[kind]
        goes_down = self._text.is_among(["l"])[kind] | (is_equation & (width < 0))
        reach = np.where(np.isnan(width), np.where(is_equation, 0.0, np.inf), np.abs(width))
        with np.errstate(invalid="ignore"):
            low = np.where(reach == np.inf, -np.inf, target - reach)
            high = np.where(reach == np.inf, np.inf, target + reach)
        return np.where(goes_down, low, target), np.where(goes_down, target, high)

    def _constant(self, target: float) -> float:
        """The objective's right-hand side is its constant to GLPK, and the opposite of that to all others."""
        return float(target if _GLPKS_HEAD.match(self._text.content) else 0.0 - target)

    def _is_maximized(self) -> bool | None:
        if len(stated := self._lines("objsense", "objsens").start):
            sense = self._text.at(stated[0]).lower()
            if sense not in _SENSES or len(stated) > 1:
                self._text.refuse(stated[-1], "OBJSENSE takes MAX or MIN")
            return _SENSES[sense]
        remark = _PULPS_SENSE.search(self._text.content, 0, _HEAD)
        return remark[1] == b"Max" if remark else None

    def _bounded_places(self, lines: _Lines, columns: Numbering) -> Integers:
        """Of each line's column. The set's name before it may be left out, and some kinds need no value after it."""
        text = self._text
        kind = text.word[lines.start]
        count = self._without_remarks(lines, 2, columns).count
        needs_value = ~text.is_among(_WITHOUT_VALUE)[kind]
        is_sound = text.is_among(_BOUNDS)[kind] & (count >= 2 + needs_value) & (count <= 4)
        text.refuse_any(lines.start, ~is_sound, "it is not names and numbers as BOUNDS has them")
        last = text.word[lines.start + count - 1]
        has_value = (
            needs_value | (count == 4) | ((count == 3) & ~np.isnan(text.value[last]) & (columns.of_word[last] < 0))
        )
        has_set = count - has_value == 3
        self._refuse_several_sets(lines.start[has_set] + 1, "BOUNDS")
        return lines.start + 1 + has_set

    def _set_bounds(self, stated: Stated, lines: _Lines, places: Integers, columns: Numbering) -> None:
        text = self._text
        kind = text.word[lines.start]
        column = columns.of_word[text.word[places]]
        value = np.zeros(len(lines))
        needs_value = ~text.is_among(_WITHOUT_VALUE)[kind]
        value[needs_value] = self._numbers(places[needs_value] + 1, "it is not names and numbers as BOUNDS has them")
        sides = np.empty((len(lines), 2))
        for name, bounds in _BOUNDS.items():
            sides[text.is_among([name])[kind]] = bounds
        low, high = np.where(sides == _GIVEN, value[:, None], sides).T
        high[text.is_among(["bv"])[kind]] = 1.0
        stated.bound(column, low, high)
        stated.high[stated.is_integer & ~stated.has_low & ~stated.has_high] = 1.0
        stated.is_integer[column[text.is_among(["bv", "li", "ui", "si"])[kind]]] = True
        stated.is_semicontinuous[column[text.is_among(["sc", "si"])[kind]]] = True

    def _hessian(self, columns: Numbering, rows: Numbering, objective: int | None) -> Entries:
        """Only its diagonal is modelled, so it does not matter whether it lists one triangle or both."""
        text = self._text
        lines = self._lines("quadobj", "qmatrix", "qsection")
        names_row = lines.count == 1  # as QSECTION does
        of_rows = names_row & (rows.of_word[text.word[lines.start]] != objective)
        text.refuse_any(lines.start, of_rows, "it has quadratic rows, which dpdip does not model")
        lines = lines.take(~names_row)
        text.refuse_any(lines.start, lines.count != 3, "a quadratic term is two columns and a number")
        first, second = (columns.of_word[text.word[lines.start + field]] for field in range(2))
        text.refuse_any(lines.start, (first < 0) | (second < 0), "its columns are not both declared")
        return Entries(first, second, self._numbers(lines.start + 2, "{} is not a number"))


def _sections(text: Text) -> dict[str, _Lines]:
    """By name, each with its lines. Words that follow a heading count as its first line."""
    lines = _Lines(text.line_start[:-1], np.diff(text.line_start))
    is_flush = text.is_flush[lines.count > 0]
    lines = lines.take(lines.count > 0)
    first_word = text.word[lines.start]
    is_heading = text.is_among([*_PLAIN_SECTIONS, *_WITH_A_WORD, *_NOT_MODELLED])[first_word] & (lines.count == 1)
    is_heading |= text.is_among([*_WITH_A_WORD, *_NOT_MODELLED])[first_word] & (lines.count == 2) & is_flush
    is_heading[:1] |= text.is_among(["name"])[first_word[:1]]
    (headings,) = np.nonzero(is_heading)
    names = [text.at(place).lower() for place in lines.start[headings]]
    if "endata" not in names:
        raise CaseError("it does not end with ENDATA, so it is cut short, or of another format")
    if headings[0] > 0:
        text.refuse(lines.start[0], "it stands before any section")

    sections: dict[str, _Lines] = {}
    for name, (heading, end) in zip(names, pairwise([*headings, len(lines)]), strict=True):
        own_line = _Lines(lines.start[[heading]] + 1, lines.count[[heading]] - 1)
        body = own_line.take(own_line.count > 0).followed_by(lines.take(slice(heading + 1, end)))
        if name in _NOT_MODELLED and len(body):
            text.refuse(lines.start[heading], f"it has {_NOT_MODELLED[name]}, which dpdip does not model")
        if name in sections:
            text.refuse(lines.start[heading], "the section comes twice")
        if name in ("name", "endata") and end > heading + 1:
            text.refuse(lines.start[heading + 1], f"it follows {name.upper()}, and is in no section")
        sections[name] = body
    return sections
