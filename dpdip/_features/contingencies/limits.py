"""The limits that are being enforced. Every rank knows them all, and turns its own terms of them into rows."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, Table, indices, sum_at
from dpdip._features.contingencies.kinds import SecurityKind
from dpdip._features.contingencies.outages import Generators, Outages
from dpdip._features.contingencies.screening import Pairs
from dpdip._grid.added_limits import Constraints
from dpdip._ipm.forms.network.problem import NO_TERMS, Terms, Units
from dpdip._opf.formulation import Additions, first_added
from dpdip._opf.rows import Heads, Rows, across, row_ids
from dpdip._opf.site import Site
from dpdip._opf.switches import is_switch
from dpdip._opf.whole_grid import Grid

INTACT, NO_LINE = -1, -1
_NEGLIGIBLE = 1e-13  # a factor that is only rounding


@dataclass(frozen=True)
class Heading(Table):
    """low ≤ the sum of its terms ≤ high. A line's limit is on sign · flow, less the line's overload."""

    number: Integers  # for good: others may come and go
    line: Indices  # or NO_LINE for one of the study's constraints, which come first
    outage: Indices  # or INTACT
    sign: Floats
    low: Floats
    high: Floats
    owner: Indices

    def places(self, numbers: Any) -> Integers:
        order = np.argsort(self.number)
        return order[np.searchsorted(self.number, numbers, sorter=order)]


class _LaidOut(NamedTuple):
    heading: Heading
    buses: Integers  # that may shed
    additions: Additions


class Limits:
    """Those of other periods that it is `beside` give the same number to the same limit. A horizon's factor has
    one pattern for all its periods, which would otherwise fill in."""

    def __init__(self, site: Site, grid: Grid, constraints: Constraints, beside: "Limits | None" = None) -> None:
        self._grid, self._first = grid, (count := len(constraints.low))
        self._numbers: dict[int, int] = beside._numbers if beside else {}
        self._last: _LaidOut | None = None
        #: Terms on the grid's lines, and on rows of the gen and bus tables.
        flows = Terms(*constraints.terms("branch"))
        flows = replace(flows, at=grid.line(flows.at.astype(np.int64)))
        self._flows, self._outputs = flows.take(flows.at >= 0), Terms(*constraints.terms("gen"))
        self._angles = Terms(*constraints.terms("bus"))

        has_terms = np.zeros(count, bool)
        for terms, is_ours in [
            (self._flows, grid.is_ours[self._flows.at]),
            (self._outputs, np.isin(self._outputs.at, site.area.network.offers.device)),
            (self._angles, np.isin(self._angles.at, site.buses.row)),
        ]:
            has_terms[terms.row[is_ours]] = True
        owner = indices(site.comm.allreduce(maxima=has_terms * site.comm.rank)[1]) if count else indices([])
        none, ones = np.full(count, NO_LINE, np.intc), np.ones(count)
        self.heading = Heading(np.arange(count), none, none, ones, constraints.low, constraints.high, owner)

    def has(self, pairs: Pairs) -> Mask:
        heading = self.heading.take(self.heading.line >= 0)
        return np.isin(_keys(pairs.line, pairs.outage, pairs.flow), _keys(heading.line, heading.outage, heading.sign))

    def add(self, pairs: Pairs, outages: Outages | None, generators: Generators | None) -> None:
        lines, sign = self._grid.lines, np.where(pairs.flow < 0, -1.0, 1.0)
        rows = np.arange(len(self.heading), len(self.heading) + len(pairs), dtype=np.intc)
        flows, outputs, after = [Terms(rows, pairs.line, sign)], [], np.flatnonzero(pairs.outage != INTACT)
        if outages:
            tripped = outages.tripped[pairs.outage[after]]
            flows.append(Terms(rows[after], tripped, (sign * pairs.factor)[after]).take(tripped >= 0))
            for outage in np.unique(pairs.outage[after[tripped < 0]]).tolist():
                at = np.flatnonzero(pairs.outage == outage)
                lost_lines, lost_gens, factors = outages.factors(outage, pairs.line[at], generators)
                terms = Terms(
                    np.tile(rows[at], len(factors)),
                    np.repeat(np.r_[lost_lines, lost_gens], len(at)),
                    (factors * sign[at]).ravel(),
                )
                flows.append(terms.take(slice(len(lost_lines) * len(at))))
                outputs.append(terms.take(slice(len(lost_lines) * len(at), None)))
        self._flows, self._outputs = (
            old.followed_by(*(terms.take(np.abs(terms.weight) > _NEGLIGIBLE) for terms in new))
            for old, new in ((self._flows, flows), (self._outputs, outputs))
        )
        high = np.where(pairs.outage == INTACT, lines.rating[pairs.line], lines.emergency[pairs.line])
        keys = _keys(lines.row[pairs.line], pairs.outage, sign).tolist()
        numbers = self._first + np.array([self._numbers.setdefault(key, len(self._numbers)) for key in keys], np.int64)
        new = Heading(
            numbers, pairs.line, pairs.outage, sign, np.full(len(pairs), -np.inf), high, lines.owner[pairs.line]
        )
        self.heading = self.heading.followed_by(new)

    def keep(self, kept: Mask) -> None:
        place = indices(np.cumsum(kept) - 1)
        self.heading = self.heading.take(kept)
        self._flows, self._outputs = (
            replace(terms, row=place[terms.row]).take(kept[terms.row]) for terms in (self._flows, self._outputs)
        )

    def terms_of(self, rows: Integers) -> tuple[Terms, Terms, Terms]:
        """Those of these limits, counted among them: at rows of the branch, the bus and the gen table."""
        flows = replace(self._flows, at=self._grid.lines.row[self._flows.at])
        some = (terms.take(np.isin(terms.row, rows)) for terms in (flows, self._angles, self._outputs))
        flows, angles, outputs = (replace(terms, row=indices(np.searchsorted(rows, terms.row))) for terms in some)
        return flows, angles, outputs

    def additions(
        self, site: Site, overload_cost: float | None, shed_cost: float | None, demand_mw: Floats
    ) -> Additions:
        """The units are the buses' shedding, the lines' overloads, then the rows' slacks.

        The rows stay the very same for as long as the same limits are enforced, and the same buses can shed.
        """
        buses = np.flatnonzero((demand_mw > 0) & (shed_cost is not None))
        if not (self._last and self._last.heading is self.heading and np.array_equal(self._last.buses, buses)):
            self._last = _LaidOut(self.heading, buses, self._laid_out(site, overload_cost, shed_cost, buses))
        additions = self._last.additions
        high = additions.units.high.copy()
        high[: len(buses)] = demand_mw[buses] / site.area.network.base_mva
        return replace(additions, units=replace(additions.units, high=high))

    def _laid_out(self, site: Site, overload_cost: float | None, shed_cost: float | None, buses: Integers) -> Additions:
        """With no limit on what these `buses` shed."""
        heading, size = self.heading, len(site.area.owner)
        angles, outputs = self._own_terms(site)
        is_owned = heading.owner == site.comm.rank
        is_here = is_owned.copy()
        is_here[angles.row] = is_here[outputs.row] = True
        place, owned = indices(np.cumsum(is_here) - 1), np.flatnonzero(is_owned)

        soft = owned[heading.line[owned] >= 0] if overload_cost is not None else owned[:0]
        lines, first, overload = np.unique(heading.line[soft], return_index=True, return_inverse=True)
        counts = len(buses), len(lines), len(owned)
        units = Units(
            bus=indices(np.concatenate([buses, size + place[soft[first]], size + place[owned]])),
            gain=np.repeat([1.0, -1.0, -1.0], counts),
            low=np.concatenate([np.zeros(len(buses) + len(lines)), heading.low[owned]]),
            high=np.concatenate([np.full(len(buses) + len(lines), np.inf), heading.high[owned]]),
            curvature=np.zeros(sum(counts)),
            slope=np.repeat([shed_cost or 0.0, overload_cost or 0.0, 0.0], counts),
        )
        widening = Terms(indices(soft), indices(first_added(site.area) + len(buses) + overload), -np.ones(len(soft)))
        outputs = outputs.followed_by(widening.take(np.setdiff1d(np.arange(len(soft)), first)))
        offset = sum_at(self._flows.row, self._flows.weight * self._grid.lines.offset[self._flows.at], len(heading))
        heads = Heads(row_ids(SecurityKind.LIMIT, heading.number), heading.owner, -offset).take(is_here)
        rows = Rows(heads, *(replace(terms, row=place[terms.row]) for terms in (angles, outputs)))
        keys = (
            row_ids(SecurityKind.SHED, buses),
            row_ids(SecurityKind.OVERLOAD, lines),
            row_ids(SecurityKind.LIMIT, heading.number[owned]),
        )
        return Additions(rows, units, np.concatenate(keys), len(owned), pins_angles=bool(len(self._angles)))

    def _own_terms(self, site: Site) -> tuple[Terms, Terms]:
        """On the area's angles, and on its units."""
        area, offers = site.area, site.area.network.offers
        branches = area.owned(area.network.branches)
        flows, closed = self._flows.take(self._grid.is_ours[self._flows.at]), is_switch(branches)
        flows = replace(flows, at=self._grid.lines.place[flows.at])
        lines, switches = flows.take(~closed[flows.at]), flows.take(closed[flows.at])
        angles = across(
            lines.row, branches.start[lines.at], branches.end[lines.at], lines.weight * branches.susceptance[lines.at]
        )
        first_switch = len(offers) + len(area.owned(area.network.transfers))
        switches = replace(switches, at=indices(first_switch + np.cumsum(closed)[switches.at] - 1))
        return angles.followed_by(_spread(self._angles, site.buses.row)), switches.followed_by(
            _spread(self._outputs, offers.device)
        )


def _spread(terms: Terms, rows: Indices) -> Terms:
    """A term on a row of the case's table becomes one on each place that has that row."""
    if not len(terms):
        return NO_TERMS
    order = np.argsort(rows, kind="stable")
    first, last = np.searchsorted(rows[order], [terms.at, terms.at + 1])
    each = np.repeat(np.arange(len(terms)), last - first)
    places = order[first[each] + np.arange(len(each)) - np.searchsorted(each, each)]
    return Terms(terms.row[each], indices(places), terms.weight[each])


def _keys(line: Indices, outage: Indices, sign: Floats) -> Integers:
    return ((outage.astype(np.int64) + 1 << 31) + line) * 2 + (sign < 0)
