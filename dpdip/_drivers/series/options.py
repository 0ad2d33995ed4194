"""The options that make scenarios, which coupled periods take too."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from dpdip._drivers.needs import SERIES, Way
from dpdip._drivers.single.options import GridKeywords
from dpdip._keywords import Need, is_positive, keyword
from dpdip._readers.sources import TableSource

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_OF_ROWS = Need.PERIODS, Need.WHOLE_CASE, Need.BARE_CASE, Need.STANDARD


@dataclass(frozen=True)
class SeriesKeywords(GridKeywords):
    """A series of scenarios."""

    loads: "TableSource | Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None" = keyword(
        None, "a table with a row for each scenario. In Python also a mapping, or an iterable of pairs, from a label "
        "to a scale on every demand or to MW by bus number", "FILE", is_input=True,
        needs=(Need.PERIODS, Need.BARE_CASE), makes_periods=True,
    )  # fmt: skip
    _: KW_ONLY
    loads_by: Literal["bus", "area", "zone"] | None = keyword(
        None,
        "what the bare numbers that head its columns are",
        choices=("bus", "area", "zone"),
        needs=(Need.PERIODS, Need.BARE_CASE),
    )
    available: "TableSource | Sequence[TableSource] | None" = keyword(
        None, "the most that generators can give, by scenario; may be several", "FILE", is_input=True, may_repeat=True,
        needs=_OF_ROWS, makes_periods=True,
    )  # fmt: skip
    changes: "TableSource | ArrayLike | None" = keyword(
        None, "a MATPOWER change table, with a scenario for each label", "FILE.m", is_input=True,
        needs=_OF_ROWS, makes_periods=True,
    )  # fmt: skip
    start: str | date | None = keyword(
        None, "leave out the scenarios before this, such as 2030-07-06", "TIME", needs=(Need.PERIODS,)
    )
    end: str | date | None = keyword(None, "leave out those from this on", "TIME", needs=(Need.PERIODS,))
    hours: float | None = keyword(
        None, "the length of a period; by default the step of the labels' times, or 1", "H", parse=float,
        rule=("a positive number", is_positive), needs=(Need.PERIODS,),
    )  # fmt: skip

    STUDY: ClassVar[str] = "dpdip._drivers.series.study:SeriesStudy"
    DRIVER: ClassVar[Way] = SERIES
