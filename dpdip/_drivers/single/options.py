"""The options of one solve, which the other studies of a grid take too."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from dpdip._errors import CaseError
from dpdip._features.contingencies.options import SecurityOptions
from dpdip._grid.network import GridModel
from dpdip._ipm.settings import SolverOptions
from dpdip._keywords import is_count, keyword, number_or_word
from dpdip._readers.cases import Source
from dpdip._readers.sources import TableSource, is_table
from dpdip._results.result import ALL_TABLES, TOTALS
from dpdip._run.study import Request


@dataclass(frozen=True, kw_only=True)
class SingleOptions(SolverOptions, SecurityOptions, Request):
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
    dclines: bool = keyword(False, "model the case's DC lines")
    commitment: "Literal['relaxed'] | TableSource | None" = keyword(
        None, "let units with PMIN > 0 be on in part; or, in a series, a table of 1 for on and 0 for off",
        "relaxed|FILE", is_input=True, rule=("'relaxed', a file or a DataFrame", is_table),
    )  # fmt: skip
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.formulation == "paper" and self.security_flag:
            raise CaseError(f"{self.security_flag} cannot go with --formulation paper")
        if self.formulation == "standard" and self.newton == "splitting":
            raise CaseError(
                "--newton splitting needs the positive definite system of --formulation paper; "
                "for the standard formulation use --newton accelerated or --newton schur"
            )
        if self.formulation == "standard" and self.settings is not None:
            raise CaseError("--settings belongs to --formulation paper")
        if self.formulation == "paper" and self.commitment is not None:
            raise CaseError("--commitment cannot go with --formulation paper")
        if self.has_commitment_table and not self.ASKED_BY:
            raise CaseError("a table for --commitment is a series: solve_scenarios() takes it")
        if self.formulation == "paper" and self.dclines:
            raise CaseError("--formulation paper has no DC lines; leave out --dclines, or use the standard one")
        if not self.ASKED_BY:
            self.refuse_totals_alone("one solve")

    def refuse_totals_alone(self, study: str) -> None:
        """For a `study` that has no totals, and so would give nothing of what is asked."""
        if self.tables and set(self.tables) <= set(TOTALS):
            raise CaseError(f"--tables names only totals, which sum over a series or a horizon; {study} has none")

    @property
    def model(self) -> GridModel:
        modelled = ("if",) * self.interfaces + ("reserves",) * self.reserves
        return GridModel(self.branch_model, self.dclines, self.emergency, modelled, self.is_relaxed)

    @property
    def is_relaxed(self) -> bool:
        return isinstance(self.commitment, str) and self.commitment == "relaxed"

    @property
    def has_commitment_table(self) -> bool:
        return self.commitment is not None and not self.is_relaxed
