"""The options of a linopy model."""

from dataclasses import dataclass

from dpdip._ipm.settings import SolverOptions
from dpdip._run.study import Request


@dataclass(frozen=True, kw_only=True)
class ProgramOptions(SolverOptions, Request):
    """Its `case` is a `LinopyModel`."""
