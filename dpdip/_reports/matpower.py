"""A solved case as a MATPOWER .m or .mat file."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._grid.columns import TABLES
from dpdip._version import __version__

SUFFIXES = (".m", ".mat")
_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)


def case_bytes(solved: dict[str, Any], path: Path) -> bytes:
    fields = _savable(solved)
    if path.suffix.lower() == ".mat":
        import scipy.io

        buffer = io.BytesIO()
        scipy.io.savemat(buffer, {"mpc": _for_scipy(fields)}, long_field_names=True, oned_as="column")
        return buffer.getvalue()

    function = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    function = function if _NAME.fullmatch(function) else f"case_{function}"[:63]
    head = f"function mpc = {function}\n%% A DC optimal power flow, solved by dpdip {__version__}.\n"
    return (head + "".join(_assignments("mpc", fields))).encode("utf-8", "replace")


def _savable(value: Any) -> Any:
    """Structs, text, cell arrays and real matrices. None for what MATLAB could not hold."""
    if isinstance(value, dict):
        fields = {key: _savable(item) for key, item in value.items() if _NAME.fullmatch(str(key))}
        return {key: item for key, item in fields.items() if item is not None}
    if isinstance(value, list):
        items = [_savable(item) for item in value]
        return None if any(item is None or isinstance(item, dict) for item in items) else items
    if isinstance(value, str):
        return value
    array = np.asarray(value)
    return np.atleast_2d(array.astype(float)) if array.dtype.kind in "biuf" and array.ndim <= 2 else None


def _for_scipy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _for_scipy(item) for key, item in value.items()}
    return np.fromiter(map(_for_scipy, value), object) if isinstance(value, list) else value


def _assignments(struct: str, fields: dict[str, Any]) -> list[str]:
    lines = []
    for name, value in fields.items():
        if isinstance(value, dict):
            lines += _assignments(f"{struct}.{name}", value)
            continue
        if struct == "mpc" and name in TABLES:
            lines.append("\n%\t" + "\t".join(list(TABLES[name][0].__members__)[: value.shape[1]]) + "\n")
        lines.append(f"{struct}.{name} = {_literal(value)};\n")
    return lines


def _literal(value: Any) -> str:
    if isinstance(value, str):  # neither a quote nor a line break may end the string early
        return "'" + re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", " ", value).replace("'", "''") + "'"
    if isinstance(value, list):
        rows = ("\t".join(map(_literal, row if isinstance(row, list) else [row])) for row in value)
        return "{\n" + "".join(f"\t{row};\n" for row in rows) + "}"
    rows = ("\t".join(repr(number).removesuffix(".0") for number in row) for row in value.tolist())
    text = next(rows) if value.size == 1 else "[\n" + "".join(f"\t{row};\n" for row in rows) + "]"
    return text.replace("inf", "Inf").replace("nan", "NaN")
