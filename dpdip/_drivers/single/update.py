"""What a scenario changes in one area."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from dpdip._arrays import Floats
from dpdip._grid.areas import Area
from dpdip._grid.costs import Pieces


class Update(NamedTuple):
    label: str | None
    demand_mw: Floats
    pieces: Pieces | None = None  # the generators' pieces between new limits
    area: Area | None = None  # a new one, if more than that has changed
    time: datetime | None = None
    settings: Mapping[str, Any] = {}  # by feature

    def applied(self, area: Area) -> Area:
        """To the area of the scenario before."""
        area = self.area or area
        if self.pieces is None:
            return area
        return replace(area, network=replace(area.network, offers=replace(area.network.offers, **vars(self.pieces))))
