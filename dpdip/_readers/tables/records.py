"""Tables with a row for each thing, and columns that go by name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice

from dpdip._errors import CaseError, located
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.cells import REMARKS, SUMS, Notation, heading, is_number, yes_or_no
from dpdip._readers.tables.opening import open_sheet
from dpdip._readers.tables.sheets import Row
from dpdip._readers.tables.units import Quantity, Titles, Unit, amount, converted, row_of_units, splits, stated

_MAX_COLUMNS = 2**14  # as in Excel, which may save them all
_NAMES = {"name", "busname", "areaname", "carrier", "category"}  # of columns that may go unused, as remarks may
_SUMMARIES = SUMS | {"subtotal", "summe", "gesamt", "average", "mean"}  # of the rows above

_ONLY_UNIT = re.compile(
    r"[(\[]?(([$€£]|usd|eur|gbp)(/mwh?)?|t/mwh)[)\]]?", re.IGNORECASE
)  # that prices and emissions have


@dataclass(frozen=True)
class Field:
    """A column that a table may have."""

    words: str  # a pattern for its heading, without unit, case, spacing or punctuation
    quantities: Sequence[Quantity] = ()  # that it may be in, the usual one first
    is_required: bool = False
    takes_names: bool = False  # whether a column headed "name" stands for it, where it has none of its own


@dataclass(frozen=True)
class Record:
    where: str  # the file and the line
    cells: dict[str, str]  # by field, without the blank ones
    _table: "_Table"

    def number(self, field: str, default: float | None = None, sizes: Mapping[Quantity, float] | None = None) -> float:
        """In the field's usual quantity. `sizes` says what 1 of another comes to, for this row's element."""
        if field not in self.cells:
            if default is None:
                raise CaseError(f"its {field} is empty")
            return default
        text, unit = amount(self.cells[field])
        accepted = dict.fromkeys(self._table.fields[field].quantities, 1.0) | dict(sizes or {})
        if unit and not accepted:
            raise CaseError(f"{self.cells[field][:40]!r} is not a number")
        return converted(f"its {field}", unit or self._table.units.get(field), accepted) * self._table.number(text)

    def whole_number(self, field: str) -> int:
        """Of 1.234's two readings, only one is whole."""
        cell = self.cells.get(field, "")
        value = self.number(field) if not cell or self._table.notation.read(cell) is not None else _whole_reading(cell)
        if not abs(value) < 2**53 or value != int(value):
            raise CaseError(f"{cell[:40]!r} is not a whole number")
        return int(value)

    def without_blanks_of_r(self) -> "Record":
        """For a table in which most rows leave cells blank: R writes those as NA. A name may be that too."""
        return replace(
            self, cells={field: cell for field, cell in self.cells.items() if cell != "NA" or field == "name"}
        )

    def unit(self, field: str) -> Unit | None:
        return amount(self.cells.get(field, ""))[1] or self._table.units.get(field)

    def heading(self, field: str) -> str:
        """As the table has it. Empty if it lacks that column."""
        return self._table.headings.get(field, "")

    def is_yes(self, field: str) -> bool | None:
        """None for a blank."""
        if field not in self.cells:
            return None
        if (answer := yes_or_no(self.cells[field])) is None:
            raise CaseError(f"its {field} is {self.cells[field][:40]!r}, and must be yes or no")
        return answer

    @contextmanager
    def located(self) -> Iterator[None]:
        with located(self.where):
            yield


def read_records(
    source: TableSource, keyword: str, fields: Mapping[str, Field], warnings: list[str], headless: bool = False
) -> Iterator[Record]:
    """Row by row, so that a wrong one is met at once. A `headless` table may go without a header, in their order."""
    with located(source_name(source, keyword)):
        table = _Table(source, keyword, fields, warnings, headless)
    return table.records()


