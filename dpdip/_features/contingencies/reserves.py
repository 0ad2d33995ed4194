"""Reserves as rows and units. A generator's own limits are rows of its rank. The leader has the requirements' rows.

With p its output, r its holdings and u the share of it that is on, each of a generator's rows is

    Σ r + side · p ≤ u · limit:     up  Σ r + p ≤ u PMAX,     down  Σ r - p ≤ -u PMIN,     a cap  Σ r ≤ u cap.

Most units have u = 1. One that may be on in part has a piece for each operating point, and u is linear in those.
"""

from dataclasses import dataclass, replace

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, Table, indices, sum_at
from dpdip._features.contingencies.kinds import ReserveKind
from dpdip._grid.network import Offers
from dpdip._grid.relaxation import output_limits
from dpdip._grid.reserves import Links, Reserves
from dpdip._ipm.forms.network.problem import Terms, Units
from dpdip._opf.diagnosis import RELEVANT
from dpdip._opf.formulation import Additions, first_added
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Added, without_traces
from dpdip._opf.rows import Heads, Rows, identify, row_ids
from dpdip._opf.site import Site

_LEAST_ROOM_MW = 1e-9
_TRACE_PRICE = 1e-6  # $/MWh: what the barrier leaves of the price of a requirement that does not bind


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


@dataclass(frozen=True)
class _OwnLimits(Table):
    id: Integers
    gen: Indices
    side: Floats
    cap_mw: Floats  # where the side is 0

    def limit_mw(self, fleet: _Fleet) -> Floats:
        of_output = np.where(self.side > 0, fleet.most_mw[self.gen], -fleet.least_mw[self.gen])
        return np.where(self.side == 0, self.cap_mw, of_output)


class ReserveRows:
    """For one period after another. The rows stay the very same for as long as only their limits change.

    The units are the holdings, the shortages, and then the rows' slacks. A fixed generator holds nothing.
    """

    def __init__(self, reserves: Reserves, gen_count: int) -> None:
        self._reserves = reserves
        self._gen_count = gen_count
        self._shape: list[bytes] = []

    def additions(self, site: Site, required_mw: Floats) -> Additions:
        fleet = _Fleet(site.area.network.offers, self._gen_count)
        caps = self._reserves.caps
        shape = [each.tobytes() for each in (*fleet.shape(), required_mw > 0, caps.mw < fleet.room_mw[caps.gen])]
        if shape != self._shape:
            self._shape = shape
            self._lay_out(site, fleet, required_mw > 0)

        # Zones may overlap, so only a product is met exactly.
        owned = self._owned
        most_required = np.where(owned < self._reserves.zone_count, np.inf, required_mw[owned])
        own_bound = np.where(fleet.is_partly_on[self._limits.gen], 0.0, self._limits.limit_mw(fleet))
        slack_high = np.concatenate([own_bound, fleet.most_mw[self._shares], most_required])
        slack_low = np.concatenate([np.full(len(slack_high) - len(owned), -np.inf), required_mw[owned]])
        units = self._laid_out.units
        others = slice(len(units) - len(slack_high))
        base = site.area.network.base_mva
        low = np.concatenate([units.low[others], slack_low]) / base
        high = np.concatenate([units.high[others], slack_high]) / base
        return replace(self._laid_out, units=replace(units, low=low, high=high))

    def _lay_out(self, site: Site, fleet: _Fleet, is_required: Mask) -> None:
        """With limits in MW, and none on the slacks."""
        reserves = self._reserves
        counts = reserves.counts.take(is_required[reserves.counts.whole])
        counts = counts.take(fleet.can_move[reserves.holdings.gen[counts.holding]])
        is_held = np.zeros(len(reserves.holdings), bool)
        is_held[counts.holding] = True
        (held,) = np.nonzero(is_held)
        unit = indices(first_added(site.area) + np.cumsum(is_held) - 1)  # of each holding

        self._limits, members, most_mw = _own_limits(fleet, reserves, is_held)
        self._shares, share_terms = _shares(fleet, len(self._limits))
        own_ids = np.concatenate([self._limits.id, row_ids(ReserveKind.SHARE, self._shares)])

        is_here = is_required & site.comm.is_root
        is_here[counts.whole] = True
        (here,) = np.nonzero(is_here)
        row = indices(len(own_ids) + np.cumsum(is_here) - 1)  # of each requirement
        self._owned = here if site.comm.is_root else here[:0]
        priced = self._owned[np.isfinite(reserves.shortage_cost[self._owned])]
        ids = np.concatenate([own_ids, row_ids(ReserveKind.REQUIREMENT, here)])
        heads = Heads(ids, indices(np.repeat([site.comm.rank, 0], [len(own_ids), len(here)])), np.zeros(len(ids)))

        # A holding's own node is its first requirement.
        is_first = np.zeros(len(counts), bool)
        is_first[np.unique(counts.holding, return_index=True)[1]] = True
        firsts = counts.take(np.flatnonzero(is_first)[np.argsort(counts.holding[is_first])])
        others = counts.take(~is_first)
        slacks = len(own_ids) + len(self._owned)
        units = Units.followed_by(
            _units(row[firsts.whole], firsts.weight, 0.0, most_mw[held], reserves.holdings.cost[held]),
            _units(row[priced], 1.0, 0.0, np.inf, reserves.shortage_cost[priced]),
            _units(np.arange(slacks), -1.0, -np.inf, np.inf, 0.0),
        )
        units = replace(units, bus=units.bus + np.intc(len(site.area.owner)))
        keys = np.concatenate([row_ids(ReserveKind.HOLDING, held), row_ids(ReserveKind.SHORTAGE, priced), ids[:slacks]])
        terms = _output_terms(fleet, self._limits).followed_by(
            Terms(members.whole, unit[members.holding], members.weight),
            share_terms,
            Terms(row[others.whole], unit[others.holding], others.weight),
        )
        self._laid_out = Additions(Rows(heads, outputs=terms), units, keys, slacks, pins_angles=False)


