"""Security: every rating holds after each of a list of outages, at once or after corrective moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from dpdip._arrays import fingerprint
from dpdip._drivers.feature import Feature, Reading
from dpdip._errors import CaseError
from dpdip._grid.added_limits import Contingencies
from dpdip._grid.network import GridModel
from dpdip._keywords import Keywords, Need, flag, is_positive, keyword, number_or_word, option
from dpdip._opf.messages import Wording
from dpdip._opf.period import Extension, Period
from dpdip._readers.sources import TableSource, is_table
from dpdip._results.tables import Layout

if TYPE_CHECKING:
    from dpdip._features.contingencies.reach import Reach

_NEEDS = Need.WHOLE_GRID, Need.STANDARD
_A_RATING = "a, b, c or a positive factor", lambda value: value in ("a", "b", "c") or is_positive(value)


def _rating(text: str) -> str | float:
    return number_or_word(float)(text.lower())


def _is_share(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1


@dataclass(frozen=True, kw_only=True)
class ContingencyOptions(Keywords):
    """Security, and priced limits."""

    contingencies: "Literal['all'] | TableSource | Sequence[Any] | None" = keyword(
        None, "hold every rating after each branch's outage, or those listed", "all|FILE", is_input=True, needs=_NEEDS
    )
    emergency: Literal["a", "b", "c"] | float = keyword(
        "a", "the rating after an outage: RATE_A, B or C, or a factor on RATE_A", "a|b|c|FACTOR", parse=_rating,
        rule=_A_RATING,
    )  # fmt: skip
    skip_islanding: bool = keyword(False, "leave out the outages that cut buses off")
    corrective: "float | Literal['case'] | TableSource | None" = keyword(
        None, "after an outage, let generators move by this share of PMAX, by their RAMP_10, or by a table's mw",
        "SHARE|case|FILE", parse=number_or_word(float), is_input=True,
        rule=("a share from 0 to 1, 'case' or a file", lambda value: is_table(value) or _is_share(value)),
    )  # fmt: skip
    immediate: Literal["a", "b", "c"] | float | None = keyword(
        None, "with --corrective, the rating before the moves", "a|b|c|FACTOR", parse=_rating, rule=_A_RATING
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.flags("skip_islanding", "corrective") + [option("emergency")] * (self.emergency != "a")
        if given and self.contingencies is None:
            raise CaseError(f"{given[0]} is about outages, and so needs {option('contingencies')}")
        if self.immediate is not None and self.corrective is None:
            raise CaseError(
                f"{option('immediate')} is the rating before the moves, and so needs {option('corrective')}"
            )


@dataclass
class Security(Feature):
    NAME = "contingencies"
    listed: Contingencies
    emergency: str | float
    skips_islanding: bool
    reach: "Reach | None"
    immediate: str | float | None
    unused_prices: list[str]  # the flags that would put a price on what cannot be met

    def __post_init__(self) -> None:
        self.tables = ("security", "redispatch") if self.reach else ("security",)

    @classmethod
    def read(cls, reading: Reading) -> "Security | None":
        options = reading.options
        if options.contingencies is None:
            return None
        from dpdip._features.contingencies.reach import read_reach
        from dpdip._readers.contingencies import read_contingencies

        case = reading.case
        listed = read_contingencies(options.contingencies, case, reading.warnings)
        if len(listed.dcline_row) and not (options.dclines or case.has_live_dclines):
            raise CaseError(f"a contingency takes out a DC line, but those are modelled only with {option('dclines')}")
        reach = None if options.corrective is None else read_reach(options.corrective, case, reading.warnings)
        unused = [flag(name) for name in ("overload_cost", "shed_cost") if getattr(options, name) is None]
        return cls(listed, options.emergency, options.skip_islanding, reach, options.immediate, unused)

    def fingerprints(self) -> dict[str, str]:
        """A run that was stored without a word on islanding has skipped it."""
        listed = self.listed
        outages = [listed.labels, listed.branch_of, listed.branch_row, listed.gen_of, listed.gen_row]
        of_dclines = [listed.dcline_of, listed.dcline_row] if len(listed.dcline_row) else []
        return {
            "--contingencies": fingerprint(*outages, listed.is_every_branch, *of_dclines),
            "--emergency": str(self.emergency),
            "--skip-islanding": "None" if self.skips_islanding else "no",
            "--corrective": fingerprint(self.reach.share, self.reach.mw) if self.reach else "None",
            "--immediate": repr(self.immediate),
        }

    def grid_model(self, model: GridModel) -> GridModel:
        return model._replace(emergency=self.emergency, immediate=self.immediate or self.emergency)

    def layout(self, layout: Layout) -> Layout:
        return replace(layout, contingencies=self.listed)

    def wording(self, wording: Wording) -> Wording:
        if not self.unused_prices:
            return wording
        remedy = f"To put a price on that instead, give {' or '.join(self.unused_prices)}"
        return wording._replace(limits="within the limits, after every outage too", remedy=remedy)

    def extension(self, period: Period, before: Extension | None) -> Extension:
        from dpdip._features.contingencies.extension import SecurePeriod

        assert before is None or isinstance(before, SecurePeriod)
        holds_rule = self.reach is None or self.immediate is not None
        return SecurePeriod(period, self.listed, self.skips_islanding, self.reach, holds_rule, before)
