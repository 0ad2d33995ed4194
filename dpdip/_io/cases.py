"""A case from wherever it is: a dict, a file in any known format, or a name."""

import importlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, shaped_case
from dpdip._io.library import find_case
from dpdip._io.text import read_text

Source = str | os.PathLike[str] | Mapping[str, Any]


def read_case(source: object) -> Case:
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        with located("the case"):
            return shaped_case(source, "case", "the case")
    if not isinstance(source, str | os.PathLike):
        raise CaseError(f"a case is a name, a path or a PYPOWER dict, not {type(source).__name__}")
    text = os.fspath(source)
    is_file = os.path.lexists(text) and not (os.path.isdir(text) and os.sep not in text)
    path = Path(text) if is_file else find_case(text)
    with located(text):
        warnings: tuple[str, ...] = ()
        suffix = path.suffix.lower()
        if suffix == ".py" and not is_file:
            fields = getattr(importlib.import_module(f"pypower.{text}"), text)()
        elif suffix == ".m":
            from dpdip._io.matlab.statements import read_struct

            fields = read_struct(read_text(path))
        elif suffix == ".mat":
            from dpdip._io.mat import read_mat

            fields = read_mat(path)
        elif suffix in (".raw", ".json"):
            from dpdip._io.foreign import read_foreign

            fields, warnings = read_foreign(path)
        elif os.path.isdir(path):
            raise CaseError("it is a folder, not a case file")
        else:
            raise CaseError("the name of a case file ends in .m, .mat, .raw or .json")
        return shaped_case(fields, path.stem, text, warnings)
