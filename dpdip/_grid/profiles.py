"""A network in one of its case's own periods."""

from dataclasses import replace
from typing import Any

from dpdip._arrays import Indices
from dpdip._grid.areas import Area, cut_areas
from dpdip._grid.coupling import Profile
from dpdip._grid.network import Network


class Profiles:
    """A table whose columns are the very arrays of the period before stays the same object, and is then shared."""

    def __init__(self, network: Network, owner: Indices, count: int, emergency: str | float) -> None:
        self._network = network
        self._owner = owner
        self._count = count
        self._emergency = 1.0 if isinstance(emergency, str) else emergency
        self._last: Profile = {}

    def areas(self, profile: Profile) -> list[Area]:
        tables: dict[str, Any] = {}
        for name, columns in profile.items():
            if any(column is not self._last.get(name, {}).get(key) for key, column in columns.items()):
                table = getattr(self._network, name)
                rows = table.device if name in ("offers", "transfers") else table.row
                new = {key: column[rows] for key, column in columns.items()}
                new |= {"emergency_mw": self._emergency * new["rating_mw"]} if "rating_mw" in new else {}
                tables[name] = replace(table, **new)
        self._network = replace(self._network, **tables)
        self._last = profile
        return cut_areas(self._network, self._owner, self._count)