def _units(row: Integers | Indices, *numbers: Floats | float) -> Units:
    """By their gain, their limits in MW, and their cost."""
    gain, low, high, slope = (np.full(len(row), each, float) for each in numbers)
    return Units(indices(row), gain, low, high, np.zeros(len(row)), slope)


def _own_limits(fleet: _Fleet, reserves: Reserves, is_held: Mask) -> tuple[_OwnLimits, Links, Floats]:
    """The generators' rows, the holdings in each, and the most of each holding: a cap on one alone needs no row."""
    holdings = reserves.holdings
    caps = reserves.caps
    capped = reserves.capped.take(is_held[reserves.capped.holding])
    sizes = np.bincount(capped.whole, minlength=len(caps))
    is_bound = (sizes == 1) & ~fleet.is_partly_on[caps.gen]
    bounds = capped.take(is_bound[capped.whole])
    most_mw = np.full(len(holdings), np.inf)
    np.minimum.at(most_mw, bounds.holding, caps.mw[bounds.whole])

    is_row = (sizes > 0) & ~is_bound & (caps.mw < fleet.room_mw[caps.gen])
    (rows,) = np.nonzero(is_row)
    capped = capped.take(is_row[capped.whole])
    limits = _OwnLimits(row_ids(ReserveKind.CAP, rows), caps.gen[rows], np.zeros(len(rows)), caps.mw[rows])
    members = replace(capped, whole=indices(np.searchsorted(rows, capped.whole)))
    for kind, side, limit_mw in [
        (ReserveKind.HEADROOM, 1.0, fleet.most_mw),
        (ReserveKind.FOOTROOM, -1.0, -fleet.least_mw),
    ]:
        (these,) = np.nonzero(is_held & (holdings.is_up == (side > 0)) & np.isfinite(limit_mw)[holdings.gen])
        gens, place = np.unique(holdings.gen[these], return_inverse=True)
        members = members.followed_by(Links(indices(len(limits) + place), indices(these), np.ones(len(these))))
        limits = limits.followed_by(
            _OwnLimits(row_ids(kind, gens), gens, np.full(len(gens), side), np.zeros(len(gens)))
        )
    return limits, members, most_mw


def _output_terms(fleet: _Fleet, limits: _OwnLimits) -> Terms:
    """side · p - u · limit,  without the constant of a unit that is fully on."""
    row, piece = fleet.pieces_of(limits.gen)
    is_point = fleet.offers.on_per_mw[piece] > 0
    point_mw = np.where(is_point, fleet.offers.high_mw[piece], np.inf)
    weight = limits.side[row] - limits.limit_mw(fleet)[row] / point_mw
    return Terms(row, indices(piece), weight).take(weight != 0)


def _shares(fleet: _Fleet, first_row: int) -> tuple[Indices, Terms]:
    """The generators that have a row  u PMAX ≤ PMAX,  and its terms."""
    gens = indices(np.flatnonzero(fleet.is_partly_on & fleet.can_move))
    row, piece = fleet.pieces_of(gens)
    return gens, Terms(
        row + np.intc(first_row), indices(piece), fleet.most_mw[gens][row] * fleet.offers.on_per_mw[piece]
    )


