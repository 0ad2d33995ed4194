"""MATLAB's values and what can be done with them. A matrix is a 2-D array of floats or booleans."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpdip._readers.matlab.budget import Budget, InvalidError

Matrix = NDArray[Any]
Value = Any  # a Matrix, a str, a list (cell array), a dict (struct), an Unknown, or slice(None) for ':'


class UnsupportedError(Exception):
    """MATLAB may know this, but we do not. It matters only if the case data depend on it."""


@dataclass(frozen=True)
class Unknown:
    """The value of a variable that was set by something unsupported."""

    reason: str


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip


def as_matrix(value: Any) -> Matrix:
    matrix = np.atleast_2d(value)
    return matrix if matrix.dtype == bool else matrix.astype(float, copy=False)


class Arithmetic:
    """MATLAB's operators and indexing, each paid for from the budget."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.spend = budget.spend

    def numbers(self, value: Value) -> Matrix:
        if not isinstance(value, np.ndarray) or value.ndim != 2 or value.dtype.kind not in "biuf":
            raise UnsupportedError("only numbers can be used here")
        self.spend(value.size)
        return value.astype(float, copy=False)

    def truth(self, value: Value) -> bool:
        return bool(self.numbers(value).size and value.all())

    def binary(self, operator: str, left: Value, right: Value) -> Matrix:
        if operator in ("*", "/", "^"):
            a = self.numbers(left)
            b = self.numbers(right)
            if operator == "*" and a.size != 1 and b.size != 1:
                if a.shape[1] != len(b):
                    raise InvalidError(f"sizes {a.shape} and {b.shape} cannot be multiplied")
                self.spend(float(len(a)) * b.shape[1] * (1 + len(b) / 20))
                return a @ b
            if operator != "*" and (b.size != 1 or (operator == "^" and a.size != 1)):
                raise UnsupportedError(f"'{operator}' between matrices is not supported")
            operator = "." + operator
        return self.broadcast(_ELEMENTWISE[operator], left, right)

    def broadcast(self, function: Callable[..., Any], left: Value, right: Value) -> Matrix:
        a = self.numbers(left)
        b = self.numbers(right)
        if a.shape != b.shape:
            if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
                raise InvalidError(f"sizes {a.shape} and {b.shape} do not agree")
            self.spend(math.prod(map(max, a.shape, b.shape)))
        return function(a, b)

    def span(self, limits: list[Value]) -> Matrix:
        """first:last or first:step:last."""
        first, *steps, last = map(self.scalar, limits)
        step = steps[0] if steps else 1.0
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        self.spend(count)
        return first + step * np.arange(count, dtype=float)[None, :]

    def join(self, parts: list[Value], axis: int) -> Value:
        """[a; b] along axis 0, [a, b] along axis 1."""
        if parts and all(isinstance(part, str) for part in parts) and (axis == 1 or len(parts) == 1):
            self.spend(sum(map(len, parts)))
            return "".join(parts)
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
            return matrix[where[0][:, None], where[1]]
        picked = matrix.T.flat[where[0]]
        if not isinstance(subscripts[0], slice) and min(subscripts[0].shape) > 1 and subscripts[0].dtype != bool:
            return picked.reshape(subscripts[0].shape, order="F")
        like = matrix if 1 in matrix.shape and matrix.size > 1 else subscripts[0]
        if isinstance(subscripts[0], slice) or len(like) != 1:
            return picked[:, None]
        return picked[None, :]

    def replace(self, matrix: Value, subscripts: list[Value], value: Value, in_place: bool) -> Matrix:
        """`matrix` after matrix(subscripts) = value: a copy, unless it may change `in_place`. It grows to fit."""
        shape = self._shape(matrix, subscripts)
        new = self.numbers(value)
        if new.shape == (0, 0):
            return self._without(matrix, shape, subscripts)
        if matrix.shape == (0, 0) and len(shape) == 2:  # a colon then takes its length from the value
            lengths = new.shape if all(isinstance(each, slice) for each in subscripts) else (new.size,) * 2
            shape = tuple(n * isinstance(each, slice) for n, each in zip(lengths, subscripts, strict=True))
        grow = len(shape) == 2 or min(matrix.shape) <= 1
        where = [self._positions(s, size, grow) for s, size in zip(subscripts, shape, strict=True)]
        counts = [len(positions) for positions in where]
        self.spend(math.prod(counts))
        fits = new.size == counts[0] if len(counts) == 1 else _squeezed(new.shape) == _squeezed(counts)
        if new.size != 1 and not fits:
            raise InvalidError(f"cannot put {new.shape} values into {tuple(counts)} places")

        size = tuple(max(old, int(at.max(initial=-1)) + 1) for old, at in zip(shape, where, strict=True))
        if len(size) == 1:
            is_column = matrix.shape[1] == 1 and len(matrix) > 1
            size = matrix.shape if size == shape else (size[0], 1) if is_column else (1, size[0])
        kind = bool if value.dtype == bool and (matrix.dtype == bool or not matrix.size) else float
        if not (in_place and size == matrix.shape and matrix.dtype == kind):
            self.spend(math.prod(map(float, size)) + sum(size))
            matrix, old = np.zeros(size, kind), matrix
            if old.size:
                matrix[: len(old), : old.shape[1]] = old
        if len(where) == 1:
            matrix.T.flat[where[0]] = new.T.flatten()
        else:
            matrix[where[0][:, None], where[1]] = new.copy() if new.size == 1 else new.reshape(counts).copy()
        return matrix

    def _without(self, matrix: Matrix, shape: tuple[int, ...], subscripts: list[Value]) -> Matrix:
        """matrix(subscripts) = []."""
        where = [self._positions(s, size, grow=False) for s, size in zip(subscripts, shape, strict=True)]
        whole = [isinstance(subscript, slice) for subscript in subscripts]
        self.spend(matrix.size)
        if not all(map(len, where)):
            return matrix.copy()
        if len(where) == 1 and 1 in matrix.shape:
            return np.delete(matrix, where[0], int(len(matrix) == 1))
        if len(whole) != 2 or not any(whole):
            raise UnsupportedError("only whole rows or columns can be deleted")
        return np.delete(matrix, where[0], 0) if whole[1] else np.delete(matrix, where[1], 1)

    def scalar(self, value: Value) -> float:
        if self.numbers(value).size != 1:
            raise InvalidError("expected a single number")
        return float(value[0, 0])

    def _shape(self, matrix: Value, subscripts: list[Value]) -> tuple[int, ...]:
        if not isinstance(matrix, np.ndarray) or matrix.ndim != 2 or len(subscripts) not in (1, 2):
            raise UnsupportedError("only matrices can be indexed, by one or two subscripts")
        return matrix.shape if len(subscripts) == 2 else (matrix.size,)

    def _positions(self, subscript: Value, size: int, grow: bool) -> Matrix:
        if isinstance(subscript, slice):
            self.spend(size)
            return np.arange(size)
        if isinstance(subscript, np.ndarray) and subscript.size == 1 and subscript.dtype == float:  # as in most loops
            number = subscript.item()
            if 1 <= number <= size and number.is_integer():
                return np.array([int(number) - 1])
        numbers = self.numbers(subscript).T.ravel()
        if subscript.dtype == bool:
            numbers = np.flatnonzero(numbers) + 1.0
        wrong = ~((numbers >= 1) & (numbers <= (2**31 if grow else size)) & (numbers == np.floor(numbers)))
        if wrong.any():
            raise InvalidError(f"index {numbers[wrong][0]:g} is not a whole number from 1 to {size}")
        return numbers.astype(np.intp) - 1


def _squeezed(shape: tuple[int, ...] | list[int]) -> list[int]:
    return [size for size in shape if size != 1]
