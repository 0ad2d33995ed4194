"""The base on which a grid is solved. Its errors are measured in per unit, so the base must not dwarf the grid.

A case's own baseMVA is only a convention: a feeder of a few kW may be written on 100 MVA. So the grid is solved on a
share of baseMVA. That share is a power of 2, which rounds nothing.
"""

from math import exp, floor, log2
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.columns import ISOLATED, Bus, Gen

_NO_LOAD = 1e-9  # of a typical generator's limit: so small a load says nothing of the grid's size
_MOST_HALVINGS = 60  # so that no value in per unit overflows, however small the load


class GridSize(NamedTuple):
    """Each field is a sum, so the areas of a split case can add theirs up."""

    load_mw: float
    sum_of_log_limits: float  # over the generators' PMIN and PMAX that are not 0, in per unit of baseMVA
    limit_count: float

    @classmethod
    def of(cls, tables: dict[str, Floats], base_mva: float) -> "GridSize":
        limits_mw = np.abs(tables["gen"][:, [Gen.PMIN, Gen.PMAX]])
        limits_mw = limits_mw[limits_mw > 0]
        limits_mw = np.minimum(limits_mw, base_mva)  # a larger one may only stand for "none"
        log_limits = np.log(limits_mw) - np.log(base_mva)
        return cls(_load_mw(tables["bus"]), float(log_limits.sum()), len(log_limits))

    def base_share(self, base_mva: float) -> float:
        """The base is halved until it is no more than the load, or than a typical limit where there is no load."""
        load = self.load_mw / base_mva
        typical_limit = exp(self.sum_of_log_limits / max(self.limit_count, 1))  # their geometric mean
        size = typical_limit if load <= _NO_LOAD * typical_limit else load
        if not 0 < size < 1:
            return 1.0
        halvings = min(-floor(log2(size)), _MOST_HALVINGS)
        return 0.5**halvings


def base_share_of_case(tables: dict[str, Floats], base_mva: float) -> float:
    if _load_mw(tables["bus"]) >= base_mva:  # as in nearly every case, whose generators then need not be read
        return 1.0
    return GridSize.of(tables, base_mva).base_share(base_mva)


def scaled_threshold(mw: float, grid_mw: float) -> float:
    """A threshold of `mw` suits a grid of 1 MW or more. A smaller grid gets one that is smaller in proportion."""
    return mw * abs(grid_mw) if 0 < abs(grid_mw) < 1 else mw


def _load_mw(bus: Floats) -> float:
    """Of the buses in service. It may be NaN or infinite, since network.py has yet to check the table."""
    with np.errstate(all="ignore"):
        each = np.abs(bus[:, Bus.PD]) + np.abs(bus[:, Bus.GS])
        return float(each.sum(where=bus[:, Bus.BUS_TYPE] != ISOLATED))
