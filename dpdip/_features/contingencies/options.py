"""The options that add limits or prices to a case's own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from dpdip._errors import CaseError
from dpdip._keywords import Keywords, is_positive, keyword, number_or_word
from dpdip._readers.sources import TableSource


@dataclass(frozen=True, kw_only=True)
class SecurityOptions(Keywords):
    """Security, and priced limits."""

    contingencies: "Literal['all'] | TableSource | Sequence[Any] | None" = keyword(
        None, "hold every rating after each branch's outage, or those listed", "all|FILE", is_input=True
    )
    emergency: Literal["a", "b", "c"] | float = keyword(
        "a", "the rating after an outage: RATE_A, B or C, or a factor on RATE_A", "a|b|c|FACTOR",
        parse=lambda text: number_or_word(float)(text.lower()),
        rule=("a, b, c or a positive factor", lambda value: value in ("a", "b", "c") or is_positive(value)),
    )  # fmt: skip
    overload_cost: float | None = keyword(
        None, "let ratings be passed, at this many $/MWh", "PRICE", parse=float, rule=("a positive price", is_positive)
    )
    shed_cost: float | None = keyword(
        None, "let load be shed, at this many $/MWh", "PRICE", parse=float,
        rule=("a positive price", lambda value: is_positive(value) or value == 0),
    )  # fmt: skip
    interfaces: bool = keyword(False, "enforce the case's interface limits, mpc.if")
    reserves: bool = keyword(False, "enforce the case's zonal reserves, mpc.reserves")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.emergency != "a" and self.contingencies is None:
            raise CaseError("--emergency is the rating after an outage, and so needs --contingencies")

    @property
    def security_flag(self) -> str:
        """The first of these options that was given, if any."""
        return "".join(self.flags("contingencies", "overload_cost", "shed_cost", "interfaces", "reserves")[:1])
