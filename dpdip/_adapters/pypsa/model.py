"""A network through PyPSA's own model: PyPSA builds it, and later takes its solution."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dpdip._adapters.pypsa.direct_results import forget_results
from dpdip._errors import CaseError, NeedsModelError
from dpdip._readers.linopy_model import LinopyModel, fill_model
from dpdip._readers.pypsa.case import pypsa_version
from dpdip._results.program_result import ProgramResult

_NEWEST_KNOWN = 1, 4  # the last PyPSA whose meanings the direct reader was checked against
_IMMATERIAL = {
    "solver_name",
    "solver_options",
    "log_to_console",
    "compute_infeasibilities",
    "include_objective_constant",
    "io_api",
    "log_fn",
    "sanitize_zeros",
}
_VARIABLES = {"Generator": 1, "Link": 1, "Line": 1, "Transformer": 1, "Store": 2, "StorageUnit": 3}  # in each snapshot
_NEEDED = (
    *("marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage", "capital_cost", "inflow", "max_hours"),
    *("p_min_pu", "p_max_pu", "s_max_pu", "e_min_pu", "e_max_pu"),
    *("efficiency", "efficiency_store", "efficiency_dispatch", "standing_loss"),
)


class UnbuiltError(CaseError):
    """PyPSA cannot build a network's model."""


class _BuiltError(Exception):
    """Ends `network.optimize` once it has built its model."""


def optimize_keywords(network: Any) -> set[str]:
    return {*inspect.signature(network.optimize).parameters, *_IMMATERIAL} - {"kwargs", "snapshots"}


def refuse_direct(keywords: dict[str, Any], flags: list[str]) -> None:
    """For a reason that the direct reader would not notice for itself."""
    if given := flags + [name for name, value in keywords.items() if value and name not in _IMMATERIAL]:
        raise NeedsModelError(f"{given[0]} needs PyPSA's own model")
    if pypsa_version() > _NEWEST_KNOWN:
        raise NeedsModelError("this version of PyPSA is newer than the direct reader")


def known_faults(network: Any) -> list[str]:
    """Of the model that the installed PyPSA will build."""
    has_inactive_branch = any(not network.components[kind].static["active"].all() for kind in ("Line", "Transformer"))
    if has_inactive_branch and pypsa_version() < (1, 3):
        return [
            "PyPSA before 1.3 holds the two ends of a branch that is not active at one angle: remove it, or upgrade"
        ]
    return []


def refuse_gaps(network: Any, snapshots: Any) -> None:
    """PyPSA would leave out, in silence, each term or limit that one of these numbers has made NaN."""
    for kind in ("Load", *_VARIABLES):
        static = network.components[kind].static
        dynamic = network.components[kind].dynamic
        static = static[static["active"]]
        for name in static.columns.intersection([*_NEEDED, "p_set"] if kind == "Load" else _NEEDED):
            is_gap = static[name].isna()
            if name in dynamic and len(varying := dynamic[name].columns.intersection(static.index)):
                is_gap[varying] = dynamic[name][varying].reindex(snapshots).isna().any()
            if name == "capital_cost":
                is_gap &= static.filter(like="_nom_extendable").any(axis=1)
            if is_gap.any():
                raise CaseError(f"{kind} {is_gap.idxmax()!r} has no usable {name}: it is NaN")


def count_variables(network: Any, snapshots: Any) -> int:
    return len(snapshots) * sum(count * len(network.components[kind].static) for kind, count in _VARIABLES.items())


def build_model(network: Any, snapshots: Any, keywords: dict[str, Any], is_relaxed: bool) -> LinopyModel:
    let_pypsa_build(network, snapshots, keywords)
    return LinopyModel(network.model, keywords.get("sanitize_zeros", True), is_relaxed)


def let_pypsa_build(network: Any, snapshots: Any, keywords: dict[str, Any]) -> None:
    """It is left in `network.model`. An error of the user's own `extra_functionality` stays what it is."""
    own_function = keywords.get("extra_functionality")
    is_users_turn = False

    def extra(*arguments: Any) -> None:
        nonlocal is_users_turn
        is_users_turn = True
        if own_function:
            own_function(*arguments)
        raise _BuiltError

    # PyPSA 1.4's default basis of cycles differs from one process to the next, so no checkpoint would fit its model.
    if "cycle_basis_method" in inspect.signature(network.optimize).parameters:
        keywords = {"cycle_basis_method": "paton"} | keywords
    try:
        network.optimize(snapshots, **keywords | {"extra_functionality": extra})
    except _BuiltError:
        pass
    except Exception as error:
        if is_users_turn or isinstance(error, MemoryError):
            raise
        raise UnbuiltError(
            f"PyPSA cannot build its model ({type(error).__name__}: {' '.join(str(error).split())[:400]})"
        ) from None


def assign(network: Any, snapshots: Any, model: LinopyModel, result: ProgramResult, keywords: dict[str, Any]) -> None:
    """An optimum. PyPSA fills its own tables."""
    forget_results(network, snapshots, {})
    fill_model(network.model, model.solved(result.status, result.x, result.row_dual))
    network.optimize.assign_solution()
    network.optimize.assign_duals(bool(keywords.get("assign_all_duals")))
    network.optimize.post_processing()


@contextmanager
def model_kept_unless_solved(network: Any) -> Iterator[None]:
    """Building a model replaces the last one and its constant, which belong with the results that the network has."""
    names = "_model", "_objective", "_objective_constant", "_multi_invest", "_linearized_uc", "_optimize_window"
    before = {name: vars(network)[name] for name in names if name in vars(network)}
    try:
        yield
    finally:
        if (model := network._model) is not before["_model"] and model is not None and model.status != "ok":
            vars(network).update(before)
