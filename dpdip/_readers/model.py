"""A user's program, with the names of its variables and constraints."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Floats, Integers, Mask, sum_at
from dpdip._errors import CaseError
from dpdip._program.program import Program

_INFINITE = 1e20  # a limit of this size or more is none, as for other solvers


def with_infinities(limits: NDArray[Any]) -> Floats:
    return np.where(np.abs(limits) >= _INFINITE, np.copysign(np.inf, limits), limits)


class Names(ABC):
    """Of the variables, or of the constraints."""

    @abstractmethod
    def describe(self, place: int) -> tuple[str, dict[str, str]]:
        """The name of its group, and its coordinates."""

    @abstractmethod
    def assets(self) -> Integers:
        """A number for each, which it shares with those that differ from it only in their snapshot."""

    def text(self, place: int) -> str:
        name, coordinates = self.describe(place)
        return f"{name}[{', '.join(coordinates.values())}]" if coordinates else name

    def some(self, marked: Mask) -> str:
        """The first, and how many more."""
        others = np.count_nonzero(marked) - 1
        return self.text(int(marked.argmax())) + (f" (and {others:,} more)" if others else "")

    def refuse(self, is_wrong: Mask, cause: str) -> None:
        if is_wrong.any():
            raise CaseError(f"{self.some(is_wrong)} {cause}")


class Model:
    program: Program
    sign: float  # times the user's objective gives what is minimized
    variables: Names
    constraints: Names
    warnings: list[str]

    def listed_names(self) -> dict[str, Any]:
        """For a result, if it is a file."""
        return {}

    def refuse_unusable_numbers(self) -> None:
        program = self.program
        if not np.isfinite(program.matrix.data).all():
            entries = program.entries()
            is_unusable = sum_at(entries.row, ~np.isfinite(entries.weight), len(program.row_low)) > 0
            self.constraints.refuse(is_unusable, "has a coefficient that is NaN or infinite")
        self.variables.refuse(~np.isfinite(program.slope + program.curvature), "has a cost that is NaN or infinite")
        self.variables.refuse(program.curvature < 0, "has a cost that is not convex: its square has the wrong sign")
        cause = "has a limit that is NaN, or infinite on the wrong side"
        self.variables.refuse(~((program.low < np.inf) & (program.high > -np.inf)), cause)
        self.constraints.refuse(~((program.row_low < np.inf) & (program.row_high > -np.inf)), cause)
        if not np.isfinite(program.constant):
            raise CaseError("the objective's constant is NaN or infinite")
