"""A linopy model as a program in arrays, and the way from a solution of that back to the model's own labels.

It relies on these public names of linopy: a model's `variables`, `constraints` and `objective`; a variable's `labels`,
`lower`, `upper` and `attrs`; a constraint's `labels`, `vars`, `coeffs`, `sign` and `rhs`; and a sparse
one's `to_matrix`. A label of -1 is absent.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dpdip._arrays import Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._errors import CaseError
from dpdip._keywords import option
from dpdip._program.program import UNDATED, Program
from dpdip._readers.model import Model, Names, with_infinities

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


class _Terms(NamedTuple):
    """Of some rows, one row after another."""

    column: Indices
    weight: Floats
    length: Integers  # of each row

    def without(self, is_dropped: Mask) -> "_Terms":
        if not is_dropped.any():
            return self
        return _Terms(self.column[~is_dropped], self.weight[~is_dropped], self.length - self.in_each_row(is_dropped))

    def in_each_row(self, is_marked: Mask) -> Integers:
        row = np.searchsorted(np.cumsum(self.length), np.flatnonzero(is_marked), "right")
        return np.bincount(row, minlength=len(self.length))


class LinopyModel(Model):
    """It means what it does to linopy's other solvers, which never see a row without terms."""

    variables: Labelled
    constraints: Labelled

    def __init__(self, model: Any, sanitize_zeros: bool = True, is_relaxed: bool = False) -> None:
        relaxed = _discrete_groups(model, is_relaxed)
        self.variables = Labelled(model.variables)
        self.constraints = Labelled(model.constraints)
        self.warnings = []
        if relaxed:
            self.warnings.append(
                f"{option('relax')} has dropped the integrality of {', '.join(relaxed)}, "
                "so the objective is only a bound on the model's own"
            )
        self.sign = -1.0 if model.objective.sense == "max" else 1.0
        labels = self._of_variables(model, "labels").astype(np.int64)
        self._column = np.full(labels.max(initial=0) + 2, -1, np.intc)  # the last is for the label -1
        self._column[labels] = np.arange(len(labels), dtype=np.intc)

        low, high = (with_infinities(self._of_variables(model, side)) for side in ("lower", "upper"))
        self.variables.refuse(np.isnan(low) | np.isnan(high), "has a bound that is NaN")
        self.variables.refuse((low == np.inf) | (high == -np.inf), "has an infinite bound on the wrong side")
        is_semi = [bool(each.attrs.get("semi_continuous")) for _, each in model.variables.items()]
        low = np.where(np.repeat(np.array(is_semi, bool), np.diff(self.variables.starts)), low.clip(max=0), low)
        dated = [not _SNAPSHOT.isdisjoint(each.dims) for each in self.constraints.labels.values()]
        is_dated_row = np.repeat(np.array(dated, bool), np.diff(self.constraints.starts))
        rows = self._rows(model, sanitize_zeros)
        self.program = Program(*rows, low, high, *self._costs(model), self._periods(), is_dated_row)

    def _of_variables(self, model: Any, field: str) -> NDArray[Any]:
        parts = (self.variables.values(name, getattr(each, field)) for name, each in model.variables.items())
        return np.concatenate([np.zeros(0, int), *parts])

    def _rows(self, model: Any, sanitize_zeros: bool) -> tuple[sparse.csr_array, Floats, Floats]:
        groups = [_Terms(np.zeros(0, np.intc), np.zeros(0), np.zeros(0, np.int64))]
        lows = [np.zeros(0)]
        highs = [np.zeros(0)]
        for name, constraint in model.constraints.items():
            if len(self.constraints.present[name]):
                groups.append(self._terms(model, name))
                sense = self.constraints.values(name, constraint.sign)
                target = self.constraints.values(name, constraint.rhs)
                lows.append(np.where(sense == "<=", -np.inf, target))
                highs.append(np.where(sense == ">=", np.inf, target))
        terms = _Terms(*map(np.concatenate, zip(*groups, strict=True)))
        del groups
        if len(terms.column) >= 2**31:
            raise CaseError(f"its {len(terms.column):,} terms are too many")
        terms = self._sanitized(terms) if sanitize_zeros else terms.without(terms.weight == 0)
        is_unusable = terms.in_each_row(~np.isfinite(terms.weight)) > 0
        self.constraints.refuse(is_unusable, "has a coefficient that is NaN or infinite")

        low = with_infinities(np.concatenate(lows))
        high = with_infinities(np.concatenate(highs))
        self._leave_out(terms.length == 0, low, high)
        self.constraints.refuse(np.isnan(low) | np.isnan(high), "has a right-hand side that is NaN")
        self.constraints.refuse(
            (low == np.inf) | (high == -np.inf), "has an infinite right-hand side that nothing meets"
        )
        return _summed(terms, self.variables.starts[-1]), low, high

    def _terms(self, model: Any, name: str) -> _Terms:
        """A sparse constraint's `vars` and `coeffs` would pad every row to the length of its longest."""
        constraint = model.constraints[name]
        if type(constraint).__name__ == "CSRConstraint":
            matrix, _ = constraint.to_matrix(model.variables.label_index)
            return _Terms(indices(matrix.indices), matrix.data, np.diff(matrix.indptr).astype(np.int64))
        labels = self.constraints.labels[name]
        label, weight = (
            each.transpose(*labels.dims, ...).values.reshape(labels.size, -1)[self.constraints.present[name]]
            for each in (constraint.vars, constraint.coeffs)
        )
        is_term = (label >= 0) & (weight != 0)
        return _Terms(self._column[label[is_term]], weight[is_term], is_term.sum(axis=1))

    def _sanitized(self, terms: _Terms) -> _Terms:
        """As by linopy's `sanitize_zeros`, which drops a NaN too."""
        is_missing = np.isnan(terms.weight)
        if is_missing.any():
            self.warnings.append(
                f"{self.constraints.some(terms.in_each_row(is_missing) > 0)} has a coefficient that is NaN; "
                "that term is left out, as linopy does for its other solvers"
            )
        return terms.without(is_missing | (np.abs(terms.weight) <= _LINOPYS_ZERO))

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
        slope = _summed_by_column(first[second < 0], weight[second < 0], size)
        curvature = _summed_by_column(first[second >= 0], 2 * weight[second >= 0], size)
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
            group.spread(np.full(group.starts[-1], np.nan) if found is None else found + 0.0)
            for group, found in [(self.variables, x), (self.constraints, prices)]
        )
        return SimpleNamespace(
            status="ok" if x is not None else "warning",
            termination_condition=_CONDITIONS.get(status, status),
            objective=SimpleNamespace(value=np.nan if x is None else self.sign * self.program.cost(x)),
            variables={name: SimpleNamespace(solution=array) for name, array in values.items()},
            constraints={name: array.to_dataset(name="dual") for name, array in duals.items()},
        )


