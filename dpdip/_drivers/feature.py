"""All that a driver knows of a feature. Every hook may be left out.

The root reads a feature, and every rank gets it. What it has for each period stays on the root, as `Dated`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, TypeVar

from dpdip._arrays import Floats
from dpdip._drivers.needs import Way
from dpdip._grid.case import Case
from dpdip._grid.coupling import Horizon
from dpdip._grid.network import GridModel
from dpdip._opf.messages import Wording
from dpdip._opf.period import Extension, Period
from dpdip._results.tables import Layout
from dpdip._results.totals import Accounts

if TYPE_CHECKING:
    from dpdip._opf.block.links import Link, Place
    from dpdip._readers.tables.series import Series

_Kind = TypeVar("_Kind")


class Reading(NamedTuple):
    case: Case  # of a split case, the root's area
    options: Any  # with those of every feature
    ways: list[Way]
    warnings: list[str]


class Edit(Protocol):
    """Of the case's tables, in one period. The team's leader makes it."""

    @property
    def follows_changes(self) -> bool:
        """Those of a change table."""

    def apply(self, case: Case, changed: dict[str, Floats]) -> None:
        """`changed` has the tables that differ from the case's, and gains copies of any others that this changes."""


class InPeriod(NamedTuple):
    edit: Edit | None = None
    setting: Any = None  # for the feature's extension, on every rank
    start_up: float = 0.0  # $, which are reported beside the objective


class Dated(ABC):
    @abstractmethod
    def at(self, period: int) -> InPeriod: ...

    @abstractmethod
    def fingerprints(self) -> dict[str, str]: ...


@dataclass
class Timeline:
    """The periods, as the root has paired their tables."""

    labels: Sequence[str]
    times: Sequence[datetime] | None
    hours: float
    changes: list[Floats]  # each one's change table, if there are any
    available_rows: Any  # of the generators that have an availability
    values: dict[int, Floats] = field(default_factory=dict)  # of each table by its id, with a row for each period
    dated: dict[str, Dated] = field(default_factory=dict)  # by feature, as far as they have been read

    def find(self, kind: type[_Kind]) -> _Kind | None:
        return next((each for each in self.dated.values() if isinstance(each, kind)), None)


class Feature:
    NAME: ClassVar[str]
    tables: tuple[str, ...] = ()  # that results have for its sake
    needs_labels = False  # of all periods, before the first is solved

    @classmethod
    def amend(cls, reading: Reading) -> Case:
        """On the root, before any feature is read."""
        return reading.case

    @classmethod
    def read(cls, reading: Reading) -> "Feature | None":
        """On the root. None if it was not asked for, or has nothing more to do."""
        return None

    def read_tables(self, reading: Reading) -> "list[Series]":
        """On the root: those that have a row for each period."""
        return []

    def read_dates(self, reading: Reading, timeline: Timeline, tables: "list[Series]") -> Dated | None:
        """On the root, once those `tables` have been paired."""
        return None

    def read_links(self, reading: Reading, timeline: Timeline, horizon: Horizon) -> Horizon:
        """On the root, where the periods are coupled."""
        return horizon

    def fingerprints(self) -> dict[str, str]:
        """Of what must be the same for a run to go on."""
        return {}

    def grid_model(self, model: GridModel) -> GridModel:
        return model

    def layout(self, layout: Layout) -> Layout:
        return layout

    def accounts(self, accounts: Accounts) -> Accounts:
        return accounts

    def wording(self, wording: Wording) -> Wording:
        return wording

    def extension(self, period: Period, before: Extension | None) -> Extension | None:
        """Collective over the team. `before` is that of the last period of a horizon, from which it may borrow."""
        return None

    def link(self, place: "Place") -> "Link | None":
        return None


class Features(list[Feature]):
    """In the order in which they are stated, and report."""

    @classmethod
    def read(cls, kinds: Sequence[type[Feature]], reading: Reading) -> "Features":
        return cls([feature for kind in kinds if (feature := kind.read(reading))])

    def grid_model(self, model: GridModel) -> GridModel:
        for feature in self:
            model = feature.grid_model(model)
        return model

    def layout(self, layout: Layout) -> Layout:
        for feature in self:
            layout = feature.layout(layout)
        return layout

    def accounts(self) -> Accounts:
        accounts = Accounts()
        for feature in self:
            accounts = feature.accounts(accounts)
        return accounts

    def wording(self) -> Wording:
        wording = Wording()
        for feature in self:
            wording = feature.wording(wording)
        return wording

    def tables(self) -> tuple[str, ...]:
        return tuple(name for feature in self for name in feature.tables)

    def fingerprints(self) -> dict[str, str]:
        return {name: mark for feature in self for name, mark in feature.fingerprints().items()}

    def add_extensions(self, period: Period, before: Period | None = None) -> Period:
        """Collective over the team."""
        for feature in self:
            if extension := feature.extension(period, before.extensions.get(feature.NAME) if before else None):
                period.extensions[feature.NAME] = extension
        return period
