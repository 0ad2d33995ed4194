"""How the solve of a linopy model has ended."""

from dataclasses import dataclass, field
from typing import Any

from dpdip._arrays import Floats

DRY_RUN = "dry_run"  # a status


@dataclass(frozen=True, repr=False, eq=False)
class ProgramResult:
    """These fields mean what they do in a `Result`."""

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
    _values: Floats | None = None
    _duals: Floats | None = None
    _spent: dict[str, float] = field(default_factory=dict)  # the root's seconds, by task
    _other_peaks: list[float] = field(default_factory=list)  # the bytes of each other process

    def __repr__(self) -> str:
        return f"<ProgramResult: {self.status}, {self.message if self.objective is None else f'{self.objective:.10g}'}>"
