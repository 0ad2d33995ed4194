"""How amounts of money are written."""

from typing import NamedTuple

from dpdip._grid.case import Case


class Money(NamedTuple):
    """MATPOWER's costs are in dollars. PyPSA's may be in any currency, so none is named."""

    sign: str

    @classmethod
    def of(cls, case: Case) -> "Money":
        return UNNAMED if case.goes_by_names else cls("$")

    def amount(self, text: str) -> str:
        return f"{text} {self.sign}".rstrip()

    def per(self, unit: str) -> str:
        return f"{self.sign}/{unit}" if self.sign else f"per {unit}"


UNNAMED = Money("")
