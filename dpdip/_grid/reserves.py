"""Reserves: what generators may hold, and the requirements that it counts toward.

A zone of MATPOWER's toggle_reserves and a product of --products are both requirements. They differ only in that one
holding counts toward all its generator's zones, and toward one product.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Floats, Indices, Mask, Table, indices
from dpdip._errors import CaseError
from dpdip._grid.added_limits import number_table
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.columns import Gen
from dpdip._keywords import option


@dataclass(frozen=True)
class Zones:
    """The case's field `reserves`. A generator holds R, up to its `most_mw`. Then zones · R ≥ `required_mw`."""

    zones: Floats  # a row for each zone, and a column for each row of the gen table
    required_mw: Floats
    cost: Floats  # $/MWh, by generator
    most_mw: Floats

    @classmethod
    def of(cls, case: Case) -> "Zones":
        given = case.extras.get("reserves")
        gen = case.tables["gen"]
        if not isinstance(given, dict) or not {"zones", "req", "cost"} <= given.keys():
            raise CaseError(
                f"{option('reserves')} needs the case's field 'reserves', with its 'zones', 'req' and 'cost'"
            )
        zones = number_table("reserves.zones", given["zones"], None)
        required = number_table("reserves.req", given["req"], None).ravel()
        if zones.shape != (len(required), len(gen)):
            raise CaseError(
                f"reserves.zones must have a row for each of the {len(required)} in reserves.req, "
                f"and a column for each of the {len(gen)} generators"
            )
        refuse_rows("reserves.zones", (~np.isfinite(zones) | (zones < 0)).sum(axis=1) > 0, "an entry is not 0 or more")
        refuse_rows("reserves.req", ~np.isfinite(required), "it is {}", required)
        is_offered = zones.any(axis=0)

        def by_generator(name: str) -> Floats:
            values = number_table(f"reserves.{name}", given[name], None).ravel()
            spread = np.zeros(len(gen))
            if len(values) not in (len(gen), is_offered.sum()):
                raise CaseError(
                    f"reserves.{name} has {len(values)} entries: it needs one for each of the {len(gen)} generators, "
                    f"or for each of the {is_offered.sum()} that are in a zone"
                )
            spread[is_offered] = values[is_offered] if len(values) == len(gen) else values
            return spread

        cost = by_generator("cost")
        ramp = gen[:, Gen.RAMP_10] if gen.shape[1] > Gen.RAMP_10 else np.zeros(len(gen))
        most = np.minimum(np.where(ramp == 0, np.inf, ramp), by_generator("qty") if "qty" in given else np.inf)
        most = np.where(is_offered, most, 0.0)
        refuse_rows("gen", ~np.isfinite(cost), "its cost of reserves is {}", cost)
        refuse_rows("gen", ~(most >= 0), "its reserves.qty or its RAMP_10 is {}", most)
        return cls(zones, required, cost, most)


@dataclass(frozen=True)
class Products(Table):
    name: NDArray[np.object_]
    is_up: Mask
    minutes: Floats  # within which it must be delivered
    required_mw: Floats  # unless a table by time says otherwise
    offer: Floats  # $/MWh
    shortage_cost: Floats  # $/MWh; infinite where the requirement is hard
    may_hold: Mask  # a column for each generator
    may_be_stored_at: Mask  # a column for each bus


@dataclass(frozen=True)
class Holdings(Table):
    """A variable each."""

    gen: Indices
    is_up: Mask
    cost: Floats


@dataclass(frozen=True)
class Links(Table):
    """A holding's part in a requirement or in a cap."""

    whole: Indices
    holding: Indices
    weight: Floats


@dataclass(frozen=True)
class Caps(Table):
    """On the sum of some of a generator's holdings, when it is fully on."""

    gen: Indices
    mw: Floats


