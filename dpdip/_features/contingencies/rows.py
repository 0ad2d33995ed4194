"""Rows that hold after outages. Every rank knows them all, and states its own terms of them:

Σ weight · flow + Σ weight · output or transfer  ≤  Σ |weight| · (rating + overload) + a further allowance
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Integers, Mask, Table, distinct, indices, sum_at
from dpdip._features.contingencies.aftermath import Aftermath
from dpdip._features.contingencies.devices import Devices
from dpdip._ipm.forms.network.problem import NO_TERMS, Terms
from dpdip._opf.model import NO_HANDLES, NO_LIMITS
from dpdip._opf.period import Period, PeriodBuilder
from dpdip._opf.readout import Solved
from dpdip._opf.rows import Kind
from dpdip._opf.whole_grid import Grid

_NEGLIGIBLE = 1e-13  # a factor that is only rounding


@dataclass(frozen=True)
class Heads(Table):
    number: Integers  # for good: others may come and go
    outage: Indices
    line: Indices  # whose rating weighs most, or -1 if none does
    sign: Floats  # of that line's flow


class RowTerms(NamedTuple):
    ratings: Terms = NO_TERMS  # these two are at the grid's lines
    flows: Terms = NO_TERMS
    outputs: Terms = NO_TERMS  # at rows of the gen table
    sent: Terms = NO_TERMS  # these two at rows of the dcline table
    received: Terms = NO_TERMS

    @classmethod
    def of_amounts(cls, rows: Indices, weights: Floats, aftermath: Aftermath, devices: Devices) -> "RowTerms":
        """`weights` has a row for each of the outage's amounts."""
        lines = aftermath.loss.lines
        lost = aftermath.loss.devices
        is_gen = devices.is_gen[lost]
        row = devices.table.row[lost]
        of_lines, of_values, of_received = np.split(weights, [len(lines), len(lines) + len(lost)])
        return cls(
            flows=_for_each(rows, lines, of_lines),
            outputs=_for_each(rows, row[is_gen], of_values[is_gen]),
            sent=_for_each(rows, row[~is_gen], of_values[~is_gen]),
            received=_for_each(rows, row[~is_gen], of_received[~is_gen]),
        )

    def followed_by(self, others: Iterable["RowTerms"]) -> "RowTerms":
        return RowTerms(
            *(ours.followed_by(*map(_significant, more)) for ours, *more in zip(self, *others, strict=True))
        )


class OutageRows:
    """`rating` is in per unit, by line. A row belongs to the owner of its line."""

    def __init__(self, period: Period, grid: Grid, kind: Kind, rating: Floats) -> None:
        self._period = period
        self._grid = grid
        self.kind = kind
        self._rating = rating
        self.heads = Heads(np.zeros(0, np.int64), NO_HANDLES, NO_HANDLES, np.zeros(0))
        self.terms = RowTerms()
        self._limits = NO_LIMITS
        self._stated = np.zeros(0, np.int64)

    def __len__(self) -> int:
        return len(self.heads)

    def places(self, count: int) -> Indices:
        """That so many more would get."""
        return np.arange(len(self), len(self) + count, dtype=np.intc)

    def add(self, heads: Heads, terms: Iterable[RowTerms]) -> None:
        self.heads = self.heads.followed_by(heads)
        self.terms = self.terms.followed_by(terms)

    def keep(self, is_kept: Mask) -> None:
        place = indices(np.cumsum(is_kept) - 1)
        self.heads = self.heads.take(is_kept)
        self.terms = RowTerms(*(replace(each, row=place[each.row]).take(is_kept[each.row]) for each in self.terms))

    def add_to(self, model: PeriodBuilder, allowance: Floats | None = None) -> Indices:
        """With an `allowance` every rank has every row. Returns the handles of those that this one has."""
        self._limits = NO_LIMITS
        self._stated = np.zeros(0, np.int64)
        if not len(self):
            return NO_HANDLES
        lines = self._grid.lines
        network = self._period.subgrid.area.network
        ratings, flows, outputs, sent, received = own = self._own_terms()
        self._stated = here = distinct(np.concatenate([each.row for each in own])).astype(np.int64)
        high = sum_at(self.terms.ratings.row, self._weighted(self._rating), len(self))
        if allowance is not None:
            self._stated = here = np.arange(len(self))
            high += allowance
        owner = np.append(lines.owner, np.intc(0))[self.heads.line[here]]
        self._limits = model.add_limits(
            self.kind, self.heads.number[here], -np.inf, network.base_mva * high[here], owner
        )
        handle = np.zeros(len(self), np.intc)
        handle[here] = self._limits.rows
        model.add_flows(Terms(handle[flows.row], lines.place[flows.at], flows.weight))
        model.add_outputs(replace(outputs, row=handle[outputs.row]))
        if len(sent) or len(received):
            model.add_transfers(replace(sent, row=handle[sent.row]), replace(received, row=handle[received.row]))
        self._period.rating_rows.append(Terms(handle[ratings.row], lines.place[ratings.at], np.abs(ratings.weight)))
        return self._limits.rows

    def _own_terms(self) -> RowTerms:
        area = self._period.subgrid.area
        if self._period.subgrid.comm.size == 1:
            return self.terms
        own_lines = area.owned(area.network.transfers).device
        ratings, flows, outputs, sent, received = self.terms
        return RowTerms(
            ratings.take(self._grid.is_ours[ratings.at]),
            flows.take(self._grid.is_ours[flows.at]),
            outputs.take(np.isin(outputs.at, area.network.offers.device)),
            sent.take(np.isin(sent.at, own_lines)),
            received.take(np.isin(received.at, own_lines)),
        )

    def _weighted(self, by_line: Floats) -> Floats:
        return np.abs(self.terms.ratings.weight) * by_line[self.terms.ratings.at]

    def own_prices(self, solved: Solved) -> Floats:
        """0 where another rank is the owner."""
        prices = np.zeros(len(self))
        prices[self._stated[self._limits.own]] = solved.price(self._limits.slacks)
        return prices

    def binding(self, prices: Floats, overload: Floats) -> Columns:
        """The price of each rating after each outage, and the flow in per unit that it holds."""
        ratings = self.terms.ratings
        outage = self.heads.outage[ratings.row]
        keys = (outage.astype(np.int64) << 32) + 2 * ratings.at + (ratings.weight < 0)
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        line = ratings.at[first]
        flow = np.sign(ratings.weight[first]) * (self._rating[line] + overload[line])
        price = sum_at(which, prices[ratings.row] * np.abs(ratings.weight), len(first))
        return {"line": line, "outage": outage[first], "flow": flow, "price": price}


def _for_each(rows: Indices, lost: Indices, weights: Floats) -> Terms:
    return Terms(np.tile(rows, len(lost)), indices(np.repeat(lost, len(rows))), weights.ravel())


def _significant(terms: Terms) -> Terms:
    return terms.take(np.abs(terms.weight) > _NEGLIGIBLE)
