"""What the root of a study of a grid has read, and what it tells the other ranks."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dpdip._run.split_case import OwnArea
from dpdip._run.study import Plan
from dpdip._run.whole_case import WholeCase
from dpdip._studies.security.request import AddedLimits
from dpdip._studies.single.options import SingleOptions

if TYPE_CHECKING:
    from dpdip._readers.settings import Setting


@dataclass(frozen=True)
class Briefing:
    """What the root tells the other ranks of a study of a grid."""

    name: str
    labels: list[int]  # of a team's areas
    options: SingleOptions
    folder: Path | None  # of a split case
    settings: "list[Setting]"
    added: AddedLimits | None
    hours: float = 1.0  # that a scenario lasts


@dataclass
class GridPlan(Plan):
    briefing: Briefing
    source: WholeCase | OwnArea
    warnings: list[str]
    read_at: float  # the time from which the solve is counted
    read_seconds: float
