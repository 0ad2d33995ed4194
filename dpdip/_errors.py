"""The exceptions that dpdip raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class CaseError(ValueError):
    """Bad input or usage. The message names the file, the line or row, and the cause."""

    __module__ = "dpdip"


class NeedsModelError(CaseError):
    """A PyPSA network has something that only PyPSA's own model can express."""


class RunError(RuntimeError):
    """The run cannot go on, through no fault of the input: a rank failed, or a disk is full."""


class AlarmError(RunError):
    """Another rank has failed, and will take no part in whatever comes next."""


class TerminatedError(RunError):
    """All ranks have stopped for a SIGTERM, which was put off until the state had been saved."""


@contextmanager
def located(where: object) -> Iterator[None]:
    """Prefix the message of any CaseError raised inside with where it arose."""
    try:
        yield
    except CaseError as error:
        raise type(error)(f"{where}: {error}") from None


def describe(error: BaseException) -> str:
    """One line on what stopped a run."""
    if isinstance(error, KeyboardInterrupt | GeneratorExit):
        return str(error) or "interrupted"
    if isinstance(error, MemoryError):
        return "out of memory"
    return str(error) if isinstance(error, CaseError | RunError) else f"{type(error).__name__}: {error}"
