"""What the root of a study of a grid has read, and what it tells the other ranks."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dpdip._arrays import fingerprint
from dpdip._drivers.areas.split_case import OwnArea
from dpdip._drivers.areas.whole_case import WholeCase
from dpdip._drivers.feature import Features, Reading
from dpdip._drivers.single.options import GridKeywords
from dpdip._keywords import flag
from dpdip._run.checkpoint import Fingerprints
from dpdip._run.study import Plan

if TYPE_CHECKING:
    from dpdip._readers.settings import Setting


@dataclass(frozen=True)
class Setup:
    """What the root tells the other ranks of a study of a grid."""

    name: str
    labels: list[int]  # of a team's areas
    options: GridKeywords
    folder: Path | None  # of a split case
    settings: "list[Setting]"
    features: Features
    hours: float = 1.0  # that a scenario lasts


@dataclass
class GridPlan(Plan):
    setup: Setup
    source: WholeCase | OwnArea
    reading: Reading
    read_at: float  # the time from which the solve is counted
    read_seconds: float

    @property
    def warnings(self) -> list[str]:
        return self.reading.warnings

    def fingerprints(self) -> dict[str, str]:
        """What must be the same for the run to be resumed."""
        case = self.source.case
        setup = self.setup
        names = [case.names_as_given(table) for table in case.tables]
        settings = [(each.element, each.number, each.values) for each in setup.settings]
        marks = {
            "the case": fingerprint(case.base_mva, names, *case.tables.values()),
            "the settings": fingerprint(settings),
        }
        marks |= {
            flag(name): str(getattr(setup.options, name)) for name in ("formulation", "branch_model", "dclines", "tol")
        }
        return marks | setup.features.fingerprints()

    def of_checkpoint(self) -> Fingerprints:
        return Fingerprints([{name: mark for name, mark in self.fingerprints().items() if name != "--tol"}])
