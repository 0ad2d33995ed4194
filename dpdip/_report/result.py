"""The result of a solve."""

from dataclasses import dataclass, field
from typing import Any

from dpdip._arrays import Columns

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The fields of the JSON result. A table maps column names to NumPy arrays, with NaN where there is no
    value. `bus`, `gen`, `branch` and `dcline` have an entry for each row of the input, in its order."""

    __module__ = "dpdip"

    case: str
    status: str  # optimal, infeasible, unbounded, iteration_limit or numerical_error
    objective: float | None  # $/h; None unless optimal
    areas: int
    newton: str
    iterations: int
    inner_iterations: int
    history: list[dict[str, Any]]
    message: str  # why the status is not optimal
    label: str | None  # the scenario's
    seconds: dict[str, float] = field(default_factory=dict)
    bus: Columns = field(default_factory=dict)
    gen: Columns = field(default_factory=dict)
    branch: Columns = field(default_factory=dict)
    dcline: Columns = field(default_factory=dict)
    area: Columns = field(default_factory=dict)
    interchange: Columns = field(default_factory=dict)
    diagnosis: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    traffic: dict[str, int] = field(default_factory=dict)
    format_version: int = FORMAT_VERSION
    #: By table, the signed prices of limits: positive at the upper one. A solved case is made from them.
    _prices: dict[str, Columns] = field(default_factory=dict)

    def __repr__(self) -> str:
        label = "" if self.label is None else f" {self.label!r}"
        ending = self.message if self.objective is None else f"{self.objective:.8g} $/h"
        return f"<Result {self.case}{label}: {self.status}, {ending}>"
