"""What a feature adds across a rank's periods, and where those lie among the others'."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Integers, indices
from dpdip._grid.coupling import Horizon
from dpdip._ipm.progress import Listener
from dpdip._opf.block.numbering import Numbering
from dpdip._opf.block.stack import Stack
from dpdip._opf.model import Builder
from dpdip._opf.period import Period
from dpdip._opf.readout import Solved
from dpdip._opf.rows import Kind
from dpdip._parallel.communicator import Communicator


class Link:
    """Its methods are collective over all ranks. A row belongs to the rank that has its period."""

    JOINING: ClassVar[Kind | None] = None  # the kind of its rows that join a period to the one before

    def prepare(self, notes: dict[str, Any], sketch: Callable[[float], list[dict[str, Columns]] | None]) -> None:
        """`notes` are saved with a checkpoint. A `sketch` is each period's tables, roughly, for the model as it is."""

    def add_to(self, model: Builder) -> None:
        """After each period's own extensions."""

    def tighten(self, solved: list[Solved]) -> bool:
        """Whether the model must be solved again, with more of its rows."""
        return False

    def avoided(self, whole: Solved) -> Indices | None:
        """Units that had better do less, if another optimum allows it."""
        return None

    def report(self, solved: list[Solved]) -> None: ...

    def end(self, tables: dict[str, Columns] | None) -> Floats | None:
        """This rank's share of what the next window starts from, if it has the last period's `tables`."""
        return None


@dataclass(frozen=True)
class Place:
    world: Communicator
    blocks: Communicator  # the ranks that have this area in the other periods
    leader: int  # of this rank's team
    next_rank: int  # that has the same area in the next period, or in the first after the last
    stack: Stack
    horizon: Horizon  # its block
    numbering: Numbering
    periods: list[Period]
    listener: Listener
    tolerance: float
    links: list[Link] = field(default_factory=list)

    def buses(self, rows: Indices) -> tuple[Integers, Indices]:
        """Which of these rows of the bus table are own buses, and their places in one period."""
        own = self.stack.area.network.buses.row[: self.stack.own] % self.numbering.rows
        ours = np.flatnonzero(np.isin(rows, own))
        return ours, indices(np.searchsorted(own, rows[ours]))

    def keys(self, kind: Kind, numbers: Any, periods: Any) -> Integers:
        """The periods are counted from this rank's first, and the first of all follows the last."""
        return self.numbering.key(kind, numbers, (self.horizon.first + periods) % self.horizon.count)
