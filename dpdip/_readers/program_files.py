"""An MPS or LP file. HiGHS reads it, and solves nothing.

That reader goes on past some faults, with a warning or without. Each of those would change the program, and is refused.
"""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Integers, sum_at
from dpdip._errors import CaseError
from dpdip._program.program import UNDATED, Program
from dpdip._readers.model import INFINITE, Model, Names
from dpdip._readers.mps_screen import MpsScreen
from dpdip._readers.text import open_text

_BLOCK = 2**22  # characters
_LONGEST_LINE = 2**28
_SMALLEST_COEFFICIENT = 1e-12  # the least that HiGHS can be told to keep
_CHANGES_THE_PROGRAM = re.compile("ignored|same name|fixed format")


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

    def __init__(self, path: Path, is_relaxed: bool, most_bytes: float) -> None:
        """The text may have `most_bytes`, once unpacked."""
        self.warnings = []
        is_mps = ".mps" in "".join(path.suffixes[-2:]).lower()
        screen = MpsScreen() if is_mps else None
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, "model.mps" if is_mps else "model.lp")
            _unpack(path, plain, screen, most_bytes)
            model = self._read(plain)
        lp = model.lp_
        if not lp.num_col_:
            raise CaseError("it has no variables")
        self.variables = Listed(lp.col_names_)
        self.constraints = Listed(lp.row_names_)
        self.sign = -1.0 if lp.sense_.name == "kMaximize" else 1.0
        self.program = Program(
            matrix=_matrix(lp.a_matrix_, lp.num_row_, lp.num_col_),
            row_low=np.array(lp.row_lower_, float),
            row_high=np.array(lp.row_upper_, float),
            low=np.array(lp.col_lower_, float),
            high=np.array(lp.col_upper_, float),
            slope=self.sign * np.array(lp.col_cost_, float),
            curvature=self.sign * self._curvature(model.hessian_),
            constant=self.sign * lp.offset_,
            period=np.full(lp.num_col_, UNDATED, np.intc),
            is_dated_row=np.zeros(lp.num_row_, bool),
        )
        self._refuse_unusable_numbers()
        self._relax([kind.name for kind in lp.integrality_], is_relaxed, is_mps)
        if screen:
            self.warnings += screen.doubts(self.variables, self.program)

    def _read(self, plain: Path) -> Any:
        try:
            import highspy
        except ImportError:
            raise CaseError("MPS and LP files are read with highspy: `pip install highspy`") from None
        with _without_output():
            highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        log: list[str] = []
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("infinite_bound", INFINITE)
        highs.setOptionValue("small_matrix_value", _SMALLEST_COEFFICIENT)
        highs.setOptionValue("large_matrix_value", np.inf)
        highs.cbLogging.subscribe(lambda event: log.append(event.message))
        has_failed = highs.readModel(str(plain)) == highspy.HighsStatus.kError
        errors = [_one_line(message) for message in log if message.startswith("ERROR")]
        if has_failed:
            raise CaseError(errors[0].replace(f" reading {plain}", ": it is damaged") if errors else "it is damaged")
        for warning in (_one_line(message) for message in log if message.startswith("WARNING")):
            if "below tolerance" in warning:
                self.warnings.append(f"coefficients of {_SMALLEST_COEFFICIENT:g} or less are read as 0")
            elif "fixed format" in warning:
                raise CaseError(f"a name is not declared, or has a space in it ({warning})")
            elif _CHANGES_THE_PROGRAM.search(warning):
                raise CaseError(f"it cannot be read as it is written ({warning})")
            elif len(self.warnings) < 5:
                self.warnings.append(warning)
        return highs.getModel()

    def _curvature(self, hessian: Any) -> Floats:
        count = len(self.variables.names)
        if not hessian.dim_:
            return np.zeros(count)
        matrix = _matrix(hessian, hessian.dim_, hessian.dim_).tocoo()
        is_product = sum_at(matrix.row, matrix.row != matrix.col, count) > 0
        cause = "is multiplied by another variable in the objective, which may only hold squares of single ones"
        self.variables.refuse(is_product, cause)
        return sum_at(matrix.row, matrix.data, count)

    def _refuse_unusable_numbers(self) -> None:
        program = self.program
        entries = program.entries()
        is_unusable = sum_at(entries.row, ~np.isfinite(entries.weight), len(program.row_low)) > 0
        self.constraints.refuse(is_unusable, "has a coefficient that is NaN or infinite")
        self.variables.refuse(~np.isfinite(program.slope + program.curvature), "has a cost that is NaN or infinite")
        self.variables.refuse(program.curvature < 0, "has a cost that is not convex: its square has the wrong sign")
        cause = "has a limit that is NaN, or infinite on the wrong side"
        self.variables.refuse(~((program.low < np.inf) & (program.high > -np.inf)), cause)
        self.constraints.refuse(~((program.row_low < np.inf) & (program.row_high > -np.inf)), cause)

    def _relax(self, kinds: list[str], is_relaxed: bool, is_mps: bool) -> None:
        is_discrete = np.array([kind != "kContinuous" for kind in kinds], bool)
        if not is_discrete.any():
            return
        is_semi = np.array([kind.startswith("kSemi") for kind in kinds])
        if not is_relaxed:
            self.variables.refuse(is_semi, "is semi-continuous; --relax lets it take any value from 0 to its bound")
            self.variables.refuse(
                is_discrete, "is integer, and dpdip solves only continuous models; --relax drops that"
            )
        self.program.low[is_semi] = self.program.low[is_semi].clip(max=0)
        self.warnings.append(
            f"--relax has dropped the integrality of {self.variables.some(is_discrete)}, so the objective is only a "
            "bound on the file's own" + ("; an integer that the file gives no bounds is binary" if is_mps else "")
        )


