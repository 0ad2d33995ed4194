"""The options of a grid that are no feature's. The other drivers of a grid take them too."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from dpdip._drivers.feature import Feature
from dpdip._drivers.needs import ONE_SOLVE, PAPER, Way
from dpdip._errors import CaseError
from dpdip._grid.network import GridModel
from dpdip._ipm.settings import SolverOptions
from dpdip._keywords import Need, is_count, keyword, number_or_word, option
from dpdip._readers.cases import Source
from dpdip._readers.sources import TableSource, is_table
from dpdip._results.result import ALL_TABLES, TOTALS
from dpdip._run.long_options import LongOptions
from dpdip._run.study import Request


@dataclass(frozen=True, kw_only=True)
class GridKeywords(LongOptions, SolverOptions, Request):
    """The model, and its areas."""

    case: "Source | None" = field(kw_only=False)

    areas: "int | TableSource | None" = keyword(
        None, "N by METIS, the case's own, or a table of bus and area; by default one for each rank. "
        "In a series, the ranks form teams of this many", "N|case|FILE", parse=number_or_word(int), is_input=True,
        rule=("1 or more, 'case' or a file", lambda value: is_table(value) or is_count(value)),
    )  # fmt: skip
    formulation: Literal["standard", "paper"] = keyword(
        "standard", "MATPOWER's problem, or Minot and Li's", choices=("standard", "paper")
    )
    branch_model: Literal["matpower", "powermodels"] = keyword(
        "matpower", "how a branch's flow follows from the angles", choices=("matpower", "powermodels")
    )
    dclines: bool = keyword(False, "model the case's DC lines", needs=(Need.STANDARD,))
    settings: "TableSource | None" = keyword(
        None, "weights, targets and bounds for --formulation paper", "FILE", is_input=True, rule=("a file", is_table)
    )
    tables: Sequence[str] | None = keyword(
        None, f"build only these of {', '.join(ALL_TABLES)}", "A,B", parse=lambda text: text.replace(",", " ").split(),
        rule=(
            f"a list of some of {', '.join(ALL_TABLES)}",
            lambda value: isinstance(value, list | tuple | set) and all(name in ALL_TABLES for name in value),
        ),
    )  # fmt: skip

    STUDY: ClassVar[str] = "dpdip._drivers.single.study:SingleSolve"
    DRIVER: ClassVar[Way] = ONE_SOLVE
    FEATURES: ClassVar[tuple[type[Feature], ...]] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.formulation == "standard" and self.newton == "splitting":
            raise CaseError(
                f"{option('newton', 'splitting')} needs the positive definite system of "
                f"{option('formulation', 'paper')}; "
                f"for the standard formulation use {option('newton', 'overlap')}, "
                f"{option('newton', 'accelerated')} or {option('newton', 'schur')}"
            )
        if self.formulation == "standard" and self.settings is not None:
            raise CaseError(f"{option('settings')} belongs to {option('formulation', 'paper')}")
        if self.DRIVER is ONE_SOLVE:
            self.refuse_totals_alone("one solve")

    def refuse_totals_alone(self, study: str) -> None:
        """For a `study` that has no totals, and so would give nothing of what is asked."""
        if self.tables and set(self.tables) <= set(TOTALS):
            raise CaseError(
                f"{option('tables')} names only totals, which sum over a series or a horizon; {study} has none"
            )

    def ways(self) -> list[Way]:
        """Of running it, whatever its case is."""
        return [PAPER, self.DRIVER] if self.formulation == "paper" else [self.DRIVER]

    @property
    def model(self) -> GridModel:
        return GridModel(self.branch_model, self.dclines)
