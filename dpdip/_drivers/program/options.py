"""The options of a linopy model, or of any other program."""

from dataclasses import dataclass
from typing import Any, ClassVar

from dpdip._ipm.settings import SolverOptions
from dpdip._keywords import COUNT, keyword
from dpdip._run.long_options import LongOptions
from dpdip._run.study import Request


@dataclass(frozen=True, kw_only=True)
class ProgramKeywords(LongOptions, SolverOptions):
    """A plan or a program."""

    dry_run: bool = keyword(False, "print its sizes, and the memory and time that 1 to 256 ranks would need; and stop")
    threads: int | None = keyword(
        None, "for each rank; by default a host's ranks share out its cores", "N", parse=int, rule=COUNT
    )

    def program_keywords(self) -> dict[str, Any]:
        """Without those that a subclass adds."""
        return {name: getattr(self, name) for name, _, _ in ProgramKeywords.declared()}


@dataclass(frozen=True, kw_only=True)
class ProgramOptions(ProgramKeywords, Request):
    """Its `case` is a `Model`."""

    STUDY: ClassVar[str] = "dpdip._drivers.program.study:ProgramStudy"
