"""MATLAB's values and what can be done with them. A matrix is a 2-D array of floats or booleans."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]
Value = Any  # a Matrix, a str, a list (cell array), a dict (struct), an Unknown, or slice(None) for ':'


class InvalidError(Exception):
    """MATLAB would refuse this too, or it is past a limit."""


class UnsupportedError(Exception):
    """MATLAB may know this, but we do not. It matters only if the case data depend on it."""


@dataclass(frozen=True)
class Unknown:
    """The value of a variable that was set by something unsupported."""

    reason: str


CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
CONSTANTS |= {"eps": 2.0**-52, "true": True, "false": False}

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip
_UNARY: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10, "abs": np.abs, "sign": np.sign,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "floor": np.floor, "ceil": np.ceil, "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
    "isinf": np.isinf, "isnan": np.isnan, "isempty": lambda x: x.size == 0, "numel": np.size,
    "length": lambda x: max(x.shape) if x.size else 0, "size": np.shape,
}  # fmt: skip


class Arithmetic:
    """Operations on values, within a budget of array entries, so that no file can exhaust time or memory."""

    def __init__(self, budget: int) -> None:
        self._budget = budget

    def spend(self, entries: float) -> None:
        if not entries <= self._budget:
            raise InvalidError("the file computes far more numbers than any case needs")
        self._budget -= int(entries)

    def numbers(self, value: Value) -> Matrix:
        if not isinstance(value, np.ndarray):
            raise UnsupportedError("only numbers can be used here")
        self.spend(value.size)
        return value.astype(float, copy=False)

    def binary(self, operator: str, left: Value, right: Value) -> Matrix:
        a, b = self.numbers(left), self.numbers(right)
        if operator in ("*", "/", "^"):
            if not {"*": a.size == 1 or b.size == 1, "/": b.size == 1, "^": a.size == b.size == 1}[operator]:
                raise UnsupportedError(f"'{operator}' between matrices is not supported")
            operator = "." + operator
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
            raise InvalidError(f"sizes {a.shape} and {b.shape} do not agree")
        self.spend(math.prod(map(max, a.shape, b.shape)))
        return _ELEMENTWISE[operator](a, b)

    def span(self, limits: list[Value]) -> Matrix:
        """first:last or first:step:last."""
        first, *steps, last = map(self._scalar, limits)
        step = steps[0] if steps else 1.0
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        self.spend(count)
        return first + step * np.arange(count, dtype=float)[None, :]

    def call(self, name: str, arguments: list[Value]) -> Matrix:
        if name in _UNARY and len(arguments) == 1:
            result = np.atleast_2d(_UNARY[name](self.numbers(arguments[0])))
            return result if result.dtype == bool else result.astype(float)
        if name == "size" and len(arguments) == 2 and self._scalar(arguments[1]) in (1, 2):
            return self.call(name, arguments[:1])[:, [int(self._scalar(arguments[1])) - 1]]
        if name == "find" and len(arguments) == 1:
            found = np.flatnonzero(self.numbers(arguments[0]).T) + 1.0
            return found[None, :] if len(arguments[0]) == 1 else found[:, None]
        if name in ("zeros", "ones") and len(arguments) == 2:
            rows, columns = (max(self._scalar(argument), 0) for argument in arguments)
            self.spend((rows + 1) * (columns + 1))
            return np.full((int(rows), int(columns)), float(name == "ones"))
        raise UnsupportedError(f"'{name}' is not a variable or a supported function")

    def join(self, parts: list[Value], axis: int) -> Matrix:
        """[a; b] along axis 0, [a, b] along axis 1."""
        filled = [part for part in map(self.numbers, parts) if part.size]
        if len({part.shape[1 - axis] for part in filled}) > 1:
            raise InvalidError("the parts of this row differ in height")
        if not filled:
            return np.zeros((0, 0))
        joined = np.concatenate(filled, axis) if len(filled) > 1 else filled[0]
        return joined.astype(bool) if all(part.dtype == bool for part in parts) else joined

    def select(self, matrix: Value, subscripts: list[Value]) -> Matrix:
        """matrix(subscripts)."""
        shape = self._shape(matrix, subscripts)
        where = [self._positions(s, size, grow=False) for s, size in zip(subscripts, shape, strict=True)]
        self.spend(math.prod(map(len, where)))
        if len(where) == 2:
            return matrix[np.ix_(*where)]
        picked = matrix.T.flat[where[0]]
        like = matrix if 1 in matrix.shape and matrix.size > 1 else subscripts[0]
        if isinstance(subscripts[0], slice) or len(like) != 1:
            return picked[:, None]
        return picked[None, :]

    def replace(self, matrix: Value, subscripts: list[Value], value: Value) -> Matrix:
        """A copy of `matrix` after matrix(subscripts) = value. It grows to fit; [] deletes."""
        shape, new = self._shape(matrix, subscripts), self.numbers(value)
        grow = len(shape) == 2 and new.shape != (0, 0)
        where = [self._positions(s, size, grow) for s, size in zip(subscripts, shape, strict=True)]
        counts = [len(positions) for positions in where]
        self.spend(matrix.size + math.prod(counts))
        if new.shape == (0, 0):
            whole = [isinstance(subscript, slice) for subscript in subscripts]
            if len(whole) != 2 or not any(whole):
                raise UnsupportedError("only whole rows or columns can be deleted")
            return np.delete(matrix, where[0], 0) if whole[1] else np.delete(matrix, where[1], 1)
        fits = new.size == counts[0] if len(counts) == 1 else _squeezed(new.shape) == _squeezed(counts)
        if new.size != 1 and not fits:
            raise InvalidError(f"cannot put {new.shape} values into {tuple(counts)} places")
        if len(where) == 1:
            result = matrix.astype(float)
            result.T.flat[where[0]] = new.T.ravel()
            return result
        size = [max(old, positions.max(initial=-1) + 1) for old, positions in zip(shape, where, strict=True)]
        self.spend(math.prod(map(float, size)))
        result = np.zeros(size)
        result[: shape[0], : shape[1]] = matrix
        result[np.ix_(*where)] = new if new.size == 1 else new.reshape(counts)
        return result

    def _scalar(self, value: Value) -> float:
        if self.numbers(value).size != 1:
            raise InvalidError("expected a single number")
        return float(value[0, 0])

    def _shape(self, matrix: Value, subscripts: list[Value]) -> tuple[int, ...]:
        if not isinstance(matrix, np.ndarray) or len(subscripts) not in (1, 2):
            raise UnsupportedError("only matrices can be indexed, by one or two subscripts")
        return matrix.shape if len(subscripts) == 2 else (matrix.size,)

    def _positions(self, subscript: Value, size: int, grow: bool) -> Matrix:
        if isinstance(subscript, slice):
            return np.arange(size)
        numbers = self.numbers(subscript).T.ravel()
        if subscript.dtype == bool:
            numbers = np.flatnonzero(numbers) + 1.0
        wrong = ~((numbers >= 1) & (numbers <= (2**31 if grow else size)) & (numbers == np.floor(numbers)))
        if wrong.any():
            raise InvalidError(f"index {numbers[wrong][0]:g} is not a whole number from 1 to {size}")
        return numbers.astype(np.intp) - 1


def _squeezed(shape: tuple[int, ...] | list[int]) -> list[int]:
    return [size for size in shape if size != 1]
