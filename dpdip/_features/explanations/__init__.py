"""The parts of a bus's price: energy, and each limit that binds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dpdip._drivers.feature import Feature, Reading
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import ISOLATED, Bus
from dpdip._keywords import Keywords, Need, keyword, option
from dpdip._opf.period import Extension, Period


@dataclass(frozen=True, kw_only=True)
class ExplanationOptions(Keywords):
    """A market study."""

    explain: "int | str | Sequence[int | str] | None" = keyword(
        None, "split this bus's price into energy and each limit that binds; may be several", "BUS", may_repeat=True,
        needs=(Need.WHOLE_GRID, Need.STANDARD),
    )  # fmt: skip


@dataclass
class Explanations(Feature):
    NAME = "explanations"
    tables = ("price_parts",)
    buses: tuple[int, ...]  # their numbers

    @classmethod
    def read(cls, reading: Reading) -> "Explanations | None":
        if reading.options.explain is None:
            return None
        given = map(str, np.ravel(np.array(reading.options.explain, object)))
        buses = tuple(dict.fromkeys(_bus_number(reading.case, text) for text in given))
        return cls(buses) if buses else None

    def fingerprints(self) -> dict[str, str]:
        return {"--explain": str(self.buses)}

    def extension(self, period: Period, before: Extension | None) -> Extension:
        from dpdip._features.explanations.parts import Explainer

        return before if before and period.is_like_last else Explainer(period, self.buses)


def _bus_number(case: Case, text: str) -> int:
    """It is given by that, or by its name."""
    from dpdip._readers.names import Names

    names = Names(case, "bus")
    ids = case.ids("bus", Bus.BUS_I)
    is_number = text.isdecimal() and not (case.goes_by_names and text in names)
    rows = np.flatnonzero(ids == int(text[:18])).tolist() if is_number else names.rows(text)
    if len(rows) != 1:
        raise CaseError(
            f"{option('explain')} {text[:40]}: the case has {'several such buses' if rows else 'no such bus'}"
        )
    if case.tables["bus"][rows[0], Bus.BUS_TYPE] == ISOLATED:
        raise CaseError(f"{option('explain')} {text[:40]}: that bus is isolated, and has no price")
    return int(ids[rows[0]])
