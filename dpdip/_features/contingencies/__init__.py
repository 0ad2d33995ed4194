"""Security: every rating holds after each of a list of outages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from dpdip._arrays import fingerprint
from dpdip._drivers.feature import Feature, Reading
from dpdip._errors import CaseError
from dpdip._grid.added_limits import Contingencies
from dpdip._grid.network import GridModel
from dpdip._keywords import Keywords, Need, flag, is_positive, keyword, number_or_word, option
from dpdip._opf.messages import Wording
from dpdip._opf.period import Extension, Period
from dpdip._readers.sources import TableSource
from dpdip._results.tables import Layout

_NEEDS = Need.WHOLE_GRID, Need.STANDARD


@dataclass(frozen=True, kw_only=True)
class ContingencyOptions(Keywords):
    """Security, and priced limits."""

    contingencies: "Literal['all'] | TableSource | Sequence[Any] | None" = keyword(
        None, "hold every rating after each branch's outage, or those listed", "all|FILE", is_input=True, needs=_NEEDS
    )
    emergency: Literal["a", "b", "c"] | float = keyword(
        "a", "the rating after an outage: RATE_A, B or C, or a factor on RATE_A", "a|b|c|FACTOR",
        parse=lambda text: number_or_word(float)(text.lower()),
        rule=("a, b, c or a positive factor", lambda value: value in ("a", "b", "c") or is_positive(value)),
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.emergency != "a" and self.contingencies is None:
            raise CaseError(
                f"{option('emergency')} is the rating after an outage, and so needs {option('contingencies')}"
            )


@dataclass
class Security(Feature):
    NAME = "contingencies"
    tables = ("security",)
    listed: Contingencies
    emergency: str | float
    generators: int  # rows of the gen table
    unused_prices: list[str]  # the flags that would put a price on what cannot be met

    @classmethod
    def read(cls, reading: Reading) -> "Security | None":
        options = reading.options
        if options.contingencies is None:
            return None
        from dpdip._readers.contingencies import read_contingencies

        listed = read_contingencies(options.contingencies, reading.case, reading.warnings)
        unused = [flag(name) for name in ("overload_cost", "shed_cost") if getattr(options, name) is None]
        return cls(listed, options.emergency, len(reading.case.tables["gen"]), unused)

    def fingerprints(self) -> dict[str, str]:
        outages = [value for name, value in vars(self.listed).items() if name != "names"]
        return {"--contingencies": fingerprint(*outages), "--emergency": str(self.emergency)}

    def grid_model(self, model: GridModel) -> GridModel:
        return model._replace(emergency=self.emergency)

    def layout(self, layout: Layout) -> Layout:
        return replace(layout, contingencies=self.listed)

    def wording(self, wording: Wording) -> Wording:
        if not self.unused_prices:
            return wording
        remedy = f"To put a price on that instead, give {' or '.join(self.unused_prices)}"
        return wording._replace(limits="within the limits, after every outage too", remedy=remedy)

    def extension(self, period: Period, before: Extension | None) -> Extension:
        from dpdip._features.contingencies.extension import OutageRatings

        assert before is None or isinstance(before, OutageRatings)
        return OutageRatings(period, self.listed, self.generators, before)
