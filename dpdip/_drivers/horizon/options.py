"""The options that couple the rows of a series."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from dpdip._drivers.series.options import SeriesOptions
from dpdip._errors import CaseError
from dpdip._keywords import COUNT, Rule, is_count, keyword
from dpdip._readers.sources import TableSource, is_table
from dpdip._run.long_options import LongOptions

_TABLE: Rule = "'case', a file or a DataFrame", is_table


@dataclass(frozen=True, kw_only=True)
class HorizonOptions(LongOptions, SeriesOptions):
    """Coupled periods, which make the rows of a series one problem."""

    storage: "Literal['case'] | TableSource | None" = keyword(
        None, "a row for each unit: bus, power_mw, energy_mwh, and perhaps more; or the case's own", "FILE|case",
        is_input=True, rule=_TABLE,
    )  # fmt: skip
    ramps: "Literal['case'] | TableSource | None" = keyword(
        None, "rows of gen, up_mw_per_h and down_mw_per_h; or twice the case's RAMP_30", "FILE|case",
        is_input=True, rule=_TABLE,
    )  # fmt: skip

    window: int | None = keyword(
        None, "solve the periods a window at a time, and keep so many of each", "N", parse=int, rule=COUNT
    )
    ahead: int = keyword(
        0, "further periods that each window looks ahead", "M", parse=int,
        rule=("a whole number, 0 or more", lambda value: is_count(value) or (value == 0 and value is not False)),
    )  # fmt: skip

    ASKED_BY: ClassVar[tuple[str, ...]] = ("storage", "ramps", "window", "ahead")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ahead and self.window is None:
            raise CaseError("--ahead is how far a window looks, and so needs --window")
        if self.window and self.checkpoint:
            raise CaseError("--checkpoint cannot go with --window; windows go on from their files, by --resume")
        if self.window and self.accept:
            raise CaseError("--accept cannot go with --window, since each window starts from the optimum of the last")
        if self.checkpoint and self.security_flag:
            raise CaseError(f"--checkpoint cannot go with {self.security_flag}; with --window, --resume can")
