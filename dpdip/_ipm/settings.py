"""The solver's own options."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, get_args

from dpdip._keywords import COUNT, Keywords, is_fraction, keyword, number_or_word

TIGHT_INNER_TOL = 1e-10  # that of Minot and Li's note
Newton = Literal["auto", "splitting", "accelerated", "schur"]


@dataclass(frozen=True, kw_only=True)
class SolverOptions(Keywords):
    """The solver."""

    newton: Newton = keyword("auto", "how the areas solve for the Newton step", choices=get_args(Newton))
    tol: float = keyword(
        1e-8, "on the residuals and the relative gap", parse=float, rule=("between 0 and 1", is_fraction)
    )
    max_iter: int = keyword(200, "the most interior-point iterations", "N", parse=int, rule=COUNT)
    inner_tol: float | Literal["adaptive"] = keyword(
        TIGHT_INNER_TOL, "for each inner iteration", "TOL|adaptive", parse=number_or_word(float),
        rule=("between 0 and 1, or 'adaptive'", lambda value: value == "adaptive" or is_fraction(value)),
    )  # fmt: skip
    max_inner: int = keyword(20_000_000, "the most inner iterations in one linear solve", "N", parse=int, rule=COUNT)
    tau: float = keyword(
        0.5, "the splitting's tau", parse=float,
        rule=("0 or more", lambda value: isinstance(value, Real) and 0 <= float(value) < math.inf),
    )  # fmt: skip

    @property
    def adapts(self) -> bool:
        return self.inner_tol == "adaptive"

    def solver_keywords(self) -> dict[str, Any]:
        """Without those that a subclass adds."""
        return {name: getattr(self, name) for name, _, _ in SolverOptions.declared()}
