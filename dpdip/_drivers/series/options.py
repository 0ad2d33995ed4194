"""The options that make scenarios, which coupled periods take too."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from dpdip._drivers.single.options import SingleOptions
from dpdip._errors import CaseError
from dpdip._features.market.options import MarketOptions
from dpdip._keywords import is_positive, keyword
from dpdip._readers.sources import TableSource

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True)
class SeriesOptions(MarketOptions, SingleOptions):
    """A series of scenarios."""

    loads: "TableSource | Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None" = keyword(
        None, "a table with a row for each scenario. In Python also a mapping, or an iterable of pairs, from a label "
        "to a scale on every demand or to MW by bus number", "FILE", is_input=True,
    )  # fmt: skip
    _: KW_ONLY
    loads_by: Literal["bus", "area", "zone"] | None = keyword(
        None, "what the bare numbers that head its columns are", choices=("bus", "area", "zone")
    )
    available: "TableSource | Sequence[TableSource] | None" = keyword(
        None, "the most that generators can give, by scenario; may be several", "FILE", is_input=True, may_repeat=True
    )
    changes: "TableSource | ArrayLike | None" = keyword(
        None, "a MATPOWER change table, with a scenario for each label", "FILE.m", is_input=True
    )
    start: str | date | None = keyword(None, "leave out the scenarios before this, such as 2030-07-06", "TIME")
    end: str | date | None = keyword(None, "leave out those from this on", "TIME")
    hours: float | None = keyword(
        None, "the length of a period; by default the step of the labels' times, or 1", "H", parse=float,
        rule=("a positive number", is_positive),
    )  # fmt: skip

    ASKED_BY: ClassVar[tuple[str, ...]] = ("loads", "available", "changes", "requirements")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.formulation == "paper" and self.market_flag:
            raise CaseError(f"{self.market_flag} cannot go with --formulation paper")

    @property
    def security_flag(self) -> str:
        return super().security_flag or "".join(self.flags("products"))

    @classmethod
    def is_asked_by(cls, given: dict[str, Any]) -> bool:
        return super().is_asked_by(given) or (cls is SeriesOptions and given.get("commitment", "relaxed") != "relaxed")
