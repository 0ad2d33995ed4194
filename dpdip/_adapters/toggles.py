"""PYPOWER's toggles for reserves, interfaces and DC lines: dpdip's options for them, and their results."""

from dataclasses import replace
from typing import Any

import numpy as np

from dpdip._grid.added_limits import number_table
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Gen
from dpdip._grid.reserves import Zones
from dpdip._results.result import Result

_OPTIONS = {
    "pypower.toggle_reserves": "reserves",
    "pypower.toggle_iflims": "interfaces",
    "pypower.toggle_dcline": "dclines",
}


def without_toggles(case: Case) -> tuple[Case, dict[str, Any]]:
    """The case as `solve` takes it, and the options that its toggles stand for. Other callbacks stay, to be refused."""
    stages = case.extras.get("userfcn")
    options = dict[str, Any]()
    if not isinstance(stages, dict):
        return case, options
    others = []
    for callback in (each for stage in stages.values() for each in (stage if isinstance(stage, list) else [stage])):
        if isinstance(callback, dict) and (option := _OPTIONS.get(getattr(callback.get("fcn"), "__module__", ""))):
            options[option] = True
        else:
            others.append(callback)
    extras = case.extras | {"userfcn": others}
    warnings = list(case.warnings)
    if "interfaces" in options and isinstance(given := extras.get("if"), dict) and "map" in given:
        table = number_table("if.map", given["map"], 2)
        if not table[:, 1].all():
            warnings.append("if.map lists branch 0, which has no sign and so counts for nothing, as in PYPOWER")
        table[:, 1] += np.sign(table[:, 1])  # PYPOWER counts branches from 0
        extras["if"] = given | {"map": table[table[:, 1] != 0]}
    return replace(case, extras=extras, warnings=tuple(warnings)), options


def fill_toggles(solved: dict[str, Any], case: Case, result: Result, options: dict[str, Any]) -> None:
    """As their callbacks would. The `case` is the one that was solved."""
    if result.objective is None:
        return
    prices = result._prices["added"]
    if "reserves" in options:
        reserves = Zones.of(case)
        held = result.gen["reserve_mw"]
        limit = prices["reserve"]
        is_offered = reserves.zones.any(axis=0)
        solved["reserves"] = solved["reserves"] | {
            "R": held,
            "Rmin": 0 * held,
            "Rmax": np.where(case.tables["gen"][:, Gen.GEN_STATUS] > 0, reserves.most_mw, 0.0),
            "mu": {"l": (-limit).clip(min=0), "u": limit.clip(min=0), "Pmax": prices["headroom"].clip(min=0)},
            "prc": prices["zone"] @ (reserves.zones > 0),
            "totalcost": float(reserves.cost @ held),
            "rgens": is_offered,
            "igr": np.flatnonzero(is_offered),
        }
        solved["lin"] = {"mu": {"l": {"Rreq": case.base_mva * prices["zone"]}}}  # which its report reads
    if "interfaces" in options:
        (owner, branch) = case.extras["if"]["map"].T
        numbers = number_table("if.lims", case.extras["if"]["lims"], 3)[:, 0]
        flows = np.sign(branch) * solved["branch"][np.abs(branch).astype(int) - 1, Branch.PF]
        order = np.argsort(numbers)
        price = case.base_mva * prices["constraint"][order]  # PYPOWER leaves these in $/h for each per unit
        mu = {"l": (-price).clip(min=0), "u": price.clip(min=0)}
        solved["if"] = solved["if"] | {"P": (numbers[order, None] == owner) @ flows, "mu": mu}


def keep_working_reports(solved: dict[str, Any]) -> None:
    """PYPOWER's own reports of interfaces and of DC lines end in an exception, whoever has solved the case."""
    if isinstance(stages := solved.get("userfcn"), dict):
        working = [each for each in stages.get("printpf", []) if _OPTIONS[each["fcn"].__module__] == "reserves"]
        stages["printpf"] = working * bool(solved["success"])
