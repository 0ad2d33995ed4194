"""How the solve of a program has ended."""

from dataclasses import dataclass, field
from typing import Any

from dpdip._arrays import Floats

DRY_RUN = "dry_run"  # a status


@dataclass(frozen=True, repr=False, eq=False)
class ProgramResult:
    """The fields up to `warnings` mean what they do in a `Result`. The arrays are None without an optimum.

    A dual or a reduced cost is what the objective gains by one more on the limit or the bound that binds.
    """

    __module__ = "dpdip"

    status: str
    message: str
    objective: float | None
    diagnosis: dict[str, Any] | None
    iterations: int
    history: list[dict[str, Any]]
    seconds: dict[str, float]
    traffic: dict[str, int]
    areas: int
    inner_iterations: int = 0
    warnings: list[str] = field(default_factory=list)
    x: Floats | None = None
    row_dual: Floats | None = None
    reduced_cost: Floats | None = None
    column_names: list[str] | None = None  # of a file
    row_names: list[str] | None = None
    _spent: dict[str, float] = field(default_factory=dict)  # the root's seconds, by task
    _other_peaks: list[float] = field(default_factory=list)  # the bytes of each other process

    def __repr__(self) -> str:
        return f"<ProgramResult: {self.status}, {self.message if self.objective is None else f'{self.objective:.10g}'}>"
