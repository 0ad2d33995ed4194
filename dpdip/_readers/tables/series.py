"""Tables with a row for each scenario: labels, then a column of numbers for each thing that varies."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.cells import SUMS, Notation, heading, is_number
from dpdip._readers.tables.headers import Header, read_header
from dpdip._readers.tables.opening import open_sheet
from dpdip._readers.tables.sheets import Row, check_size
from dpdip._readers.tables.times import Stamps, UnreadableTimeError, is_label, is_time, read_stamps
from dpdip._readers.tables.units import Quantity, Titles, Unit, amount, converted, row_of_units
from dpdip._readers.tables.vocabulary import Column, Vocabulary

MAX_COLUMNS = 2**19
_STATISTIC = re.compile(
    r"(year|annual|daily|grand|overall|sub)?(ly)?(average|avg|mean|median|max|maximum|min|minimum|peak|count|std|stdev"
    r"|sum|total|mittelwert|summe|gesamt)(value|load|mw|mwh)?"
)


@dataclass(frozen=True)
class Labels:
    """What a table calls its rows."""

    source: str
    texts: list[str]
    must_agree: bool  # with those of other tables; mere row numbers need not
    stamps: Stamps | None = None
    unreadable: str = ""  # says which label is no time, where the others are
    counts_hours: bool = False

    @classmethod
    def of(
        cls,
        source: str,
        headings: list[str],
        columns: list[list[str]],
        hours: float | None,
        places: "_Places | None" = None,
    ) -> "Labels":
        texts = columns[0] if len(columns) == 1 else [" ".join(filter(None, row)) for row in zip(*columns, strict=True)]
        try:
            stamps = read_stamps(headings, columns, hours)
        except UnreadableTimeError as error:
            where = f"{places[error.row]}: " if places else ""
            return cls(
                source, texts, True, unreadable=f"{where}{texts[error.row][:40]!r} is not a time like the others"
            )
        counts_hours = len(headings) == 1 and bool(re.fullmatch(r"hours?|hr|h|(time|t)h", heading(headings[0])))
        return cls(source, texts, True, stamps, counts_hours=counts_hours)


@dataclass(frozen=True)
class Series:
    labels: Labels
    columns: list[Column]
    values: Floats  # a row for each label, in MW or as a scale; a column that is in MWh is left so
    warnings: list[str]

    def in_mw(self, hours: float) -> Floats:
        """The values, given how long a row lasts."""
        is_energy = [bool(column.unit and column.unit.quantity is Quantity.ENERGY) for column in self.columns]
        return self.values / np.where(is_energy, hours, 1.0) if any(is_energy) else self.values


def read_series(source: TableSource, keyword: str, vocabulary: Vocabulary, hours: float | None) -> Series:
    """`hours` is the length of a period, if the user has given it."""
    name = source_name(source, keyword)
    with located(name):
        return _Reader(read_header(open_sheet(source, keyword, MAX_COLUMNS), vocabulary), vocabulary).read(name, hours)


class _Places:
    """What an error calls each row."""

    def __init__(self, header: Header) -> None:
        self._place = header.sheet.place
        self.lines = list[int]()

    def __getitem__(self, row: int) -> str:
        return self._place(self.lines[row])


class _Reader:
    def __init__(self, header: Header, vocabulary: Vocabulary) -> None:
        self._header = header
        self._sheet = header.sheet
        self._vocabulary = vocabulary
        self._warnings = list(self._sheet.warnings)
        self._first = header.labels.stop
        cells = header.row.cells[self._first :]
        self._untitled = vocabulary.settle(header.columns, cells, self._warnings)
        self._columns = self._titled(header.titles)
        with located(self._sheet.place(header.row.line)):
            self._factors = np.array(
                [
                    converted(f"the column {cell[:40]!r}", column.unit, vocabulary.sizes(column))
                    if column.unit
                    else 1.0
                    for cell, column in zip(cells, self._columns, strict=True)
                ]
            )
        for ours, theirs, factor in zip(self._columns, self._untitled, self._factors, strict=True):
            if ours.unit and not theirs.unit and factor != 1:
                self._warnings.append(f"its values are read in {ours.unit.text}, as its title says")
                break
        self._notation = Notation(self._sheet.delimiter)
        self._typical = cache(vocabulary.typical)
        self._waiting: list[tuple[int, int, str, float]] = []  # cells that have two readings
        self._blanks = 0

    def _titled(self, texts: list[str]) -> list[Column]:
        """The columns, of which those without a unit take the title's."""
        titles = Titles(texts)
        columns = []
        by_kind = dict[str, Unit | None]()
        for column in self._untitled:
            if not column.unit and column.kind not in by_kind:
                by_kind[column.kind] = titles.unit_for(accepted := self._vocabulary.sizes(column))
                if not by_kind[column.kind] and column.kind != "scale":
                    titles.refuse_all_but(accepted)
            columns.append(column if column.unit else column._replace(unit=by_kind[column.kind]))
        return columns

    def read(self, name: str, hours: float | None) -> Series:
        header = self._header
        sheet = self._sheet
        first = self._first
        labels = list[list[str]]()
        places = _Places(header)
        footers = list[Row]()
        values = np.empty((min(sheet.length, 2**12) or 16, len(self._columns)))
        are_numbered = bool(first)
        for row in sheet.rows(header.row.line, first, len(self._columns)):
            is_plain = row.numbers is not None and (not first or row.cells[0][:1].isdigit())
            if not is_plain and (_repeats(row, header.row) or self._is_units(row)):
                continue
            if not is_plain and labels and self._is_footer(row, are_numbered):
                footers.append(row)
                continue
            if footers:
                raise CaseError(
                    f"{sheet.place(footers[0].line)}: {footers[0].cells[0][:40]!r} is no scenario: delete it"
                )
            if len(labels) == len(values):
                check_size(len(values), values.size)
                self._check(values, places)
                values.resize((sheet.length or len(values) * 5 // 4 + 1, len(self._columns)), refcheck=False)
            try:
                self._read_row(row, len(labels), values[len(labels)])
            except CaseError as error:
                raise CaseError(f"{sheet.place(row.line)}: {error}") from None
            labels.append(row.cells[header.labels])
            places.lines.append(row.line)
            are_numbered = are_numbered and (is_plain or any(map(str.isdigit, "".join(row.cells[:first]))))
        if not labels:
            raise CaseError("there are no scenarios in it")
        values.resize((len(labels), len(self._columns)), refcheck=False)
        for number, k, text, factor in self._waiting:
            with located(places[number]):
                values[number, k] = factor * self._notation.settle(text, self._warnings)
        self._check(values, places)
        self._note_footers(footers)
        if self._blanks and np.count_nonzero(values == self._vocabulary.blank) > self._blanks:
            self._warnings.append(f"its blank cells ({self._blanks:,}) are read as {self._vocabulary.blank:g}")
        if _ends_with_its_sum(values) and not any(map(str.isdigit, "".join(labels[-1]))):
            self._warnings.append(
                f"{places[-1]} is the sum of the rows above it, and is taken for a scenario like them"
            )
        found = self._labels(name, labels, places, hours)
        return Series(found, self._columns, values, [f"{name}: {warning}" for warning in self._warnings])

    def _read_row(self, row: Row, number: int, values: Floats) -> None:
        first = self._first
        columns = self._columns
        notation = self._notation
        if first and not row.cells[0][:1].isdigit() and heading(row.cells[0]) in SUMS:
            raise CaseError(f"a row labelled {row.cells[0]!r} looks like the sum of the others: delete or rename it")
        cells = row.cells[first:]
        blank = self._vocabulary.blank
        if row.numbers is not None:
            if self._sheet.delimiter and not notation.is_shown and _shows_point(row.numbers):
                notation.saw_point()
            np.multiply(row.numbers, self._factors, out=values)
        elif blank is not None and len(cells) <= len(columns):
            cells += [""] * (len(columns) - len(cells))
        elif len(row.cells) != first + len(columns):
            have = f"{len(cells)} values" + " after its label" * bool(first)
            raise CaseError(f"it has {have}, and the header calls for {len(columns)}")
        for k, cell in enumerate(cells):
            if (meant := self._vocabulary.word(cell) if cell else blank) is not None:
                values[k] = meant
                self._blanks += not cell
                continue
            text, unit = amount(cell)
            factor = self._own_factor(cell, unit, columns[k]) if unit else self._factors[k]
            value = notation.read(text, self._typical(columns[k]) / (factor or 1.0))
            values[k] = factor * (value or 0.0)
            self._waiting += [(number, k, text, factor)] if value is None else []

    def _own_factor(self, cell: str, unit: Unit, column: Column) -> float:
        """For a cell that states its unit. Among loads in MW, a percentage could be of too many things."""
        sizes = self._vocabulary.sizes(column)
        accepted = {column.unit.quantity if column.unit else next(iter(sizes))}
        accepted |= {Quantity.SHARE} if column.kind in ("scale", "gen") and Quantity.ENERGY not in accepted else set()
        return converted(
            repr(cell[:40]), unit, {quantity: sizes[quantity] for quantity in sizes if quantity in accepted}
        )

    def _is_units(self, row: Row) -> bool:
        """Files that were joined end to end repeat their row of units, and might not agree on it."""
        if row.numbers is not None or not (units := row_of_units(row.cells[self._first :])) or not any(units):
            return bool(self._header.units and row.line == self._header.units.line)
        for unit, column in zip(units, self._columns, strict=False):
            if unit and unit[1:] != (column.unit[1:] if column.unit else (Quantity.POWER, 1.0)):
                raise CaseError(f"{self._sheet.place(row.line)}: the unit changes to {unit.text}")
        return True

    def _is_footer(self, row: Row, are_numbered: bool) -> bool:
        """A footnote, or a statistic of the rows above. Among scenarios that go by names, "peak" is one of them."""
        text = row.cells[0]
        word = heading(row.cells[0][:100])
        if len(row.cells) == 1 and row.numbers is None and not self._vocabulary.is_value(text):
            if self._vocabulary.blank is not None and is_time(text):
                return False
            return not text[0].isdigit() and (are_numbered or " " in text)
        return are_numbered and word not in SUMS and bool(_STATISTIC.fullmatch(word))

    def _note_footers(self, footers: list[Row]) -> None:
        if not footers:
            return
        texts = [row.cells[0] for row in footers]
        for ours, theirs in zip(self._columns, self._titled([*self._header.titles, *texts]), strict=True):
            if theirs.unit and not ours.unit and theirs.unit[1:] != (Quantity.POWER, 1.0):
                raise CaseError(f"a footnote gives the unit {theirs.unit.text}: put it in the header or the title")
        shown = ", ".join(repr(text[:40]) for text in texts[:5])
        self._warnings.append(
            f"from {self._sheet.place(footers[0].line)} on, the rows {shown} are left out as a footer"
        )

    def _labels(self, name: str, rows: list[list[str]], places: _Places, hours: float | None) -> Labels:
        headings = self._header.row.cells[self._header.labels]
        if not headings:
            return Labels(name, [str(number + 1) for number in range(len(rows))], must_agree=False)
        columns = [list(column) for column in zip(*rows, strict=True)]
        if self._sheet.only_counts and self._first == 1:
            return Labels(name, columns[0], must_agree=False)
        labels = Labels.of(name, headings, columns, hours, places)
        first = headings[0]
        texts = labels.texts
        if self._first == 1 and first and not is_label(first) and any(re.fullmatch(r"\d+[.,]\d+", t) for t in texts):
            self._warnings.append(f"its first column, {first[:40]!r}, is taken for the labels, though it holds amounts")
        if len(texts) > 3 and all(map(is_number, texts[:3])) and not any(map(str.isdigit, texts[-1])):
            self._warnings.append(f"{places[-1]}: {texts[-1][:40]!r} is taken for a scenario, like the numbered rows")
        return labels

    def _check(self, values: Floats, places: _Places) -> None:
        try:
            self._vocabulary.check(self._columns, values)
        except CaseError:
            for number, row in enumerate(values):
                with located(places[number]):
                    self._vocabulary.check(self._columns, row[None, :])


def _repeats(row: Row, header: Row) -> bool:
    """Files that were joined end to end repeat their header."""
    if not row.cells or row.cells != header.cells[: len(row.cells)] or is_number(row.cells[0]) or not row.cells[0]:
        return False
    rest = header.cells[len(row.cells) :]
    return rest == ([] if row.numbers is None else [f"{number:.0f}" for number in row.numbers])


def _ends_with_its_sum(values: Floats) -> bool:
    """A row of totals may have any label, or none."""
    others = values[:-1]
    last = values[-1]
    if len(others) < 3 or not (last > others[0]).any():
        return False
    return bool(np.allclose(others.sum(axis=0), last, rtol=1e-4) and (last > others.max(axis=0)).any())


def _shows_point(values: Floats) -> bool:
    """Whether some of these numbers, written with a point, could not have been written with a thousands mark."""
    fractions = values[values != np.floor(values)]
    return bool(((fractions != fractions.round(3)) | (np.abs(fractions) < 1) | (np.abs(fractions) >= 1000)).any())
