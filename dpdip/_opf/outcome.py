"""How a solve of a grid has ended, in the case's own rows and units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats, Integers, indices
from dpdip._ipm.forms.network.problem import NO_TERMS, Terms
from dpdip._ipm.progress import Status

_NO_PRICE = 1e-6  # $/MWh


class Binding(NamedTuple):
    """A limit that has a price."""

    kind: str  # "rate_a", "angle", "outage" or "shift" for a branch; "interface", "constraint", "moves" or "shedding"
    number: int  # the branch's row or the constraint's, counted from 1; or the interface's own
    outage: str  # the label of the one after which it binds
    price: float  # $/h for one more MW, or one more degree
    rent: float  # $/h: its price times the flow or the angle that it holds


class PricedRows(NamedTuple):
    """The rows that a feature has added, and that have a price. Their terms are at rows of the case's tables."""

    names: list[tuple[str, int, str]]  # the first three fields of a `Binding`
    price: Floats  # positive at the upper limit
    flows: Terms
    angles: Terms
    outputs: Terms
    sent: Terms = NO_TERMS  # by DC lines
    received: Terms = NO_TERMS

    @staticmethod
    def places(prices: Floats) -> Integers:
        return np.flatnonzero(np.abs(prices) > _NO_PRICE)

    @classmethod
    def of(cls, names: list[tuple[str, int, str]], price: Floats, places: Integers, *terms: Terms) -> "PricedRows":
        """Those at these rising `places`, among rows that have all these flows, angles and outputs."""
        chosen = (each.take(np.isin(each.row, places)) for each in terms)
        return cls(
            names, price[places], *(replace(each, row=indices(np.searchsorted(places, each.row))) for each in chosen)
        )

    def after(self, earlier: "PricedRows | None") -> "PricedRows":
        if earlier is None:
            return self
        count = np.intc(len(earlier.names))
        pairs = zip(earlier[2:], self[2:], strict=True)
        terms = (theirs.followed_by(replace(ours, row=ours.row + count)) for theirs, ours in pairs)
        return PricedRows(earlier.names + self.names, np.concatenate([earlier.price, self.price]), *terms)


class PricePart(NamedTuple):
    bus: int
    kind: str  # these three are as in a `Binding`, but for the kinds "energy" and "other"
    number: int
    outage: str
    amount: float


@dataclass
class Outcome:
    """One area's view of the end. The first three fields are the same on every rank."""

    status: Status
    message: str = ""
    objective: float | None = None
    cost: float | None = None  # this area's share of it
    #: By table, columns of results for the rows named in column "row". Pieces of one device share a row.
    tables: dict[str, Columns] = field(default_factory=dict)
    diagnosis: dict[str, Any] | None = None
    least_imbalance_mw: float | None = None  # of the whole problem, where that is why it is infeasible
    is_held_by_pmin: bool = False  # whether units that must run are among the causes; the same on every rank
    solved_by: str = "interior_point"
    security: dict[str, Any] | None = None
    prices: Columns = field(default_factory=dict)  # of the limits that a feature has added; the same on every rank
    constraints: Sequence[Binding] = ()  # the interfaces and the user's own that bind; the same on every rank
    costs: dict[str, float] = field(default_factory=dict)  # this area's $/h by kind, beside those of its devices
    # These too are the same on every rank.
    priced_rows: PricedRows | None = None
    product: Columns | None = None  # the reserves, by requirement
    price_parts: list[PricePart] | None = None
    is_global: bool = True  # of an optimum
    redispatch: Columns | None = None  # on the team's leader
