"""Names that tell a thing in one period from the same thing in another, and that every rank agrees on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dpdip._arrays import Indices, Integers, indices
from dpdip._kernels import graph
from dpdip._newton.copies import Dates
from dpdip._opf.rows import GridKind, Kind, identify, row_ids


@dataclass(frozen=True)
class Numbering:
    buses: Integers  # the case's bus numbers, rising
    rows: int  # in its longest table
    periods: int

    def bus(self, ids: Integers, period: Any) -> Integers:
        return graph.Lookup(self.buses.astype(float)).find(ids.astype(float)) + np.int64(len(self.buses)) * period

    def row(self, rows: Indices, period: Any) -> Indices:
        return indices(rows + period * self.rows)

    def key(self, kind: Kind, numbers: Any, period: Any) -> Integers:
        """For a row or a unit that a feature adds."""
        return row_ids(kind, np.asarray(numbers, np.int64) * self.periods + period)

    def period(self, keys: Integers) -> Integers:
        return identify(keys)[1] % self.periods

    def dates(self, ids: Integers, first: int, joining: list[Kind]) -> Dates:
        """Of buses and rows, for a rank whose periods start at `first`. Some kinds of row are `joining` two periods."""
        period, thing = np.divmod(ids, len(self.buses))
        rows = np.flatnonzero(ids < 0)
        is_link = np.zeros(len(ids), bool)
        kind, number = identify(ids[rows])
        is_own = GridKind.among(kind)  # numbered by a row of the stacked case
        period[rows] = np.where(is_own, number // self.rows, number % self.periods)
        number = np.where(is_own, number % self.rows, number // self.periods)
        thing[rows] = len(self.buses) + np.unique((kind << 32) + number, return_inverse=True)[1]
        is_link[rows] = np.isin(kind, joining)
        period[rows] += self.periods * (period[rows] < first)  # a cyclic store's row after the last period
        return Dates(indices(thing), indices(period - first), ids < 0, is_link)
