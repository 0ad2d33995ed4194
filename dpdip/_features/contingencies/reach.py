"""How far each device may move after an outage."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._features.contingencies.devices import DeviceLimits, Devices
from dpdip._grid.case import Case
from dpdip._opf.period import Period
from dpdip._readers.moves import moves_of_case, read_moves


@dataclass(frozen=True)
class Reach:
    """Of the generators: a share of PMAX, or else MW by row. DC lines and shifters have their whole range."""

    share: float = 0.0
    mw: Floats | None = None

    def of(self, devices: Devices, limits: DeviceLimits, period: Period) -> Floats:
        """In per unit."""
        reach = np.full(len(devices), np.inf)
        if self.mw is None:
            reach[devices.is_gen] = self.share * limits.pmax[devices.is_gen]
        else:
            reach[devices.is_gen] = self.mw[devices.table.row[devices.is_gen]] / period.subgrid.area.network.base_mva
        return reach


def read_reach(given: Any, case: Case, warnings: list[str]) -> Reach:
    if isinstance(given, Real):
        return Reach(share=float(given))
    is_own = isinstance(given, str) and given == "case"
    return Reach(mw=moves_of_case(case, warnings) if is_own else read_moves(given, case, warnings))
