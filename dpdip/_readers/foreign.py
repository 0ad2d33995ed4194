"""PowerModels JSON, converted by powerio."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._errors import CaseError
from dpdip._grid.case import LIVE_DCLINES
from dpdip._grid.columns import ISOLATED, POLYNOMIAL, PQ, Branch, Bus
from dpdip._readers.matlab.files import read_struct
from dpdip._readers.powermodels import prepared_for_conversion

_FREE = {"model": POLYNOMIAL, "startup": 0, "shutdown": 0, "ncost": 1, "coeffs": [0]}
# Findings of powerio's that cannot change a DC optimum, or that are made good here. Any other is shown.
_IMMATERIAL = re.compile(
    r"that no canonical MATPOWER|detailed_connectivity|base frequency|out of service (load|shunt)|no reference"
    r"|terminal admittance|shunt identity|switched shunt control|area record|voltage dependent load"
    r"|3-winding transformer|switch\(es\) dropped|gen cost dropped"
)
_IN_USERS_WORDS = {
    r"(\d+) branch current rating.*": r"ratings in amperes (\1) are left out, and only those in MVA are kept",
    r"(\d+) storage .*": r"storage units (\1) are left out, which may change the optimum",
}


def read_foreign(text: str, path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The case's fields, and a warning for each thing that the conversion lost and that can change the optimum.

    Going by way of MATPOWER's text, unlike `to_ppc`, keeps DC lines and leaves out loads that are switched off.
    """
    if '"dpdip area"' in text[:200]:
        raise CaseError("this is one area of a split case; give the folder that holds it")
    try:
        import powerio
    except ImportError:
        raise CaseError(f"{path.suffix} files are read by powerio: `pip install powerio`") from None
    text, kept = prepared_for_conversion(text)
    try:
        module = powerio.parse(io.BytesIO(text.encode()), name=path.name)
        converted = powerio.emit(module, "matpower")
    except (powerio.PowerIOError, ValueError, TypeError) as error:
        raise CaseError(f"powerio cannot convert it: {' '.join(str(error).split())[:300]}") from None
    fields, _ = read_struct(converted.text or "")
    fields |= kept
    if np.size(fields.get("dcline", ())):
        fields[LIVE_DCLINES] = 1.0
    messages = (finding.message for finding in (*module.diagnostics, *converted.diagnostics))
    findings = [_in_users_words(message) for message in messages if not _IMMATERIAL.search(message)]

    if transformers := getattr(module.value, "transformers_3w", ()):
        _add_stars(fields, transformers)
    if closed := [switch for switch in getattr(module.value, "switches", ()) if switch["closed"]]:
        rated = ((each["from_id"], each["to_id"], each.get("thermal_rating") or 0) for each in closed)
        _add_branches(fields, [[start, end, 0, 0, 0, mw, 0, 0, 0, 0, 1] for start, end, mw in rated])
        findings.append(f"closed switches ({len(closed)}) are the last branches, and open ones are left out")

    # powerio writes no costs at all if some generators have none.
    costs = [generator["cost"] for generator in getattr(module.value, "generators", ())]
    if any(costs) and not all(costs):
        fields["gencost"] = _cost_table([cost or _FREE for cost in costs])
        findings.append(f"generators without a cost ({costs.count(None)}) are free to run")
    return fields, tuple(f"converting {path.name}: {finding}" for finding in dict.fromkeys(findings))


def _in_users_words(message: str) -> str:
    for pattern, words in _IN_USERS_WORDS.items():
        message = re.sub(pattern, words, message)
    return message


def _add_stars(fields: dict[str, Any], transformers: list[dict[str, Any]]) -> None:
    """A three-winding transformer is a new bus, and a branch from each winding to it."""
    bus = fields["bus"]
    row_of = {number: row for row, number in enumerate(bus[:, Bus.BUS_I])}
    stars = []
    branches = []
    for number, transformer in enumerate(transformers, int(bus[:, Bus.BUS_I].max()) + 1):
        windings = transformer["windings"]
        pairs = np.array([[z["r"], z["x"]] for z in transformer["z"]])
        states = transformer["extras"].get("winding_in_service", [True] * 3)
        live = [
            transformer["in_service"] and state and bus[row_of[winding["bus"]], Bus.BUS_TYPE] != ISOLATED
            for winding, state in zip(windings, states, strict=True)
        ]
        arms = pairs.sum(axis=0) / 2 - pairs[[1, 2, 0]]  # the pairs are 1-2, 2-3 and 3-1
        for winding, (r, x), status in zip(windings, arms, live, strict=True):
            ratings = [winding[f"rate_{which}"] for which in "abc"]
            branches.append([winding["bus"], number, r, x, 0, *ratings, winding["tap"], winding["shift"], status])
        stars.append(bus[row_of[windings[0]["bus"]]].copy())
        stars[-1][: Bus.BUS_AREA] = number, PQ if any(live) else ISOLATED, 0, 0, 0, 0
    fields["bus"] = np.vstack([bus, stars])
    if "bus_name" in fields:
        fields["bus_name"] += [f"{each['name'] or each['uid']} star" for each in transformers]
    _add_branches(fields, branches)


def _add_branches(fields: dict[str, Any], rows: list[list[float]]) -> None:
    given = fields["branch"][:, : Branch.PF].reshape(-1, Branch.PF)
    fields["branch"] = np.vstack([given, [[*row, -360, 360] for row in rows]])


def _cost_table(costs: list[dict[str, Any]]) -> list[list[float]]:
    rows = [[cost["model"], cost["startup"], cost["shutdown"], cost["ncost"], *cost["coeffs"]] for cost in costs]
    width = max(map(len, rows))
    return [row + [0] * (width - len(row)) for row in rows]
