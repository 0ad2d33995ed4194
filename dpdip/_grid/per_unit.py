"""The base on which a grid is solved. Its errors are measured in per unit, so the base must not dwarf the grid.

A case's own baseMVA is only a convention: a feeder of a few kW may be written on 100 MVA.
"""

from math import exp, floor, log2
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.columns import ISOLATED, Bus, Gen

_NO_LOAD = 1e-9  # of a typical generator's limit: so small a load says nothing of the grid's size
_MOST_HALVINGS = 60


class GridSize(NamedTuple):
    """Sums, which areas can add up."""

    load_mw: float
    log_limits: float  # Σ log of the generators' limits, in per unit of the case's base and at most 1
    limits: float  # how many those are

    @classmethod
    def of(cls, tables: dict[str, Floats], base_mva: float) -> "GridSize":
        limits = np.abs(tables["gen"][:, [Gen.PMIN, Gen.PMAX]])
        limits = np.minimum(limits[limits > 0], base_mva)  # a larger one may only stand for "none"
        return cls(_load_mw(tables["bus"]), float(np.sum(np.log(limits) - np.log(base_mva))), len(limits))

    def base_share(self, base_mva: float) -> float:
        """The base is halved until it is no more than the load, or than a typical limit where there is no load."""
        size = self.load_mw / base_mva
        typical_limit = exp(self.log_limits / max(self.limits, 1))
        if size <= _NO_LOAD * typical_limit:
            size = typical_limit
        return 2.0 ** max(floor(log2(size)), -_MOST_HALVINGS) if 0 < size < 1 else 1.0


def base_share(tables: dict[str, Floats], base_mva: float) -> float:
    """Of a whole case's baseMVA. It is a power of 2, so the change of base rounds nothing."""
    is_large_enough = _load_mw(tables["bus"]) >= base_mva
    return 1.0 if is_large_enough else GridSize.of(tables, base_mva).base_share(base_mva)


def scaled_threshold(mw: float, grid_mw: float) -> float:
    """A threshold that is meant for a grid of a MW or more, in proportion for a smaller one."""
    return mw * abs(grid_mw) if 0 < abs(grid_mw) < 1 else mw


def _load_mw(bus: Floats) -> float:
    """Values that are no numbers are refused later."""
    with np.errstate(all="ignore"):
        each = np.abs(bus[:, Bus.PD]) + np.abs(bus[:, Bus.GS])
        return float(each.sum(where=bus[:, Bus.BUS_TYPE] != ISOLATED))
