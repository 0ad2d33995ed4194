"""Names that tell a thing in one period from the same thing in another, and that every rank agrees on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dpdip._arrays import Indices, Integers, indices
from dpdip._ipm.standard.rows import Kind, identify, row_ids
from dpdip._kernels import graph


@dataclass(frozen=True)
class Numbering:
    buses: Integers  # the case's bus numbers, rising
    rows: int  # in its longest table
    periods: int

    def bus(self, ids: Integers, period: Any) -> Integers:
        return graph.lookup(self.buses.astype(float), ids.astype(float)) + np.int64(len(self.buses)) * period

    def row(self, rows: Indices, period: Any) -> Indices:
        return indices(rows + period * self.rows)

    def key(self, kind: Kind, numbers: Any, period: Any) -> Integers:
        """For a row or a unit that a study adds."""
        return row_ids(kind, np.asarray(numbers, np.int64) * self.periods + period)

    def dated(self, keys: Integers, period: int) -> Integers:
        """The `key`s of a single period's own keys."""
        kind, number = identify(keys)
        return -1 - (kind << 32) - (number * self.periods + period)

    def undated(self, keys: Integers) -> tuple[Integers, Integers]:
        """Undoes `dated`. Returns the keys and their periods."""
        kind, number = identify(keys)
        return -1 - (kind << 32) - number // self.periods, number % self.periods
