"""Elements that are out of service, or derated, in one period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Floats, Integers, Table
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, DcLine, Gen

_STATUS = {"branch": Branch.BR_STATUS, "gen": Gen.GEN_STATUS, "dcline": DcLine.BR_STATUS}


@dataclass(frozen=True)
class Deratings(Table):
    table: NDArray[np.object_]  # "branch", "gen" or "dcline"
    row: Integers
    mw: Floats  # that it can still carry or give; 0 is out

    def apply(self, case: Case, changed: dict[str, Floats]) -> None:
        """`changed` has the tables that differ from the case's, and gains copies of any others that this changes."""
        for name, row, mw in zip(self.table, self.row.tolist(), self.mw.tolist(), strict=True):
            if name not in changed:
                changed[name] = case.tables[name].copy()
            element = changed[name][row]
            if mw == 0:
                element[_STATUS[name]] = 0
            elif name == "branch":
                ratings = element[Branch.RATE_A : Branch.RATE_C + 1]
                ratings[0] = ratings[0] or np.inf  # RATE_B and RATE_C follow it where they are 0
                np.fmin(ratings, mw, out=ratings)
            else:
                limits = [Gen.PMIN, Gen.PMAX] if name == "gen" else [DcLine.PMIN, DcLine.PMAX]
                element[limits] = element[limits].clip(-mw, mw)
