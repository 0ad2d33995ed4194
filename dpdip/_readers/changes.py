"""`--changes`: a MATPOWER change table, from a .m or .mat file, an array or a DataFrame."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case
from dpdip._grid.changes import Change, check_changes
from dpdip._readers.library import find_change_table
from dpdip._readers.sources import source_name
from dpdip._readers.tables.sheets import check_size
from dpdip._readers.text import read_text


def read_changes(source: Any, case: Case, keyword: str = "changes") -> Floats:
    """Its rows, checked against the case. A file that is not there may be one of MATPOWER's."""
    with located(source_name(source, keyword)):
        if isinstance(source, str | os.PathLike):
            source = _read(Path(source) if os.path.lexists(source) else find_change_table(os.fspath(source)))
        check_size(len(source) if isinstance(source, np.ndarray) and source.ndim else 0)
        try:
            changes = np.array(source, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise CaseError("it is not a table of numbers") from None
        if changes.ndim != 2 or changes.shape[1] != len(Change) or not len(changes):
            raise CaseError("a change table has a row for each change, and 7 columns: CT_LABEL to CT_NEWVAL")
        check_changes(changes, case)
    return changes


def by_label(changes: Floats) -> tuple[list[str], list[Floats]]:
    """Each label, in the order of its first row, and its rows."""
    labels, first, group = np.unique(changes[:, Change.LABEL], return_index=True, return_inverse=True)
    groups = np.split(changes[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group))[:-1])
    order = np.argsort(first)
    return [f"{label:.15g}" for label in labels[order]], [groups[k] for k in order]


def _read(path: Path) -> Any:
    if path.suffix.lower() == ".mat":
        from dpdip._readers.mat import read_mat

        variables = read_mat(path)
    elif path.suffix.lower() == ".m":
        from dpdip._readers.matlab.files import Files

        variables = Files().follow(read_text(path), path).results()
    else:
        raise CaseError("the name of a change table ends in .m or .mat")
    tables = (
        [value for value in variables.values() if np.shape(value)[1:] == (len(Change),)]
        if len(variables) > 1
        else list(variables.values())
    )
    named = [variables[name] for name in ("chgtab", "contab") if name in variables]
    if not named and len(tables) != 1:
        raise CaseError("it must hold one change table, or name it chgtab")
    return (named or tables)[0]
