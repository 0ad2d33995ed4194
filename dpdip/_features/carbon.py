"""Emissions, and a price on them, which is added to each generator's cost."""

import math
from dataclasses import dataclass
from numbers import Real

from dpdip._arrays import Floats, fingerprint
from dpdip._drivers.feature import Feature, Reading
from dpdip._errors import CaseError
from dpdip._grid.network import GridModel
from dpdip._keywords import Keywords, Need, keyword, option
from dpdip._readers.sources import A_TABLE, TableSource
from dpdip._results.totals import Accounts

_NEEDS = Need.WHOLE_CASE, Need.BARE_CASE, Need.STANDARD


@dataclass(frozen=True, kw_only=True)
class CarbonOptions(Keywords):
    """A market study."""

    emissions: "TableSource | None" = keyword(
        None, "rows of a gen or a fuel, with co2_t_per_mwh", "FILE", is_input=True, rule=A_TABLE, needs=_NEEDS
    )
    carbon_price: float | None = keyword(
        None, "add so many $ for each tonne to the costs", "PRICE", parse=float, needs=_NEEDS,
        rule=("0 or more", lambda value: isinstance(value, Real) and 0 <= float(value) < math.inf),
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.carbon_price is not None and self.emissions is None:
            raise CaseError(f"{option('carbon_price')} is for each tonne, and so needs {option('emissions')}")


@dataclass
class Carbon(Feature):
    NAME = "carbon"
    co2_t_per_mwh: Floats  # by generator
    price: float

    @classmethod
    def read(cls, reading: Reading) -> "Carbon | None":
        options = reading.options
        if options.emissions is None:
            return None
        from dpdip._readers.emissions import read_emissions

        price = float(options.carbon_price or 0.0)
        return cls(read_emissions(options.emissions, reading.case, bool(price), reading.warnings), price)

    def fingerprints(self) -> dict[str, str]:
        return {"the emissions": fingerprint(self.co2_t_per_mwh), "--carbon-price": str(self.price)}

    def grid_model(self, model: GridModel) -> GridModel:
        return model._replace(surcharge=self.price * self.co2_t_per_mwh) if self.price else model

    def accounts(self, accounts: Accounts) -> Accounts:
        return accounts._replace(co2_t_per_mwh=self.co2_t_per_mwh, carbon_price=self.price)
