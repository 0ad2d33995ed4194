"""Storage, which carries energy from one period to the next."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from dpdip._drivers.feature import Feature, Reading, Timeline
from dpdip._grid.coupling import Horizon
from dpdip._grid.network import GridModel
from dpdip._keywords import Keywords, Need, keyword
from dpdip._readers.sources import OWN_OR_A_TABLE, TableSource

if TYPE_CHECKING:
    from dpdip._opf.block.links import Link, Place


@dataclass(frozen=True, kw_only=True)
class StorageOptions(Keywords):
    """Coupled periods, which make the rows of a series one problem."""

    storage: "Literal['case'] | TableSource | None" = keyword(
        None, "a row for each unit: bus, power_mw, energy_mwh, and perhaps more; or the case's own", "FILE|case",
        is_input=True, rule=OWN_OR_A_TABLE, needs=(Need.COUPLING, Need.BARE_CASE, Need.STANDARD),
    )  # fmt: skip


@dataclass
class StorageUnits(Feature):
    """Every horizon has it, since a case may bring units of its own."""

    NAME = "storage"
    is_from_case: bool

    @classmethod
    def read(cls, reading: Reading) -> "StorageUnits | None":
        if not isinstance(reading.options, StorageOptions):
            return None
        return cls(isinstance(reading.options.storage, str) and reading.options.storage == "case")

    def read_links(self, reading: Reading, timeline: Timeline, horizon: Horizon) -> Horizon:
        from dpdip._readers.storage import read_storage

        storage = read_storage(reading.options.storage, reading.case, horizon.count, timeline.hours, reading.warnings)
        return replace(horizon, storage=storage, origin_mwh=storage.left_alone())

    def grid_model(self, model: GridModel) -> GridModel:
        return model._replace(modelled=(*model.modelled, "storage")) if self.is_from_case else model

    def link(self, place: "Place") -> "Link":
        from dpdip._features.storage.stores import Stores

        return Stores(place)
