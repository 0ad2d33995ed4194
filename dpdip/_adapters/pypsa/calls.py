"""`optimize_pypsa`, to take the place of `Network.optimize`, and `LinopySolver`, to be given to it."""

import io
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, TextIO

from dpdip._adapters.pypsa.direct_results import fill_network
from dpdip._adapters.pypsa.model import model_kept_unless_solved, optimize_keywords
from dpdip._adapters.pypsa.options import NetworkCall, NetworkOptions
from dpdip._api.calling import results, warn_the_caller
from dpdip._drivers.program import report
from dpdip._drivers.program.options import ProgramKeywords, ProgramOptions
from dpdip._errors import CaseError
from dpdip._keywords import for_python
from dpdip._readers.cases import is_pypsa
from dpdip._readers.linopy_model import LinopyModel
from dpdip._readers.pypsa.case import chosen_snapshots
from dpdip._readers.timeline import Span
from dpdip._reports.terminal import Terminal
from dpdip._results.program_result import ProgramResult
from dpdip._results.schedule import Schedule

_OWN_KEYWORDS = {"ranks", *(name for name, _, _ in ProgramKeywords.declared())}  # which may be solver options too
# What linopy and PyPSA pass to any solver. Those that ask for a file of another solver's are not among them.
_LINOPYS = {"solver_name", "io_api", "log_fn", "log_to_console", "keep_files", "sanitize_zeros", "reformulate_sos"}


def optimize_pypsa(network: Any, snapshots: Any = None, **options: Any) -> Schedule:
    """Solve what `network.optimize(snapshots)` would, and fill the network's results and objective.

    The `options` are those of `network.optimize` and of `solve_periods`. Without an optimum the network keeps the
    results that it had. With `comm`, only the root needs a network, and only its own is sure to be filled.
    """
    if "tables" in options:
        raise CaseError("'tables' is not an option here: the network gets them all")
    if not (network is None and "comm" in options) and not (is_pypsa(network) and hasattr(network, "snapshots")):
        raise CaseError(f"optimize_pypsa takes a PyPSA network, not {type(network).__name__}")
    not_ours = options.keys() - NetworkOptions.__dataclass_fields__ | {"transmission_losses"}
    known = not_ours if network is None else optimize_keywords(network)
    keywords = {name: options.pop(name) for name in known & options.keys()}
    solver_options = dict(keywords.pop("solver_options", None) or {})
    options |= {name: solver_options.pop(name) for name in _OWN_KEYWORDS & solver_options.keys()}
    _warn_of_unused(solver_options)
    is_root = options.get("comm") is None or options["comm"].rank == 0
    log_keywords = solver_options | keywords
    with (
        nullcontext() if network is None else model_kept_unless_solved(network),
        _log(log_keywords) if is_root else nullcontext() as terminal,
    ):
        _, schedule = results(NetworkOptions, (NetworkCall(network, snapshots, keywords),), options, terminal)
    if not is_root and network is not None and schedule.objective is not None and not len(schedule.capacity["name"]):
        span = Span.of(options.get("start"), options.get("end"))
        fill_network(network, chosen_snapshots(network, snapshots, span, []), schedule)
    return schedule


@dataclass(frozen=True, kw_only=True)
class LinopySolver(ProgramKeywords):
    """Solves a continuous linopy model: `network.optimize(remote=LinopySolver())`, or `model.solve(remote=...)`.

    It starts so many MPI `ranks` for each solve, if more than one.
    `last` is the outcome of the latest solve, with its `status`, `message`, `diagnosis`, `iterations` and `seconds`.
    """

    __module__ = "dpdip"

    ranks: int = 1
    last: ProgramResult | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        with for_python():
            super().__post_init__()

    def solve_on_remote(self, model: Any, **options: Any) -> Any:
        """As linopy calls it, with its own keywords and the solver's options."""
        began = time.time()
        vars(self)["last"] = None
        own = {name: options.pop(name) for name in _OWN_KEYWORDS & options.keys()}
        _warn_of_unused(options)
        read = LinopyModel(model, options.get("sanitize_zeros", True))
        seconds = time.time() - began
        with _log(options) as terminal:
            keywords = self.program_keywords() | {"ranks": self.ranks} | own
            _, result = results(ProgramOptions, (read,), keywords, terminal, began)
            result = replace(result, seconds=result.seconds | {"read": seconds})
            vars(self)["last"] = replace(result, _values=None, _duals=None)
            if terminal:
                report.show_ending(terminal, result)
                report.close_log(terminal, result)
        return read.solved(result.status, result._values, result._duals)


def _warn_of_unused(options: dict[str, Any]) -> None:
    if unused := sorted(name for name, value in options.items() if name not in _LINOPYS and value is not None):
        warn_the_caller(f"options for other solvers have no effect here: {', '.join(unused)}")


@contextmanager
def _log(keywords: dict[str, Any]) -> Iterator[Terminal | None]:
    """To the console unless `log_to_console` is false, and to the file `log_fn` if there is one."""
    with ExitStack() as stack:
        streams: list[TextIO] = [sys.stdout] if keywords.get("log_to_console") not in (False, 0) else []
        if path := keywords.get("log_fn"):
            try:
                streams.append(stack.enter_context(open(path, "w", encoding="utf-8")))
            except OSError as error:
                raise CaseError(f"log_fn {path} cannot be written: {error.strerror}") from None
        yield Terminal(streams[0] if len(streams) == 1 else _Both(streams), 1) if streams else None


class _Both(io.StringIO):
    def __init__(self, streams: list[TextIO]) -> None:
        super().__init__()
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            stream.write(text)
            stream.flush()
        return len(text)
