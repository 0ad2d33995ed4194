"""Reserves that storage holds: within its power, and for an hour from the energy that it has at the period's end.

up      Σ r + discharge - charge ≤ its power        Σ r / efficiency - energy ≤ -its least energy
down    Σ r - discharge + charge ≤ its power        Σ r · efficiency + energy ≤ its most energy
"""

from dataclasses import replace

import numpy as np

from dpdip._arrays import Floats, Integers, indices
from dpdip._drivers.horizon.links import Place
from dpdip._features.contingencies.kinds import ReserveKind
from dpdip._grid.reserves import Reserves
from dpdip._ipm.forms.network.problem import Terms, Units
from dpdip._opf.formulation import Additions
from dpdip._opf.rows import Heads, Rows

_CHARGE, _DISCHARGE = 0, 1  # among the kinds of flow; the energy is the last
_POWER, _ENERGY = 0, 1  # a store's two rows in each direction


def with_reserves(
    stores: Additions, place: Place, reserves: Reserves, required_mw: Floats, first_unit: int, leader: int
) -> Additions:
    """`stores` are the units and rows of storage alone. `required_mw` has a row for each own period.

    The requirements' rows are also those of the periods' own additions, and are to be merged with them.
    """
    products = reserves.products
    assert products is not None
    horizon = place.horizon
    storage = horizon.storage
    base = place.stack.area.network.base_mva
    ours, _ = place.buses(storage.bus)
    may_hold = products.may_be_stored_at[:, storage.bus[ours]].T & (required_mw[:, None, reserves.zone_count :] > 0)
    period, store, product = np.nonzero(may_hold)
    if not len(period):
        return stores
    requirement = reserves.zone_count + product
    is_down = ~products.is_up[product]

    # Each period, store and direction that has any holding gets two rows.
    groups, group = np.unique([period, store, is_down], axis=1, return_inverse=True)
    t, k, goes_down = groups
    unit = ours[k]
    side = np.where(goes_down, -1.0, 1.0)
    power_mw = np.where(goes_down, storage.charge.high[t, unit], storage.discharge.high[t, unit])
    energy_mwh = np.where(goes_down, storage.energy.high[t, unit], storage.energy.low[t, unit])
    energy_mwh = -side * (energy_mwh - horizon.origin_mwh[t, unit])
    mwh_for_a_mw = np.where(goes_down, storage.charge.gain[t, unit], -storage.discharge.gain[t, unit])
    power_row = len(stores.rows.heads) + np.arange(len(t))
    energy_row = power_row + len(t)
    numbers = np.concatenate([4 * unit + 2 * goes_down + _POWER, 4 * unit + 2 * goes_down + _ENERGY])
    own_ids = place.numbering.key(ReserveKind.STORES_ROOM, numbers, horizon.first + np.tile(t, 2))
    required_ids, required = np.unique(
        place.numbering.key(ReserveKind.REQUIREMENT, requirement, horizon.first + period), return_inverse=True
    )
    owner = indices(np.repeat([place.rank, leader], [len(own_ids), len(required_ids)]))
    heads = Heads(np.concatenate([own_ids, required_ids]), owner, np.zeros(len(owner)))

    per_flow = place.stack.count * len(ours)
    flow = first_unit + t * len(ours) + k
    holding = first_unit + len(stores.units) + np.arange(len(period))
    terms = Terms.followed_by(
        _terms(power_row, flow + _DISCHARGE * per_flow, side),
        _terms(power_row, flow + _CHARGE * per_flow, -side),
        _terms(energy_row, flow + len(stores.units) - per_flow, -side * horizon.usual_hours),
        _terms(power_row[group.ravel()], holding, np.ones(len(holding))),
        _terms(energy_row[group.ravel()], holding, mwh_for_a_mw[group.ravel()]),
    )
    first_node = len(place.stack.area.owner)
    sizes = len(holding), len(own_ids)
    units = Units(
        bus=indices(first_node + np.concatenate([energy_row[-1] + 1 + required, power_row, energy_row])),
        gain=np.repeat([1.0, -1.0], sizes),
        low=np.repeat([0.0, -np.inf], sizes),
        high=np.concatenate([np.full(len(holding), np.inf), power_mw / base, energy_mwh / base]),
        curvature=np.zeros(sum(sizes)),
        slope=np.concatenate([products.offer[product], np.zeros(len(own_ids))]),
    )
    held = ours[store] * len(reserves.names) + requirement
    keys = [stores.keys, place.numbering.key(ReserveKind.STORED, held, horizon.first + period), own_ids]
    rows = Rows(stores.rows.heads.followed_by(heads), outputs=stores.rows.outputs.followed_by(terms))
    return replace(
        stores, rows=rows, units=stores.units.followed_by(units), keys=np.concatenate(keys), slacks=len(own_ids)
    )


def _terms(row: Integers, unit: Integers, weight: Floats) -> Terms:
    return Terms(indices(row), indices(unit), weight)