@contextmanager
def _without_output() -> Iterator[None]:
    """HiGHS greets on standard output before it can be told not to, and the JSON may be going there."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _unpack(path: Path, plain: Path, screen: MpsScreen | None, most_bytes: float) -> None:
    tail = ""
    written = 0
    try:
        with open(plain, "w", encoding="utf-8") as copy:
            for lines in _blocks(path, most_bytes):
                if (written := written + copy.write(lines)) > most_bytes:
                    raise CaseError(f"it unpacks to more than the {most_bytes:,.0f} bytes that there is memory to read")
                if screen:
                    screen.feed(lines)
                tail = (tail + lines)[-_BLOCK:]
    except OSError as error:
        raise CaseError(f"cannot unpack it into {plain.parent.parent}: {error.strerror}") from None
    last_word = "ENDATA" if screen else "END"
    if not re.search(rf"(?im)(^|\s){last_word}[ \t]*([\\*].*)?$", tail):
        raise CaseError(f"it does not end with {last_word}, so it is cut short, or of another format")


def _blocks(path: Path, most_bytes: float) -> Iterator[str]:
    """Of whole lines."""
    with open_text(path, int(most_bytes), is_gzip=path.suffix.lower() == ".gz") as file:
        while block := file.read(_BLOCK):
            if "\0" in block:
                raise CaseError("it is not text")
            rest = file.readline(_LONGEST_LINE)
            if len(rest) == _LONGEST_LINE:
                raise CaseError(f"it has a line of more than {_LONGEST_LINE:,} characters")
            yield block + rest


def _matrix(by_columns: Any, rows: int, columns: int) -> sparse.csr_array:
    arrays = (
        np.array(by_columns.value_, float),
        np.array(by_columns.index_, np.intc),
        np.array(by_columns.start_, np.intc),
    )
    matrix = sparse.csc_array(arrays, (rows, columns)).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _one_line(message: str) -> str:
    """HiGHS's own may go on to quote the place."""
    first, _, rest = message.partition(":")[2].strip().partition("\n")
    place = re.search(r"--> .*:(\d+):\d+", rest)
    return (f"line {place[1]}: " if place else "") + " ".join(first.split())[:200]
