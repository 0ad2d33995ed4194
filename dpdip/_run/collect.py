"""From each area's outcome to a result."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from dpdip._arrays import Floats
from dpdip._ipm.outcome import Outcome, Overview
from dpdip._ipm.site import Site
from dpdip._parallel.communicator import Traffic
from dpdip._report.tables import Layout
from dpdip._run import totals


class Collector:
    """The root gets totals from every area, and tables too unless the case is split.

    `layout` is given on the ranks that report tables.
    """

    def __init__(self, site: Site, labels: list[int], layout: Layout | None, is_split: bool) -> None:
        self._site, self._labels, self._layout, self._is_split = site, labels, layout, is_split
        self._overview: Overview | None = None

    def overview(self, name: str, boundary: int, warnings: list[str], scenarios: int | None) -> Overview | None:
        """On the root, what is about to be solved, with every rank's `warnings`."""
        shared = self._site.warnings()
        if parts := self._site.comm.gather((totals.describe_area(self._site, self._labels, boundary), warnings)):
            warnings = [warning for _, found in parts for warning in found] + shared
            self._overview = Overview(name, totals.as_columns([area for area, _ in parts]), warnings, scenarios)
        return self._overview

    def collect(self, outcome: Outcome, demand_mw: Floats) -> tuple[dict[str, Any], dict[str, Any]]:
        """Fields of the result: the totals, which only the root gets, and this rank's tables."""
        site, diagnosis = self._site, outcome.diagnosis
        if diagnosis and self._is_split:  # a bus's imbalance may be its load
            diagnosis = diagnosis | {"buses": []}
        sums = totals.area_totals(site, outcome, demand_mw), totals.tie_flows(site, outcome, self._labels)
        sent = asdict(site.comm.traffic)
        parts = site.comm.gather((*sums, diagnosis, sent, {} if self._is_split else outcome.tables))
        vars(site.comm.traffic).update(asdict(Traffic()))

        fields, pieces = {}, [outcome.tables]
        if self._overview:
            areas, flows, diagnoses, traffic, others = map(list, zip(*parts, strict=True))
            pieces = pieces if self._is_split else others
            fields = {
                "area": self._overview.areas | totals.as_columns(areas),
                "interchange": totals.interchange(flows),
                "diagnosis": diagnosis and totals.merge_diagnoses(diagnoses),
                "warnings": self._overview.warnings,
                "traffic": {name: _OVER_RANKS[name](each[name] for each in traffic) for name in sent},
            }
        return fields, self._layout.fill(pieces, outcome.objective is not None) if self._layout else {}


# All ranks take part in the same rounds, but each sends its own messages.
_OVER_RANKS: dict[str, Callable[..., int]] = {"messages": sum, "bytes": sum, "exchanges": max, "allreduces": max}
