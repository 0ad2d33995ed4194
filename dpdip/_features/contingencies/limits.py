"""The ratings after outages that are being enforced. Every rank knows them all, and states its own terms of them."""

from dataclasses import dataclass, replace
from enum import auto

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, Table, indices
from dpdip._features.contingencies.outages import Generators, Outages
from dpdip._features.contingencies.screening import Pairs
from dpdip._ipm.forms.network.problem import NO_TERMS, Terms
from dpdip._opf.model import NO_HANDLES, Limits
from dpdip._opf.period import Period, PeriodBuilder
from dpdip._opf.rows import Kind
from dpdip._opf.whole_grid import Grid

_NEGLIGIBLE = 1e-13  # a factor that is only rounding
_NUMBER_BITS = 32


class OutageKind(Kind):
    LIMIT = auto()  # a row, and its slack


@dataclass(frozen=True)
class Enforced(Table):
    """sign · (the line's flow after the outage) ≤ its emergency rating."""

    number: Integers  # for good: others may come and go
    line: Indices
    outage: Indices
    sign: Floats


class OutageLimits:
    """Those of other periods that it is `beside` give the same number to the same limit. A horizon's factor has
    one pattern for all its periods, which would otherwise fill in."""

    def __init__(self, grid: Grid, beside: "OutageLimits | None") -> None:
        self._grid = grid
        self._numbers: dict[int, int] = beside._numbers if beside else {}
        self.enforced = Enforced(np.zeros(0, np.int64), NO_HANDLES, NO_HANDLES, np.zeros(0))
        self._keys: set[int] = set()
        self._flows = NO_TERMS  # on the grid's lines
        self._outputs = NO_TERMS  # on rows of the gen table

    def has(self, pairs: Pairs) -> Mask:
        return np.array([key in self._keys for key in self._keys_of(pairs.line, pairs.outage, pairs.flow)], bool)

    def _keys_of(self, line: Indices, outage: Indices, sign: Floats) -> list[int]:
        return ((((outage.astype(np.int64) << 31) + self._grid.lines.row[line]) << 1) + (sign < 0)).tolist()

    def add(
        self, pairs: Pairs, outages: Outages, generators: Generators | None, numbers: Integers | None = None
    ) -> None:
        """Pairs that come with their `numbers`, from a checkpoint, have no factors."""
        sign = np.where(pairs.flow < 0, -1.0, 1.0)
        rows = np.arange(len(self.enforced), len(self.enforced) + len(pairs), dtype=np.intc)
        tripped = outages.tripped[pairs.outage] if numbers is None else np.full(len(pairs), -1, np.intc)
        flows = [Terms(rows, pairs.line, sign), Terms(rows, tripped, sign * pairs.factor).take(tripped >= 0)]
        outputs = []
        for outage in np.unique(pairs.outage[tripped < 0]).tolist():
            (at,) = np.nonzero(pairs.outage == outage)
            lost_lines, lost_gens, factors = outages.factors(outage, pairs.line[at], generators)
            weights = factors * sign[at]
            flows.append(_for_each(rows[at], lost_lines, weights[: len(lost_lines)]))
            outputs.append(_for_each(rows[at], lost_gens, weights[len(lost_lines) :]))
        self._flows = self._flows.followed_by(*map(_significant, flows))
        self._outputs = self._outputs.followed_by(*map(_significant, outputs))
        keys = self._keys_of(pairs.line, pairs.outage, sign)
        self._keys.update(keys)
        if numbers is None:
            numbers = self._numbered(keys)
        else:
            self._numbers.update(zip(keys, numbers.tolist(), strict=True))
        self.enforced = self.enforced.followed_by(Enforced(numbers, pairs.line, pairs.outage, sign))

    def _numbered(self, keys: list[int]) -> Integers:
        """After a checkpoint, two periods may have had one number for different limits."""
        taken = set(self.enforced.number.tolist())
        unused = max([-1, *self._numbers.values(), *taken]) + 1
        for key in keys:
            if self._numbers.get(key, unused) in taken or key not in self._numbers:
                self._numbers[key] = unused
                unused += 1
            taken.add(self._numbers[key])
        return np.array([self._numbers[key] for key in keys], np.int64)

    def keep(self, is_kept: Mask) -> None:
        place = indices(np.cumsum(is_kept) - 1)
        self.enforced = enforced = self.enforced.take(is_kept)
        self._keys = set(self._keys_of(enforced.line, enforced.outage, enforced.sign))
        self._flows = replace(self._flows, row=place[self._flows.row]).take(is_kept[self._flows.row])
        self._outputs = replace(self._outputs, row=place[self._outputs.row]).take(is_kept[self._outputs.row])

    def terms(self) -> tuple[Terms, Terms, Terms]:
        """At rows of the branch, the bus and the gen table."""
        return replace(self._flows, at=self._grid.lines.row[self._flows.at]), NO_TERMS, self._outputs

    def add_to(self, model: PeriodBuilder, period: Period) -> tuple[Limits, Integers]:
        """Those that this rank owns or has terms in, with their places. A line's owner has its limits."""
        lines = self._grid.lines
        enforced = self.enforced
        flows = self._flows.take(self._grid.is_ours[self._flows.at])
        outputs = self._outputs.take(np.isin(self._outputs.at, period.subgrid.area.network.offers.device))
        here = np.union1d(flows.row, outputs.row).astype(np.int64)
        line = enforced.line[here]
        rating_mw = lines.emergency[line] * period.subgrid.area.network.base_mva
        limits = model.add_limits(OutageKind.LIMIT, enforced.number[here], -np.inf, rating_mw, lines.owner[line])
        model.add_flows(Terms(limits.rows[np.searchsorted(here, flows.row)], lines.place[flows.at], flows.weight))
        model.add_outputs(replace(outputs, row=limits.rows[np.searchsorted(here, outputs.row)]))
        period.rating_rows.append(
            Terms(limits.rows[limits.own], lines.place[line[limits.own]], np.ones(len(limits.own)))
        )
        return limits, here

    def recorded(self) -> list[int]:
        keys = self._keys_of(self.enforced.line, self.enforced.outage, self.enforced.sign)
        return [key << _NUMBER_BITS | number for key, number in zip(keys, self.enforced.number.tolist(), strict=True)]

    def restore(self, recorded: list[int], outages: Outages, generators: Generators | None) -> None:
        keys, numbers = np.array([divmod(each, 1 << _NUMBER_BITS) for each in recorded], np.int64).reshape(-1, 2).T
        outage, row = np.divmod(keys >> 1, 1 << 31)
        pairs = Pairs(self._grid.line(row), indices(outage), 1.0 - 2 * (keys & 1), np.zeros(len(keys)))
        self.add(pairs, outages, generators, numbers)


def _for_each(rows: Indices, lost: Indices, weights: Floats) -> Terms:
    """`weights` has a row for each element that is lost."""
    return Terms(np.tile(rows, len(lost)), indices(np.repeat(lost, len(rows))), weights.ravel())


def _significant(terms: Terms) -> Terms:
    return terms.take(np.abs(terms.weight) > _NEGLIGIBLE)
