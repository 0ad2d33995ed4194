"""`optimize_pypsa`, to take the place of `Network.optimize`."""

from contextlib import nullcontext
from typing import Any

from dpdip._adapters.programs import logged
from dpdip._adapters.pypsa.direct_results import fill_network
from dpdip._adapters.pypsa.model import model_kept_unless_solved, optimize_keywords
from dpdip._adapters.pypsa.options import NetworkCall, NetworkOptions
from dpdip._adapters.solver_options import LINOPYS, logs_to_console, own_options
from dpdip._api.calling import results
from dpdip._errors import CaseError
from dpdip._readers.cases import is_pypsa
from dpdip._readers.pypsa.case import chosen_snapshots
from dpdip._readers.timeline import Span
from dpdip._results.schedule import Schedule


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
    options |= own_options(solver_options, LINOPYS)
    is_root = options.get("comm") is None or options["comm"].rank == 0
    log_keywords = solver_options | keywords
    with (
        nullcontext() if network is None else model_kept_unless_solved(network),
        logged(logs_to_console(log_keywords), log_keywords.get("log_fn")) if is_root else nullcontext() as terminal,
    ):
        _, schedule = results(NetworkOptions, (NetworkCall(network, snapshots, keywords),), options, terminal)
    if not is_root and network is not None and schedule.objective is not None and not len(schedule.capacity["name"]):
        span = Span.of(options.get("start"), options.get("end"))
        fill_network(network, chosen_snapshots(network, snapshots, span, []), schedule)
    return schedule
