"""What the root of a study of a grid has read, and what it tells the other ranks."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dpdip._arrays import fingerprint
from dpdip._drivers.areas.split_case import OwnArea
from dpdip._drivers.areas.whole_case import WholeCase
from dpdip._drivers.single.options import SingleOptions
from dpdip._features.contingencies.request import AddedLimits
from dpdip._features.market.request import Market
from dpdip._grid.network import GridModel
from dpdip._keywords import flag
from dpdip._results.result import MARKET_TABLES
from dpdip._results.totals import Accounts
from dpdip._run.study import Plan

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
    market: Market
    hours: float = 1.0  # that a scenario lasts

    @property
    def accounts(self) -> Accounts:
        reserves = self.added and self.added.reserves
        return Accounts(self.market.co2_t_per_mwh, self.market.carbon_price, reserves.names if reserves else [])

    @property
    def market_tables(self) -> tuple[str, ...]:
        """Those that its periods have."""
        has = {"product": self.added and self.added.reserves, "price_parts": self.market.explained}
        return tuple(name for name in MARKET_TABLES if has[name])


def grid_model(options: SingleOptions, added: AddedLimits | None, market: Market) -> GridModel:
    return options.model._replace(holders=added.holders if added else None, surcharge=market.surcharge)


@dataclass
class GridPlan(Plan):
    briefing: Briefing
    source: WholeCase | OwnArea
    warnings: list[str]
    read_at: float  # the time from which the solve is counted
    read_seconds: float

    def fingerprints(self) -> dict[str, str]:
        """What must be the same for the run to be resumed."""
        case, options, added = self.source.case, self.briefing.options, self.briefing.added
        names = [case.names_as_given(table) for table in case.tables]
        model = {name: str(getattr(options, name)) for name in ("formulation", "branch_model", "dclines", "tol")}
        if added:
            model |= added.fingerprints()
            model |= {name: str(getattr(options, name)) for name in ("emergency", "overload_cost", "shed_cost")}
        model |= {"commitment": "relaxed"} if options.is_relaxed else {}
        settings = [(each.element, each.number, each.values) for each in self.briefing.settings]
        inputs = {"the case": fingerprint(case.base_mva, names, *case.tables.values())}
        inputs |= {"the settings": fingerprint(settings)} | self.briefing.market.fingerprints()
        return inputs | {name if " " in name else flag(name): value for name, value in model.items()}
