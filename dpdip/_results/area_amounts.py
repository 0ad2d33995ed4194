"""What the totals need of one area in one period."""

from collections.abc import Sequence
from typing import NamedTuple

from dpdip._arrays import Columns, Floats, Indices
from dpdip._opf.outcome import Binding, PricedRows


class AreaAmounts(NamedTuple):
    gen: Indices  # a row of the gen table for each piece
    output_mw: Floats
    cost: Floats  # $/h
    revenue: Floats
    bus: Indices
    load_mw: Floats
    price: Floats
    price_excess: Floats | None  # by which shedding has capped it
    shed_mw: Floats | None
    overloaded: Indices  # rows of the branch table
    overload_mw: Floats
    at_rating: Indices  # likewise
    rating_price: Floats
    rating_rent: Floats
    loss_surplus: float  # $/h: prices are marginal, so they collect twice what the losses cost
    of_branches: list[Binding]  # their other limits that bind
    costs: dict[str, float]  # $/h, of all but the generators' output
    dcline: Columns | None
    storage: Columns | None
    shifts: Columns | None  # the branches that have one: their row, pushed_mw, and its own worth

    # These are of the whole grid.
    constraints: Sequence[Binding]
    priced_rows: PricedRows | None
    product: Columns | None

    @property
    def needs_prices(self) -> bool:
        """At other areas' buses too."""
        return bool(self.dcline or self.storage or self.shifts) or self.price_excess is not None
