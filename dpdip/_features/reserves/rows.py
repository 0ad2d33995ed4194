"""Reserves as rows and units. A generator's own limits are rows of its rank. The leader has the requirements' rows.

With p its output, r its holdings and u the share of it that is on, each of a generator's rows is

    Σ r + side · p ≤ u · limit:     up  Σ r + p ≤ u PMAX,     down  Σ r - p ≤ -u PMIN,     a cap  Σ r ≤ u cap.

Most units have u = 1. One that may be on in part has a piece for each operating point, and u is linear in those.
"""

from enum import auto
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._grid.network import Offers
from dpdip._grid.relaxation import output_limits
from dpdip._grid.reserves import Links, Reserves
from dpdip._opf.diagnosis import RELEVANT, take_conflicts
from dpdip._opf.model import Limits, Model
from dpdip._opf.outcome import Outcome
from dpdip._opf.period import Extension, Period, PeriodBuilder
from dpdip._opf.readout import Solved, without_traces
from dpdip._opf.rows import Kind

_LEAST_ROOM_MW = 1e-9
_TRACE_PRICE = 1e-6  # $/MWh: what the barrier leaves of the price of a requirement that does not bind


class ReserveKind(Kind):
    HOLDING = auto()
    SHORTAGE = auto()  # by requirement

    # Each of these is a row and its slack.
    REQUIREMENT = auto()
    CAP = auto()
    HEADROOM = auto()  # these three go by the generator's row
    FOOTROOM = auto()
    SHARE = auto()


class _Fleet:
    """This rank's generators in one period. Arrays go by the rows of the gen table."""

    def __init__(self, offers: Offers, count: int) -> None:
        self.offers = offers
        self.least_mw, self.most_mw = output_limits(offers, count)
        self.room_mw = self.most_mw - self.least_mw
        self.can_move = self.room_mw > _LEAST_ROOM_MW
        self.is_partly_on = sum_at(offers.device, offers.on_per_mw, count) > 0
        self._is_in_use = (offers.high_mw != 0) | (offers.low_mw != 0)  # by piece

    def shape(self) -> tuple[Mask | Floats, ...]:
        """All of it that decides which rows and terms there are."""
        is_limited = np.isfinite([self.least_mw, self.most_mw])
        return self.can_move, is_limited, self._is_in_use, self.offers.on_per_mw

    def pieces_of(self, gens: Indices) -> tuple[Indices, Integers]:
        """Each piece of each of these that can give anything, with its generator's place among them."""
        offers = self.offers
        (pieces,) = np.nonzero(self._is_in_use)
        pieces = pieces[np.argsort(offers.device[pieces], kind="stable")]
        first, last = np.searchsorted(offers.device[pieces], [gens, gens + 1])
        place = np.repeat(np.arange(len(gens), dtype=np.intc), last - first)
        return place, pieces[first[place] + np.arange(len(place)) - np.searchsorted(place, place)]


class _OwnRows(NamedTuple):
    """Of one kind."""

    limits: Limits
    gen: Indices
    side: float
    cap_mw: Floats | None  # where the side is 0


