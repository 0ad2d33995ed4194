"""Phase shifters whose angle is chosen. A unit pushes  p = b (shift - the case's shift)  from the branch's end to its
start, and a row makes the branch's flow a unit too:  flow = b (θ_start - θ_end - the case's shift) - p."""

from dataclasses import dataclass, replace
from enum import auto
from typing import TYPE_CHECKING

import numpy as np

from dpdip._arrays import fingerprint, indices
from dpdip._drivers.feature import Feature, Reading
from dpdip._drivers.needs import SPLIT_CASE
from dpdip._errors import CaseError
from dpdip._ipm.forms.network.problem import Terms
from dpdip._keywords import Keywords, Need, keyword
from dpdip._opf.model import NO_HANDLES
from dpdip._opf.period import Extension, Period, PeriodBuilder, Pushes
from dpdip._opf.readout import Solved
from dpdip._opf.rows import Kind
from dpdip._opf.switches import is_switch
from dpdip._readers.sources import A_TABLE, TableSource

if TYPE_CHECKING:
    from dpdip._readers.shifters import ShiftRanges


@dataclass(frozen=True, kw_only=True)
class ShifterOptions(Keywords):
    """Security, and priced limits."""

    shifters: "TableSource | None" = keyword(
        None, "rows of a branch, min_deg and max_deg: its phase shift is chosen", "FILE", is_input=True, rule=A_TABLE,
        needs=(Need.BARE_CASE, Need.STANDARD),
    )  # fmt: skip


class _Kind(Kind):
    PUSH = auto()  # both by the branch's row
    SHIFTED_FLOW = auto()


@dataclass
class Shifters(Feature):
    NAME = "shifters"
    ranges: "ShiftRanges"
    are_rows_checked: bool  # which they cannot be against one area of a split case

    @classmethod
    def read(cls, reading: Reading) -> "Shifters | None":
        if reading.options.shifters is None:
            return None
        from dpdip._readers.shifters import read_shifters

        case = None if SPLIT_CASE in reading.ways else reading.case
        return cls(read_shifters(reading.options.shifters, case, reading.warnings), case is not None)

    def fingerprints(self) -> dict[str, str]:
        return {"--shifters": fingerprint(*vars(self.ranges).values())}

    def extension(self, period: Period, before: Extension | None) -> Extension:
        if not self.are_rows_checked:
            is_own = np.isin(self.ranges.row, period.own_branch_rows())
            unknown = self.ranges.row[period.subgrid.comm.allreduce(is_own.astype(float))[0] == 0]
            with period.subgrid.comm.together():
                if len(unknown):
                    raise CaseError(f"no area has branch {unknown[0] + 1} in service, so its shift cannot be chosen")
        return _Pushes(period, self.ranges)


class _Pushes(Extension):
    def __init__(self, period: Period, ranges: "ShiftRanges") -> None:
        self._period = period
        area = period.subgrid.area
        self._own = own = area.owned(area.network.branches)
        places = indices(np.flatnonzero(np.isin(own.row, ranges.row)))
        self._branches = branches = own.take(places)
        self._mw_per_rad = area.network.base_mva * branches.susceptance
        ranges = ranges.take(np.searchsorted(ranges.row, branches.row))
        with period.subgrid.comm.together():
            if len(unfit := branches.row[is_switch(branches) | (branches.susceptance == 0)]):
                raise CaseError(f"branch {unfit[0] + 1} has no reactance, so its shift cannot be chosen")
        angles = np.deg2rad([ranges.least_deg, ranges.most_deg]) - branches.shift_rad
        low_mw, high_mw = np.sort(self._mw_per_rad * angles, axis=0)
        period.pushes = Pushes(places, low_mw, high_mw, NO_HANDLES)

    def add_to(self, model: PeriodBuilder) -> None:
        pushes = self._period.pushes
        branches = self._branches
        flows = model.add_limits(_Kind.SHIFTED_FLOW, branches.row, -np.inf, np.inf)
        model.add_flows(Terms(flows.rows, pushes.branch, np.ones(len(pushes))))
        keys = model.keys(_Kind.PUSH, branches.row)
        units = model.whole.add_units(keys, flows.rows, -1.0, pushes.low_mw, pushes.high_mw)
        model.add_terms(model.balances[branches.start], units, 1.0)
        model.add_terms(model.balances[branches.end], units, -1.0)
        model.whole.add_flow_units(model.branches[pushes.branch], flows.slacks)
        self._period.pushes = replace(pushes, unit=units)

    def report(self, solved: Solved, rounds: int) -> None:
        outcome = solved.outcome
        pushes = self._period.pushes
        shift_rad = self._own.shift_rad.copy()
        shift_rad[pushes.branch] += solved.unit_mw[pushes.unit] / self._mw_per_rad
        branch = outcome.tables.setdefault("branch", {"row": self._own.row})
        branch["shift_deg"] = np.degrees(shift_rad) if outcome.status.has_solution else np.full(len(shift_rad), np.nan)
