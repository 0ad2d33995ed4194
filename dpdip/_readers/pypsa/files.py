"""A network from its netCDF file or its folder of CSV files, within the limits on size."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

from dpdip._errors import CaseError
from dpdip._readers.text import MAX_FILE_BYTES, open_bytes, refuse_output

_BYTES_PER_TEXT = 64
# In a folder: the network's own files, and those of each kind of component, which are named in the plural.
_READ_BY_PYPSA = re.compile(r"(meta|crs)\.json|network\.csv|(?!bus\.|price_parts\.)\w+s(-.+)?\.csv")


def open_network(path: Path, warnings: list[str]) -> Any:
    if not path.exists():
        raise CaseError("there is no such file")
    if not path.is_dir():
        with open_bytes(path):  # which refuses a pipe, or a file that is too large
            pass
    for file in path.glob("*"):
        if _READ_BY_PYPSA.fullmatch(file.name):
            refuse_output(file)
    try:
        import pypsa
    except ImportError:
        raise CaseError("a PyPSA network is read by PyPSA: `pip install pypsa`") from None
    try:
        if _unpacked_bytes(path) > MAX_FILE_BYTES:
            raise CaseError(
                f"it has more than {MAX_FILE_BYTES:,} bytes once unpacked, which is the limit for a file; "
                "load it with PyPSA, and give dpdip the network"
            )
        # Without the option PyPSA would look for a newer version of itself.
        with warnings_of_pypsa(warnings), pypsa.option_context("general.allow_network_requests", False):
            return pypsa.Network(path.absolute())
    except (CaseError, MemoryError):
        raise
    except Exception as error:
        raise CaseError(f"PyPSA cannot read it ({type(error).__name__}: {_one_line(str(error))})") from None


def _unpacked_bytes(path: Path) -> int:
    if path.is_dir():
        return sum(file.stat().st_size for file in path.glob("*.csv"))
    import netCDF4

    with netCDF4.Dataset(path.absolute()) as file:
        return sum(
            math.prod(each.shape) * (_BYTES_PER_TEXT if each.dtype is str else max(each.dtype.itemsize, 8))
            for each in file.variables.values()
        )


class _Collector(logging.Handler):
    def __init__(self, warnings: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._warnings = warnings

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text.startswith("Importing network from PyPSA version"):  # as most files are
            return
        if "have carriers which are not defined" in text:  # said once for each component, with all their names
            text = "some components have carriers that the network does not define; n.sanitize() would add them"
        if (warning := f"PyPSA: {_one_line(text)}") not in self._warnings:
            self._warnings.append(warning)


@contextmanager
def warnings_of_pypsa(warnings: list[str]) -> Iterator[None]:
    """Those that it logs become ours. The rest of its log is dropped, with linopy's and with deprecations."""
    handlers = {"pypsa": _Collector(warnings), "linopy": logging.NullHandler()}
    before = {logger: (logger.level, logger.handlers, logger.propagate) for logger in map(logging.getLogger, handlers)}
    for logger in before:
        logger.handlers = [handlers[logger.name]]
        logger.propagate = False
        logger.setLevel(logging.WARNING)
    try:
        with catch_warnings():
            filterwarnings("ignore", category=FutureWarning)
            filterwarnings("ignore", category=DeprecationWarning)
            yield
    finally:
        for logger, (level, own_handlers, propagate) in before.items():
            logger.handlers = own_handlers
            logger.propagate = propagate
            logger.setLevel(level)


def _one_line(text: str) -> str:
    return " ".join(text.split())[:300]
