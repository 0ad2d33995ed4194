"""`rundcopf`, as PYPOWER's users call it."""

import copy
import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._adapters.toggles import fill_toggles, keep_working_reports, without_toggles
from dpdip._api.solve import solve
from dpdip._errors import CaseError
from dpdip._grid.case import Case, name_rows
from dpdip._grid.columns import POLYNOMIAL, Branch, Cost, Gen
from dpdip._readers.cases import Source, read_case
from dpdip._readers.library import is_library_name
from dpdip._reports.files import check_writable
from dpdip._results.solved_case import solved_case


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
    posed, options = without_toggles(_as_pypower_reads(case, ppopt["OPF_IGNORE_ANG_LIM"]))
    solved = solved_case(case, result := solve(posed, **options))  # type: ignore[arg-type]
    fill_toggles(solved, posed, result, options)
    if case.tables["gen"].shape[1] <= Gen.APF and (solved["branch"][:, Branch.MU_ANGMIN :] > 1e-3).any():
        text = (
            "angle limits bind; PYPOWER would drop them, since it takes a gen table of under 21 columns for version 1"
        )
        warnings.warn(text, stacklevel=2)

    if fname or ppopt["OUT_ALL"] != 0:
        from pypower.printpf import printpf

        shown = copy.deepcopy(solved)  # printpf writes zeros into the tables that it is given
        keep_working_reports(shown)
        if fname:
            with open(fname, "a") as file:
                printpf(shown, file, ppopt)
        else:
            printpf(shown, sys.stdout, ppopt)
    if solvedcase:
        _save(solved, Path(solvedcase))
    return solved


def _as_pypower_reads(case: Case, ignores_angles: bool) -> Case:
    """Where PYPOWER and MATPOWER give the same numbers different meanings, with a warning for each."""
    branch = case.tables["branch"].copy()
    costs = case.tables["gencost"].copy()
    angles = branch[:, Branch.ANGMIN : Branch.PF]
    status = branch[:, Branch.BR_STATUS]
    if ignores_angles:
        angles[...] = 0.0
    is_half_open = (status != 0) & ((angles == 0).sum(axis=1) == 1)
    angles[...] = np.where(angles == 0, [-360.0, 360.0], angles)
    is_even = (status != 0) & (np.trunc(status) % 2 == 0)
    status[is_even] = 0.0
    is_constant = (
        (costs[:, Cost.MODEL] == POLYNOMIAL) & (costs[:, Cost.NCOST] == 1) & costs[:, Cost.COST :][:, :1].any(axis=1)
    )
    costs[is_constant, Cost.NCOST] = 0
    notes = [
        ("branch", is_half_open, "a 0 in ANGMIN or ANGMAX is no limit on that side"),
        ("branch", is_even, "an even BR_STATUS is out of service"),
        ("gencost", is_constant, "a cost that is only a constant is left out"),
    ]
    found = [
        f"{name_rows(table, rows)}: {text}, as in PYPOWER; not so in `solve` or MATPOWER"
        for table, rows, text in notes
        if rows.any()
    ]
    return replace(case, tables=case.tables | {"branch": branch, "gencost": costs}, warnings=(*case.warnings, *found))


def _read(source: Source) -> Case:
    """As in PYPOWER, a file's extension may be left off, and a .py case is a program that gets run."""
    if not isinstance(source, str | os.PathLike):
        return read_case(source)
    name = os.fspath(source)
    path = next((name + end for end in ("", ".mat", ".py", ".m") if os.path.isfile(name + end)), name)
    if not path.endswith(".py") or not os.path.isfile(path):
        return read_case(Path(path).stem if path.endswith(".py") and is_library_name(Path(path).stem) else path)
    import runpy

    given = {name: getattr(np, name) for name in ("array", "zeros", "ones", "c_")}  # as in PYPOWER's loadcase
    try:
        fields = runpy.run_path(path, given)[Path(path).stem]()
    except Exception as error:
        raise CaseError(f"{path}: running its function {Path(path).stem}() failed: {error!r}") from None
    if isinstance(fields, tuple | list):
        if len(fields) not in (4, 6):
            raise CaseError(f"{path}: a version 1 case returns baseMVA, bus, gen, branch, areas and gencost")
        fields = dict(zip(("baseMVA", "bus", "gen", "branch", "areas", "gencost"), fields, strict=False), version="1")
    return read_case(fields)


def _save(solved: dict[str, Any], path: Path) -> None:
    from dpdip._reports import matpower
    from dpdip._reports.files import Staging

    if path.suffix not in matpower.SUFFIXES:
        from pypower.savecase import savecase

        savecase(str(path), copy.deepcopy(solved))
        return
    with Staging() as staging:
        staging.write(path, matpower.case_bytes({key: solved[key] for key in solved if key != "userfcn"}, path))
