"""The one place where files become text, whatever saved them."""

import os
import stat
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from io import BufferedReader, TextIOWrapper
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

from dpdip._errors import CaseError

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

MAX_FILE_BYTES = 2**30  # the largest public case has about 2**25

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252"]
_SAMPLE_BYTES = 2**26

_outputs: ContextVar[Mapping[str, str]] = ContextVar("outputs", default=MappingProxyType({}))


@contextmanager
def outputs_refused(options: Mapping[str, str]) -> Iterator[None]:
    """Inside it no file is read that the run would overwrite, however it comes to be read. By real path, `options`
    has the one that would do so."""
    token = _outputs.set(options)
    try:
        yield
    finally:
        _outputs.reset(token)


def refuse_output(path: Path) -> None:
    if (options := _outputs.get()) and (option := options.get(os.path.realpath(path))):
        raise CaseError(f"{option} would overwrite {path}, which is an input")


@contextmanager
def open_bytes(path: Path, limit: float = MAX_FILE_BYTES, is_gzip: bool = False) -> Iterator[BufferedReader]:
    """Open an input file. Pipes and devices are refused: they could block, or never end."""
    refuse_output(path)
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise CaseError("it is a folder" if stat.S_ISDIR(status.st_mode) else "it is not a regular file")
        if status.st_size > limit:
            raise CaseError(f"the file has {status.st_size:,} bytes, and the limit is {limit:,}")
        with open(path, "rb") as file:
            if is_gzip:
                import gzip

                yield BufferedReader(gzip.GzipFile(fileobj=file))
            else:
                yield file
    except (EOFError, zlib.error):
        raise CaseError("it is damaged or cut short, and cannot be unpacked") from None
    except OSError as error:
        raise CaseError(f"cannot read it: {error.strerror or error}") from None


@contextmanager
def open_text(path: Path, limit: float = MAX_FILE_BYTES, is_gzip: bool = False) -> Iterator[TextIOWrapper]:
    """Open a file in its own encoding, with every kind of line end read as a newline."""
    with open_bytes(path, limit, is_gzip) as file:
        encoding = _decoded(file.read(_SAMPLE_BYTES)).encoding
        file.seek(0)
        try:
            yield TextIOWrapper(file, "utf_8_sig" if encoding == "utf_8" else encoding)
        except UnicodeDecodeError:
            raise CaseError("it does not end in the encoding in which it begins: save it as UTF-8") from None


def read_text(path: Path) -> str:
    """Likewise, and all at once."""
    with open_bytes(path) as file:
        text = str(_decoded(file.read())).removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decoded(content: bytes) -> "CharsetMatch":
    from charset_normalizer import from_bytes

    match = from_bytes(content, threshold=1, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
    if match is None:
        raise CaseError("it is not text in UTF-8, UTF-16, UTF-32 or Windows-1252")
    return match
