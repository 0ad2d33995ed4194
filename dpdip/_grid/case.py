"""A case whose tables have the right shape. What their numbers mean is checked in network.py."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Floats, Indices, Integers, Mask, indices
from dpdip._errors import CaseError
from dpdip._grid.columns import TABLES, Branch, Gen
from dpdip._grid.coupling import OwnPeriods
from dpdip._grid.per_unit import base_share_of_case
from dpdip._kernels import scan

#: A field that is 1 where the case's format counts its DC lines in, whatever the options.
LIVE_DCLINES = "dclines_modelled"
_TEXT_FIELDS = {f"{table}_name": table for table in ("bus", "gen", "branch", "dcline")} | {"genfuel": "gen"}


@dataclass(frozen=True)
class Case:
    """MATPOWER's tables, in version 2 layout. They may be the caller's arrays, and are never written to."""

    name: str
    source: str  # what error messages call it
    base_mva: float
    tables: dict[str, Floats]  # every name in TABLES; an absent table has no rows
    extras: dict[str, Any] = field(default_factory=dict)  # names and other fields, kept for saving
    warnings: tuple[str, ...] = ()
    periods: OwnPeriods | None = None
    goes_by_names: bool = False  # its users know every element by a name, and none by its row
    # It is solved on this share of `base_mva`. That is stored, so that it stays when a scenario changes the tables.
    base_share: float = 1.0

    @property
    def solving_base_mva(self) -> float:
        return self.base_share * self.base_mva

    @property
    def has_live_dclines(self) -> bool:
        return LIVE_DCLINES in self.extras and bool(np.any(self.extras[LIVE_DCLINES]))

    def identifiers(self, table: str) -> list[str] | None:
        """A RAW file's, of its circuits or its machines."""
        return self._for_each_row(table, self._texts({"branch": "branch_circuit", "gen": "gen_id"}[table], table))

    def columns(self, table: str, *wanted: IntEnum) -> Floats:
        return scan.take_columns(self.tables[table], indices(wanted))

    def ids(self, table: str, column: IntEnum) -> Integers:
        return self.tables[table][:, column].astype(np.int64)

    def names(self, table: str) -> list[str] | None:
        """From `bus_name` and its kin. Where a row has several entries, the first is the name."""
        return self._for_each_row(table, self._given_names(table))

    def names_as_given(self, table: str) -> list[str] | None:
        """Only if the case itself has one for each row."""
        given = self._given_names(table)
        return given if given is not None and len(given) == len(self.tables[table]) else None

    def _given_names(self, table: str) -> list[str] | None:
        return self._texts(f"{table}_name", table)

    def _texts(self, name: str, table: str) -> list[str] | None:
        given = self.extras.get(name)
        if not isinstance(given, list | tuple | np.ndarray) or getattr(given, "ndim", 1) == 0:
            return None
        if len(given) == 1 and len(self.tables[table]) > 1 and isinstance(given[0], list):  # written across
            given = given[0]
        try:
            return [str.strip(row if isinstance(row, str) else row[0]) for row in given]
        except (TypeError, LookupError):
            return None

    def fuels(self) -> list[str] | None:
        return self._for_each_row("gen", self._given_fuels())

    def _given_fuels(self) -> list[str] | None:
        """From `genfuel`, or the third column of `gen_name`."""
        for name, column in (("genfuel", 0), ("gen_name", 2)):
            given = self.extras.get(name)
            if isinstance(given, list | tuple | np.ndarray) and np.iterable(given):
                rows = [np.ravel(np.array(row, object)) for row in given]
                if all(len(row) > column for row in rows):
                    fuels = [str(row[column]).strip() for row in rows]
                    if any(fuels):
                        return fuels
        return None

    def _for_each_row(self, table: str, texts: list[str] | None) -> list[str] | None:
        """Rows that were added to a table have no text. If some were deleted, there is no telling which."""
        rows = len(self.tables[table])
        if texts is None or len(texts) > rows or (rows and not texts):
            return None
        return texts + [""] * (rows - len(texts))

    def naming_warnings(self) -> list[str]:
        """On names and fuels that are more or fewer than their table's rows."""
        warnings = []
        for name, table in _TEXT_FIELDS.items():
            given = self.extras.get(name)
            rows = len(self.tables[table])
            if not isinstance(given, list | tuple | np.ndarray) or not np.iterable(given) or len(given) == rows:
                continue
            count = len((self._given_fuels() if name == "genfuel" else self._given_names(table)) or ())
            if count not in (0, rows):
                fate = "they go to its first rows" if count < rows else "they are left out"
                warnings.append(f"{name} has {count:,} entries for the {rows:,} rows of the {table} table: {fate}")
        return warnings

    def as_dict(self) -> dict[str, Any]:
        """A PYPOWER case that shares no table with this one."""
        required = ("bus", "gen", "branch")
        tables = {name: np.array(t) for name, t in self.tables.items() if len(t) or name in required}
        return {"version": "2", "baseMVA": self.base_mva} | tables | self.extras


