"""A solution by name, in the plain format that HiGHS writes and reads, or in Gurobi's."""

from collections.abc import Iterator

from dpdip._arrays import Floats
from dpdip._readers.programs.files import FileModel
from dpdip._results.program_result import ProgramResult

_STATUS = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time_limit": "Time limit reached",
    "iteration_limit": "Iteration limit reached",
}


def solution_lines(model: FileModel, result: ProgramResult) -> Iterator[str]:
    """The duals are those of the file's own objective, whether that is minimized or maximized."""
    program = model.program
    x = result.x
    yield from ("Model status", _STATUS.get(result.status, "Unknown"), "", "# Primal solution values")
    if x is None or result.row_dual is None or result.reduced_cost is None:
        yield from ("None", "", "# Dual solution values", "None")
    else:
        yield from ("Feasible", f"Objective {result.objective!r}")
        yield from _by_name(model, x, program.matrix @ x)
        yield from ("", "# Dual solution values", "Feasible")
        yield from _by_name(model, result.reduced_cost, result.row_dual)
    yield from ("", "# Basis", "HiGHS_basis_file v2", "None")


def gurobi_lines(model: FileModel, result: ProgramResult) -> Iterator[str]:
    """It has only values, and none without an optimum."""
    yield f"# Solution by dpdip: {result.status}"
    if result.x is not None:
        yield f"# Objective value = {result.objective!r}"
        yield from _named(model.variables.names, result.x)


def _by_name(model: FileModel, of_columns: Floats, of_rows: Floats) -> Iterator[str]:
    for title, names, values in [
        ("Columns", model.variables.names, of_columns),
        ("Rows", model.constraints.names, of_rows),
    ]:
        yield f"# {title} {len(values)}"
        yield from _named(names, values)


def _named(names: list[str], values: Floats) -> Iterator[str]:
    words = (name.replace(" ", "_") for name in names)  # only a file in fixed columns has such names
    return map("{} {!r}".format, words, (values + 0.0).tolist())
