"""The solver's options, checked once. The command line and the Python API share them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from dpdip._errors import CaseError
from dpdip._io.sources import TableSource, is_table

CHOICES = {
    "newton": ("auto", "splitting", "accelerated", "schur"),
    "formulation": ("standard", "paper"),
    "branch_model": ("matpower", "powermodels"),
    "loads_by": ("bus", "area", "zone"),
}
TABLES = ("summary", "area", "bus", "gen", "branch", "dcline", "security", "storage")
TIGHT_INNER_TOL = 1e-10  # the note's


@dataclass(frozen=True)
class Options:
    areas: "int | TableSource | None" = None
    newton: str = "auto"
    formulation: str = "standard"
    branch_model: str = "matpower"
    dclines: bool = False
    tol: float = 1e-8
    max_iter: int = 200
    inner_tol: float | str = TIGHT_INNER_TOL
    max_inner: int = 20_000_000
    tau: float = 0.5
    settings: "TableSource | None" = None
    loads_by: str | None = None
    tables: Sequence[str] | None = None
    contingencies: Any = None
    emergency: str | float = "a"
    overload_cost: float | None = None
    shed_cost: float | None = None
    interfaces: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            is_unset = name == "loads_by" and self.loads_by is None
            self._require(name, is_unset or getattr(self, name) in choices, f"one of {', '.join(choices)}")
        is_path = is_table(self.areas)
        self._require("areas", self.areas is None or is_path or _is_count(self.areas), "1 or more, 'case' or a file")
        self._require("dclines", self.dclines in (True, False), "True or False")
        self._require("tol", _is_fraction(self.tol), "between 0 and 1")
        self._require("inner_tol", self.adapts or _is_fraction(self.inner_tol), "between 0 and 1, or 'adaptive'")
        self._require("max_iter", _is_count(self.max_iter), "a whole number, 1 or more")
        self._require("max_inner", _is_count(self.max_inner), "a whole number, 1 or more")
        self._require("tau", isinstance(self.tau, Real) and 0 <= float(self.tau) < math.inf, "0 or more")
        self._require("settings", self.settings is None or is_table(self.settings), "a file")
        are_known = isinstance(self.tables, list | tuple | set) and all(name in TABLES for name in self.tables)
        self._require("tables", self.tables is None or are_known, f"a list of some of {', '.join(TABLES)}")
        is_rating = (
            self.emergency in ("a", "b", "c") if isinstance(self.emergency, str) else is_positive(self.emergency)
        )
        self._require("emergency", is_rating, "a, b, c or a positive factor")
        for name in ("overload_cost", "shed_cost"):
            price = getattr(self, name)
            self._require(
                name, price is None or is_positive(price) or (name == "shed_cost" and price == 0), "a positive price"
            )
        self._require("interfaces", self.interfaces in (True, False), "True or False")
        if self.emergency != "a" and self.contingencies is None:
            raise CaseError("--emergency is the rating after an outage, and so needs --contingencies")
        if self.formulation == "paper" and self.study_flag:
            raise CaseError(f"{self.study_flag} cannot go with --formulation paper")
        if self.formulation == "standard" and self.newton == "splitting":
            raise CaseError(
                "--newton splitting needs the positive definite system of --formulation paper; "
                "for the standard formulation use --newton accelerated or --newton schur"
            )
        if self.formulation == "standard" and self.settings is not None:
            raise CaseError("--settings belongs to --formulation paper")
        if self.formulation == "paper" and self.dclines:
            raise CaseError("--formulation paper has no DC lines; leave out --dclines, or use the standard one")

    @property
    def adapts(self) -> bool:
        return self.inner_tol == "adaptive"

    @property
    def has_security(self) -> bool:
        return any(option is not None for option in (self.contingencies, self.overload_cost, self.shed_cost))

    @property
    def study_flag(self) -> str:
        """The first option given that adds limits or prices to the case's own."""
        given = [name for name in ("contingencies", "overload_cost", "shed_cost") if getattr(self, name) is not None]
        return "".join(f"--{name.replace('_', '-')}" for name in (given + ["interfaces"] * self.interfaces)[:1])

    def warnings(self) -> list[str]:
        if self.tau < 0.5 and self.newton == "splitting":
            return [f"with tau = {self.tau:g}, below 1/2, Proposition 1 no longer holds: the splitting may diverge"]
        return []

    def _require(self, name: str, holds: bool, what: str) -> None:
        if not holds:
            raise CaseError(f"--{name.replace('_', '-')} must be {what}, not {getattr(self, name)!r}")


def in_keywords(message: str) -> str:
    """A message that names the command line's flags, for a caller in Python."""

    def keyword(match: re.Match[str]) -> str:
        name = match[1].replace("-", "_")
        if name not in (
            *Options.__dataclass_fields__,
            "loads",
            "available",
            "changes",
            "storage",
            "ramps",
            "hours",
            "start",
            "end",
        ):
            return match[0]
        return f"{name}={match[3]!r}" if match[3] in CHOICES.get(name, ()) else name + (match[2] or "")

    return re.sub(r"(?<![\w/'-])--([a-z]+(?:-[a-z]+)*)( ([a-z]+))?", keyword, message)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def is_positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def _is_fraction(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < 1
