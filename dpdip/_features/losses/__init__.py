"""Losses: a branch with the flow f loses r f², half at each end."""

from dataclasses import dataclass

from dpdip._drivers.feature import Feature, Reading
from dpdip._keywords import Keywords, Need, keyword
from dpdip._opf.period import Extension, Period


@dataclass(frozen=True, kw_only=True)
class LossOptions(Keywords):
    """The model, and its areas."""

    losses: bool = keyword(False, "let each branch lose r f², half at each end", needs=(Need.BARE_CASE, Need.STANDARD))


class Losses(Feature):
    NAME = "losses"

    @classmethod
    def read(cls, reading: Reading) -> "Losses | None":
        return cls() if reading.options.losses else None

    def fingerprints(self) -> dict[str, str]:
        return {"--losses": "True"}

    def extension(self, period: Period, before: Extension | None) -> Extension:
        from dpdip._features.losses.extension import BranchLosses

        assert before is None or isinstance(before, BranchLosses)
        return BranchLosses(period, before)
