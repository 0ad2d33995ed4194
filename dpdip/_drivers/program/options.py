"""The options of a linopy model, or of any other program."""

from dataclasses import dataclass
from typing import Any, ClassVar

from dpdip._ipm.settings import SolverOptions
from dpdip._keywords import is_count, keyword
from dpdip._run.long_options import LongOptions
from dpdip._run.study import Request

_MOST_THREADS = 1024


def _is_thread_count(value: Any) -> bool:
    """0 is the default, as for other solvers."""
    return value == 0 or (is_count(value) and value <= _MOST_THREADS)


@dataclass(frozen=True, kw_only=True)
class ProgramKeywords(LongOptions, SolverOptions):
    """A plan or a program."""

    relax: bool = keyword(False, "let its integers take any value")
    dry_run: bool = keyword(
        False, "print its sizes, and the memory and time that threads and ranks would need; and stop"
    )
    threads: int | None = keyword(
        None,
        "for each rank; by default a host's ranks share out its cores",
        "N",
        parse=int,
        rule=(f"a whole number up to {_MOST_THREADS}", _is_thread_count),
    )

    def program_keywords(self) -> dict[str, Any]:
        """Without those that a subclass adds."""
        return {name: getattr(self, name) for name, _, _ in ProgramKeywords.declared()}


@dataclass(frozen=True, kw_only=True)
class ProgramOptions(ProgramKeywords, Request):
    """Its `case` is a `Model`."""

    STUDY: ClassVar[str] = "dpdip._drivers.program.study:ProgramStudy"
