"""From each area's outcome to the result of a period."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from dpdip._arrays import Columns, Floats
from dpdip._grid.areas import Area
from dpdip._kernels import flows
from dpdip._opf.outcome import Outcome
from dpdip._opf.subgrid import Subgrid
from dpdip._results import area_totals
from dpdip._results.area_totals import AreaTotals
from dpdip._results.case_areas import ByBus
from dpdip._results.diagnosis import cause_of
from dpdip._results.result import CONGESTED
from dpdip._results.summary import PeriodSummary
from dpdip._results.tables import Layout
from dpdip._results.totals import Entry


class AreaReport(NamedTuple):
    """What an area tells its leader. That of a split case keeps its tables, and its buses' imbalances."""

    totals: AreaTotals
    diagnosis: dict[str, Any] | None
    tables: dict[str, Columns]
    by_bus: ByBus | None = None


class Heading(NamedTuple):
    """What the driver knows of a period."""

    label: str | None
    time: datetime | None
    hours: float
    message: str
    remark: str
    iterations: int
    entry: Entry


def binding_rows(areas: list[dict[str, Columns]], security: dict[str, Any] | None) -> list[int]:
    """Of the branch table, from 0."""
    branches = [tables["branch"] for tables in areas if "limit_price" in tables.get("branch", ())]
    binding = [row for each in branches for row in each["row"][flows.past(each["limit_price"], CONGESTED)].tolist()]
    return sorted({*binding, *(security["binding"]["branch"] - 1).tolist()}) if security else binding


class Assembler:
    """`layout` is given on the ranks that report tables. Only the `wanted` ones are built."""

    def __init__(self, labels: list[int], layout: Layout | None, is_split: bool, wanted: Sequence[str] | None) -> None:
        self._labels = labels
        self._layout = layout
        self._is_split = is_split
        self._wanted = wanted
        self._buses = 0
        self.areas: Columns = {}  # these two are on the leader
        self.warnings: list[str] = []

    def survey(self, subgrid: Subgrid, boundary: int, warnings: list[str]) -> None:
        """Collective. The leader gets a row for each area, and every rank's `warnings`."""
        shared = subgrid.warnings()
        if parts := subgrid.comm.gather((area_totals.describe_area(subgrid, self._labels, boundary), warnings)):
            self.areas = area_totals.as_columns([area for area, _ in parts])
            self.warnings = [warning for _, found in parts for warning in found] + shared
            self._buses = int(self.areas["buses"].sum())

    def report(self, area: Area, outcome: Outcome, demand_mw: Floats) -> AreaReport:
        _add_ratings(area, outcome)
        totals = area_totals.area_totals(area, outcome, demand_mw)
        if not self._is_split:
            is_wanted = self._wants("case_area") and outcome.cost is not None
            by_bus = ByBus.of(area, outcome, demand_mw) if is_wanted else None
            return AreaReport(totals, outcome.diagnosis, outcome.tables, by_bus)
        return AreaReport(totals, outcome.diagnosis and outcome.diagnosis | {"buses": []}, {})

    def fields(
        self,
        outcome: Outcome,
        reports: list[AreaReport],
        heading: Heading,
        objective: float | None,
        shares_imbalance: bool = False,
    ) -> dict[str, Any]:
        """Of this rank's result. Only a leader has `reports`, of which each may have only a share of the imbalance."""
        fields: dict[str, Any] = {
            "status": outcome.status.value,
            "message": heading.message,
            "objective": objective,
            "label": heading.label,
            "time": heading.time,
            "iterations": heading.iterations,
            "security": outcome.security,
            "is_global": None if objective is None else outcome.is_global,
        }
        layout = self._layout
        if reports:
            diagnosis = outcome.diagnosis and area_totals.merge_diagnoses(
                [each.diagnosis or {} for each in reports], shares_imbalance
            )
            fields["diagnosis"] = diagnosis = layout.with_names(diagnosis) if layout and diagnosis else diagnosis
            fields["_summary"] = self._summary(outcome, reports, heading, objective, diagnosis)
            fields["_constraints"] = outcome.constraints
            fields["_may_be_relieved"] = "shed_mw" in outcome.tables.get("bus", ())
            fields["_has_losses"] = "loss_mw" in outcome.tables["branch"]
        if layout:
            tables = [outcome.tables] if self._is_split else [each.tables for each in reports]
            fields |= layout.fill(tables, objective is not None, self._wanted)
            fields |= layout.market_tables(outcome, self._wanted)
            fields["_prices"]["added"] = outcome.prices
        if layout and reports and not self._is_split:
            if self._wants("case_area"):
                fields["case_area"] = layout.case_areas.table([each.by_bus for each in reports if each.by_bus])
            if self._wants("case_interchange"):
                solved = [each.tables for each in reports if objective is not None]
                fields["case_interchange"] = layout.case_areas.interchange(solved)
        return fields

    def _wants(self, table: str) -> bool:
        return self._wanted is None or table in self._wanted

    def area_table(self, reports: list[AreaReport]) -> Columns:
        return self.areas | area_totals.area_columns([each.totals for each in reports])

    def _summary(
        self,
        outcome: Outcome,
        reports: list[AreaReport],
        heading: Heading,
        objective: float | None,
        diagnosis: dict[str, Any] | None,
    ) -> PeriodSummary:
        totals = area_totals.of_all([each.totals for each in reports])
        is_solved = objective is not None
        security = outcome.security
        return PeriodSummary(
            label=heading.label or "",
            status=outcome.status.value,
            objective=objective,
            message=heading.message,
            cause="" if is_solved else cause_of(outcome.status.value, diagnosis, self._buses),
            solved_by=outcome.solved_by,
            iterations=heading.iterations,
            load_mw=totals.load_mw,
            lowest_price=totals.lmp_min if is_solved else None,
            highest_price=totals.lmp_max if is_solved else None,
            binding=binding_rows([each.tables for each in reports], security) if is_solved else [],
            time=heading.time.isoformat() if heading.time else None,
            hours=heading.hours,
            shed_mw=totals.shed_mw,
            overload_mw=totals.overload_mw,
            outages=security["outages"] if security else None,
            skipped=len(security["skipped"]) if security else 0,
            by_fuel=heading.entry.by_fuel,
            storage=(totals.stored_mw, totals.stored_mwh) if is_solved and self._has_storage else None,
            short_mw=float(outcome.product["short_mw"].sum()) if is_solved and outcome.product else 0.0,
            remark=heading.remark,
            loss_mw=totals.loss_mw,
            is_local=is_solved and not outcome.is_global,
            lost_load_mw=security["lost_load_mw"] if security and is_solved else 0.0,
            priced_limits=heading.entry.priced_limits,
        )

    @property
    def _has_storage(self) -> bool:
        return bool(self._layout and self._layout.storage and len(self._layout.storage["bus"]))


def _add_ratings(area: Area, outcome: Outcome) -> None:
    """Those of this period, whatever its status. The branches that an area owns come first."""
    branches = area.network.branches
    table = outcome.tables.get("branch") or outcome.tables.setdefault("branch", {"row": area.owned(branches).row})
    count = len(table["row"])
    table["rating_mw"] = branches.rating_mw if count == len(branches.row) else branches.rating_mw[:count]
