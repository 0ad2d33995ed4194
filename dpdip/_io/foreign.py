"""PSS/E RAW, PowerModels JSON and pandapower JSON, converted by powerio."""

import io
from pathlib import Path
from typing import Any

from dpdip._errors import CaseError
from dpdip._grid.columns import POLYNOMIAL
from dpdip._io.matlab.statements import read_struct
from dpdip._io.text import read_text

_FREE = {"model": POLYNOMIAL, "startup": 0, "shutdown": 0, "ncost": 1, "coeffs": [0]}


def read_foreign(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The case's fields, and a warning for each thing that the conversion lost.

    Going by way of MATPOWER's text, unlike `to_ppc`, keeps DC lines and leaves out loads that are switched off.
    """
    text = read_text(path)
    if '"dpdip area"' in text[:200]:
        raise CaseError("this is one area of a split case; give the folder that holds it")
    try:
        import powerio
    except ImportError:
        raise CaseError(f"{path.suffix} files are read by powerio: `pip install powerio`") from None
    try:
        module = powerio.parse(io.BytesIO(text.encode()), name=path.name)
        converted = powerio.emit(module, "matpower")
    except (powerio.PowerIOError, ValueError, TypeError) as error:
        raise CaseError(f"powerio cannot convert it: {' '.join(str(error).split())[:300]}") from None
    fields = read_struct(converted.text or "")
    findings = [finding.message for finding in (*module.diagnostics, *converted.diagnostics)]

    # powerio writes no costs at all if some generators have none, as pandapower's static ones usually do.
    costs = [generator["cost"] for generator in getattr(module.value, "generators", ())]
    if any(costs) and not all(costs):
        fields["gencost"] = _cost_table([cost or _FREE for cost in costs])
        findings = [finding for finding in findings if not finding.startswith("gen cost dropped")]
        findings.append(f"generators without a cost ({costs.count(None)}) are free to run")
    return fields, tuple(f"converting {path.name}: {finding}" for finding in dict.fromkeys(findings))


def _cost_table(costs: list[dict[str, Any]]) -> list[list[float]]:
    rows = [[cost["model"], cost["startup"], cost["shutdown"], cost["ncost"], *cost["coeffs"]] for cost in costs]
    width = max(map(len, rows))
    return [row + [0] * (width - len(row)) for row in rows]
