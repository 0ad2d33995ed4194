"""What is asked beyond the case's own limits: contingencies, interfaces, and the user's linear constraints."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, indices
from dpdip._errors import CaseError
from dpdip._grid.case import Case, refuse_rows
from dpdip._keywords import option

_NONE = np.zeros(0, np.int64)
_NO_LIMIT = 1e10  # an l or a u of this size


@dataclass(frozen=True)
class Contingencies:
    """Row `branch_row[k]` of the case goes out in contingency `branch_of[k]`, which never falls. So for the rest."""

    labels: list[str] = field(default_factory=list)
    branch_of: Integers = field(default_factory=lambda: _NONE)
    branch_row: Any = field(default_factory=lambda: _NONE)
    gen_of: Any = field(default_factory=lambda: _NONE)
    gen_row: Any = field(default_factory=lambda: _NONE)
    dcline_of: Any = field(default_factory=lambda: _NONE)
    dcline_row: Any = field(default_factory=lambda: _NONE)
    is_every_branch: bool = False
    names: list[str] | None = None  # of the branches, where their outages go by those


@dataclass
class Constraints:
    """low ≤ a sum of flows, outputs and angles ≤ high, in radians and in per unit of the solving base."""

    names: list[tuple[str, int]] = field(default_factory=list)
    low: Floats = field(default_factory=lambda: np.zeros(0))
    high: Floats = field(default_factory=lambda: np.zeros(0))
    _terms: dict[str, Floats] = field(default_factory=dict)

    def terms(self, table: str) -> tuple[Indices, Indices, Floats]:
        """Each one's constraint, its row of the case's `table`, and its weight."""
        constraint, row, weight = self._terms.get(table, np.zeros((3, 0)))
        return indices(constraint), indices(row), weight.copy()

    def add_interfaces(self, case: Case) -> None:
        """As MATPOWER's toggle_iflims reads them: `map` has an interface and a signed branch row, `lims` its MW."""
        given = case.extras.get("if")
        if not isinstance(given, dict) or not {"map", "lims"} <= given.keys():
            raise CaseError(f"{option('interfaces')} needs the case's field 'if', with its tables 'map' and 'lims'")
        (owner, branch), (number, low, high) = (
            number_table(f"if.{name}", given[name], width).T for name, width in (("map", 2), ("lims", 3))
        )
        rows = np.abs(branch)
        refuse_rows(
            "if.map", ~np.isin(rows, np.arange(len(case.tables["branch"])) + 1), "the case has no branch {}", rows
        )
        refuse_rows("if.lims", ~(low <= high), "its limits are {} and {}", low, high)
        refuse_rows(
            "if.lims", ~np.isin(number, owner) | (number % 1 != 0), "interface {} has no branch in if.map", number
        )
        if not (np.diff(number) > 0).all():  # MATPOWER would pair them with the wrong limits
            refuse_rows("if.lims", np.r_[False, np.diff(np.sort(number)) == 0], "an interface has two rows")
        constraint, term = np.nonzero(number[:, None] == owner)
        self._add(
            "interface",
            number,
            low / case.solving_base_mva,
            high / case.solving_base_mva,
            branch=[constraint, rows[term] - 1, np.sign(branch[term])],
        )

    def add_users(self, case: Case) -> None:
        """l ≤ A x ≤ u, where x is every angle and output, or those with the voltages and reactive outputs between."""
        buses = len(case.tables["bus"])
        gens = len(case.tables["gen"])
        matrix = case.extras["A"]
        if hasattr(matrix, "tocoo"):
            entries = matrix.tocoo(copy=True)
            entries.sum_duplicates()
            (count, width) = entries.shape
            row = entries.row
            column = entries.col
            weight = entries.data.astype(float)
        else:
            matrix = number_table("A", matrix, None)
            (count, width) = matrix.shape
            (row, column) = np.nonzero(matrix)
            weight = matrix[matrix != 0]
        if not {"l", "u"} <= case.extras.keys() or width not in (buses + gens, 2 * (buses + gens)):
            raise CaseError(
                f"its field 'A' adds constraints, which need 'l', 'u' and {buses + gens} columns, for the angles and "
                "the outputs; variables of the user's own are not modelled"
            )
        low, high = (number_table(name, case.extras[name], None).ravel() for name in "lu")
        if not len(low) == len(high) == count or not np.isfinite(weight).all():
            raise CaseError(f"A must be finite, and l and u need an entry for each of its {count} rows")
        refuse_rows("A", ~(low <= high) | (low == np.inf) | (high == -np.inf), "l is {} and u is {}", low, high)
        output = column - (buses if width == buses + gens else 2 * buses)
        is_angle = (column < buses) & (weight != 0)
        is_output = (output >= 0) & (output < gens) & (weight != 0)
        if (is_other := ~is_angle & ~is_output & (weight != 0)).any():
            raise CaseError(
                f"A row {row[is_other][0] + 1} constrains a voltage or a reactive output, which a DC model lacks"
            )
        scale = np.full(count, 1e-300)  # each row's largest weight becomes 1, or 100 for an angle
        np.maximum.at(scale, row, np.abs(weight) / np.where(is_angle, 100, 1))
        scale[scale == 1e-300] = 1.0
        weight = weight / scale[row]
        low, high = (_none_as_infinite(limit) / scale for limit in (low, high))
        # On the solving base, an output in per unit is larger by 1 / base_share. The rest of the row must grow alike.
        weight[is_angle] /= case.base_share
        low /= case.base_share
        high /= case.base_share
        terms = np.array([row, np.where(is_angle, column, output), weight])
        self._add("constraint", np.arange(count) + 1, low, high, bus=terms[:, is_angle], gen=terms[:, is_output])

    def _add(self, kind: str, numbers: Any, low: Floats, high: Floats, **terms: Any) -> None:
        for table, new in terms.items():
            new = np.array(new, float) + [[len(self.names)], [0], [0]]  # noqa: RUF005
            self._terms[table] = np.hstack([self._terms.get(table, np.zeros((3, 0))), new])
        self.names += [(kind, int(number)) for number in numbers]
        self.low = np.concatenate([self.low, low])
        self.high = np.concatenate([self.high, high])


def _none_as_infinite(limit: Floats) -> Floats:
    return np.where(np.abs(limit) >= _NO_LIMIT, np.copysign(np.inf, limit), limit)


def number_table(name: str, value: Any, width: int | None) -> Floats:
    try:
        table = np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise CaseError(f"{name} is not a table of numbers") from None
    if table.ndim != 2 or table.shape[1] < (width or 0):
        raise CaseError(f"{name} must be a table" + f" of {width} columns" * bool(width))
    return table[:, :width]
