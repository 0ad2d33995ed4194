"""`optimize_pypsa`, to take the place of `Network.optimize`, and `LinopySolver`, to be given to it."""

import sys
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

from dpdip._api.calling import results
from dpdip._errors import CaseError
from dpdip._ipm.settings import SolverOptions
from dpdip._keywords import in_keywords
from dpdip._readers.cases import is_pypsa
from dpdip._readers.linopy_model import LinopyModel
from dpdip._readers.pypsa.case import chosen_snapshots
from dpdip._readers.timeline import Span
from dpdip._studies.horizon.schedule import Schedule
from dpdip._studies.planning.direct_results import fill_network
from dpdip._studies.planning.options import NetworkCall, NetworkOptions, ProgramOptions
from dpdip._studies.planning.pypsa_model import model_kept_unless_solved, optimize_keywords
from dpdip._studies.planning.result import ProgramResult
from dpdip._writers.terminal import Terminal, printable


def optimize_pypsa(network: Any, snapshots: Any = None, **options: Any) -> Schedule:
    """Solve what `network.optimize(snapshots)` would, and fill the network's results and objective.

    The `options` are those of `network.optimize` and of `solve_periods`. Without an optimum the network keeps the
    results that it had. With `comm`, only the root needs a network, and only its own is sure to be filled.
    """
    if "tables" in options:
        raise CaseError("'tables' is not an option here: the network gets them all")
    if not (network is None and "comm" in options) and not (is_pypsa(network) and hasattr(network, "snapshots")):
        raise CaseError(f"optimize_pypsa takes a PyPSA network, not {type(network).__name__}")
    known = options.keys() - NetworkOptions.__dataclass_fields__ if network is None else optimize_keywords(network)
    keywords = {name: options.pop(name) for name in known & options.keys()}
    if keywords.get("solver_options"):
        warnings.warn("solver_options are for other solvers, and have no effect here", stacklevel=2)
    with nullcontext() if network is None else model_kept_unless_solved(network):
        _, schedule = results(NetworkOptions, (NetworkCall(network, snapshots, keywords),), options, _log(keywords))
    is_root = options.get("comm") is None or options["comm"].rank == 0
    if not is_root and network is not None and schedule.objective is not None and not len(schedule.capacity["name"]):
        span = Span.of(options.get("start"), options.get("end"))
        fill_network(network, chosen_snapshots(network, snapshots, span, []), schedule)
    return schedule


@dataclass(frozen=True, kw_only=True)
class LinopySolver(SolverOptions):
    """Solves a continuous linopy model: `network.optimize(remote=LinopySolver())`, or `model.solve(remote=...)`.

    It starts so many MPI `ranks` for each solve, if more than one.
    `last` is the outcome of the latest solve, with its `status`, `message`, `diagnosis`, `iterations` and `seconds`.
    """

    __module__ = "dpdip"

    ranks: int = 1
    last: ProgramResult | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        try:
            super().__post_init__()
        except CaseError as error:
            raise CaseError(in_keywords(str(error), LinopySolver)) from None

    def solve_on_remote(self, model: Any, **options: Any) -> Any:
        """As linopy calls it. Of the `options`, which are for other solvers, only `log_to_console` counts."""
        started, terminal = perf_counter(), _log(options)
        vars(self)["last"] = None
        read = LinopyModel(model)
        seconds = perf_counter() - started
        _, result = results(ProgramOptions, (read,), self.solver_keywords() | {"ranks": self.ranks}, terminal)
        vars(self)["last"] = replace(result, seconds=result.seconds | {"read": seconds}, _values=None, _duals=None)
        if terminal:
            terminal.say("", printable(f"{result.status}: {result.message or format(result.objective, '.10g')}"))
        return read.solved(result.status, result._values, result._duals)


def _log(keywords: dict[str, Any]) -> Terminal | None:
    return None if keywords.get("log_to_console") is False else Terminal(sys.stdout, 1)
