"""The options of a linopy model, and of a PyPSA network."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from dpdip._ipm.settings import SolverOptions
from dpdip._run.study import Request
from dpdip._studies.horizon.options import HorizonOptions


@dataclass(frozen=True, kw_only=True)
class ProgramOptions(SolverOptions, Request):
    """Its `case` is a `LinopyModel`."""


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(HorizonOptions):
    """Its `case` is a file, or a `NetworkCall`."""


class NetworkCall(NamedTuple):
    network: Any
    snapshots: Any
    keywords: dict[str, Any]  # of `network.optimize`
