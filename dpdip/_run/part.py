"""Where a rank's part of the problem comes from: the one question that whole.py and split.py answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING

from dpdip._arrays import Floats
from dpdip._grid.areas import Area
from dpdip._grid.costs import Pieces
from dpdip._parallel.communicator import Communicator
from dpdip._report.tables import Layout

if TYPE_CHECKING:
    from dpdip._run.scenarios import Scenario


@dataclass(frozen=True)
class Update:
    """What a scenario changes in one area."""

    label: str | None
    demand_mw: Floats
    pieces: Pieces | None = None  # the generators' pieces between new limits
    area: Area | None = None  # a new one, if more than that has changed
    time: datetime | None = None

    def applied(self, area: Area) -> Area:
        """To the area of the scenario before."""
        area = self.area or area
        if self.pieces is None:
            return area
        return replace(area, network=replace(area.network, offers=replace(area.network.offers, **vars(self.pieces))))


class Part(ABC):
    """Both methods are collective over the team."""

    layout: Layout | None = None  # on a rank that reports tables
    warnings: list[str]

    @abstractmethod
    def area(self, team: Communicator) -> Area: ...

    @abstractmethod
    def update(self, team: Communicator, scenario: "Scenario | None") -> Update:
        """A rank that has read no input is given no scenario."""


class HandedPart(Part):
    """That of a rank whose leader holds the case."""

    def __init__(self) -> None:
        self.warnings = []

    def area(self, team: Communicator) -> Area:
        received: dict[int, Area] = team.swap({}, [0])
        return received[0]

    def update(self, team: Communicator, scenario: "Scenario | None") -> Update:
        with team.together():  # the leader may find that the scenario is impossible
            updates: list[Update] = []
        return team.scatter(updates)
