"""The options of a market study."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from dpdip._errors import CaseError
from dpdip._keywords import Keywords, keyword
from dpdip._readers.sources import TableSource, is_table


@dataclass(frozen=True, kw_only=True)
class MarketOptions(Keywords):
    """A market study, over a series or coupled periods."""

    outages: "TableSource | None" = keyword(
        None, "rows of a branch, gen or dcline, with start, end, and perhaps the mw that are left", "FILE",
        is_input=True, rule=("a file or a DataFrame", is_table),
    )  # fmt: skip
    emissions: "TableSource | None" = keyword(
        None,
        "rows of a gen or a fuel, with co2_t_per_mwh",
        "FILE",
        is_input=True,
        rule=("a file or a DataFrame", is_table),
    )
    carbon_price: float | None = keyword(
        None, "add so many $ for each tonne to the costs", "PRICE", parse=float,
        rule=("0 or more", lambda value: isinstance(value, Real) and 0 <= float(value) < math.inf),
    )  # fmt: skip
    products: "TableSource | None" = keyword(
        None, "reserve products: name, direction, minutes, requirement_mw, and perhaps more", "FILE",
        is_input=True, rule=("a file or a DataFrame", is_table),
    )  # fmt: skip
    requirements: "TableSource | Sequence[TableSource] | None" = keyword(
        None, "the products' MW by time; may be several", "FILE", is_input=True, may_repeat=True
    )
    explain: "int | str | Sequence[int | str] | None" = keyword(
        None, "split this bus's price into energy and each limit that binds; may be several", "BUS", may_repeat=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.carbon_price is not None and self.emissions is None:
            raise CaseError("--carbon-price is for each tonne, and so needs --emissions")
        if self.requirements is not None and self.products is None:
            raise CaseError("--requirements are those of --products, which was not given")

    @property
    def market_flag(self) -> str:
        """The first of these options that was given, if any."""
        return "".join(self.flags("outages", "emissions", "products", "explain")[:1])