def shaped_case(fields: Mapping[str, Any], name: str, source: str, warnings: tuple[str, ...] = ()) -> Case:
    """Check the shapes of a MATPOWER struct or PYPOWER dict, and bring version 1 up to date."""
    missing = [key for key in ("baseMVA", "bus", "gen", "branch") if key not in fields]
    if missing:
        raise CaseError(f"it has no {' and no '.join(missing)}: a case needs baseMVA, bus, gen and branch")
    tables = {key: _table(key, fields.get(key)) for key in TABLES}
    if not len(tables["bus"]):
        raise CaseError("the bus table is empty")

    version = str(fields.get("version", "")).strip("[].")
    if version not in ("", "1", "2", "1.0", "2.0"):
        raise CaseError(f"case format version {version[:20]!r} is not known; versions 1 and 2 are")
    gen = tables["gen"]
    branch = tables["branch"]
    # Version 1 has no angle limits, and its results follow at once. No width of it is 13 or 21.
    if not version.startswith("2") and gen.shape[1] <= Gen.APF and branch.shape[1] in (15, 17):
        gen = gen[:, : Gen.PC1]
        branch = branch[:, : Branch.ANGMIN]
    if branch.shape[1] == Branch.ANGMAX:
        raise CaseError("the branch table has ANGMIN but no ANGMAX")
    if branch.shape[1] == Branch.ANGMIN:
        branch = np.hstack([branch, np.tile([-360.0, 360.0], (len(branch), 1))])

    extras = {key: value for key, value in fields.items() if key not in (*TABLES, "version", "baseMVA")}
    tables |= {"gen": gen, "branch": branch}
    base_mva = _base(fields["baseMVA"])
    base_share = base_share_of_case(tables, base_mva)
    case = Case(name, source, base_mva, tables, extras, warnings, base_share=base_share)
    return replace(case, warnings=(*warnings, *case.naming_warnings()))


def looks_like_formula(name: str) -> bool:
    """To a spreadsheet, but for any apostrophes before it. dpdip writes it with one more, and takes that off again."""
    name = name.lstrip("'")
    return name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r"))


def name_rows(table: str, marked: Mask) -> str:
    others = np.count_nonzero(marked) - 1
    return f"{table} row {marked.argmax() + 1}" + f" and {others} more" * bool(others)


def refuse_rows(table: str, wrong: Mask, cause: str, *values: NDArray[Any], rows: Indices | None = None) -> None:
    """Raise for the first row marked `wrong`, with that row's `values` formatted into `cause`."""
    if np.count_nonzero(wrong):
        at = int(wrong.argmax())
        others = np.count_nonzero(wrong) - 1
        more = f" (and {others} more {'row' if others == 1 else 'rows'} like it)" if others else ""
        text = cause.format(*(f"{column[at]:.16g}".replace("nan", "NaN") for column in values))
        raise CaseError(f"{table} row {(at if rows is None else rows[at]) + 1}: {text}{more}")


def _base(value: Any) -> float:
    try:
        base = float(np.asarray(value, dtype=float).item())
    except (TypeError, ValueError, OverflowError):
        raise CaseError("baseMVA is not a number") from None
    if not 0 < base < np.inf:
        raise CaseError(f"baseMVA is {base:g}, and must be positive")
    return base


def _table(name: str, value: Any) -> Floats:
    needed = TABLES[name][1]
    if value is None:
        return np.zeros((0, needed))
    try:
        if np.iscomplexobj(value):
            raise TypeError
        table = np.atleast_2d(np.asarray(value, dtype=float))
    except (TypeError, ValueError, OverflowError):
        raise CaseError(_why_not_a_table(name, value)) from None
    if table.size == 0:
        return np.zeros((0, needed))
    if table.ndim != 2:
        raise CaseError(f"{name} has {table.ndim} dimensions, and a table has 2")
    if table.shape[1] < needed:
        raise CaseError(f"the {name} table has {table.shape[1]} columns, and needs at least {needed}")
    return table


def _why_not_a_table(name: str, value: Any) -> str:
    if isinstance(value, list | tuple) and all(isinstance(row, list | tuple | np.ndarray) for row in value):
        for number, row in enumerate(value, 1):
            if len(row) != len(value[0]):
                return f"{name} row {number} has {len(row)} columns, but row 1 has {len(value[0])}"
    return f"{name} is not a table of real numbers"
