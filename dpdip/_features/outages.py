"""Planned outages: elements that are out of service, or derated, for some of the periods."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dpdip._arrays import Floats, fingerprint
from dpdip._drivers.feature import Dated, Feature, InPeriod, Reading, Timeline
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.outages import Deratings
from dpdip._keywords import Keywords, Need, keyword, option
from dpdip._readers.sources import A_TABLE, TableSource

if TYPE_CHECKING:
    from dpdip._readers.outages import Outages


@dataclass(frozen=True, kw_only=True)
class OutageOptions(Keywords):
    """A market study."""

    outages: "TableSource | None" = keyword(
        None, "rows of a branch, gen or dcline, with start, end, and perhaps the mw that are left", "FILE",
        is_input=True, rule=A_TABLE, needs=(Need.PERIODS, Need.WHOLE_CASE, Need.BARE_CASE, Need.STANDARD),
    )  # fmt: skip


class PlannedOutages(Feature):
    NAME = "outages"
    needs_labels = True

    @classmethod
    def read(cls, reading: Reading) -> "PlannedOutages | None":
        return None if getattr(reading.options, "outages", None) is None else cls()

    def read_dates(self, reading: Reading, timeline: Timeline, tables: Any) -> Dated:
        from dpdip._readers.outages import Outages

        case = reading.case
        outages = Outages(reading.options.outages, case, timeline.labels, timeline.times, reading.warnings)
        if "dcline" in outages.all.table and not (reading.options.dclines or case.has_live_dclines):
            raise CaseError(
                f"{option('outages')} takes out a DC line, but those are modelled only with {option('dclines')}"
            )
        return OutagePlan(outages)


class OutagePlan(Dated):
    def __init__(self, outages: "Outages") -> None:
        self.outages = outages
        self._last: _Derating | None = None

    def at(self, period: int) -> InPeriod:
        deratings = self.outages.at(period)
        if not deratings:
            return InPeriod()
        if not (self._last and self._last.deratings is deratings):
            self._last = _Derating(deratings)
        return InPeriod(self._last)

    def fingerprints(self) -> dict[str, str]:
        listed = self.outages.all
        return {"the outages": fingerprint(listed.table.tolist(), listed.row, listed.mw, self.outages.each_period())}


class _Derating:
    """The lines' tables are kept for as long as the same outages last, and nothing else changes them."""

    follows_changes = True

    def __init__(self, deratings: Deratings) -> None:
        self.deratings = deratings
        self._lines: dict[str, Floats] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Derating, (self.deratings,)

    def apply(self, case: Case, changed: dict[str, Floats]) -> None:
        is_of_gen = self.deratings.table == "gen"
        of_lines = self.deratings.take(~is_of_gen)
        self.deratings.take(is_of_gen).apply(case, changed)
        if "branch" in changed:
            of_lines.apply(case, changed)
            return
        if self._lines is None:
            self._lines = {}
            of_lines.apply(case, self._lines)
        changed |= self._lines
