"""Generators' costs from a table, for a case that has none or others."""

from dataclasses import dataclass, replace

from dpdip._drivers.feature import Feature, Reading
from dpdip._grid.case import Case
from dpdip._keywords import Keywords, Need, keyword
from dpdip._readers.sources import A_TABLE, TableSource


@dataclass(frozen=True, kw_only=True)
class CostOptions(Keywords):
    """The case."""

    costs: "TableSource | None" = keyword(
        None, "rows of a gen, or a bus and id, with c2, c1 and c0, or with mw and cost", "FILE", is_input=True,
        rule=A_TABLE, needs=(Need.WHOLE_CASE, Need.BARE_CASE, Need.STANDARD),
    )  # fmt: skip


class GivenCosts(Feature):
    NAME = "costs"

    @classmethod
    def amend(cls, reading: Reading) -> Case:
        case = reading.case
        if reading.options.costs is None:
            return case
        from dpdip._readers.costs import read_costs

        return replace(
            case, tables=case.tables | {"gencost": read_costs(reading.options.costs, case, reading.warnings)}
        )
