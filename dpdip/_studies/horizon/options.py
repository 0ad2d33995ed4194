"""The options that couple the rows of a series."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from dpdip._keywords import Rule, keyword
from dpdip._readers.sources import TableSource, is_table
from dpdip._studies.series.options import SeriesOptions

_TABLE: Rule = "'case', a file or a DataFrame", is_table


@dataclass(frozen=True, kw_only=True)
class HorizonOptions(SeriesOptions):
    """Coupled periods, which make the rows of a series one problem."""

    storage: "Literal['case'] | TableSource | None" = keyword(
        None, "a row for each unit: bus, power_mw, energy_mwh, and perhaps more; or the case's own", "FILE|case",
        is_input=True, rule=_TABLE,
    )  # fmt: skip
    ramps: "Literal['case'] | TableSource | None" = keyword(
        None, "rows of gen, up_mw_per_h and down_mw_per_h; or twice the case's RAMP_30", "FILE|case",
        is_input=True, rule=_TABLE,
    )  # fmt: skip

    ASKED_BY: ClassVar[tuple[str, ...]] = ("storage", "ramps")
