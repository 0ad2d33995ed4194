"""The Python interface."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import fields
from functools import cache
from typing import TYPE_CHECKING, Any

from threadpoolctl import ThreadpoolController

from dpdip._errors import CaseError
from dpdip._io.cases import Source, read_case
from dpdip._options import Options
from dpdip._report.result import Result
from dpdip._run.job import Job, run

if TYPE_CHECKING:
    from dpdip._io.loads import Loads


def load_case(case: Source) -> dict[str, Any]:
    """A name, a file or a dict, as a PYPOWER case dict of its own."""
    loaded = read_case(case)
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=2)
    return loaded.as_dict()


def solve(case: Source | None, *, comm: Any = None, **options: Any) -> Result:
    """Solve a DC optimal power flow.

    `case` is a name, a file, a PYPOWER dict, or a folder written by `--split`. The options are the command
    line's: areas, newton, formulation, branch_model, dclines, tol, max_iter, inner_tol, max_inner, tau and
    settings.

    With an mpi4py communicator the call is collective: each rank owns one area and gets the result. The
    root's case and options count, so the others may pass None for the case.

    Bad input raises CaseError, on every rank. An infeasible case is a status, not an error.
    """
    (result,) = _results(case, None, comm, options)
    return result


def solve_scenarios(case: Source | None, loads: "Loads", *, comm: Any = None, **options: Any) -> Iterator[Result]:
    """Solve the case for one load after another, yielding each result as it comes.

    `loads` is a CSV file as `--loads` takes, or a mapping, or an iterable of pairs, from a label to either
    a scale on every demand or a mapping from bus numbers to MW. The rest is as for `solve`.
    """
    return _results(case, () if loads is None else loads, comm, options)


def _results(case: Source | None, loads: "Loads | None", comm: Any, options: dict[str, Any]) -> Iterator[Result]:
    with ExitStack() as stack:
        if comm is None:
            checked = _checked(options)
        else:
            from dpdip._parallel.mpi import MpiCommunicator

            comm = stack.enter_context(closing(MpiCommunicator(comm)))
            with comm.together():
                checked = _checked(options)
        results = stack.enter_context(closing(run(Job(case, checked, loads, share=True), comm)))
        has_warned = comm is not None and not comm.is_root
        while True:
            with _blas().limit(limits=1, user_api="blas"):  # short vectors, and cores shared between areas
                result = next(results, None)
            if result is None:
                return
            for warning in () if has_warned else result.warnings:
                warnings.warn(warning, stacklevel=3)
            has_warned = True
            yield result


def _checked(options: dict[str, Any]) -> Options:
    known = [option.name for option in fields(Options)]
    if unknown := options.keys() - known:
        raise CaseError(f"{min(unknown)!r} is not an option; they are {', '.join(known)}")
    return Options(**options)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
