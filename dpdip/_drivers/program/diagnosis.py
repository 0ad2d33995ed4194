"""Why a model has no optimum, in its own names."""

from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Floats, Mask, sum_at
from dpdip._program.periods import find_periods
from dpdip._program.program import UNDATED, Program, Solution
from dpdip._readers.model import Model, Names

_SHOWN = 3
_LISTED = 1000
_RELEVANT = 1e-3  # the share of the largest effect below which a cause is not worth naming
_NO_RELIEF = 1e-7  # of the largest dual: a smaller one is only what the barrier leaves
_TRACE = 1e-5  # of the largest violation, likewise

_Finding = dict[str, Any]  # as the JSON has it


class Diagnosis(NamedTuple):
    message: str
    findings: dict[str, Any]  # as the JSON has them


def crossed_bounds(model: Model) -> Diagnosis | None:
    """If a variable's own bounds leave it no value."""
    excess = (model.program.low - model.program.high).clip(min=0)
    if not excess.any():
        return None
    found = _largest(model.variables, "variable", excess, "amount", least=0.0)
    message = f"the lower bound of {_some(found, 'amount')} is above its upper one"
    return Diagnosis(message, {"least_violation": float(excess.sum()), "violations": found, "limits": []})


def least_violation(model: Model, proof: Solution) -> Diagnosis:
    """From the point and the duals of the least total violation, which keeps the bounds and the capacities' limits."""
    program = model.program
    rows = program.matrix @ proof.x
    shortfall = (program.row_low - rows).clip(min=0) - (rows - program.row_high).clip(min=0)
    trace = _TRACE * np.abs(shortfall).max(initial=0.0)
    violations = _largest(model.constraints, "constraint", shortfall, "amount", trace)
    total = float(np.abs(shortfall).sum())
    message = f"no solution meets every constraint: the least total violation is {total:.6g}, in "
    message += _some(violations, "amount")

    # A proof may have any scale. In this one, its duals price the violations at their total.
    duals = np.abs(proof.y) * total / (proof.y @ shortfall)
    relief = np.where(program.is_equation, 0.0, duals)
    is_global = _are_global(program) & (relief > _NO_RELIEF * duals.max())
    overall = _largest(model.constraints, "constraint", np.where(is_global, relief, 0.0), "relief", 0.0)
    for limit in overall:
        # The proof holds for as long as easing it has not used up the violation.
        limit["least_easing"] = total / limit["relief"]
    if overall:
        first = overall[0]
        message += f"; {first['text']} is part of the conflict, and would have to give by {first['least_easing']:.4g}"
        message += " at least if nothing else did"
    others = _by_asset(model.constraints, np.where(is_global | (np.abs(shortfall) > trace), 0.0, relief))
    limits = (overall + others)[:_LISTED]
    return Diagnosis(message, {"least_violation": total, "violations": violations, "limits": limits})


def _are_global(program: Program) -> Mask:
    """Rows without a snapshot, but for a capacity's bounds. A cap on CO₂ may be on one store's last level."""
    if not program.has_periods and (dating := find_periods(program)):
        program = dating.program
    entries = program.entries()
    has_dated_term = sum_at(entries.row, program.period[entries.column] != UNDATED, len(program.row_low)) > 0
    return ~program.is_dated_row & (has_dated_term | (np.diff(program.matrix.indptr) > 1))


def _by_asset(constraints: Names, relief: Floats) -> list[_Finding]:
    """One finding for each constraint and asset, with the relief of all its snapshots, at the one that has the most."""
    asset = constraints.assets()
    (places,) = np.nonzero(relief > _NO_RELIEF * relief.max(initial=0.0))
    places = places[np.argsort(-relief[places], kind="stable")]
    _, leading, group, counts = np.unique(asset[places], return_index=True, return_inverse=True, return_counts=True)
    sums = np.zeros(len(relief))
    sums[places[leading]] = np.bincount(group, relief[places])
    snapshots = dict(zip(places[leading].tolist(), counts.tolist(), strict=True))
    found = []
    for place in _ranked(sums, _RELEVANT):
        finding = _finding(constraints, "constraint", place)
        finding |= {"relief": float(sums[place]), "count": snapshots[place]}
        if snapshots[place] > 1:
            finding["text"] += f" and {snapshots[place] - 1:,} more snapshots"
        found.append(finding)
    return found


def runaways(model: Model, ray: Solution) -> Diagnosis:
    """The variables that earn come first."""
    direction = ray.x / np.abs(ray.x).max()
    is_earning = model.program.slope * direction < 0
    earning = _largest(model.variables, "variable", np.where(is_earning, direction, 0.0), "direction", 0.0)
    others = _largest(model.variables, "variable", np.where(is_earning, 0.0, direction), "direction", _RELEVANT)
    message = f"the objective improves without end, since nothing limits {_some(earning)}"
    return Diagnosis(message, {"variables": earning + others})


def _largest(group: Names, key: str, values: Floats, name: str, least: float) -> list[_Finding]:
    return [_finding(group, key, place) | {name: float(values[place])} for place in _ranked(values, least)]


def _ranked(values: Floats, least: float) -> list[int]:
    (places,) = np.nonzero(np.abs(values) > least)
    sizes = np.abs(values[places]).astype(np.float32)  # so that those which differ by rounding keep their order
    return places[np.argsort(-sizes, kind="stable")[:_LISTED]].tolist()


def _finding(group: Names, key: str, place: int) -> _Finding:
    """By the name of its group and its coordinates. PyPSA names a group after its component."""
    title, coordinates = group.describe(place)
    component, dash, rest = title.partition("-")
    finding: _Finding = {key: title, "component": component if dash else None}
    if component == "GlobalConstraint":
        finding["name"] = rest
    return finding | coordinates | {"text": group.text(place)}


def _some(findings: list[_Finding], amount: str = "") -> str:
    texts = [each["text"] + (f" by {abs(each[amount]):.4g}" if amount else "") for each in findings[:_SHOWN]]
    return ", ".join(texts) + (" and more" if len(findings) > _SHOWN else "")
