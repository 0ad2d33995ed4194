"""The Python interface."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import fields
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from threadpoolctl import ThreadpoolController

from dpdip._errors import CaseError
from dpdip._io.cases import Source, read_case
from dpdip._options import Options, in_keywords
from dpdip._report.result import Result
from dpdip._report.schedule import Schedule
from dpdip._run.job import run
from dpdip._run.plan import Job, SeriesInputs

if TYPE_CHECKING:
    from datetime import date

    from numpy.typing import ArrayLike

    from dpdip._io.loads import Loads
    from dpdip._io.sources import TableSource

Newton = Literal["auto", "splitting", "accelerated", "schur"]


def load_case(case: Source) -> dict[str, Any]:
    """A name, a file, a dict or a pandapower network, as a PYPOWER case dict of its own."""
    loaded = read_case(case)
    if loaded.periods:
        raise CaseError(f"{loaded.source} has periods of its own, which a PYPOWER case cannot hold")
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=2)
    return loaded.as_dict()


def solve(
    case: Source | None,
    *,
    comm: Any = None,
    areas: "int | TableSource | None" = None,
    formulation: Literal["standard", "paper"] = "standard",
    branch_model: Literal["matpower", "powermodels"] = "matpower",
    dclines: bool = False,
    settings: "TableSource | None" = None,
    tables: Sequence[str] | None = None,
    contingencies: "Literal['all'] | TableSource | Sequence[Any] | None" = None,
    emergency: Literal["a", "b", "c"] | float = "a",
    overload_cost: float | None = None,
    shed_cost: float | None = None,
    interfaces: bool = False,
    newton: Newton = "auto",
    tol: float = Options.tol,
    max_iter: int = Options.max_iter,
    inner_tol: float | Literal["adaptive"] = Options.inner_tol,  # type: ignore[assignment]
    max_inner: int = Options.max_inner,
    tau: float = Options.tau,
    **unknown: object,
) -> Result:
    """Solve a DC optimal power flow. Bad input raises CaseError. An infeasible case is a status, not an error.

    Args:
        case: A name, a file, a PYPOWER dict, a pandapower network, or a folder written by `--split`.
        comm: An mpi4py communicator. The call is then collective, and every rank gets the result or the error.
            The root's case and options count, so the others may pass None for the case.
        areas: How many, "case" for the case's own, or a table of bus and area. By default one for each rank.
        formulation: MATPOWER's problem, or Minot and Li's.
        branch_model: How a branch's flow follows from the angles.
        dclines: Whether the case's DC lines are modelled.
        settings: Weights, targets and bounds for the paper formulation.
        tables: Which of "area", "bus", "gen", "branch" and "dcline" to build. The others are None.
        contingencies: "all" for each branch in turn, a table of label, branch and gen, a list of names, or
            a change table.
        emergency: The rating after an outage: RATE_A, RATE_B, RATE_C, or a factor on RATE_A.
        overload_cost: In $/MWh. Ratings may then be passed.
        shed_cost: In $/MWh. Load may then be shed.
        interfaces: Whether the case's interface limits are enforced.
        newton: How the areas solve for the Newton step.
        tol: On the residuals and the relative gap.
        max_iter: The most interior-point iterations.
        inner_tol: For each inner iteration.
        max_inner: The most inner iterations in one linear solve.
        tau: The splitting's τ.
    """
    _, result = _results(case, None, comm, _given(locals()))
    return result


def solve_scenarios(
    case: Source | None,
    loads: "Loads | None" = None,
    *,
    loads_by: Literal["bus", "area", "zone"] | None = None,
    available: "TableSource | Sequence[TableSource] | None" = None,
    changes: "TableSource | ArrayLike | None" = None,
    start: "str | date | None" = None,
    end: "str | date | None" = None,
    hours: float | None = None,
    tables: Sequence[str] | None = None,
    comm: Any = None,
    areas: "int | TableSource | None" = None,
    formulation: Literal["standard", "paper"] = "standard",
    branch_model: Literal["matpower", "powermodels"] = "matpower",
    dclines: bool = False,
    settings: "TableSource | None" = None,
    contingencies: "Literal['all'] | TableSource | Sequence[Any] | None" = None,
    emergency: Literal["a", "b", "c"] | float = "a",
    overload_cost: float | None = None,
    shed_cost: float | None = None,
    interfaces: bool = False,
    newton: Newton = "auto",
    tol: float = Options.tol,
    max_iter: int = Options.max_iter,
    inner_tol: float | Literal["adaptive"] = Options.inner_tol,  # type: ignore[assignment]
    max_inner: int = Options.max_inner,
    tau: float = Options.tau,
    **unknown: object,
) -> Iterator[Result]:
    """Solve the case for one scenario after another. The inputs are checked now, and results come in their order.

    Args:
        loads: A table with a row for each scenario. Or a mapping, or an iterable of pairs, from a label to either a
            scale on every demand or a mapping from bus numbers to MW.
        loads_by: What the bare numbers that head its columns are.
        available: One or more tables of the most that generators can give, by name or row.
        changes: A MATPOWER change table, in which each label is a scenario.
        start: Leave out the scenarios before this date or time.
        end: Leave out those from this one on.
        hours: The length of a period. By default the usual step between the labels' times, or else 1.
        areas: With `comm`, its ranks form teams of this many, which share out the scenarios.

    The rest is as for `solve`.
    """
    series = {"loads": loads, "available": available, "changes": changes, "start": start, "end": end, "hours": hours}
    results = _results(case, series, comm, _given(locals()))
    next(results)
    return results


def solve_periods(
    case: Source | None,
    loads: "Loads | None" = None,
    *,
    loads_by: Literal["bus", "area", "zone"] | None = None,
    available: "TableSource | Sequence[TableSource] | None" = None,
    changes: "TableSource | ArrayLike | None" = None,
    storage: "Literal['case'] | TableSource | None" = None,
    ramps: "Literal['case'] | TableSource | None" = None,
    start: "str | date | None" = None,
    end: "str | date | None" = None,
    hours: float | None = None,
    tables: Sequence[str] | None = None,
    comm: Any = None,
    areas: "int | TableSource | None" = None,
    branch_model: Literal["matpower", "powermodels"] = "matpower",
    dclines: bool = False,
    contingencies: "Literal['all'] | TableSource | Sequence[Any] | None" = None,
    emergency: Literal["a", "b", "c"] | float = "a",
    overload_cost: float | None = None,
    shed_cost: float | None = None,
    interfaces: bool = False,
    newton: Newton = "auto",
    tol: float = Options.tol,
    max_iter: int = Options.max_iter,
    inner_tol: float | Literal["adaptive"] = Options.inner_tol,  # type: ignore[assignment]
    max_inner: int = Options.max_inner,
    **unknown: object,
) -> Schedule:
    """Solve the rows of a series as consecutive periods of one problem.

    Args:
        case: As for `solve`. Or a PyPSA network, or its file or folder, which brings its own periods.
        storage: A table of bus, power_mw and energy_mwh, and perhaps name, charge_efficiency, discharge_efficiency
            and initial_mwh. "case" takes the case's own, as PowerModels lists them.
        ramps: A table of gen, up_mw_per_h and down_mw_per_h. "case" takes twice RAMP_30.
        areas: How many parts, cut in time or in space, whichever leaves the smaller boundary. "case" or a table
            cuts by control area.

    The rest is as for `solve_scenarios`.
    """
    series = {"loads": loads, "available": available, "changes": changes, "storage": storage, "ramps": ramps}
    series |= {"start": start, "end": end, "hours": hours, "is_horizon": True}
    _, schedule = _results(case, series, comm, _given(locals()))
    return schedule


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    return {each.name: arguments[each.name] for each in fields(Options) if each.name in arguments} | arguments[
        "unknown"
    ]


def _results(case: Source | None, series: dict[str, Any] | None, comm: Any, options: dict[str, Any]) -> Iterator[Any]:
    """None once all is read and set up, then each result."""
    try:
        with ExitStack() as stack:
            if comm is None:
                job = _job(case, series, options)
            else:
                from dpdip._parallel.mpi import MpiCommunicator

                comm = stack.enter_context(closing(MpiCommunicator(comm)))
                with comm.together():
                    job = _job(case, series, options)
            rounds = stack.enter_context(closing(run(job, comm)))
            has_warned, is_set_up = comm is not None and not comm.is_root, False
            while True:
                with _one_blas_thread():
                    results = next(rounds, None)
                if results is None:
                    return
                for warning in results[0].warnings if results and not has_warned else ():
                    warnings.warn(warning, stacklevel=2 if job.series and not job.series.is_horizon else 3)
                yield from results if is_set_up else [None]
                has_warned, is_set_up = has_warned or bool(results), True
    except CaseError as error:
        raise CaseError(in_keywords(str(error))) from None


def _job(case: Source | None, series: dict[str, Any] | None, options: dict[str, Any]) -> Job:
    known = [option.name for option in fields(Options)]
    if unknown := options.keys() - known:
        if min(unknown) in ("storage", "ramps", "hours", "start", "end"):
            raise CaseError(f"{min(unknown)!r} is not an option here: solve_periods() takes it")
        raise CaseError(f"{min(unknown)!r} is not an option; they are {', '.join(known)}")
    return Job(case, Options(**options), None if series is None else SeriesInputs(**series))


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The areas share the cores. threadpoolctl's own context would take a tenth of a small solve."""
    busy = [(library, threads) for library in _blas() if (threads := library.num_threads) != 1]
    for library, _ in busy:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, threads in busy:
            library.set_num_threads(threads)


@cache
def _blas() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers
