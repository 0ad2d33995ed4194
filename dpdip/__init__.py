"""A distributed interior-point solver for DC optimal power flow.

The names in `__all__` are the whole public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dpdip._errors import CaseError
from dpdip._version import __version__

if TYPE_CHECKING:
    from dpdip._adapters.linopy import LinopySolver
    from dpdip._adapters.pandapower import rundcopp
    from dpdip._adapters.programs import solve_program
    from dpdip._adapters.pypower import rundcopf
    from dpdip._adapters.pypsa.calls import optimize_pypsa
    from dpdip._api.solve import load_case, solve, solve_periods, solve_scenarios
    from dpdip._newton.boundary import BoundarySystem
    from dpdip._results.program_result import ProgramResult
    from dpdip._results.result import Result
    from dpdip._results.schedule import Schedule

__all__ = [
    "BoundarySystem",
    "CaseError",
    "LinopySolver",
    "ProgramResult",
    "Result",
    "Schedule",
    "__version__",
    "load_case",
    "optimize_pypsa",
    "rundcopf",
    "rundcopp",
    "solve",
    "solve_periods",
    "solve_program",
    "solve_scenarios",
]

# Loaded on first use, so that the command line can set NumPy's threads before NumPy starts.
_HOMES = {
    "BoundarySystem": "_newton.boundary",
    "LinopySolver": "_adapters.linopy",
    "ProgramResult": "_results.program_result",
    "Result": "_results.result",
    "Schedule": "_results.schedule",
    "load_case": "_api.solve",
    "optimize_pypsa": "_adapters.pypsa.calls",
    "rundcopf": "_adapters.pypower",
    "rundcopp": "_adapters.pandapower",
    "solve": "_api.solve",
    "solve_periods": "_api.solve",
    "solve_program": "_adapters.programs",
    "solve_scenarios": "_api.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dpdip' has no attribute {name!r}")
    found = globals()[name] = getattr(import_module(f"dpdip.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return __all__
