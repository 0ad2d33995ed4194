"""A network in one of its case's own periods."""

from dataclasses import replace
from typing import Any

from dpdip._arrays import Indices
from dpdip._grid.areas import Area, cut_areas
from dpdip._grid.coupling import Profile
from dpdip._grid.network import GridModel, Network


class Profiles:
    """A table whose columns are the very arrays of the period before stays the same object, and is then shared."""

    def __init__(self, network: Network, owner: Indices, count: int, model: GridModel) -> None:
        self._network = network
        self._owner = owner
        self._count = count
        ratings = {"emergency_mw": model.emergency, "immediate_mw": model.immediate}
        self._factors = {name: 1.0 if isinstance(each, str) else each for name, each in ratings.items()}
        self._last: Profile = {}

    def areas(self, profile: Profile) -> list[Area]:
        tables: dict[str, Any] = {}
        for name, columns in profile.items():
            if any(column is not self._last.get(name, {}).get(key) for key, column in columns.items()):
                table = getattr(self._network, name)
                rows = table.device if name in ("offers", "transfers") else table.row
                new = {key: column[rows] for key, column in columns.items()}
                if "rating_mw" in new:
                    new |= {key: factor * new["rating_mw"] for key, factor in self._factors.items()}
                tables[name] = replace(table, **new)
        self._network = replace(self._network, **tables)
        self._last = profile
        return cut_areas(self._network, self._owner, self._count)
