"""`LinopySolver`, for any linopy model."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from linopy.remote import RemoteHandler

from dpdip._adapters.programs import logged, solve_model
from dpdip._adapters.solver_options import LINOPYS, logs_to_console, own_options
from dpdip._drivers.program.options import ProgramKeywords
from dpdip._keywords import for_python
from dpdip._readers.linopy_model import LinopyModel, fill_model
from dpdip._results.program_result import ProgramResult


@dataclass(frozen=True, kw_only=True)
class _Options(ProgramKeywords):
    ranks: int = 1
    last: ProgramResult | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        with for_python():
            super().__post_init__()


class LinopySolver(_Options, RemoteHandler):  # type: ignore[misc]
    """Solves a continuous linopy model: `LinopySolver().solve(model)`, or `network.optimize(remote=LinopySolver())`.

    It starts so many MPI `ranks` for each solve, if more than one.
    `last` is the outcome of the latest solve, with its `status`, `message`, `diagnosis`, `iterations` and `seconds`.
    """

    __module__ = "dpdip"

    def solve(self, model: Any, **options: Any) -> tuple[str, str]:
        """Fill the model, and return its status and termination condition, as `model.solve` does."""
        return fill_model(model, self.solve_on_remote(model, **options))

    def solve_on_remote(self, model: Any, **options: Any) -> Any:
        """As linopy calls it, with its own keywords and the solver's options."""
        object.__setattr__(self, "last", None)
        keywords = self.program_keywords() | {"ranks": self.ranks} | own_options(options, LINOPYS)
        read = partial(LinopyModel, model, options.get("sanitize_zeros", True), bool(keywords["relax"]))
        with logged(logs_to_console(options), options.get("log_fn")) as terminal:
            model, result = solve_model(read, keywords, terminal)
        object.__setattr__(self, "last", replace(result, x=None, row_dual=None, reduced_cost=None))
        return model.solved(result.status, result.x, result.row_dual)
