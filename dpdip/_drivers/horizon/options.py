"""The options that couple the rows of a series."""

from dataclasses import dataclass
from typing import ClassVar

from dpdip._drivers.needs import HORIZON, WINDOWS, Way
from dpdip._drivers.series.options import SeriesKeywords
from dpdip._errors import CaseError
from dpdip._keywords import COUNT, Need, is_count, keyword, option

_NEEDS = Need.COUPLING, Need.WHOLE_CASE, Need.WHOLE_CASE, Need.STANDARD


@dataclass(frozen=True, kw_only=True)
class HorizonKeywords(SeriesKeywords):
    """Coupled periods, which make the rows of a series one problem."""

    window: int | None = keyword(
        None, "solve the periods a window at a time, and keep so many of each", "N", parse=int, rule=COUNT, needs=_NEEDS
    )
    ahead: int = keyword(
        0, "further periods that each window looks ahead", "M", parse=int,
        rule=("a whole number, 0 or more", lambda value: is_count(value) or (value == 0 and value is not False)),
        needs=_NEEDS,
    )  # fmt: skip

    STUDY: ClassVar[str] = "dpdip._drivers.horizon.study:HorizonStudy"
    DRIVER: ClassVar[Way] = HORIZON

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ahead and self.window is None:
            raise CaseError(f"{option('ahead')} is how far a window looks, and so needs {option('window')}")

    def ways(self) -> list[Way]:
        return [*super().ways(), WINDOWS] if self.window else super().ways()
