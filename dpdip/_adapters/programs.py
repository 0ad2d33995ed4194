"""`solve_program`, for a file or for arrays."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from io import StringIO, TextIOBase
from typing import Any, TextIO

from dpdip._adapters.program_files.options import is_program_file
from dpdip._api.calling import results
from dpdip._drivers.program import report
from dpdip._drivers.program.options import ProgramOptions
from dpdip._errors import CaseError
from dpdip._keywords import for_python
from dpdip._readers.model import Model
from dpdip._reports.terminal import Terminal
from dpdip._results.program_result import ProgramResult


def solve_program(
    c: Any,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    lower: Any = None,
    upper: Any = None,
    quadratic: Any = None,
    maximize: bool = False,
    *,
    log: bool = False,
    **options: Any,
) -> ProgramResult:
    """Minimize c x + ½ xᵀ quadratic x, with row_lower ≤ A x ≤ row_upper and lower ≤ x ≤ upper; or an MPS or LP file.

    A limit may be one number for all, and None is no limit. `quadratic` is a diagonal, or a matrix that has only one.
    The `options` are those of the command, and `ranks` or `comm`. With `log` it prints as the command does.
    """
    arrays = A, row_lower, row_upper, lower, upper, quadratic

    def read() -> Model:
        if not isinstance(c, str | os.PathLike):
            from dpdip._readers.arrays import ArrayModel

            return ArrayModel(c, *arrays, maximize)
        if any(each is not None for each in arrays):
            raise CaseError("give a file or arrays, and not both")
        if not is_program_file(os.fspath(c)):
            raise CaseError(f"{c}: its name must end in .mps or .lp, or in those and .gz")
        from dpdip._adapters.program_files.study import read_file

        return read_file(os.fspath(c), bool(options.get("relax")), maximize)

    with logged(log) as terminal:
        return solve_model(read, options, terminal)[1]


def solve_model(
    read: Callable[[], Model], options: dict[str, Any], terminal: Terminal | None
) -> tuple[Any, ProgramResult]:
    """Returns the model that `read` has given, and its result.

    With a `comm`, only its root reads one, and every rank gets the result or the error.
    """
    began = time.time()
    comm = options.get("comm")
    model = None
    refusal = None
    with for_python():
        try:
            model = read() if comm is None or comm.rank == 0 else None
        except CaseError as error:
            refusal = error.with_traceback(None)
    if comm:
        refusal = comm.bcast(refusal)
    if refusal:
        raise refusal
    seconds = time.time() - began
    _, result = results(ProgramOptions, (model,), options, terminal, began)
    if model:
        result = replace(result, seconds=result.seconds | {"read": seconds}, **model.listed_names())
        if terminal:
            report.show_ending(terminal, result)
            report.close_log(terminal, result)
    return model, comm.bcast(result) if comm else result


@contextmanager
def logged(to_console: bool, path: Any = None) -> Iterator[Terminal | None]:
    with ExitStack() as stack:
        streams: list[TextIO] = [sys.stdout] if to_console else []
        if path:
            try:
                streams.append(stack.enter_context(open(path, "w", encoding="utf-8")))
            except OSError as error:
                raise CaseError(f"the log {path} cannot be written: {error.strerror}") from None
        is_plain = len(streams) == 1 and isinstance(streams[0], TextIOBase)  # a tool's own may only write and flush
        yield Terminal(streams[0] if is_plain else _Copied(streams), 1) if streams else None


class _Copied(StringIO):
    def __init__(self, streams: list[TextIO]) -> None:
        super().__init__()
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            stream.write(text)
            stream.flush()
        return len(text)
