"""How the solve of a program has ended: the check of an optimum, or the reason why there is none."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._readers.linopy_model import Labelled, LinopyModel, Program

_SHOWN, _LISTED = 3, 1000
_RELEVANT = 1e-3  # the share of the largest effect below which a cause is not worth naming
_SLACK = 100.0  # times the tolerance, which holds for the scaled problem


@dataclass(frozen=True, repr=False, eq=False)
class ProgramResult:
    """These fields mean what they do in a `Result`."""

    status: str
    message: str
    objective: float | None
    diagnosis: dict[str, Any] | None
    iterations: int
    history: list[dict[str, Any]]
    seconds: dict[str, float]
    traffic: dict[str, int]
    areas: int
    warnings: list[str] = field(default_factory=list)
    _values: Floats | None = None
    _duals: Floats | None = None

    def __repr__(self) -> str:
        return f"<ProgramResult: {self.status}, {self.message if self.objective is None else f'{self.objective:.10g}'}>"


def misses_optimum(program: Program, x: Floats, y: Floats, units: tuple[float, float], tolerance: float) -> bool:
    """Judged on the whole program, as it was given. `units` are a typical value and a typical cost.

    An error counts against the terms that it is the sum of. A dual must be negligible, or else its bound must be so
    near that their product is negligible beside the cost.
    """
    (power, cost), sizes = units, abs(program.matrix)
    rows, gradient = program.matrix @ x, program.slope + program.curvature * x
    widest = np.maximum(sizes.max(axis=1).toarray().ravel(), 1e-300) if len(x) and len(y) else np.ones(len(y))
    power, cost = max(power, 1e-4 * np.abs(x).max(initial=0.0)), max(cost, np.abs(y * widest).max(initial=0.0))
    total = max(float(np.abs(gradient) @ np.abs(x)), 0.01 * power * units[1])
    errors = []
    for value, low, high, size, dual, price in [
        (
            x,
            program.low,
            program.high,
            power + np.abs(x),
            gradient - y @ program.matrix,
            cost + np.abs(gradient) + np.abs(y) @ sizes,
        ),
        (rows, program.row_low, program.row_high, power * widest + sizes @ np.abs(x), y, cost / widest),
    ]:
        distance = np.abs(np.where(dual > 0, value - low, high - value))
        errors += [
            np.maximum(low - value, value - high) / size,
            np.fmin(np.abs(dual) / price, np.abs(dual) * distance / total),
        ]
    return not all((each <= _SLACK * tolerance).all() for each in errors)


def crossed_bounds(model: LinopyModel) -> tuple[str, dict[str, Any]] | None:
    """The message and the diagnosis, if a variable's own bounds leave it no value."""
    excess = model.program.low - model.program.high
    if not (excess > 0).any():
        return None
    found = _listed(model.variables, "variable", excess.clip(min=0), "amount", 0.0)
    message = f"the lower bound of {_some(found, 'amount')} is above its upper one"
    return message, {"least_violation": float(excess[excess > 0].sum()), "violations": found, "limits": []}


def least_violation(model: LinopyModel, x: Floats, y: Floats) -> tuple[str, dict[str, Any]]:
    """From the point and the duals of the least total violation, which keeps the bounds and the capacities' limits."""
    program = model.program
    rows = program.matrix @ x
    short = (program.row_low - rows).clip(min=0) - (rows - program.row_high).clip(min=0)
    violations = _listed(model.constraints, "constraint", short, "amount", 1e-5 * np.abs(short).max(initial=0.0))
    holding = np.abs(y) * (program.row_low < program.row_high)
    holding[np.abs(short) >= min((abs(each["amount"]) for each in violations), default=np.inf)] = 0.0
    total = float(np.abs(short).sum())
    message = f"no solution meets every constraint: the least total violation is {total:.6g}, in "
    message += _some(violations, "amount")
    limits = _listed(model.constraints, "constraint", holding, "relief", _RELEVANT)
    return message, {"least_violation": total, "violations": violations, "limits": limits}


def runaways(model: LinopyModel, x: Floats) -> tuple[str, dict[str, Any]]:
    """From a point far along a ray. The variables that earn come first."""
    direction = x / np.abs(x).max()
    found = _listed(model.variables, "variable", direction * (model.program.slope * x < 0), "direction", 1e-9)
    earning = {each["text"] for each in found}
    others = _listed(model.variables, "variable", direction, "direction", _RELEVANT)
    message = f"the objective improves without end, since nothing limits {_some(found or others)}"
    return message, {"variables": found + [each for each in others if each["text"] not in earning]}


def _listed(group: Labelled, key: str, values: Floats, name: str, least: float) -> list[dict[str, Any]]:
    """The largest, each by the name of its group and its coordinates. PyPSA names a group after its component."""
    (places,) = np.nonzero(np.abs(values) > least)
    found = []
    for place in places[np.argsort(-np.abs(values[places]).astype(np.float32), kind="stable")[:_LISTED]].tolist():
        title, coordinates = group.describe(place)
        component, dash, rest = title.partition("-")
        item: dict[str, Any] = {key: title, "component": component if dash else None}
        item |= {"name": rest} if component == "GlobalConstraint" else {}
        found.append(item | coordinates | {name: float(values[place]), "text": group.text(place)})
    return found


def _some(items: list[dict[str, Any]], amount: str = "") -> str:
    texts = [each["text"] + (f" by {abs(each[amount]):.4g}" if amount else "") for each in items[:_SHOWN]]
    return ", ".join(texts) + " and more" * (len(items) > _SHOWN)
