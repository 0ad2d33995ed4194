"""Ratings may be passed at a price. A branch's one overload widens all its ratings:  ± flow - overload ≤ rating.

A rating stays a hard limit of its branch until it is worth more than that price, or the branch gets a rating after an
outage. It is then loosened: it leaves the branch, and each side comes back as a row once the flow is near it.
"""

from dataclasses import dataclass
from enum import auto

import numpy as np

from dpdip._arrays import indices
from dpdip._drivers.feature import Feature, Reading
from dpdip._ipm.forms.network.problem import Terms
from dpdip._keywords import Keywords, Need, is_positive, keyword
from dpdip._opf.diagnosis import RELEVANT
from dpdip._opf.model import NO_HANDLES, NO_LIMITS
from dpdip._opf.period import Breach, Extension, Period, PeriodBuilder
from dpdip._opf.readout import Solved, without_traces
from dpdip._opf.rows import Kind

_DEARER = 1 + 1e-7
_NEAR = 0.97  # of a loosened rating: a side that is this close gets its row with the broken ones, to save a round
_LIKELY = 0.7  # the same, as it is loosened
_SIGNS = np.array([1.0, -1.0])
_STATES = 3  # of a branch in a checkpoint: either side has a row, or it is loosened


@dataclass(frozen=True, kw_only=True)
class OverloadOptions(Keywords):
    """Security, and priced limits."""

    overload_cost: float | None = keyword(
        None, "let ratings be passed, at this many $/MWh", "PRICE", parse=float,
        rule=("a positive price", is_positive), needs=(Need.STANDARD,),
    )  # fmt: skip


class _Kind(Kind):
    OVERLOAD = auto()  # by the branch's row
    RATING = auto()  # by twice that, and 1 more for the reverse direction


@dataclass
class Overloads(Feature):
    NAME = "overloads"
    cost: float

    @classmethod
    def read(cls, reading: Reading) -> "Overloads | None":
        return None if reading.options.overload_cost is None else cls(reading.options.overload_cost)

    def fingerprints(self) -> dict[str, str]:
        return {"--overload-cost": str(self.cost)}

    def extension(self, period: Period, before: Extension | None) -> Extension:
        return _Ratings(period, self.cost)


class _Ratings(Extension):
    """Arrays go by the area's own branches."""

    relief_note = "The ratings cannot all be kept: each is now priced once it is passed"

    def __init__(self, period: Period, cost: float) -> None:
        self._period = period
        self._cost = cost
        self._branches = period.subgrid.area.owned(period.subgrid.area.network.branches)
        self._is_loosened = np.zeros(len(self._branches), bool)
        self._has_row = np.zeros((len(_SIGNS), len(self._branches)), bool)
        self._last_flow_mw = np.zeros(len(self._branches))
        self._has_loosened = False
        self._limits = NO_LIMITS
        self._side = self._branch = NO_HANDLES  # of each of those
        self.can_relieve = True
        period.are_ratings_soft = True

    def add_to(self, model: PeriodBuilder) -> None:
        period = self._period
        branches = self._branches
        for rated in period.rating_rows:
            self._loosen(np.bincount(rated.at, minlength=len(branches)) > 0)
        if not self._has_loosened:
            return
        model.free_ratings(indices(np.flatnonzero(self._is_loosened)))
        self._side, self._branch = map(indices, np.nonzero(self._has_row))
        numbers = 2 * branches.row[self._branch].astype(np.int64) + self._side
        self._limits = model.add_limits(_Kind.RATING, numbers, -np.inf, branches.rating_mw[self._branch])
        model.add_flows(Terms(self._limits.rows, self._branch, _SIGNS[self._side]))

        rated = Terms(self._limits.rows, self._branch, np.ones(len(self._branch))).followed_by(*period.rating_rows)
        widened, first, which = np.unique(rated.at, return_index=True, return_inverse=True)
        rows = branches.row[widened]
        overloads = model.add_units(_Kind.OVERLOAD, rows, rated.row[first], -rated.weight[first], np.inf, self._cost)
        others = np.setdiff1d(np.arange(len(rated)), first)
        model.add_terms(rated.row[others], overloads[which[others]], -rated.weight[others])
        period.widening = overloads, indices(widened)

    def _loosen(self, is_wanted: np.ndarray) -> None:
        is_new = is_wanted & ~self._is_loosened
        self._is_loosened |= is_new
        self._has_row |= is_new & (_SIGNS[:, None] * self._last_flow_mw > _LIKELY * self._branches.rating_mw)
        self._has_loosened |= bool(is_new.any())

    def relieve(self) -> None:
        self._loosen(np.isfinite(self._branches.rating_mw))
        self.can_relieve = False

    def tighten(self, solved: Solved) -> Breach:
        """Where even soft ratings leave the model infeasible, no more of them can change that."""
        if not solved.outcome.status.has_solution:
            return Breach()
        branch = solved.outcome.tables["branch"]
        self._last_flow_mw = branch["flow_mw"]
        breach = self._add_near_sides(solved) if self._has_loosened else Breach()
        is_too_dear = np.abs(branch["limit_price"]) > _DEARER * self._cost
        if too_dear := np.count_nonzero(is_too_dear):
            self._loosen(is_too_dear)
        return Breach(breach.limits + int(too_dear), breach.mw)

    def _add_near_sides(self, solved: Solved) -> Breach:
        period = self._period
        rating_mw = self._branches.rating_mw
        loading_mw = _SIGNS[:, None] * self._last_flow_mw - period.widening_mw(solved)
        is_near = self._is_loosened & (loading_mw > _NEAR * rating_mw)
        self._has_row |= is_near
        is_near[self._side, self._branch] = False
        excess_mw = (loading_mw - (1 + period.progress.options.tol) * rating_mw)[is_near].clip(min=0)
        return Breach(int(np.count_nonzero(excess_mw)), float(excess_mw.sum()))

    def report(self, solved: Solved, rounds: int) -> None:
        outcome = solved.outcome
        period = self._period
        period.add_relief_columns(outcome)
        if outcome.status.has_solution:
            outcome.costs["overloads"] = 0.0
        if not self._has_loosened:
            return
        prices = solved.price(self._limits.slacks)
        if outcome.status.has_solution:
            branch = outcome.tables["branch"]
            branch["overload_mw"] = without_traces(period.widening_mw(solved), period.subgrid.area.network.base_mva)
            np.add.at(branch["limit_price"], self._branch, _SIGNS[self._side] * prices)
            outcome.costs["overloads"] = self._cost * float(branch["overload_mw"].sum())
        elif outcome.diagnosis:
            ids = period.subgrid.halo.ids
            for k, price in zip(self._branch[prices > RELEVANT].tolist(), prices[prices > RELEVANT], strict=True):
                ends = {"from": int(ids[self._branches.start[k]]), "to": int(ids[self._branches.end[k]])}
                limit = {"kind": "rate_a", "row": int(self._branches.row[k]) + 1} | ends | {"relief": float(price)}
                outcome.diagnosis["limits"].append(limit)

    def recorded(self) -> list[int]:
        state, branch = np.nonzero([*self._has_row, self._is_loosened])
        return (_STATES * self._branches.row[branch].astype(np.int64) + state).tolist()

    def restore(self, recorded: list[int]) -> None:
        marks = np.isin(_STATES * self._branches.row.astype(np.int64) + np.arange(_STATES)[:, None], recorded)
        self._has_row = marks[:-1]
        self._loosen(marks[-1])
