"""Limits on how far generators and DC lines may move from one period to the next."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from dpdip._arrays import Floats
from dpdip._drivers.feature import Feature, Reading, Timeline
from dpdip._errors import CaseError
from dpdip._features.commitment import CommitmentPlan
from dpdip._features.outages import OutagePlan
from dpdip._grid.coupling import Horizon, Ramps
from dpdip._keywords import Keywords, Need, keyword, option
from dpdip._opf.messages import Wording
from dpdip._readers.sources import OWN_OR_A_TABLE, TableSource

if TYPE_CHECKING:
    from dpdip._opf.block.links import Link, Place


@dataclass(frozen=True, kw_only=True)
class RampOptions(Keywords):
    """Coupled periods, which make the rows of a series one problem."""

    ramps: "Literal['case'] | TableSource | None" = keyword(
        None, "rows of gen, up_mw_per_h and down_mw_per_h; or twice the case's RAMP_30", "FILE|case", is_input=True,
        rule=OWN_OR_A_TABLE, needs=(Need.COUPLING, Need.WHOLE_CASE, Need.BARE_CASE, Need.STANDARD),
    )  # fmt: skip


class RampLimits(Feature):
    """Every horizon has it, since a case may bring ramps of its own."""

    NAME = "ramps"
    _doubt = ""  # on how they were read

    @classmethod
    def read(cls, reading: Reading) -> "RampLimits | None":
        return cls() if isinstance(reading.options, RampOptions) else None

    def read_links(self, reading: Reading, timeline: Timeline, horizon: Horizon) -> Horizon:
        """A unit that starts or stops is free of them."""
        from dpdip._readers.ramps import free_of_starts, read_ramps

        doubts: list[str] = []
        changes: list[Floats | None] = [*timeline.changes] or [None] * horizon.count
        ramps = read_ramps(reading.options.ramps, reading.case, changes, timeline.hours, doubts)
        reading.warnings.extend(doubts)
        self._doubt = doubts[-1] if doubts else ""
        if reading.options.products is not None and (ramps.up_mw != ramps.up_mw[0]).any():
            raise CaseError(
                f"{option('products')} needs ramps that are the same in every period, "
                f"so {option('changes')} cannot change RAMP_30"
            )
        if commitment := timeline.find(CommitmentPlan):
            ramps = free_of_starts(ramps, commitment.rows, commitment.is_on)
        if plan := timeline.find(OutagePlan):
            ramps = free_of_starts(ramps, ramps.row.astype(np.int64), ~plan.outages.stopped(ramps.row))
        return replace(horizon, ramps=ramps)

    def wording(self, wording: Wording) -> Wording:
        """Where ramps make a horizon infeasible, a doubt on their unit is the first thing to look at."""
        doubts = (*wording.doubts, ("ramp", f"Ramps are at fault, and {self._doubt}"))
        return wording._replace(doubts=doubts) if self._doubt else wording

    def link(self, place: "Place") -> "Link":
        from dpdip._features.ramps.rows import RampRows

        return RampRows(place)


def per_minute(ramps: Ramps, generators: int, hours: float) -> Floats:
    """Up and down, for each generator, as in the first period."""
    rates = np.full((2, generators), np.inf)
    rates[:, ramps.row] = np.array([ramps.up_mw[0], ramps.down_mw[0]]) / (60 * hours)
    return rates