class ReserveRows(Extension):
    """A generator that cannot move holds nothing."""

    def __init__(self, period: Period, name: str, reserves: Reserves, gen_count: int) -> None:
        self._period = period
        self._name = name
        self._reserves = reserves
        self._gen_count = gen_count
        self._fleet = _Fleet(period.subgrid.area.network.offers, gen_count)

    def _take_period(self) -> None:
        offers = self._period.subgrid.area.network.offers
        if offers is not self._fleet.offers:
            self._fleet = _Fleet(offers, self._gen_count)
        self._required_mw = self._reserves.required(self._period.settings.get(self._name))

    def _shape(self) -> list[bytes]:
        """All that decides which rows and terms there are."""
        caps = self._reserves.caps
        does_cap_count = caps.mw < self._fleet.room_mw[caps.gen]
        return [each.tobytes() for each in (*self._fleet.shape(), self._required_mw > 0, does_cap_count)]

    def add_to(self, model: PeriodBuilder) -> None:
        self._take_period()
        self._stated_shape = self._shape()
        reserves = self._reserves
        counts = reserves.counts.take(self._required_mw[reserves.counts.whole] > 0)
        counts = counts.take(self._fleet.can_move[reserves.holdings.gen[counts.holding]])
        self._held, first = np.unique(counts.holding, return_index=True)
        capped = reserves.capped.take(np.isin(reserves.capped.holding, self._held))
        sizes = np.bincount(capped.whole, minlength=len(reserves.caps))
        is_bound = (sizes == 1) & ~self._fleet.is_partly_on[reserves.caps.gen]  # a cap on one alone needs no row

        requirement_row = self._add_requirements(model, counts)
        unit = self._add_holdings(model, counts.take(first), requirement_row, capped.take(is_bound[capped.whole]))
        others = counts.take(np.setdiff1d(np.arange(len(counts)), first))
        model.add_terms(requirement_row[others.whole], unit[others.holding], others.weight)
        self._own_rows: list[_OwnRows] = []
        self._add_caps(model, unit, capped.take(~is_bound[capped.whole]))
        self._add_room(model, unit, ReserveKind.HEADROOM, 1.0)
        self._add_room(model, unit, ReserveKind.FOOTROOM, -1.0)
        self._add_shares(model)

    def _add_requirements(self, model: PeriodBuilder, counts: Links) -> Indices:
        """Σ r + shortage = what is required. Returns the row of each."""
        reserves = self._reserves
        is_here = (self._required_mw > 0) & self._period.subgrid.comm.is_root
        is_here[counts.whole] = True
        (self._here,) = np.nonzero(is_here)
        self._requirements = model.add_limits(ReserveKind.REQUIREMENT, self._here, *self._required(self._here), owner=0)
        row = np.zeros(len(is_here), np.intc)
        row[self._here] = self._requirements.rows
        owned = self._here[self._requirements.own]
        self._priced = priced = owned[np.isfinite(reserves.shortage_cost[owned])]
        self._shortages = model.add_units(
            ReserveKind.SHORTAGE, priced, row[priced], 1.0, np.inf, reserves.shortage_cost[priced]
        )
        return row

    def _required(self, requirements: Integers) -> tuple[Floats, Floats]:
        """The least and the most. Zones may overlap, so only a product is met exactly."""
        least_mw = self._required_mw[requirements]
        return least_mw, np.where(requirements < self._reserves.zone_count, np.inf, least_mw)

    def _add_holdings(self, model: PeriodBuilder, firsts: Links, requirement_row: Indices, bounds: Links) -> Indices:
        """Each at its first requirement. Returns the unit of each holding."""
        reserves = self._reserves
        held = self._held
        most_mw = np.full(len(reserves.holdings), np.inf)
        np.minimum.at(most_mw, bounds.holding, reserves.caps.mw[bounds.whole])
        at = requirement_row[firsts.whole]
        self._holdings = model.add_units(
            ReserveKind.HOLDING, held, at, firsts.weight, most_mw[held], reserves.holdings.cost[held]
        )
        unit = np.zeros(len(most_mw), np.intc)
        unit[held] = self._holdings
        return unit

    def _add_caps(self, model: PeriodBuilder, unit: Indices, capped: Links) -> None:
        caps = self._reserves.caps
        capped = capped.take((caps.mw < self._fleet.room_mw[caps.gen])[capped.whole])
        cap, place = np.unique(capped.whole, return_inverse=True)
        rows = self._add_own_rows(model, ReserveKind.CAP, cap, caps.gen[cap], 0.0, caps.mw[cap])
        model.add_terms(rows[place], unit[capped.holding], capped.weight)

    def _add_room(self, model: PeriodBuilder, unit: Indices, kind: Kind, side: float) -> None:
        holdings = self._reserves.holdings.take(self._held)
        is_limited = np.isfinite(self._limit_mw(holdings.gen, side, None))
        (these,) = np.nonzero((holdings.is_up == (side > 0)) & is_limited)
        gens, place = np.unique(holdings.gen[these], return_inverse=True)
        rows = self._add_own_rows(model, kind, gens, gens, side, None)
        model.add_terms(rows[place], unit[self._held[these]], 1.0)

    def _add_own_rows(
        self, model: PeriodBuilder, kind: Kind, numbers: Any, gens: Indices, side: float, cap_mw: Floats | None
    ) -> Indices:
        """With their terms  side · p - u · limit.  The last is a constant for a unit that is fully on."""
        fleet = self._fleet
        limits = model.add_limits(kind, numbers, -np.inf, self._bound_mw(gens, side, cap_mw))
        self._own_rows.append(_OwnRows(limits, gens, side, cap_mw))
        place, piece = fleet.pieces_of(gens)
        point_mw = np.where(fleet.offers.on_per_mw[piece] > 0, fleet.offers.high_mw[piece], np.inf)
        weight = side - self._limit_mw(gens, side, cap_mw)[place] / point_mw
        has_weight = weight != 0
        model.add_terms(limits.rows[place[has_weight]], model.outputs[piece[has_weight]], weight[has_weight])
        return limits.rows

    def _limit_mw(self, gens: Indices, side: float, cap_mw: Floats | None) -> Floats:
        if cap_mw is not None:
            return cap_mw
        return self._fleet.most_mw[gens] if side > 0 else -self._fleet.least_mw[gens]

    def _bound_mw(self, gens: Indices, side: float, cap_mw: Floats | None) -> Floats:
        return np.where(self._fleet.is_partly_on[gens], 0.0, self._limit_mw(gens, side, cap_mw))

    def _add_shares(self, model: PeriodBuilder) -> None:
        """u PMAX ≤ PMAX."""
        fleet = self._fleet
        self._partly_on = gens = indices(np.flatnonzero(fleet.is_partly_on & fleet.can_move))
        self._shares = model.add_limits(ReserveKind.SHARE, gens, -np.inf, fleet.most_mw[gens])
        place, piece = fleet.pieces_of(gens)
        model.add_terms(
            self._shares.rows[place], model.outputs[piece], fleet.most_mw[gens][place] * fleet.offers.on_per_mw[piece]
        )

    def update(self, model: Model) -> bool:
        fleet = self._fleet
        required_mw = self._required_mw
        self._take_period()
        if self._fleet is fleet and self._required_mw is required_mw:
            return True
        if self._shape() != self._stated_shape:
            return False
        model.set_limits(self._requirements.slacks, *self._required(self._here[self._requirements.own]))
        for rows in self._own_rows:
            model.set_limits(rows.limits.slacks, -np.inf, self._bound_mw(rows.gen, rows.side, rows.cap_mw))
        model.set_limits(self._shares.slacks, -np.inf, self._fleet.most_mw[self._partly_on])
        return True

    def report(self, solved: Solved, rounds: int) -> None:
        reserves = self._reserves
        subgrid = self._period.subgrid
        outcome = solved.outcome
        held_mw = np.zeros(len(reserves.holdings))
        held_mw[self._held] = solved.unit_mw[self._holdings].clip(min=0)
        found = np.zeros((3, len(reserves.names)))
        found[:2, self._here] = solved.of_limits(self._requirements)
        found[2, self._priced] = short_mw = without_traces(
            solved.unit_mw[self._shortages], subgrid.area.network.base_mva
        )
        if outcome.status.has_solution:
            outcome.costs["reserves"] = float(reserves.holdings.cost @ held_mw)
            outcome.costs["reserve_shortage"] = float(reserves.shortage_cost[self._priced] @ short_mw)

        met_mw, limit_price, short_mw = subgrid.comm.allreduce(found)[0]
        price = 0.0 - limit_price
        known = 1.0 if outcome.status.has_solution else np.nan
        outcome.product = {
            "name": np.array(reserves.names, object),
            "requirement_mw": self._required_mw,
            "held_mw": known * (met_mw - short_mw).clip(min=0),
            "short_mw": known * short_mw,
            "price": known * np.where(price > _TRACE_PRICE, price, 0.0),
        }
        self._report_holders(held_mw, price, outcome)
        if reserves.zones:
            outcome.prices |= self._prices_of_holders(solved) | {"zone": price[: reserves.zone_count]}
        if outcome.diagnosis:
            self._blame(price, outcome, outcome.diagnosis)

    def _report_holders(self, held_mw: Floats, price: Floats, outcome: Outcome) -> None:
        """A generator's pieces add up, so just one of them carries its reserves."""
        reserves = self._reserves
        offers = self._fleet.offers
        holdings = reserves.holdings
        share = offers.is_first if outcome.status.has_solution else np.nan
        table = outcome.tables.setdefault("gen", {"row": offers.device})
        table["reserve_mw"] = share * sum_at(holdings.gen, held_mw * holdings.is_up, self._gen_count)[offers.device]
        if reserves.zones:
            table["reserve_price"] = share * (price[: reserves.zone_count] @ (reserves.zones.zones > 0))[offers.device]
        if reserves.products:
            down_mw = sum_at(holdings.gen, held_mw * ~holdings.is_up, self._gen_count)
            table["reserve_down_mw"] = share * down_mw[offers.device]

    def _prices_of_holders(self, solved: Solved) -> dict[str, Floats]:
        """By generator: those of the limits on its holdings, and that of its headroom."""
        caps, headroom, _ = self._own_rows
        count = self._gen_count
        of_limits = sum_at(self._reserves.holdings.gen[self._held], solved.price(self._holdings), count)
        of_limits += sum_at(caps.gen, solved.price(caps.limits.slacks), count)
        of_headroom = sum_at(headroom.gen, solved.price(headroom.limits.slacks), count)
        of_limits, of_headroom = self._period.subgrid.comm.allreduce([of_limits, of_headroom])[0]
        return {"reserve": of_limits, "headroom": of_headroom}

    def _blame(self, price: Floats, outcome: Outcome, diagnosis: dict[str, Any]) -> None:
        reserves = self._reserves
        comm = self._period.subgrid.comm
        at_fault = {number: dict[str, float]() for number in take_conflicts(diagnosis, ReserveKind.REQUIREMENT)}
        at_fault |= {int(k): {"relief": float(price[k])} for k in np.flatnonzero(price > RELEVANT) if comm.is_root}
        for kind in ReserveKind:
            take_conflicts(diagnosis, kind)
        for number, relief in at_fault.items():
            product = {"kind": "product", "row": number - reserves.zone_count + 1, "name": reserves.names[number]}
            limit = {"kind": "reserve", "row": number + 1} if number < reserves.zone_count else product
            diagnosis["limits"].append(limit | relief)
        if diagnosis["least_imbalance_mw"] is None and comm.largest(bool(at_fault)):
            outcome.message = "the generators cannot hold the reserves that are required, whatever the load"
