"""What the columns of a table of scenarios can be. Each kind of table has its own words for them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from dpdip._arrays import Floats
from dpdip._readers.tables.cells import is_number
from dpdip._readers.tables.units import Quantity, Unit, amount


class Column(NamedTuple):
    kind: str  # "number" for a bare one, until the vocabulary has settled what it counts
    number: int = 0
    unit: Unit | None = None

    @property
    def is_alone(self) -> bool:
        return self.kind in ("scale", "total")


class Vocabulary(ABC):
    """What the columns of one kind of table can be."""

    expected: str  # for messages
    row_words: Mapping[str, str]  # that head the first column of a table on its side, and what its numbers then count
    blank: float | None = None  # what an empty cell stands for, if anything

    def word(self, cell: str) -> float | None:
        """The number that a word among the values stands for, if any."""
        return None

    def is_value(self, cell: str) -> bool:
        return is_number(amount(cell)[0]) or self.word(cell) is not None

    @abstractmethod
    def column(self, cell: str) -> Column | None:
        """What a heading means, if anything."""

    @abstractmethod
    def settle(self, columns: list[Column], cells: list[str], warnings: list[str]) -> list[Column]:
        """The columns as things of the case. Raises CaseError if they are not, or cannot go together."""

    @abstractmethod
    def typical(self, column: Column) -> float:
        """The case's own value for a column, or 0."""

    @abstractmethod
    def check(self, columns: list[Column], values: Floats) -> None:
        """Raises CaseError if a row's values are impossible."""

    @abstractmethod
    def sizes(self, column: Column) -> Mapping[Quantity, float]:
        """The quantities that a column may be in, its usual one first, and what 1 of each comes to."""
