"""A program in NumPy's arrays and SciPy's matrices, as a model."""

from typing import Any

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Integers
from dpdip._errors import CaseError
from dpdip._program.program import UNDATED, Program, with_short_indices
from dpdip._readers.model import Model, Names, with_infinities


class Numbered(Names):
    def __init__(self, word: str, count: int) -> None:
        self._word = word
        self._count = count

    def describe(self, place: int) -> tuple[str, dict[str, str]]:
        return self._word, {"index": str(place)}

    def assets(self) -> Integers:
        return np.arange(self._count)


class ArrayModel(Model):
    """c x + ½ xᵀ quadratic x,  with  row_lower ≤ A x ≤ row_upper  and  lower ≤ x ≤ upper. It changes none of them."""

    def __init__(
        self,
        c: Any,
        matrix: Any,
        row_lower: Any,
        row_upper: Any,
        lower: Any,
        upper: Any,
        quadratic: Any,
        maximize: bool,
    ) -> None:
        matrix = _matrix("A", matrix)
        rows, columns = matrix.shape
        if not columns:
            raise CaseError("A has no columns")
        self.sign = -1.0 if maximize else 1.0
        self.warnings = []
        self.variables = Numbered("x", columns)
        self.constraints = Numbered("row", rows)
        self.program = Program(
            matrix=matrix,
            row_low=with_infinities(_vector("row_lower", row_lower, rows, -np.inf)),
            row_high=with_infinities(_vector("row_upper", row_upper, rows, np.inf)),
            low=with_infinities(_vector("lower", lower, columns, -np.inf)),
            high=with_infinities(_vector("upper", upper, columns, np.inf)),
            slope=self.sign * _vector("c", c, columns, 0.0),
            curvature=self.sign * _diagonal(quadratic, columns),
            constant=0.0,
            period=np.full(columns, UNDATED, np.intc),
            is_dated_row=np.zeros(rows, bool),
        )
        self.refuse_unusable_numbers()


def _matrix(name: str, given: Any) -> sparse.csr_array:
    try:
        matrix = sparse.csr_array(given, copy=True)
        matrix = matrix.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise CaseError(f"{name} must be a matrix of real numbers, not {type(given).__name__}") from None
    if matrix.ndim != 2:
        raise CaseError(f"{name} must have two dimensions")
    if max(matrix.nnz, *matrix.shape) >= 2**31:
        raise CaseError(f"{name} has too many rows, columns or terms")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return with_short_indices(matrix)


def _vector(name: str, given: Any, count: int, absent: float) -> Floats:
    """One number stands for all."""
    try:
        values = np.asarray(absent if given is None else given)
        if values.dtype == object:
            values = np.array([absent if each is None else each for each in values.tolist()])
        values = values.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise CaseError(f"{name} must be real numbers") from None
    if values.ndim and values.shape != (count,):
        raise CaseError(f"{name} has the shape {values.shape}, where A asks for ({count},)")
    return np.broadcast_to(values, count).copy()


def _diagonal(quadratic: Any, columns: int) -> Floats:
    if not sparse.issparse(quadratic) and np.ndim(quadratic) < 2:
        return _vector("quadratic", quadratic, columns, 0.0)
    matrix = _matrix("quadratic", quadratic)
    if matrix.shape != (columns, columns):
        raise CaseError(f"quadratic has the shape {matrix.shape}, where A asks for {(columns, columns)}")
    if matrix.nnz > np.count_nonzero(matrix.diagonal()):
        raise CaseError("quadratic must be diagonal: the objective may only hold squares of single variables")
    return matrix.diagonal()
