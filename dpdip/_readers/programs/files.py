"""An MPS or LP file as a model: its text, then the checks that both formats share."""

import re
from pathlib import Path

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Integers, sum_at
from dpdip._errors import CaseError
from dpdip._keywords import option
from dpdip._program.program import UNDATED, Program
from dpdip._readers.model import Model, Names, with_infinities
from dpdip._readers.programs.lp import read_lp
from dpdip._readers.programs.mps import read_mps
from dpdip._readers.programs.stated import Stated
from dpdip._readers.text import open_text

_BLOCK = 2**22  # characters
_SMALLEST_COEFFICIENT = 1e-12  # up to this, one is only the rounding of the program that wrote it
_MOST_MISSPELT = 20  # more variables that have nothing but a bound are a program's, and no typist's
_ALIKE = 0.75  # as difflib measures it
# What a word processor or a web page puts in the place of a space or an operator.
_AS_TYPED = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff", "")
    | {"−": "-", "≤": "<=", "≥": ">="}
)


class Listed(Names):
    def __init__(self, names: list[str]) -> None:
        self.names = names

    def describe(self, place: int) -> tuple[str, dict[str, str]]:
        return self.names[place], {}

    def assets(self) -> Integers:
        return np.arange(len(self.names))


class FileModel(Model):
    variables: Listed
    constraints: Listed

    def __init__(self, path: Path, most_bytes: float, is_relaxed: bool = False, maximize: bool = False) -> None:
        """The text may have `most_bytes`, once unpacked."""
        is_mps = ".mps" in "".join(path.suffixes[-2:]).lower()
        stated = (read_mps if is_mps else read_lp)(_content(path, most_bytes))
        if not stated.column_names:
            raise CaseError("it has no variables")
        if maximize and stated.is_maximized is False:
            raise CaseError(
                f"{option('maximize')} is for a file that does not state its sense, and this one says to minimize"
            )
        self.warnings = stated.warnings
        self.variables = Listed(stated.column_names)
        self.constraints = Listed(stated.row_names)
        self.sign = -1.0 if maximize or stated.is_maximized else 1.0
        self.program = Program(
            matrix=self._matrix(stated),
            row_low=with_infinities(stated.row_low),
            row_high=with_infinities(stated.row_high),
            low=with_infinities(stated.low),
            high=with_infinities(stated.high),
            slope=self.sign * with_infinities(stated.cost),
            curvature=self.sign * self._curvature(stated),
            constant=self.sign * stated.constant,
            period=np.full(len(stated.low), UNDATED, np.intc),
            is_dated_row=np.zeros(len(stated.row_low), bool),
        )
        self.refuse_unusable_numbers()
        self._check_bounds(stated)
        self._relax(stated, is_relaxed, is_mps)

    def listed_names(self) -> dict[str, list[str]]:
        return {"column_names": self.variables.names, "row_names": self.constraints.names}

    def _matrix(self, stated: Stated) -> sparse.csr_array:
        entries = stated.entries
        shape = len(stated.row_names), len(stated.column_names)
        matrix = sparse.csr_array((entries.weight, (entries.row, entries.column)), shape)
        matrix.eliminate_zeros()
        if (is_tiny := np.abs(matrix.data) <= _SMALLEST_COEFFICIENT).any():
            self.warnings.append(f"coefficients of {_SMALLEST_COEFFICIENT:g} or less are read as 0")
            matrix.data[is_tiny] = 0.0
            matrix.eliminate_zeros()
        return matrix

    def _curvature(self, stated: Stated) -> Floats:
        count = len(stated.column_names)
        hessian = stated.hessian.take(stated.hessian.weight != 0)
        is_product = sum_at(hessian.row, hessian.row != hessian.column, count) > 0
        cause = "is multiplied by another variable in the objective, which may only hold squares of single ones"
        self.variables.refuse(is_product, cause)
        return sum_at(hessian.row, hessian.weight, count)

    def _check_bounds(self, stated: Stated) -> None:
        is_stray = np.arange(len(stated.low)) >= stated.declared
        if is_stray.any():
            _refuse_misspelt_bounds(stated)
            self.warnings.append(f"{self.variables.some(is_stray)} has a bound, but is in no row and has no cost")
        if (is_crossed := ~stated.has_low & (stated.high < 0)).any():
            self.warnings.append(
                f"{self.variables.some(is_crossed)} keeps its lower bound of 0, though its upper one is negative"
            )

    def _relax(self, stated: Stated, is_relaxed: bool, is_mps: bool) -> None:
        is_semi = stated.is_semicontinuous
        is_discrete = stated.is_integer | is_semi
        if not is_discrete.any():
            return
        if not is_relaxed:
            self.variables.refuse(
                is_semi, f"is semi-continuous; {option('relax')} lets it take any value from 0 to its bound"
            )
            self.variables.refuse(
                is_discrete, f"is integer, and dpdip solves only continuous models; {option('relax')} drops that"
            )
        self.program.low[is_semi] = self.program.low[is_semi].clip(max=0)
        self.warnings.append(
            f"{option('relax')} has dropped the integrality of {self.variables.some(is_discrete)}, "
            "so the objective is only a "
            "bound on the file's own" + ("; an integer that the file gives no bounds is binary" if is_mps else "")
        )


def _content(path: Path, most_bytes: float) -> bytes:
    """In UTF-8."""
    blocks = []
    size = 0
    with open_text(path, int(most_bytes), is_gzip=path.suffix.lower() == ".gz") as file:
        while block := file.read(_BLOCK):
            if "\0" in block:
                raise CaseError("it is not text")
            size += len(block)
            if size > most_bytes:
                raise CaseError(f"it unpacks to more than the {most_bytes:,.0f} bytes that there is memory to read")
            blocks.append((block if block.isascii() else block.translate(_AS_TYPED)).encode())
    return b"".join(blocks)


def _refuse_misspelt_bounds(stated: Stated) -> None:
    """A bound on a variable that is used nowhere, whose name is much like that of one that lacks such a bound.

    Names that differ in a number or an index are different members of one family.
    """
    from difflib import get_close_matches

    names = stated.column_names
    strays = range(stated.declared, len(names))
    for stray in strays if len(strays) <= _MOST_MISSPELT else ():
        lacks_it = (stated.has_low[stray] & ~stated.has_low) | (stated.has_high[stray] & ~stated.has_high)
        index = _index(names[stray])
        others = (names[column] for column in np.flatnonzero(lacks_it[: stated.declared]).tolist())
        alike = {name.lower(): name for name in others if name.endswith(index)}
        stems = {name.removesuffix(index.lower()): name for name in alike if _index(name) == index.lower()}
        if close := get_close_matches(names[stray].removesuffix(index).lower(), stems, 1, _ALIKE):
            raise CaseError(
                f"{names[stray]} has a bound but is used nowhere, and {alike[stems[close[0]]]} lacks that bound: "
                "correct the name, or delete the bound"
            )


def _index(name: str) -> str:
    """Its end, from its first digit or bracket."""
    return re.sub(r"^[^\d(\[]*", "", name)