class _Table:
    def __init__(
        self, source: TableSource, keyword: str, fields: Mapping[str, Field], warnings: list[str], headless: bool
    ) -> None:
        self._name = source_name(source, keyword)
        self.fields = fields
        self._warnings = warnings
        self._sheet = sheet = open_sheet(source, keyword, _MAX_COLUMNS)
        self.notation = Notation(sheet.delimiter)
        self._is_surveyed = False
        self.units: dict[str, Unit | None] = {}
        self.headings: dict[str, str] = {}
        self._skipped: list[list[str]] = []  # the header and the row of units, which joined files repeat
        warnings += [f"{self._name}: {warning}" for warning in sheet.warnings]

        lead = list(islice(sheet.rows(), 50))
        heads = lead if sheet.has_titles else lead[:1]
        scores = [self._score(row.cells) for row in heads]
        if headless and sheet.has_titles and max(scores, default=0) < len(fields):
            self._header = list(fields)
            self._after = next((row.line - 1 for row in sheet.rows() if is_number(row.cells[0])), 2**62)
        elif any(scores):
            best = heads[max(range(len(heads)), key=lambda k: (scores[k], k))]
            self._read_header(lead, [row.cells for row in lead].index(best.cells))
        else:
            raise CaseError(f"it needs a header with the columns {', '.join(fields)}")

    def _score(self, cells: list[str]) -> float:
        """As a header: how many fields it names. Of two rows that name as many, one with numbers is the data."""
        count = len({field for field, _ in self._meanings(cells) if field})
        if not count or row_of_units(cells) is not None:
            return 0
        return count - 0.5 * any(map(is_number, cells))

    def _candidates(self, cell: str) -> tuple[list[str], Unit | None]:
        """The fields that a heading could name, and its unit. Fields that share a word differ in quantity."""
        for words, unit in splits(cell) if cell and len(cell) < 100 else ():
            named = [name for name, field in self.fields.items() if re.fullmatch(field.words, heading(words))]
            if fitting := [name for name in named if unit and unit.quantity in self.fields[name].quantities]:
                return fitting[:1], unit
            if named and words:
                return named, unit
        return [], None

    def _meanings(self, cells: list[str]) -> list[tuple[str, Unit | None]]:
        """Each heading's field, or nothing, and its unit. A bare "Capacity" is whichever no other column gives."""
        candidates = list(map(self._candidates, cells))
        certain = {names[0] for names, _ in candidates if len(names) == 1}
        meanings = []
        for names, unit in candidates:
            left = names if len(names) == 1 else [name for name in names if name not in certain]
            meanings.append((left[0], unit) if len(left) == 1 else ("", None))
        return meanings

    def _read_header(self, lead: list[Row], at: int) -> None:
        (self._after, cells, _) = lead[at]
        body = lead[at + 1 :]
        self._skipped.append(cells)
        meanings = self._meanings(cells)
        self._header = header = [field for field, _ in meanings]
        under_header = body[0].cells[self._sheet.index_columns :] if body else []
        below = row_of_units(["-" if _ONLY_UNIT.fullmatch(cell) else cell for cell in under_header])
        if below is not None:
            self._skipped.append(body.pop(0).cells)
        below = [None] * self._sheet.index_columns + (below or []) + [None] * len(cells)
        with located(self._sheet.place(self._after)):
            for k, (cell, (field, unit)) in enumerate(zip(cells, meanings, strict=True)):
                values = [row.cells[k] for row in body if len(row.cells) > k and row.cells[k]]
                is_index = k == 0 and heading(cell) in ("", "index", "unnamed0")  # as pandas and R write first
                if field and field in header[:k]:
                    raise CaseError(f"two columns give the {field}: {cells[header.index(field)]!r} and {cell!r}")
                if field:
                    self.headings[field] = cell
                    self.units[field] = stated(cell, unit, below[k])
                    converted(f"the column {cell!r}", self.units[field], self._accepted(field))
                elif heading(cell) == "name" or (is_index and self._sheet.index_columns and not _are_numbers(values)):
                    named = (name for name, each in self.fields.items() if each.takes_names and name not in header)
                    header[k] = next(named, "")
                elif heading(cell) not in _NAMES | REMARKS and (cell or values) and not is_index:
                    title = repr(cell[:40]) if cell else f"number {k + 1}, which has no heading,"
                    raise CaseError(f"the column {title} is not one of {', '.join(self.fields)}")
            if missing := [name for name, field in self.fields.items() if field.is_required and name not in header]:
                raise CaseError(f"it has no column {' and no '.join(missing)}")
        self._apply_titles([*self._sheet.comments, *(", ".join(row.cells) for row in lead[:at])])

    def _accepted(self, field: str) -> dict[Quantity, float]:
        return dict.fromkeys(self.fields[field].quantities, 1.0)

    def _apply_titles(self, texts: list[str]) -> None:
        """A title's unit goes to each column without one whose usual quantity it is. Any other must fit them all."""
        titles = Titles(texts)
        bare = [name for name, unit in self.units.items() if unit is None and self.fields[name].quantities]
        for name in bare:
            usual = self.fields[name].quantities
            is_only_kind = all(self.fields[other].quantities == usual for other in bare)
            self.units[name] = unit = titles.unit_for(usual if is_only_kind else usual[:1])
            if unit and (unit.factor != 1 or unit.quantity is not usual[0]):
                self._warnings.append(f"{self._name}: its {name} is read in {unit.text}, as its title says")
        if any(self.units[name] is None for name in bare):
            used = [unit.quantity for unit in self.units.values() if unit]
            titles.refuse_all_but([*used, *(field.quantities[0] for field in self.fields.values() if field.quantities)])

    def _rows(self) -> Iterator[Row]:
        with located(self._name):
            yield from (row for row in self._sheet.rows(self._after) if row.cells not in self._skipped)

    def records(self) -> Iterator[Record]:
        header = self._header
        for count, (line, cells, _) in enumerate(self._rows()):
            where = f"{self._name}: {self._sheet.place(line)}"
            if count and (title := self._summary_title(cells)):
                raise CaseError(
                    f"{where}: a row labelled {title!r} looks like a sum of the others: delete or rename it"
                )
            if extra := next((cell for k, cell in enumerate(cells) if cell and not self._has_column(k)), ""):
                raise CaseError(
                    f"{where}: it has {len(cells)} cells for {len(header)} columns, and {extra[:40]!r} is in none"
                )
            if found := {field: cell for field, cell in zip(header, cells, strict=False) if field and cell}:
                yield Record(where, found, self)

    def _summary_title(self, cells: list[str]) -> str:
        """Only a row's own name counts. Where an element of the case belongs, an unknown name is refused anyway."""
        names = (cell for field, cell in zip(self._header, cells, strict=False) if field in ("name", "label"))
        return next((name for name in names if heading(name[:40]) in _SUMMARIES), "")

    def _has_column(self, place: int) -> bool:
        headings = self._skipped[0] if self._skipped else self._header
        return place < len(headings) and (place == 0 or bool(headings[place]))

    def number(self, text: str) -> float:
        """A number that has two readings is settled by all the others, which are only then looked at."""
        if (value := self.notation.read(text)) is not None:
            return value
        for row in () if self._is_surveyed else self._rows():
            for field, cell in zip(self._header, row.cells, strict=False):
                if field not in ("", "name", "label") and is_number(number := amount(cell)[0]):
                    self.notation.read(number)
        self._is_surveyed = True
        return self.notation.settle(text, self._warnings)


def _are_numbers(cells: list[str]) -> bool:
    return all(map(is_number, cells))


def _whole_reading(cell: str) -> float:
    marked = cell.replace(",", ".")
    if marked.endswith(".000"):
        raise CaseError(f"{cell!r} could be {marked[:-4]} or {marked.replace('.', '')}: write it with digits alone")
    return float(marked.replace(".", "").replace("\u2212", "-").removeprefix("'"))
