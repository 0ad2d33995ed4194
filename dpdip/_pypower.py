"""`rundcopf`, as PYPOWER's users call it."""

import copy
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._api import solve
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch
from dpdip._io.cases import Source, read_case
from dpdip._io.library import is_library_name
from dpdip._report.files import check_writable
from dpdip._report.solved_case import solved_case


def rundcopf(
    casedata: Source | None = None, ppopt: dict[str, Any] | None = None, fname: str = "", solvedcase: str = ""
) -> dict[str, Any]:
    """Replaces `pypower.api.rundcopf`: the same arguments, the same printed report and the same columns.

    The result lacks PYPOWER's internal keys: om, order, x, mu, var, lin, nln and raw.
    """
    from pypower.ppoption import ppoption

    ppopt = ppoption() | (ppopt or {}) | {"PF_DC": True}
    for path in filter(None, (fname, solvedcase)):
        check_writable(Path(path))
    case = _read("case9" if casedata is None else casedata)
    tables = case.tables
    if ppopt["OPF_IGNORE_ANG_LIM"]:
        tables = tables | {"branch": tables["branch"].copy()}
        tables["branch"][:, [Branch.ANGMIN, Branch.ANGMAX]] = 0.0
    solved = solved_case(case, solve(replace(case, tables=tables)))  # type: ignore[arg-type]

    if ppopt["OUT_ALL"] != 0:
        from pypower.printpf import printpf

        shown = copy.deepcopy(solved)  # printpf writes zeros into the tables that it is given
        if fname:
            with open(fname, "a") as file:
                printpf(shown, file, ppopt)
        else:
            printpf(shown, sys.stdout, ppopt)
    if solvedcase:
        _save(solved, Path(solvedcase))
    return solved


def _read(source: Source) -> Case:
    """As in PYPOWER, a file's extension may be left off, and a .py case is a program that gets run."""
    if not isinstance(source, str | os.PathLike):
        return read_case(source)
    name = os.fspath(source)
    path = next((name + end for end in ("", ".mat", ".py", ".m") if os.path.isfile(name + end)), name)
    if not path.endswith(".py") or not os.path.isfile(path):
        return read_case(Path(path).stem if path.endswith(".py") and is_library_name(Path(path).stem) else path)
    import runpy

    try:  # PYPOWER's savecase writes `array` without importing it
        fields = runpy.run_path(path, {"array": np.array})[Path(path).stem]()
    except Exception as error:
        raise CaseError(f"{path}: running its function {Path(path).stem}() failed: {error!r}") from None
    return read_case(fields)


def _save(solved: dict[str, Any], path: Path) -> None:
    from dpdip._report import matpower
    from dpdip._report.files import Staging

    if path.suffix not in matpower.SUFFIXES:
        from pypower.savecase import savecase

        savecase(str(path), copy.deepcopy(solved))
        return
    with Staging() as staging:
        staging.write(path, matpower.case_bytes(solved, path))
