"""Which generators are on: all that are in service, each in part, or as a table says."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from dpdip._arrays import Floats, Integers, Mask, fingerprint
from dpdip._drivers.feature import Dated, Feature, InPeriod, Reading, Timeline
from dpdip._features.outages import OutagePlan
from dpdip._grid.case import Case
from dpdip._grid.columns import Cost, Gen
from dpdip._grid.network import GridModel
from dpdip._keywords import Keywords, Need, keyword, option
from dpdip._opf.messages import Wording
from dpdip._readers.sources import TableSource, is_table

if TYPE_CHECKING:
    from dpdip._readers.tables.series import Series

_NAMED = 5  # units in a warning


@dataclass(frozen=True, kw_only=True)
class CommitmentOptions(Keywords):
    """The model, and its areas."""

    commitment: "Literal['relaxed'] | TableSource | None" = keyword(
        None, "let units with PMIN > 0 be on in part; or, in a series, a table of 1 for on and 0 for off",
        "relaxed|FILE", is_input=True, rule=("'relaxed', a file or a DataFrame", is_table),
        needs=(Need.BARE_CASE, Need.STANDARD), word=("relaxed",), table_needs=(Need.PERIODS, Need.WHOLE_CASE),
        makes_periods=True,
    )  # fmt: skip


class Commitment(Feature):
    """This one is where none was asked for. It only gives advice."""

    NAME = "commitment"

    @classmethod
    def read(cls, reading: Reading) -> "Commitment | None":
        given = reading.options.commitment
        if given is None:
            return None if reading.case.goes_by_names else cls()
        return _Relaxed() if isinstance(given, str) and given == "relaxed" else _Given()

    def wording(self, wording: Wording) -> Wording:
        if type(self) is not Commitment:
            return wording
        return wording._replace(after_pmin=f"; {option('commitment')} lets them be off, or on in part")


class _Relaxed(Commitment):
    def fingerprints(self) -> dict[str, str]:
        return {"--commitment": "relaxed"}

    def grid_model(self, model: GridModel) -> GridModel:
        return model._replace(is_relaxed=True)


class _Given(Commitment):
    def read_tables(self, reading: Reading) -> "list[Series]":
        from dpdip._readers.available import read_commitment

        return [read_commitment(reading.options.commitment, reading.case, reading.options.hours)]

    def read_dates(self, reading: Reading, timeline: Timeline, tables: "list[Series]") -> Dated:
        [table] = tables
        rows = np.array([column.number - 1 for column in table.columns], np.int64)
        is_on = timeline.values[id(table)] > 0
        _note_revived(reading, table.labels.source, rows[is_on.any(axis=0) & ~np.isin(rows, timeline.available_rows)])
        outages = timeline.find(OutagePlan)
        does_run = is_on & ~outages.outages.stopped(rows) if outages else is_on
        return CommitmentPlan(rows, is_on, _start_up_costs(reading.case, rows, does_run))


@dataclass
class CommitmentPlan(Dated):
    rows: Integers  # of the gen table
    is_on: Mask  # by period, for each of those
    start_ups: Floats  # $, by period

    def at(self, period: int) -> InPeriod:
        return InPeriod(_Statuses(self.rows, self.is_on[period]), start_up=float(self.start_ups[period]))

    def fingerprints(self) -> dict[str, str]:
        return {"the commitment": fingerprint(self.rows, self.is_on)}


class _Statuses(NamedTuple):
    rows: Integers
    is_on: Mask
    follows_changes: bool = False

    def apply(self, case: Case, changed: dict[str, Floats]) -> None:
        if "gen" not in changed:
            changed["gen"] = case.tables["gen"][:, : Gen.PC1].copy()
        changed["gen"][self.rows, Gen.GEN_STATUS] = self.is_on


def _start_up_costs(case: Case, rows: Integers, does_run: Mask) -> Floats:
    """Nothing is known of the time before the first period, so no unit starts in it."""
    costs = case.tables["gencost"]
    each = np.nan_to_num(costs[rows, Cost.STARTUP]) if len(costs) > rows.max() else np.zeros(len(rows))
    return np.append(0.0, (does_run[1:] & ~does_run[:-1]) @ each)


def _note_revived(reading: Reading, source: str, committed: Integers) -> None:
    """An availability is known to put its unit in service. A commitment may be older than a retirement."""
    revived = committed[~(reading.case.tables["gen"][committed, Gen.GEN_STATUS] > 0)].tolist()
    if not revived:
        return
    names = reading.case.names("gen")
    texts = [f"generator {row + 1}" + (f" ({names[row][:40]})" if names else "") for row in revived[:_NAMED]]
    more = f" and {len(revived) - _NAMED:,} more" if len(revived) > _NAMED else ""
    reading.warnings.append(
        f"{source} turns on {', '.join(texts)}{more}, which the case has out of service; "
        "a unit runs where it is committed"
    )
