"""A user's program, with the names of its variables and constraints."""

from abc import ABC, abstractmethod

import numpy as np

from dpdip._arrays import Integers, Mask
from dpdip._errors import CaseError
from dpdip._program.program import Program

INFINITE = 1e20  # a limit of this size or more is none, as for other solvers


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
