"""A series as its inputs give it: loads, generators' availability and changes, paired row by row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from dpdip._arrays import Floats, Integers, fingerprint
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.horizon import Profile
from dpdip._io.loads import LoadRow, LoadSource
from dpdip._io.sources import is_table, source_name

if TYPE_CHECKING:
    from dpdip._run.plan import SeriesInputs


@dataclass(frozen=True)
class Scenario:
    label: str
    loads: LoadRow | None
    available: tuple[Integers, Floats] | None  # rows of the gen table, and their PMAX
    changes: Floats | None
    profile: Profile | None = None  # of a case that has its own periods


@dataclass(frozen=True)
class _Labels:
    source: str
    labels: Sequence[str]
    must_agree: bool


class Scenarios:
    """All is read and checked at once, but for loads that come from an iterator. `case` is None for a split case."""

    def __init__(self, inputs: "SeriesInputs", case: Case | None, loads_by: str | None) -> None:
        self.loads = None if inputs.loads is None else LoadSource(inputs.loads, case, loads_by)
        self.warnings = list(self.loads.warnings) if self.loads else []
        self._lists: list[_Labels] = []
        self._available: list[Any] = []
        self._generators, self._changes = np.zeros(0, np.int64), list[Floats]()
        if self.loads and (table := self.loads.table):
            self._lists.append(_Labels(table.source, table.labels, table.is_labelled))
        if case and inputs.available is not None:
            self._read_available([inputs.available] if is_table(inputs.available) else inputs.available, case)
        if case and inputs.changes is not None:
            from dpdip._io.changes import by_label, read_changes

            labels, self._changes = by_label(read_changes(inputs.changes, case))
            self._lists.append(_Labels(source_name(inputs.changes, "changes"), labels, must_agree=False))
        if not self._lists and not self.loads:
            raise CaseError("there are no scenarios: give --loads, --available or --changes")
        self._pair()

    def _read_available(self, sources: Any, case: Case) -> None:
        from dpdip._io.available import read_available

        if not isinstance(sources, list | tuple) or not all(map(is_table, sources)):
            raise CaseError("--available must be a file or a DataFrame, or a list of them")
        given: dict[int, str] = {}
        for table in (read_available(source, case) for source in sources):
            for column in table.columns:
                if column.number in given:
                    raise CaseError(
                        f"{table.source}: generator {column.number} has a column in {given[column.number]} too"
                    )
                given[column.number] = table.source
            self._lists.append(_Labels(table.source, table.labels, table.is_labelled))
            self._available.append(table.values)
            self.warnings += table.warnings
        self._generators = np.array(list(given), np.int64) - 1

    def _pair(self) -> None:
        counts = [(each.source, len(each.labels)) for each in self._lists]
        counts += [(self.loads.name, self.loads.count)] if self.loads and self.loads.count else []
        self.count = counts[0][1] if counts else None
        for source, size in counts:
            if size != self.count:
                raise CaseError(f"{source} has {size:,} scenarios, and {counts[0][0]} has {self.count:,}")
        self._lists.sort(key=lambda each: not each.must_agree)
        for other in self._lists[1:]:
            for k, label in enumerate(other.labels if other.must_agree else ()):
                _check_label(self._lists[0], k, label, other.source)

    def __iter__(self) -> Iterator[Scenario]:
        first, k = self._lists[0] if self._lists else None, -1
        rows = iter(self.loads) if self.loads else repeat(None, self.count or 0)
        for k, row in zip(count(), rows):
            if first and k == len(first.labels):
                raise CaseError(f"the loads have more scenarios than the {k:,} of {first.source}")
            label = first.labels[k] if first else ""
            if row and self.loads and not self.loads.table:
                label = row.label
                if first and first.must_agree:
                    _check_label(first, k, label, "the loads")
            limits = (
                (self._generators, np.concatenate([values[k] for values in self._available]))
                if self._available
                else None
            )
            yield Scenario(label, row, limits, self._changes[k] if self._changes else None)
        if first and k + 1 < len(first.labels):
            raise CaseError(f"the loads have {k + 1:,} scenarios, and {first.source} has {len(first.labels):,}")

    def fingerprints(self) -> dict[str, str]:
        """Of what each input means, however its file is written."""
        table = self.loads and self.loads.table
        return {
            "the labels": fingerprint(self._lists[0].labels if self._lists else None),
            "the loads": fingerprint([(each.kind, each.number) for each in table.columns], table.values)
            if table
            else "",
            "the available outputs": fingerprint(self._generators, *self._available),
            "the changes": fingerprint(*self._changes),
        }


def _check_label(first: _Labels, k: int, label: str, source: str) -> None:
    if label != first.labels[k] and _gist(label) != _gist(first.labels[k]):
        raise CaseError(
            f"scenario {k + 1} is {label[:40]!r} in {source}, but {first.labels[k][:40]!r} in {first.source}"
        )


def _gist(label: str) -> list[str]:
    """The same for 2020-01-05 01:00 and for 2020 1 5 1."""
    words = [
        word.lstrip("0") or "0"
        for word in re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)T(?=\d)", " ", label).casefold())
    ]
    while len(words) > 3 and words[-1] == "0":
        words.pop()
    return words