@dataclass(frozen=True)
class Reserves:
    """The zones come first among the requirements, and their holdings among the holdings."""

    zones: Zones | None
    products: Products | None
    names: list[str]
    required_mw: Floats
    shortage_cost: Floats
    holdings: Holdings
    counts: Links  # toward the requirements
    caps: Caps
    capped: Links

    @classmethod
    def of(cls, zones: Zones | None, products: Products | None, ramp_mw_per_min: Floats) -> "Reserves":
        """The ramps have a row for up and a row for down, and are infinite where there is no limit."""
        parts = [_of_zones(zones)] if zones else []
        parts += [_of_products(products, ramp_mw_per_min)] if products else []
        return parts[0] if len(parts) == 1 else _joined(*parts)

    @property
    def zone_count(self) -> int:
        return len(self.zones.required_mw) if self.zones else 0

    def required(self, of_products: Floats | None) -> Floats:
        """In a period in which the products call for so many MW."""
        if of_products is None:
            return self.required_mw
        return np.concatenate([self.required_mw[: self.zone_count], of_products])


def _of_zones(zones: Zones) -> Reserves:
    gens = indices(np.flatnonzero(zones.most_mw > 0))
    zone, holding = np.nonzero(zones.zones[:, gens])
    capped = indices(np.flatnonzero(np.isfinite(zones.most_mw[gens])))
    count = len(zones.required_mw)
    return Reserves(
        zones=zones,
        products=None,
        names=[f"zone {number + 1}" for number in range(count)],
        required_mw=zones.required_mw,
        shortage_cost=np.full(count, np.inf),
        holdings=Holdings(gens, np.ones(len(gens), bool), zones.cost[gens]),
        counts=Links(indices(zone), indices(holding), zones.zones[zone, gens[holding]]),
        caps=Caps(gens[capped], zones.most_mw[gens[capped]]),
        capped=Links(indices(np.arange(len(capped))), capped, np.ones(len(capped))),
    )


def _of_products(products: Products, ramp_mw_per_min: Floats) -> Reserves:
    """What a generator holds in one direction, for products of M minutes or fewer, is at most M times its ramp."""
    gen, product = map(indices, np.nonzero(products.may_hold.T))
    is_up = products.is_up[product]
    minutes = products.minutes[product]
    most_mw = minutes * np.where(is_up, ramp_mw_per_min[0, gen], ramp_mw_per_min[1, gen])
    caps: dict[tuple[int, bool, float], float] = {}
    for holding in np.flatnonzero(np.isfinite(most_mw)).tolist():
        caps[gen[holding], is_up[holding], minutes[holding]] = most_mw[holding]
    starts = np.searchsorted(gen, np.arange(products.may_hold.shape[1] + 1))
    pairs = [
        (cap, holding)
        for cap, (row, is_upward, within) in enumerate(caps)
        for holding in range(starts[row], starts[row + 1])
        if is_up[holding] == is_upward and minutes[holding] <= within
    ]
    cap_of_pair, holding_of_pair = np.reshape(pairs, (-1, 2)).T
    return Reserves(
        zones=None,
        products=products,
        names=products.name.tolist(),
        required_mw=products.required_mw,
        shortage_cost=products.shortage_cost,
        holdings=Holdings(gen, is_up, products.offer[product]),
        counts=Links(product, indices(np.arange(len(gen))), np.ones(len(gen))),
        caps=Caps(indices([row for row, _, _ in caps]), np.array(list(caps.values()), float)),
        capped=Links(indices(cap_of_pair), indices(holding_of_pair), np.ones(len(pairs))),
    )


def _joined(first: Reserves, second: Reserves) -> Reserves:
    def after(links: Links, wholes: int) -> Links:
        return replace(links, whole=links.whole + np.intc(wholes), holding=links.holding + np.intc(len(first.holdings)))

    return Reserves(
        zones=first.zones,
        products=second.products,
        names=first.names + second.names,
        required_mw=np.concatenate([first.required_mw, second.required_mw]),
        shortage_cost=np.concatenate([first.shortage_cost, second.shortage_cost]),
        holdings=first.holdings.followed_by(second.holdings),
        counts=first.counts.followed_by(after(second.counts, len(first.names))),
        caps=first.caps.followed_by(second.caps),
        capped=first.capped.followed_by(after(second.capped, len(first.caps))),
    )
