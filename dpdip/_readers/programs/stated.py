"""A program as its file states it, before its numbers are checked."""

from dataclasses import dataclass, field

import numpy as np

from dpdip._arrays import Floats, Indices, Mask
from dpdip._program.program import Entries

NO_ENTRIES = Entries(np.zeros(0, np.intc), np.zeros(0, np.intc), np.zeros(0))


@dataclass
class Stated:
    """Its objective is  ½ xᵀ hessian x + cost x + constant.  Entries at one place add up."""

    column_names: list[str]
    row_names: list[str]
    entries: Entries
    row_low: Floats
    row_high: Floats
    cost: Floats
    constant: float
    is_maximized: bool | None  # None if it does not say
    declared: int  # how many of the columns, the first ones, are named elsewhere than in their bounds
    hessian: Entries = NO_ENTRIES
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        count = len(self.column_names)
        self.low: Floats = np.zeros(count)
        self.high: Floats = np.full(count, np.inf)
        self.has_low: Mask = np.zeros(count, bool)  # of its own, and not by default
        self.has_high: Mask = np.zeros(count, bool)
        self.is_integer: Mask = np.zeros(count, bool)
        self.is_semicontinuous: Mask = np.zeros(count, bool)

    def bound(self, columns: Indices, low: Floats, high: Floats) -> None:
        """In the order of the file, in which a later bound replaces an earlier one. NaN leaves a side as it is."""
        for values, side, is_given in [(low, self.low, self.has_low), (high, self.high, self.has_high)]:
            is_set = ~np.isnan(values)
            side[columns[is_set]] = values[is_set]
            is_given[columns[is_set]] = True
