"""MATLAB's binary .mat files."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from dpdip._errors import CaseError
from dpdip._io.text import open_bytes


def read_mat(path: Path) -> dict[str, Any]:
    """The struct that holds a case, whatever its name; or the file's variables, as PYPOWER saves them."""
    with open_bytes(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            variables = scipy.io.loadmat(file)
        except NotImplementedError:
            raise CaseError("it is a version 7.3 MAT-file; save it again with -v7") from None
        except Exception as error:  # SciPy has no one exception for a damaged file
            raise CaseError(f"it is not a readable MAT-file ({error})") from None
    fields = {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}
    structs = {name: value for name, value in fields.items() if isinstance(value, dict) and "bus" in value}
    if len(structs) > 1 and "mpc" not in structs:
        raise CaseError(f"it holds several cases ({', '.join(structs)}); save the one to solve as mpc")
    return structs.get("mpc") or next(iter(structs.values()), fields)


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
