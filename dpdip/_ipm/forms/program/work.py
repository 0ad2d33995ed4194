"""What the parts of a program's iteration cost, in the time of one product at the factorization's best rate."""

from math import sqrt
from typing import NamedTuple

from dpdip._ipm.forms.program.settings import ProgramSettings
from dpdip._newton.bordered import BorderedSystem

_TO_FIND_AN_ENTRY = 90  # of L, beside its products
TO_SUBSTITUTE_AN_ENTRY = 20
_TO_CORRECT_A_VALUE = 300


class Work(NamedTuple):
    factorization: float
    solve: float  # with the passes over the values that a corrector needs

    @classmethod
    def of(cls, system: BorderedSystem, values: int) -> "Work":
        entries = system.bytes / 8
        factorization = system.products + _TO_FIND_AN_ENTRY * entries
        return cls(factorization, TO_SUBSTITUTE_AN_ENTRY * entries + _TO_CORRECT_A_VALUE * values)

    def correctors(self, settings: ProgramSettings) -> int:
        """At most. The more a factorization costs beside a solve, the more is worth drawing from it."""
        affordable = round(settings.correctors_over_root * sqrt(self.factorization / max(self.solve, 1.0)))
        return min(max(affordable, settings.correctors), settings.most_correctors)
