"""Reserves as rows and units. A generator's headroom is a row of its own rank. The leader has the zones' rows."""

import numpy as np

from dpdip._arrays import Floats, indices, sum_at
from dpdip._grid.reserves import Reserves
from dpdip._ipm.forms.network.problem import Terms, Units
from dpdip._opf.diagnosis import RELEVANT
from dpdip._opf.formulation import Additions, first_added
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Added
from dpdip._opf.rows import Heads, Rows, identify, row_ids
from dpdip._opf.site import Site
from dpdip._studies.security.kinds import ReserveKind

_LEAST_ROOM_MW = 1e-9


def reserve_additions(site: Site, reserves: Reserves) -> Additions:
    """The units are the reserves, then the slacks of the headrooms and of the zones. A fixed unit holds none."""
    offers, base, size = site.area.network.offers, site.area.network.base_mva, len(site.area.owner)
    least, most = (sum_at(offers.device, mw, len(reserves.cost)) for mw in (offers.low_mw, offers.high_mw))
    gens = np.flatnonzero((reserves.most_mw > 0) & (most - least > _LEAST_ROOM_MW))
    weights = reserves.zones[:, gens]
    zones = np.flatnonzero((reserves.required_mw > 0) & (weights.any(axis=1) | site.comm.is_root))
    owned, count = zones if site.comm.is_root else zones[:0], len(gens)

    pieces = np.flatnonzero(np.isin(offers.device, gens))
    outputs = Terms(indices(np.searchsorted(gens, offers.device[pieces])), indices(pieces), np.ones(len(pieces)))
    zone, unit = np.nonzero(weights[zones])
    held = Terms(indices(count + zone), indices(first_added(site.area) + unit), weights[zones][zone, unit])
    ids = np.concatenate([row_ids(ReserveKind.HEADROOM, gens), row_ids(ReserveKind.ZONE, zones)])
    heads = Heads(ids, indices(np.repeat([site.comm.rank, 0], [count, len(zones)])), np.zeros(len(ids)))

    slacks = count + len(owned)
    units = Units(
        bus=indices(size + np.concatenate([np.arange(count), np.arange(slacks)])),
        gain=np.repeat([1.0, -1.0], [count, slacks]),
        low=np.concatenate([np.repeat([0.0, -np.inf], count), reserves.required_mw[owned]]) / base,
        high=np.concatenate([reserves.most_mw[gens], most[gens], np.full(len(owned), np.inf)]) / base,
        curvature=np.zeros(count + slacks),
        slope=np.concatenate([reserves.cost[gens], np.zeros(slacks)]),
    )
    keys = np.concatenate([row_ids(ReserveKind.RESERVE, gens), ids[:slacks]])
    return Additions(Rows(heads, outputs=outputs.followed_by(held)), units, keys, slacks, pins_angles=False)


def report_reserves(site: Site, reserves: Reserves, added: Added, outcome: Outcome) -> None:
    """Collective. Puts the reserves and their prices into the outcome, or the zones at fault into its diagnosis."""
    (kind, number), offers, (zones, gens) = identify(added.key), site.area.network.offers, reserves.zones.shape

    def by_number(wanted: ReserveKind, values: Floats, size: int) -> Floats:
        return sum_at(number[kind == wanted], values[kind == wanted], size)

    sizes = {ReserveKind.RESERVE: gens, ReserveKind.HEADROOM: gens, ReserveKind.ZONE: zones}
    prices = site.comm.allreduce(np.concatenate([by_number(each, added.price, size) for each, size in sizes.items()]))[
        0
    ]
    limit, headroom, zone = prices[:gens], prices[gens : 2 * gens], 0.0 - prices[2 * gens :]
    outcome.prices |= {"reserve": limit, "headroom": headroom, "zone": zone}

    # A generator's pieces add up, so just one of them carries these.
    share = offers.is_first if outcome.status.has_solution else np.nan
    table = outcome.tables.setdefault("gen", {"row": offers.device})
    table["reserve_mw"] = share * by_number(ReserveKind.RESERVE, added.mw, gens).clip(min=0)[offers.device]
    table["reserve_price"] = share * (zone @ (reserves.zones > 0))[offers.device]
    if diagnosis := outcome.diagnosis:
        ours = [each for each in diagnosis["limits"] if each.get("row_kind") in list(ReserveKind)]
        at_fault = {each["number"]: dict[str, float]() for each in ours if each["row_kind"] == ReserveKind.ZONE}
        at_fault |= {int(k): {"relief": float(zone[k])} for k in np.flatnonzero(zone > RELEVANT) if site.comm.is_root}
        diagnosis["limits"] = [each for each in diagnosis["limits"] if each not in ours]
        diagnosis["limits"] += [{"kind": "reserve", "row": k + 1} | relief for k, relief in at_fault.items()]
        if diagnosis["least_imbalance_mw"] is None and site.comm.largest(bool(at_fault)):
            outcome.message = "the generators cannot hold the reserves that are required, whatever the load"