def report_reserves(site: Site, reserves: Reserves, required_mw: Floats, added: Added, outcome: Outcome) -> None:
    """Collective. Puts what is held and its prices into the outcome, or what is at fault into its diagnosis."""
    kind, number = identify(added.key)
    count = len(reserves.names)

    def by_number(wanted: ReserveKind, values: Floats, size: int) -> Floats:
        return sum_at(number[kind == wanted], values[kind == wanted], size)

    held_mw = by_number(ReserveKind.HOLDING, added.mw, len(reserves.holdings)).clip(min=0)
    short_mw = by_number(ReserveKind.SHORTAGE, added.mw, count)
    short_mw = without_traces(short_mw, site.area.network.base_mva)
    met_mw = by_number(ReserveKind.REQUIREMENT, added.mw, count)
    price = 0.0 - by_number(ReserveKind.REQUIREMENT, added.price, count)
    is_stored = kind == ReserveKind.STORED
    store, stored_for = np.divmod(number[is_stored], count)
    stored_mw = added.mw[is_stored].clip(min=0)
    if outcome.status.has_solution:
        products = reserves.products
        of_stores = products.offer[stored_for - reserves.zone_count] @ stored_mw if products else 0.0
        outcome.costs["reserves"] = float(reserves.holdings.cost @ held_mw + of_stores)
        is_short = short_mw > 0
        outcome.costs["reserve_shortage"] = float(reserves.shortage_cost[is_short] @ short_mw[is_short])

    short_mw, met_mw, price = site.comm.allreduce([short_mw, met_mw, price])[0]
    known = 1.0 if outcome.status.has_solution else np.nan
    outcome.product = {
        "name": np.array(reserves.names, object),
        "requirement_mw": required_mw,
        "held_mw": known * (met_mw - short_mw).clip(min=0),
        "short_mw": known * short_mw,
        "price": known * np.where(price > _TRACE_PRICE, price, 0.0),
    }
    _report_holders(site, reserves, held_mw, price, outcome)
    if reserves.products and "storage" in outcome.tables:
        table = outcome.tables["storage"]
        is_up = reserves.products.is_up[stored_for - reserves.zone_count]
        place = indices(np.searchsorted(table["row"], store))
        table["reserve_mw"] = sum_at(place, stored_mw * is_up, len(table["row"]))
        table["reserve_down_mw"] = sum_at(place, stored_mw * ~is_up, len(table["row"]))
    if reserves.zones:
        gens = len(reserves.zones.cost)
        of_limits = sum_at(reserves.holdings.gen, by_number(ReserveKind.HOLDING, added.price, len(held_mw)), gens)
        of_limits += sum_at(reserves.caps.gen, by_number(ReserveKind.CAP, added.price, len(reserves.caps)), gens)
        limit, headroom = site.comm.allreduce([of_limits, by_number(ReserveKind.HEADROOM, added.price, gens)])[0]
        outcome.prices |= {"reserve": limit, "headroom": headroom, "zone": price[: reserves.zone_count]}
    if outcome.diagnosis:
        _blame(site, reserves, price, outcome)


def _report_holders(site: Site, reserves: Reserves, held_mw: Floats, price: Floats, outcome: Outcome) -> None:
    """A generator's pieces add up, so just one of them carries its reserves."""
    offers = site.area.network.offers
    holdings = reserves.holdings
    size = offers.device.max(initial=0) + 1
    share = offers.is_first if outcome.status.has_solution else np.nan
    table = outcome.tables.setdefault("gen", {"row": offers.device})
    table["reserve_mw"] = share * sum_at(holdings.gen, held_mw * holdings.is_up, size)[offers.device]
    if reserves.zones:
        table["reserve_price"] = share * (price[: reserves.zone_count] @ (reserves.zones.zones > 0))[offers.device]
    if reserves.products:
        table["reserve_down_mw"] = share * sum_at(holdings.gen, held_mw * ~holdings.is_up, size)[offers.device]


def _blame(site: Site, reserves: Reserves, price: Floats, outcome: Outcome) -> None:
    diagnosis = outcome.diagnosis
    assert diagnosis is not None
    ours = [each for each in diagnosis["limits"] if each.get("row_kind") in list(ReserveKind)]
    at_fault = {each["number"]: dict[str, float]() for each in ours if each["row_kind"] == ReserveKind.REQUIREMENT}
    at_fault |= {int(k): {"relief": float(price[k])} for k in np.flatnonzero(price > RELEVANT) if site.comm.is_root}
    diagnosis["limits"] = [each for each in diagnosis["limits"] if each not in ours]
    for number, relief in at_fault.items():
        product = {"kind": "product", "row": number - reserves.zone_count + 1, "name": reserves.names[number]}
        diagnosis["limits"].append(({"kind": "reserve", "row": number + 1} if product["row"] < 1 else product) | relief)
    if diagnosis["least_imbalance_mw"] is None and site.comm.largest(bool(at_fault)):
        outcome.message = "the generators cannot hold the reserves that are required, whatever the load"
