"""How a solve of a grid has ended, in the case's own rows and units."""

from dataclasses import dataclass, field
from typing import Any

from dpdip._arrays import Columns
from dpdip._ipm.progress import Status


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
