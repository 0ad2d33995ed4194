"""MATLAB's binary .mat files."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io

from dpdip._errors import CaseError
from dpdip._readers.text import open_bytes

MAX_UNPACKED_BYTES = 2**28
MAX_NUMBERS = 2**25  # MATLAB may store in one byte a number that takes eight here
_COMPRESSED = 15


def read_mat(path: Path) -> dict[str, Any]:
    """The struct that holds a case, whatever its name; or the file's variables, as PYPOWER saves them."""
    with open_bytes(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            _check_unpacked(file)
            variables = scipy.io.loadmat(file)
        except CaseError:
            raise
        except NotImplementedError:
            raise CaseError("it is a version 7.3 MAT-file; save it again with -v7") from None
        except Exception as error:  # SciPy has no one exception for a damaged file
            raise CaseError(f"it is not a readable MAT-file ({error})") from None
    if _count(list(variables.values())) > MAX_NUMBERS:
        raise CaseError(f"it has more than {MAX_NUMBERS:,} numbers, which is the limit")
    fields = {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}
    structs = {name: value for name, value in fields.items() if isinstance(value, dict) and "bus" in value}
    if len(structs) > 1 and "mpc" not in structs:
        raise CaseError(f"it holds several cases ({', '.join(structs)}); save the one to solve as mpc")
    return structs.get("mpc") or next(iter(structs.values()), fields)


def _check_unpacked(file: BinaryIO) -> None:
    """After a header of 128 bytes, each variable has its type, its length and its bytes. Unpack, but keep nothing."""
    order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
    size = 0
    while order and len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        end = file.tell() + length
        unpacker = zlib.decompressobj()
        size += length * (kind != _COMPRESSED)
        while (
            kind == _COMPRESSED and size <= MAX_UNPACKED_BYTES and (chunk := file.read(min(end - file.tell(), 2**14)))
        ):
            size += len(unpacker.decompress(chunk))
        if size > MAX_UNPACKED_BYTES:
            raise CaseError(f"it has more than {MAX_UNPACKED_BYTES:,} bytes once unpacked, which is the limit")
        file.seek(end)
    file.seek(0)


def _count(value: Any) -> int:
    if isinstance(value, list | tuple):
        return sum(map(_count, value))
    if isinstance(value, np.ndarray):
        return _count(value.ravel().tolist()) if value.dtype.hasobject else value.size
    return 0


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {name: _plain(value[name].item()) for name in value.dtype.names}
    if value.dtype.kind == "U":
        return "".join(value.ravel())
    if value.dtype == object:
        is_table = value.ndim == 2 and min(value.shape) > 1
        return [list(map(_plain, row)) for row in value] if is_table else [_plain(item) for item in value.ravel()]
    return value
