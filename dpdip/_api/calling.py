"""How a call from Python becomes a run: its keywords, its communicator, its warnings and its errors."""

import inspect
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

from dpdip._api.options import HorizonOptions
from dpdip._drivers.needs import HORIZON, refusal
from dpdip._errors import CaseError, TerminatedError
from dpdip._keywords import for_python, is_count
from dpdip._reports.terminal import Terminal
from dpdip._run import signals
from dpdip._run.runner import run
from dpdip._run.study import Request

_Keywords = ParamSpec("_Keywords")
_Returned = TypeVar("_Returned")
_Results = Generator[Any, None, None]
_COMMON = """
        case: A name, a file, a PYPOWER dict, a pandapower network, or a folder written by `--split`.
        comm: An mpi4py communicator. The call is then collective, and every rank gets the result or the error.
            The root's case and options count, so the others may pass None for the case.
        ranks: Start so many MPI ranks for this call, from a plain script or a notebook."""


def with_keywords_of(
    kind: Callable[_Keywords, Request],
) -> Callable[[Callable[[_Results], _Returned]], Callable[_Keywords, _Returned]]:
    """Makes a public function of one that takes a study's `results`. Its signature and the rest of its help are
    those of the study's options, for an editor and for `help` alike."""
    options: Any = kind

    def decorate(function: Callable[[_Results], _Returned]) -> Callable[_Keywords, _Returned]:
        @wraps(function)
        def public(*arguments: _Keywords.args, **given: _Keywords.kwargs) -> _Returned:
            return function(results(options, arguments, given))

        lines = "".join(f"\n        {name}: {about.help}" for name, _, about in options.declared())
        public.__doc__ = f"{function.__doc__}\n\n    Args:{_COMMON}{lines}"
        returned = inspect.signature(function).return_annotation
        vars(public)["__signature__"] = inspect.signature(kind).replace(return_annotation=returned)
        return public

    return decorate


def results(
    kind: type[Request],
    arguments: tuple[Any, ...],
    given: dict[str, Any],
    terminal: Terminal | None = None,
    began: float | None = None,
) -> _Results:
    """None once all is read and set up, then each result."""
    comm = given.get("comm")
    try:
        with ExitStack() as stack:
            if comm is not None:
                from dpdip._parallel.mpi import MpiCommunicator

                comm = stack.enter_context(closing(MpiCommunicator(comm)))
            with for_python(), comm.together() if comm else nullcontext():
                _refuse_unknown(kind, given)
                options = kind(*arguments, **given)
                _check_ranks(options)
            study = options.study()(options, None, terminal, began)
            count = options.ranks or 1
            batches = stack.enter_context(closing(study.on_ranks(count) if count > 1 else run(study, comm)))
            has_warned = comm is not None and not comm.is_root
            is_set_up = False
            while True:
                with for_python(), _one_blas_thread():
                    batch = next(batches, None)
                if batch is None:
                    return
                for warning in getattr(batch[0], "warnings", ()) if batch and not has_warned else ():
                    warn_the_caller(warning)
                yield from batch if is_set_up else [None]
                has_warned = has_warned or bool(batch)
                is_set_up = True
    except CaseError as error:
        raise error.with_traceback(None) from None
    except TerminatedError:
        signals.terminate()
        raise


def _refuse_unknown(kind: type[Request], given: dict[str, Any]) -> None:
    known = [name for name, _, _ in kind.declared()] if given else []
    if not (unknown := given.keys() - {"case", "comm", "ranks", *known}):
        return
    name = min(unknown)
    needs = [about.needs for other, _, about in HorizonOptions.declared() if other == name]
    why = refusal(name, needs[0], [getattr(kind, "DRIVER", HORIZON)]) if needs else ""
    raise CaseError(why or f"{name!r} is not an option; they are {', '.join(known)}")


def _check_ranks(options: Request) -> None:
    if options.ranks is not None and not is_count(options.ranks):
        raise CaseError(f"ranks must be a whole number, 1 or more, not {options.ranks!r}")
    if options.ranks is not None and options.comm is not None:
        raise CaseError("ranks starts a job of its own, so it cannot go with comm")


def warn_the_caller(text: str) -> None:
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("dpdip."):
        level = level + 1
        frame = frame.f_back
    warnings.warn(text, stacklevel=level)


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
