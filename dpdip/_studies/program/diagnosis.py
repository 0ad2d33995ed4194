"""Why a model has no optimum, in its own names."""

from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._program.program import Solution
from dpdip._readers.linopy_model import Labelled, LinopyModel

_SHOWN, _LISTED = 3, 1000
_RELEVANT = 1e-3  # the share of the largest effect below which a cause is not worth naming
_TRACE = 1e-5  # and below which a violation is only what the barrier leaves

_Finding = dict[str, Any]  # as the JSON has it


class Diagnosis(NamedTuple):
    message: str
    findings: dict[str, Any]  # as the JSON has them


def crossed_bounds(model: LinopyModel) -> Diagnosis | None:
    """If a variable's own bounds leave it no value."""
    excess = (model.program.low - model.program.high).clip(min=0)
    if not excess.any():
        return None
    found = _largest(model.variables, "variable", excess, "amount", least=0.0)
    message = f"the lower bound of {_some(found, 'amount')} is above its upper one"
    return Diagnosis(message, {"least_violation": float(excess.sum()), "violations": found, "limits": []})


def least_violation(model: LinopyModel, proof: Solution) -> Diagnosis:
    """From the point and the duals of the least total violation, which keeps the bounds and the capacities' limits."""
    program = model.program
    rows = program.matrix @ proof.x
    shortfall = (program.row_low - rows).clip(min=0) - (rows - program.row_high).clip(min=0)
    trace = _TRACE * np.abs(shortfall).max(initial=0.0)
    violations = _largest(model.constraints, "constraint", shortfall, "amount", trace)
    relief = np.where(~program.is_equation & (np.abs(shortfall) <= trace), np.abs(proof.y), 0.0)
    limits = _largest(model.constraints, "constraint", relief, "relief", _RELEVANT)
    total = float(np.abs(shortfall).sum())
    message = f"no solution meets every constraint: the least total violation is {total:.6g}, in "
    message += _some(violations, "amount")
    return Diagnosis(message, {"least_violation": total, "violations": violations, "limits": limits})


def runaways(model: LinopyModel, ray: Solution) -> Diagnosis:
    """The variables that earn come first."""
    direction = ray.x / np.abs(ray.x).max()
    is_earning = model.program.slope * direction < 0
    earning = _largest(model.variables, "variable", np.where(is_earning, direction, 0.0), "direction", 0.0)
    others = _largest(model.variables, "variable", np.where(is_earning, 0.0, direction), "direction", _RELEVANT)
    message = f"the objective improves without end, since nothing limits {_some(earning)}"
    return Diagnosis(message, {"variables": earning + others})


def _largest(group: Labelled, key: str, values: Floats, name: str, least: float) -> list[_Finding]:
    """Each by the name of its group and its coordinates. PyPSA names a group after its component."""
    (places,) = np.nonzero(np.abs(values) > least)
    sizes = np.abs(values[places]).astype(np.float32)  # so that those which differ by rounding keep their order
    found = []
    for place in places[np.argsort(-sizes, kind="stable")[:_LISTED]].tolist():
        title, coordinates = group.describe(place)
        component, dash, rest = title.partition("-")
        finding: _Finding = {key: title, "component": component if dash else None}
        if component == "GlobalConstraint":
            finding["name"] = rest
        found.append(finding | coordinates | {name: float(values[place]), "text": group.text(place)})
    return found


def _some(findings: list[_Finding], amount: str = "") -> str:
    texts = [each["text"] + (f" by {abs(each[amount]):.4g}" if amount else "") for each in findings[:_SHOWN]]
    return ", ".join(texts) + (" and more" if len(findings) > _SHOWN else "")
