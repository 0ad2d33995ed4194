"""What can stand for a table: a file, or a DataFrame."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from dpdip._errors import CaseError

if TYPE_CHECKING:
    import pandas

TableSource: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame"


def is_table(source: object) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has a DataFrame has imported it
    return isinstance(source, str | os.PathLike) or bool(
        pandas and isinstance(source, pandas.DataFrame | pandas.Series)
    )


A_TABLE = "a file or a DataFrame", is_table  # rules for an option
OWN_OR_A_TABLE = "'case', a file or a DataFrame", is_table


def listed(sources: Any, option: str) -> Sequence[Any]:
    """Of an option that may be given several times."""
    sources = [] if sources is None else [sources] if is_table(sources) else sources
    if not isinstance(sources, list | tuple) or not all(map(is_table, sources)):
        raise CaseError(f"{option} must be a file or a DataFrame, or a list of them")
    return sources


def source_name(source: object, keyword: str) -> str:
    """What messages call it."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else keyword


def file_and_sheet(source: "str | os.PathLike[str]") -> tuple[Path, str]:
    """`study.xlsx:Sheet2` names a sheet, unless a file has that very name."""
    file, _, sheet = os.fspath(source).rpartition(":")
    return (Path(file), sheet) if os.path.isfile(file) and not os.path.lexists(source) else (Path(source), "")
