"""From each area's outcome to a result."""

from collections.abc import Sequence
from typing import Any

from dpdip._arrays import Columns, Floats
from dpdip._grid.areas import Area
from dpdip._kernels import flows
from dpdip._opf.outcome import Outcome
from dpdip._opf.site import Site
from dpdip._results import area_totals
from dpdip._results.result import CONGESTED, Digest
from dpdip._results.tables import Layout
from dpdip._results.tallies import tally

_RELIEF = ("bus", "shed_mw"), ("branch", "overload_mw")


def binding_rows(areas: list[dict[str, Columns]], security: dict[str, Any] | None) -> list[int]:
    """Of the branch table, from 0."""
    branches = [tables["branch"] for tables in areas if "limit_price" in tables.get("branch", ())]
    binding = [row for each in branches for row in flows.past(each["limit_price"], each["row"], CONGESTED)]
    return sorted({*binding, *(security["binding"]["branch"] - 1).tolist()}) if security else binding


def add_ratings(area: Area, outcome: Outcome) -> None:
    """Those of this period, whatever its status. The branches that an area owns come first."""
    branches = area.network.branches
    table = outcome.tables.get("branch") or outcome.tables.setdefault("branch", {"row": area.owned(branches).row})
    count = len(table["row"])
    table["rating_mw"] = branches.rating_mw if count == len(branches) else branches.rating_mw[:count]


def shed_and_overloaded(areas: list[dict[str, Columns]]) -> tuple[float | None, float | None]:
    """In MW, where the tables have them."""
    if "shed_mw" not in areas[0].get("bus", ()):
        return None, None
    shed, overload = (sum(tables[name][key].sum() for tables in areas) for name, key in _RELIEF)
    return float(shed), float(overload)


def short_mw(outcome: Outcome) -> float:
    return float(outcome.product["short_mw"].sum()) if outcome.product else 0.0


class Collector:
    """The leader gets totals from every area, and tables too unless the case is split.

    `layout` is given on the ranks that report tables. Only the `wanted` ones are built.
    """

    def __init__(
        self, labels: list[int], layout: Layout | None, is_split: bool, wanted: Sequence[str] | None, hours: float = 1.0
    ) -> None:
        self._hours, self.is_tallied = hours, False
        self._labels, self._layout, self._is_split, self._wanted = labels, layout, is_split, wanted
        self._survey: tuple[Columns, list[str]] | None = None

    def survey(self, site: Site, boundary: int, warnings: list[str]) -> tuple[Columns, list[str]] | None:
        """On the leader: a row for each area, and every rank's `warnings`."""
        shared = site.warnings()
        if parts := site.comm.gather((area_totals.describe_area(site, self._labels, boundary), warnings)):
            warnings = [warning for _, found in parts for warning in found] + shared
            self._survey = area_totals.as_columns([area for area, _ in parts]), warnings
        return self._survey

    def collect(self, site: Site, outcome: Outcome, demand_mw: Floats) -> dict[str, Any]:
        """Fields of this rank's result."""
        diagnosis, is_split = outcome.diagnosis, self._is_split
        if diagnosis and is_split:  # a bus's imbalance may be its load
            diagnosis = diagnosis | {"buses": []}
        sums = area_totals.area_totals(site, outcome, demand_mw), area_totals.tie_flows(site, outcome, self._labels)
        sent = dict(vars(site.comm.traffic))
        own_tally = tally(site.area, outcome, demand_mw) if self.is_tallied and outcome.cost is not None else None
        add_ratings(site.area, outcome)
        parts = site.comm.gather((*sums, diagnosis, sent, {} if is_split else outcome.tables, own_tally))
        vars(site.comm.traffic).update(dict.fromkeys(sent, 0))

        fields: dict[str, Any] = {}
        pieces = [outcome.tables]
        if self._survey:
            areas, flows, diagnoses, traffic, others, tallies = map(list, zip(*parts, strict=True))
            pieces, has_areas = pieces if is_split else others, self._wanted is None or "area" in self._wanted
            fields = {
                "area": self._survey[0] | area_totals.as_columns(areas) if has_areas else None,
                "interchange": area_totals.interchange(flows) if has_areas else None,
                "diagnosis": diagnosis and area_totals.merge_diagnoses(diagnoses),
                "warnings": self._survey[1],
                "traffic": area_totals.traffic(traffic),
                "_tallies": tallies if own_tally else (),
                "_digest": Digest(
                    int(self._survey[0]["buses"].sum()),
                    sum(area["load_mw"] for area in areas),
                    float(min(area["lmp_min"] for area in areas)),
                    float(max(area["lmp_max"] for area in areas)),
                    binding_rows(others, outcome.security),
                    *shed_and_overloaded(others),
                    self._hours,
                    outcome.constraints,
                    short_mw=short_mw(outcome),
                ),
            }
        if self._layout:
            if diagnosis and self._survey:
                fields["diagnosis"] = self._layout.with_names(fields["diagnosis"])
            fields |= self._layout.fill(pieces, outcome.objective is not None, self._wanted)
            fields |= self._layout.market_tables(outcome, self._wanted)
            fields["_prices"]["added"] = outcome.prices
        return fields
