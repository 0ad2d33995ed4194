"""What a user has asked of a market, as the root has read it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dpdip._arrays import Floats, fingerprint
from dpdip._errors import CaseError
from dpdip._features.market.options import MarketOptions
from dpdip._grid.case import Case
from dpdip._grid.columns import ISOLATED, Bus
from dpdip._grid.reserves import Products
from dpdip._readers.names import Names


@dataclass(frozen=True)
class Market:
    co2_t_per_mwh: Floats | None = None  # by generator
    carbon_price: float = 0.0
    products: Products | None = None
    explained: tuple[int, ...] = ()  # the numbers of buses

    @property
    def surcharge(self) -> Floats | None:
        """In $/MWh, by generator."""
        return self.carbon_price * self.co2_t_per_mwh if self.carbon_price and self.co2_t_per_mwh is not None else None

    def fingerprints(self) -> dict[str, str]:
        marks = {"--explain": str(self.explained)} if self.explained else {}
        if self.co2_t_per_mwh is not None:
            marks |= {"the emissions": fingerprint(self.co2_t_per_mwh), "--carbon-price": str(self.carbon_price)}
        return marks


def read_market(case: Case, options: object, warnings: list[str]) -> Market:
    if not isinstance(options, MarketOptions):
        return Market()
    rates = products = None
    if options.emissions is not None:
        from dpdip._readers.emissions import read_emissions

        rates = read_emissions(options.emissions, case, bool(options.carbon_price), warnings)
    if options.products is not None:
        from dpdip._readers.products import read_products

        products = read_products(options.products, case, warnings)
    return Market(rates, float(options.carbon_price or 0.0), products, _explained(case, options.explain))


def _explained(case: Case, given: Any) -> tuple[int, ...]:
    """By their numbers or their names."""
    names = Names(case, "bus")
    ids = case.ids("bus", Bus.BUS_I)
    found = []
    for text in map(str, [] if given is None else np.ravel(np.array(given, object))):
        is_number = text.isdecimal() and not (case.goes_by_names and text in names)
        rows = np.flatnonzero(ids == int(text[:18])).tolist() if is_number else names.rows(text)
        if len(rows) != 1:
            raise CaseError(f"--explain {text[:40]}: the case has {'several such buses' if rows else 'no such bus'}")
        if case.tables["bus"][rows[0], Bus.BUS_TYPE] == ISOLATED:
            raise CaseError(f"--explain {text[:40]}: that bus is isolated, and has no price")
        found.append(int(ids[rows[0]]))
    return tuple(dict.fromkeys(found))
