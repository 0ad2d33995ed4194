"""The MATLAB functions that case files call. Each pays for its result from the budget before making it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dpdip._grid.columns import INDEX_FUNCTIONS, DcLine
from dpdip._readers.matlab.budget import InvalidError
from dpdip._readers.matlab.values import Arithmetic, Matrix, UnsupportedError, Value, as_matrix

CONSTANTS = {"pi": math.pi, "eps": 2.0**-52, "nargin": 0.0}

_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_UNARY: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log2": np.log2, "log10": np.log10, "abs": np.abs, "sign": np.sign,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sind": lambda x: np.sin(np.deg2rad(x)), "cosd": lambda x: np.cos(np.deg2rad(x)),
    "deg2rad": np.deg2rad, "rad2deg": np.rad2deg, "floor": np.floor, "ceil": np.ceil, "fix": np.trunc,
    "isinf": np.isinf, "isnan": np.isnan, "isfinite": np.isfinite, "not": np.logical_not, "logical": lambda x: x != 0,
    "double": np.array, "full": np.array, "real": np.array, "transpose": np.transpose,
    "fliplr": np.fliplr, "flipud": np.flipud, "nnz": np.count_nonzero,
}  # fmt: skip
_BINARY: dict[str, Callable[..., Any]] = {
    "mod": lambda a, b: np.where(b == 0, a, np.mod(a, b)), "rem": np.fmod, "atan2": np.arctan2, "hypot": np.hypot,
    "power": np.power, "times": np.multiply, "plus": np.add, "minus": np.subtract, "xor": np.logical_xor,
    "and": np.logical_and, "or": np.logical_or,
}  # fmt: skip
_REDUCTIONS: dict[str, Callable[..., Any]] = {
    "sum": np.sum, "prod": np.prod, "any": np.any, "all": np.all,
    "mean": lambda x, axis: x.sum(axis) / x.shape[axis],
    "median": lambda x, axis: np.median(x, axis) if x.shape[axis] else x.sum(axis) * np.nan,
}  # fmt: skip
_RUNNING: dict[str, Callable[..., Any]] = {"cumsum": np.cumsum, "cumprod": np.cumprod}
_SETS: dict[str, Callable[..., Any]] = {"union": np.union1d, "intersect": np.intersect1d, "setdiff": np.setdiff1d}
_SORTING = 16  # what sorting an entry costs, in entries


class Functions:
    """A method named `_f_NAME` is MATLAB's NAME. It returns its result, or a tuple of them."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._math = arithmetic
        self._numbers = arithmetic.numbers
        self._spend = arithmetic.budget.spend
        self._table: dict[str, Callable[..., Any]] = {
            name[3:]: getattr(self, name) for name in dir(self) if name.startswith("_f_")
        }
        for method, functions in [
            (self._filled, _FILLS),
            (self._unary, _UNARY),
            (self._math.broadcast, _BINARY),
            (self._reduced, _REDUCTIONS),
            (self._running, _RUNNING),
            (self._combined, _SETS),
            (self._extreme, {"max": 1.0, "min": -1.0}),
            (self._constant, CONSTANTS),
            (lambda names: tuple(names.values()), INDEX_FUNCTIONS),
        ]:
            self._table |= {name: partial(method, item) for name, item in functions.items()}  # type: ignore

    def __contains__(self, name: str) -> bool:
        return name in self._table

    def call(self, name: str, arguments: list[Value], wanted: int = 1) -> list[Value]:
        if any(isinstance(argument, slice) for argument in arguments):
            raise InvalidError(f"'{name}' is a function, and cannot take a colon")
        try:
            if wanted > 1 and name in ("size", "find"):
                results = getattr(self, f"_{name}_by_dimension")(*arguments)
            else:
                results = self._table[name](*arguments)
        except (TypeError, ValueError, IndexError, OverflowError):
            raise UnsupportedError(f"'{name}' is not supported with these arguments") from None
        results = results if isinstance(results, tuple) else (results,)
        if len(results) < wanted:
            raise UnsupportedError(f"{wanted} results of '{name}' are not supported")
        return [result if isinstance(result, dict | list | str) else as_matrix(result) for result in results[:wanted]]

    def _constant(self, value: float) -> float:
        return value

    def _unary(self, function: Callable[..., Any], x: Value) -> Any:
        return function(self._numbers(x))

    def _dimensions(self, sizes: tuple[Value, ...]) -> tuple[int, int]:
        """From (n), (m, n) or ([m n])."""
        numbers = np.concatenate([self._numbers(size).ravel()[:3] for size in sizes]).clip(min=0)
        rows, columns = np.tile(numbers, 2) if len(numbers) == 1 else numbers
        self._spend((rows + 1) * (columns + 1))
        if rows != int(rows) or columns != int(columns):
            raise InvalidError("a size must be a whole number")
        return int(rows), int(columns)

    def _filled(self, value: float, *sizes: Value) -> Matrix:
        return np.full(self._dimensions(sizes) if sizes else (1, 1), value)

    def _along(self, x: Value, dimension: Value) -> tuple[Matrix, int]:
        """The matrix and the axis to work along: by default the first that is longer than 1."""
        matrix = self._numbers(x)
        if isinstance(dimension, str):
            return {"all": (matrix.reshape(-1, 1), 0)}.get(dimension) or _unsupported()
        if dimension is None:
            return (matrix.reshape(0, 1), 0) if matrix.shape == (0, 0) else (matrix, int(len(matrix) == 1))
        return matrix, (1, 2).index(self._math.scalar(dimension))

    def _reduced(self, function: Callable[..., Any], x: Value, dimension: Value = None) -> Matrix:
        matrix, axis = self._along(x, dimension)
        self._spend(max(matrix.shape))
        return np.expand_dims(function(matrix, axis), axis)

    def _running(self, function: Callable[..., Any], x: Value, dimension: Value = None) -> Matrix:
        return function(*self._along(x, dimension))

    def _extreme(self, sign: float, x: Value, other: Value = None, dimension: Value = None) -> Any:
        if dimension is None and other is not None:
            return self._math.broadcast(np.fmax if sign > 0 else np.fmin, x, other)
        matrix, axis = self._along(x, dimension)
        if not matrix.size:
            return np.zeros((0, 0)), np.zeros((0, 0))
        place = np.expand_dims(np.where(np.isnan(matrix), -np.inf, sign * matrix).argmax(axis), axis)
        return np.take_along_axis(matrix, place, axis), place + 1

    def _combined(self, function: Callable[..., Any], a: Value, b: Value) -> Matrix:
        self._spend(_SORTING * (self._numbers(a).size + self._numbers(b).size))
        is_row = len(a) <= 1 and (len(b) <= 1 or function is np.setdiff1d)
        return function(a, b).reshape((1, -1) if is_row else (-1, 1))

    def _shape(self, x: Value) -> tuple[int, ...]:
        if isinstance(x, str):
            return int(bool(x)), len(x)
        if isinstance(x, list):  # a row of several entries is a list, as is a cell inside a cell
            return len(x), len(x[0]) if x and isinstance(x[0], list) else int(bool(x))
        return x.shape if isinstance(x, np.ndarray) else (1, 1)

    def _size_by_dimension(self, x: Value) -> tuple[int, ...]:
        return self._shape(x)

    def _find_by_dimension(self, x: Value) -> tuple[Matrix, ...]:
        columns, rows = np.nonzero(self._numbers(x).T)
        return tuple(part.reshape((1, -1) if len(x) == 1 else (-1, 1)) for part in (rows + 1, columns + 1))

    def _f_size(self, x: Value, dimension: Value = None) -> Any:
        shape = self._shape(x)
        return np.array(shape) if dimension is None else shape[(1, 2).index(self._math.scalar(dimension))]

    def _f_numel(self, x: Value) -> int:
        return math.prod(self._shape(x))

    def _f_length(self, x: Value) -> int:
        return max(self._shape(x)) if self._f_numel(x) else 0

    def _f_isempty(self, x: Value) -> bool:
        return not self._f_numel(x)

    def _f_isfield(self, struct: Value, name: Value) -> bool:
        return isinstance(struct, dict) and name in struct

    def _f_rmfield(self, struct: Value, names: Value) -> Value:
        names = [names] if isinstance(names, str) else list(np.ravel(names))
        return {key: value for key, value in dict(struct).items() if key not in names}

    def _f_struct(self, *pairs: Value) -> Value:
        if not all(isinstance(name, str) for name in pairs[::2]) or any(isinstance(item, list) for item in pairs):
            _unsupported()
        return dict(zip(pairs[::2], pairs[1::2], strict=True))

    def _f_strcmp(self, a: Value, b: Value) -> bool:
        return a == b if isinstance(a, str) and isinstance(b, str) else _unsupported()

    def _f_isequal(self, a: Value, b: Value) -> bool:
        return self._f_strcmp(a, b) if isinstance(a, str) else np.array_equal(self._numbers(a), self._numbers(b))

    def _f_round(self, x: Value, digits: Value = None) -> Matrix:
        scale = 1.0 if digits is None else np.power(10.0, self._math.scalar(digits))
        scaled = self._numbers(x) * scale
        return np.trunc(scaled + np.copysign(0.5, scaled)) / scale

    def _f_find(self, x: Value, most: Value = None, side: Value = "first") -> Matrix:
        found = np.flatnonzero(self._numbers(x).T) + 1
        if most is not None:
            count = int(self._math.scalar(most))
            found = (found[:count], found[-count:])[("first", "last").index(side)]
        return found[None, :] if len(x) == 1 else found[:, None]

    def _f_eye(self, *sizes: Value) -> Matrix:
        return np.eye(*self._dimensions(sizes))

    def _f_repmat(self, x: Value, *sizes: Value) -> Matrix:
        rows, columns = self._dimensions(sizes)
        self._spend(float(self._numbers(x).size) * rows * columns + len(x) * rows + x.shape[1] * columns)
        return np.tile(x, (rows, columns))

    def _f_reshape(self, x: Value, *sizes: Value) -> Matrix:
        parts = [self._numbers(size).ravel()[:3] for size in sizes]
        rows, columns = np.concatenate([part if len(part) else [-1] for part in parts]).astype(int)
        self._spend(abs(float(rows)) + abs(float(columns)))
        return self._numbers(x).reshape((rows, columns), order="F")

    def _f_linspace(self, first: Value, last: Value, count: Value = None) -> Matrix:
        size = 100.0 if count is None else max(self._math.scalar(count), 0.0)
        self._spend(size)
        return np.linspace(self._math.scalar(last), self._math.scalar(first), int(size))[::-1]

    def _f_kron(self, a: Value, b: Value) -> Matrix:
        self._spend(math.prod(float(size + 1) for x in (a, b) for size in self._numbers(x).shape) / 4)
        self._spend(float(a.size) * b.size)
        return np.kron(a * 1.0, b * 1.0)

    def _f_diag(self, x: Value) -> Matrix:
        if 1 not in self._numbers(x).shape:
            return np.diag(x)[:, None]
        self._spend(float(x.size) ** 2)
        return np.diag(x.ravel())

    def _f_diff(self, x: Value) -> Matrix:
        matrix, axis = self._along(x, None)
        return np.diff(matrix, axis=axis)

    def _f_dot(self, a: Value, b: Value) -> Any:
        if 1 in self._numbers(a).shape and 1 in self._numbers(b).shape:
            return (a.ravel() * 1.0) @ b.ravel()
        return _unsupported()

    def _f_norm(self, x: Value) -> Any:
        return np.sqrt(self._f_dot(x, x))

    def _f_sort(self, x: Value, *how: Value) -> tuple[Matrix, Matrix]:
        order, *_ = [item for item in how if isinstance(item, str)] or ["ascend"]
        matrix, axis = self._along(x, next((item for item in how if not isinstance(item, str)), None))
        self._spend(_SORTING * matrix.size)
        is_descending = ("ascend", "descend").index(order)
        place = np.argsort(np.where(np.isnan(matrix), -np.inf, -matrix) if is_descending else matrix, axis, "stable")
        return np.take_along_axis(matrix, place, axis), place + 1

    def _f_sortrows(self, x: Value, columns: Value = None) -> tuple[Matrix, Matrix]:
        keys = np.arange(1, self._numbers(x).shape[1] + 1) if columns is None else self._numbers(columns).ravel()
        self._spend(_SORTING * (len(x) + 10.0) * len(keys))
        place = np.lexsort((x[:, np.abs(keys).astype(int) - 1] * np.sign(keys)).T[::-1])
        return x[place], place[:, None] + 1

    def _f_unique(self, x: Value) -> Matrix:
        self._spend(_SORTING * self._numbers(x).size)
        return np.unique(x, equal_nan=False).reshape((1, -1) if len(x) == 1 else (-1, 1))

    def _f_ismember(self, x: Value, among: Value) -> tuple[Matrix, Matrix]:
        self._spend(_SORTING * (self._numbers(x).size + self._numbers(among).size))
        values, first = np.unique(np.append(among.T.ravel(), np.nan), return_index=True)
        at = np.searchsorted(values, x)
        return values[at] == x, np.where(values[at] == x, first[at] + 1, 0)

    def _f_horzcat(self, *parts: Value) -> Value:
        return self._math.join(list(parts), axis=1)

    def _f_vertcat(self, *parts: Value) -> Value:
        return self._math.join(list(parts), axis=0)

    def _f_cat(self, dimension: Value, *parts: Value) -> Value:
        return self._math.join(list(parts), (1, 2).index(self._math.scalar(dimension)))

    def _f_sparse(self, *arguments: Value) -> Matrix:
        if len(arguments) < 3:
            return self._numbers(*arguments) if len(arguments) == 1 else self._filled(0.0, *arguments)
        rows, columns, values = np.broadcast_arrays(*(self._numbers(part).T.ravel() for part in arguments[:3]))
        matrix = self._filled(0.0, *(arguments[3:] or (as_matrix(rows.max()), as_matrix(columns.max()))))
        if not (np.minimum(rows, columns) >= 1).all():
            raise InvalidError("an index must be 1 or more")
        np.add.at(matrix, (rows.astype(int) - 1, columns.astype(int) - 1), values)
        return matrix

    def _f_accumarray(self, rows: Value, values: Value, size: Value = None) -> Matrix:
        (_,) = self._numbers(rows).T  # one subscript
        shape = () if size is None else map(as_matrix, self._dimensions((size,)))
        return self._f_sparse(rows, np.ones((1, 1)), values, *shape)

    def _f_idx_dcline(self) -> Value:
        return {column.name: as_matrix(column + 1) for column in DcLine}

    def _f_deal(self, *values: Value) -> tuple[Value, ...]:
        return values if len(values) > 1 else values * 64


def _unsupported() -> Any:
    raise ValueError
