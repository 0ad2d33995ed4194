"""How a solve of a grid has ended, in the case's own rows and units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dpdip._arrays import Columns, Floats
from dpdip._ipm.forms.network.problem import Terms
from dpdip._ipm.progress import Status


class Binding(NamedTuple):
    """A limit that has a price."""

    kind: str  # "rate_a", "angle", "outage" or "shift" for a branch; "interface", "constraint", or "shedding" at a bus
    number: int  # the branch's row or the constraint's, counted from 1; or the interface's own
    outage: str  # the label of the one after which it binds
    price: float  # $/h for one more MW, or one more degree
    rent: float  # $/h: its price times the flow or the angle that it holds


class PricedRows(NamedTuple):
    """The rows that a study has added, and that have a price. Their terms are at rows of the case's tables."""

    names: list[tuple[str, int, str]]  # the first three fields of a `Binding`
    price: Floats  # positive at the upper limit
    flows: Terms
    angles: Terms
    outputs: Terms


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
    solved_by: str = "interior_point"
    security: dict[str, Any] | None = None
    prices: Columns = field(default_factory=dict)  # of the limits that a study has added; the same on every rank
    constraints: Sequence[Binding] = ()  # the interfaces and the user's own that bind; the same on every rank
    costs: dict[str, float] = field(default_factory=dict)  # this area's $/h by kind, beside those of its devices
    # These too are the same on every rank.
    priced_rows: PricedRows | None = None
    product: Columns | None = None  # the reserves, by requirement
    price_parts: list[PricePart] | None = None
