"""A linopy model as a program in arrays, and the way from a solution of that back to the model's own labels.

It relies on these public names of linopy: a model's `variables`, `constraints` and `objective`; a variable's `labels`,
`lower`, `upper` and `attrs`; a constraint's `labels`, `vars`, `coeffs`, `sign` and `rhs`. A label of -1 is absent.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dpdip._arrays import Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._errors import CaseError
from dpdip._program.program import UNDATED, Program
from dpdip._readers.model import INFINITE, Model, Names

_LINOPYS_ZERO = 1e-10  # the largest coefficient that `sanitize_zeros` takes out
_SNAPSHOT = frozenset({"snapshot", "timestep"})
_TIME = ("scenario", "period", "timestep", "snapshot")  # the dimensions that order the variables, the slowest first
_CONDITIONS = {"numerical_error": "internal_solver_error", "dry_run": "unknown"}  # linopy's words, where they differ
_NOT_CONTINUOUS = {
    "binary": "binary",
    "integer": "integer",
    "semi_continuous": "semi-continuous",
    "sos_type": "in a special ordered set",
}


class Labelled(Names):
    """The variables or the constraints of a model, one group after another, without those that are masked."""

    def __init__(self, groups: Any) -> None:
        self.labels = {name: group.labels for name, group in groups.items()}
        self.present = {
            name: indices(np.flatnonzero(labels.values.ravel() >= 0)) for name, labels in self.labels.items()
        }
        self.starts = np.cumsum([0, *map(len, self.present.values())])

    def values(self, name: str, array: Any) -> NDArray[Any]:
        labels = self.labels[name]
        if array.dims != labels.dims:
            array = array.broadcast_like(labels).transpose(*labels.dims)
        return array.values.ravel()[self.present[name]]

    def spread(self, values: Floats) -> dict[str, Any]:
        """By group, in the shape of its labels, with NaN where one is masked."""
        arrays = {}
        for (name, labels), start in zip(self.labels.items(), self.starts, strict=False):
            full = np.full(labels.size, np.nan)
            full[self.present[name]] = values[start : start + len(self.present[name])]
            arrays[name] = labels.copy(deep=False, data=full.reshape(labels.shape))
        return arrays

    def assets(self) -> Integers:
        numbers = [np.zeros(0, np.int64)]
        first = 0
        for name, labels in self.labels.items():
            shape = [1 if dim in _SNAPSHOT else size for dim, size in labels.sizes.items()]
            timeless = np.arange(np.prod(shape, dtype=int)).reshape(shape)
            numbers.append(first + np.broadcast_to(timeless, labels.shape).ravel()[self.present[name]])
            first += timeless.size
        return np.concatenate(numbers)

    def describe(self, place: int) -> tuple[str, dict[str, str]]:
        group = int(np.searchsorted(self.starts, place, "right")) - 1
        name, labels = list(self.labels.items())[group]
        at = np.unravel_index(self.present[name][place - self.starts[group]], labels.shape)
        return name, {str(dim): _text(labels.get_index(dim)[k]) for dim, k in zip(labels.dims, at, strict=True)}


class LinopyModel(Model):
    """It means what it does to linopy's other solvers, which never see a row without terms."""

    variables: Labelled
    constraints: Labelled

    def __init__(self, model: Any, sanitize_zeros: bool = True) -> None:
        _refuse_the_discrete(model)
        self.variables = Labelled(model.variables)
        self.constraints = Labelled(model.constraints)
        self.warnings = []
        self.sign = -1.0 if model.objective.sense == "max" else 1.0
        labels = self._of_variables(model, "labels").astype(np.int64)
        self._column = np.full(labels.max(initial=0) + 2, -1, np.intc)  # the last is for the label -1
        self._column[labels] = np.arange(len(labels), dtype=np.intc)

        low, high = (_with_infinities(self._of_variables(model, side)) for side in ("lower", "upper"))
        self.variables.refuse(np.isnan(low) | np.isnan(high), "has a bound that is NaN")
        self.variables.refuse((low == np.inf) | (high == -np.inf), "has an infinite bound on the wrong side")
        dated = [not _SNAPSHOT.isdisjoint(each.dims) for each in self.constraints.labels.values()]
        is_dated_row = np.repeat(np.array(dated, bool), np.diff(self.constraints.starts))
        rows = self._rows(model, _LINOPYS_ZERO if sanitize_zeros else 0.0)
        self.program = Program(*rows, low, high, *self._costs(model), self._periods(), is_dated_row)

    def _of_variables(self, model: Any, field: str) -> NDArray[Any]:
        parts = (self.variables.values(name, getattr(each, field)) for name, each in model.variables.items())
        return np.concatenate([np.zeros(0, int), *parts])

    def _rows(self, model: Any, zero: float) -> tuple[sparse.csr_array, Floats, Floats]:
        columns, weights, counts, lows, highs = ([np.zeros(0, kind)] for kind in (np.intc, float, int, float, float))
        for name, constraint in model.constraints.items():
            if len(present := self.constraints.present[name]):
                dims = self.constraints.labels[name].dims
                size = self.constraints.labels[name].size
                label, weight = (
                    each.transpose(*dims, ...).values.reshape(size, -1)[present]
                    for each in (constraint.vars, constraint.coeffs)
                )
                is_term = (label >= 0) & ~(np.abs(weight) <= zero)
                columns.append(self._column[label[is_term]])
                weights.append(weight[is_term])
                counts.append(is_term.sum(axis=1))
                sense, target = (self.constraints.values(name, each) for each in (constraint.sign, constraint.rhs))
                lows.append(np.where(sense == "<=", -np.inf, target))
                highs.append(np.where(sense == ">=", np.inf, target))
        column, weight, count, low, high = map(np.concatenate, (columns, weights, counts, lows, highs))
        low = _with_infinities(low)
        high = _with_infinities(high)
        if len(column) >= 2**31:
            raise CaseError(f"its {len(column):,} terms are too many")
        row = np.repeat(np.arange(len(count), dtype=np.intc), count)
        self.constraints.refuse(
            sum_at(row, ~np.isfinite(weight), len(count)) > 0, "has a coefficient that is NaN or infinite"
        )
        self._leave_out(count == 0, low, high)
        self.constraints.refuse(np.isnan(low) | np.isnan(high), "has a right-hand side that is NaN")
        self.constraints.refuse(
            (low == np.inf) | (high == -np.inf), "has an infinite right-hand side that nothing meets"
        )
        matrix = sparse.csr_array(
            (weight, column, indices(np.r_[0, np.cumsum(count)])), (len(count), self.variables.starts[-1])
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix, low, high

    def _leave_out(self, is_empty: Mask, low: Floats, high: Floats) -> None:
        """PyPSA makes such a row of a user's rule on a unit that is not yet built."""
        if (cannot_hold := is_empty & ((low > 0) | (high < 0))).any():
            self.warnings.append(
                f"{self.constraints.some(cannot_hold)} has no terms, and so could not hold; "
                "it is left out, as linopy does for its other solvers"
            )
        low[is_empty] = -np.inf
        high[is_empty] = np.inf

    def _costs(self, model: Any) -> tuple[Floats, Floats, float]:
        """A term has one variable, or in a quadratic objective perhaps two."""
        expression = model.objective.expression
        size = int(self.variables.starts[-1])
        weight = self.sign * expression.coeffs.values.ravel()
        factors = self._column[
            expression.vars.transpose(..., *expression.coeffs.dims).values.reshape(-1, len(weight) or 1)
        ]
        if len(weight) == 0:
            return np.zeros(size), np.zeros(size), 0.0
        first = factors.max(axis=0)
        second = factors.min(axis=0) if len(factors) > 1 else np.full(len(weight), -1)
        is_term = (first >= 0) & (weight != 0)
        first = first[is_term]
        second = second[is_term]
        weight = weight[is_term]
        self.variables.refuse(sum_at(first, ~np.isfinite(weight), size) > 0, "has a cost that is NaN or infinite")
        cause = "is multiplied by another variable in the objective, which may only hold squares of single ones"
        self.variables.refuse(sum_at(first, (second >= 0) & (second != first), size) > 0, cause)
        slope = sum_at(first, weight * (second < 0), size)
        curvature = sum_at(first, 2 * weight * (second >= 0), size)
        self.variables.refuse(curvature < 0, "has a cost that is not convex: its square has the wrong sign")
        return slope, curvature, self.sign * float(np.nansum(expression.const.values))

    def _periods(self) -> Indices:
        """A group may have only some of the snapshots, so each is placed by the group that has the most."""
        groups = self.variables.labels
        parts = [np.zeros(0, np.int64)]
        longest = {}
        for dim in _TIME:
            if found := [labels.get_index(dim) for labels in groups.values() if dim in labels.dims]:
                longest[dim] = max(found, key=len).unique()
        for name, labels in groups.items():
            period: Integers = np.zeros(labels.shape, np.int64)
            for dim, whole in longest.items():
                period *= len(whole)
                if dim in labels.dims:
                    shape = [-1 if each == dim else 1 for each in labels.dims]
                    period += whole.get_indexer(labels.get_index(dim)).clip(min=0).reshape(shape)
            is_dated = not _SNAPSHOT.isdisjoint(labels.dims)
            parts.append((period if is_dated else np.full_like(period, UNDATED)).ravel()[self.variables.present[name]])
        return indices(np.concatenate(parts))

    def solved(self, status: str, x: Floats | None, prices: Floats | None) -> Any:
        """What linopy reads of the model that a remote solver returns. Without an optimum its values are NaN."""
        values, duals = (
            group.spread(np.full(group.starts[-1], np.nan) if found is None else factor * found + 0.0)
            for group, found, factor in [(self.variables, x, 1.0), (self.constraints, prices, self.sign)]
        )
        return SimpleNamespace(
            status="ok" if x is not None else "warning",
            termination_condition=_CONDITIONS.get(status, status),
            objective=SimpleNamespace(value=np.nan if x is None else self.sign * self.program.cost(x)),
            variables={name: SimpleNamespace(solution=array) for name, array in values.items()},
            constraints={name: array.to_dataset(name="dual") for name, array in duals.items()},
        )


def _refuse_the_discrete(model: Any) -> None:
    for name, variable in model.variables.items():
        kind = next((text for key, text in _NOT_CONTINUOUS.items() if variable.attrs.get(key)), "")
        if kind and (variable.labels.values >= 0).any():
            raise CaseError(
                f"the variable {name} is {kind}, and dpdip solves only continuous models; "
                "linearized_unit_commitment=True relaxes the commitment of units"
            )
    for name, constraint in model.constraints.items():
        if getattr(constraint, "is_indicator", False):
            raise CaseError(f"{name} is an indicator constraint, and dpdip solves only continuous models")


def _with_infinities(limits: NDArray[Any]) -> Floats:
    return np.where(np.abs(limits) >= INFINITE, np.copysign(np.inf, limits), limits)


def _text(coordinate: Any) -> str:
    return " ".join(map(str, coordinate)) if isinstance(coordinate, tuple) else str(coordinate)
