"""What powerio would misread or drop of a PowerModels file, put right before it is converted."""

import json
from math import inf
from numbers import Real
from typing import Any

from dpdip._errors import CaseError
from dpdip._grid.columns import DC_GRID
from dpdip._keywords import option

_DCLINE_FIELDS = "pminf", "pmaxf", "pmint", "pmaxt", "loss0", "loss1"


def prepared_for_conversion(text: str) -> tuple[str, dict[str, Any]]:
    """The text for powerio, and the case's fields that it would lose. Whatever is malformed is left for it to name."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError):
        return text, {}
    if not isinstance(data, dict):
        return text, {}
    if data.get("multinetwork") and "nw" in data:
        raise CaseError(
            "it is a PowerModels multinetwork, and a case is one network: "
            f"save one of its 'nw' alone, and give the others' loads by {option('loads')}"
        )
    kept = {"time_elapsed": data["time_elapsed"]} if isinstance(data.get("time_elapsed"), Real) else {}
    kept |= {name: data[name] for name in DC_GRID if name in data}  # so that it is refused
    lines = data.get("dcline")
    if not lines or not isinstance(lines, dict):
        return text, kept
    for name, line in lines.items():
        if isinstance(line, dict) and all(isinstance(line.get(key), Real) for key in _DCLINE_FIELDS):
            _limit_as_in_matpower(name, line)
    return json.dumps(data), kept


def _limit_as_in_matpower(name: str, line: dict[str, Any]) -> None:
    """PowerModels limits what enters the line at each end, with  (1 - loss1) p_from + p_to = loss0.

    powerio takes the limits on p_from for MATPOWER's PMIN and PMAX. But a negative one of those is on what arrives.
    """
    gain = 1 - line["loss1"]
    fixed_loss = line["loss0"]
    least = -inf
    most = inf
    if gain > 0:
        least = (fixed_loss - line["pmaxt"]) / gain
        most = (fixed_loss - line["pmint"]) / gain
    least = max(least, line["pminf"])
    most = min(most, line["pmaxf"])
    if least > most + 1e-9 * abs(most) and line.get("br_status", 1):
        raise CaseError(f"DC line {name[:40]}: no flow is within the limits of both its ends")
    for key, matpowers_key, limit in (("pminf", "mp_pmin", min(least, most)), ("pmaxf", "mp_pmax", most)):
        line[key] = limit if limit >= 0 else gain * limit - fixed_loss
        line.pop(matpowers_key, None)