def fill_model(model: Any, solved: Any) -> tuple[str, str]:
    """With what `solved` has given."""
    model.objective.set_value(float(solved.objective.value))
    model.status = solved.status
    model.termination_condition = solved.termination_condition
    for name, variable in model.variables.items():
        variable.solution = solved.variables[name].solution
    for name, constraint in model.constraints.items():
        constraint.dual = solved.constraints[name].dual
    return model.status, model.termination_condition


def _summed(terms: _Terms, columns: int) -> sparse.csr_array:
    """Repeated terms are added from the least up. The rounding, and so a checkpoint's fingerprint, is then the same in
    whatever order the model has them."""
    starts = indices(np.r_[0, np.cumsum(terms.length)])
    matrix = sparse.csr_array((terms.weight, terms.column, starts), (len(terms.length), columns))
    matrix.sort_indices()
    is_repeat = np.diff(matrix.indices, prepend=-1) == 0
    is_repeat[starts[:-1][terms.length > 0]] = False
    (repeated,) = np.nonzero(is_repeat | np.roll(is_repeat, -1))
    run = np.cumsum(~is_repeat[repeated])
    weights = matrix.data[repeated]
    matrix.data[repeated] = weights[np.lexsort((weights, run))]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _summed_by_column(column: Indices, weight: Floats, columns: int) -> Floats:
    return _summed(_Terms(column, weight, np.array([len(column)])), columns).toarray()[0]


def _discrete_groups(model: Any, is_relaxed: bool) -> list[str]:
    """Of variables. They are refused unless the model `is_relaxed`."""
    names = []
    for name, variable in model.variables.items():
        kind = next((text for key, text in _NOT_CONTINUOUS.items() if variable.attrs.get(key)), "")
        if not (kind and (variable.labels.values >= 0).any()):
            continue
        cause = f"the variable {name} is {kind}, and dpdip solves only continuous models"
        if variable.attrs.get("sos_type"):
            raise CaseError(cause)
        if not is_relaxed:
            raise CaseError(
                f"{cause}; {option('relax')} drops that, "
                "and linearized_unit_commitment=True relaxes the commitment of units"
            )
        names.append(name)
    for name, constraint in model.constraints.items():
        if getattr(constraint, "is_indicator", False):
            raise CaseError(f"{name} is an indicator constraint, and dpdip solves only continuous models")
    return names


def _text(coordinate: Any) -> str:
    return " ".join(map(str, coordinate)) if isinstance(coordinate, tuple) else str(coordinate)
