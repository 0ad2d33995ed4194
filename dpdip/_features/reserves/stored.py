"""Reserves that storage holds: within its power, and for an hour from the energy that it has at the period's end.

up      Σ r + discharge - charge ≤ its power        Σ r / efficiency - energy ≤ -its least energy
down    Σ r - discharge + charge ≤ its power        Σ r · efficiency + energy ≤ its most energy
"""

from enum import auto

import numpy as np

from dpdip._arrays import Integers, Mask, sum_at
from dpdip._features.reserves.rows import ReserveKind
from dpdip._features.storage.stores import Stores
from dpdip._grid.reserves import Reserves
from dpdip._opf.block.links import Link, Place
from dpdip._opf.diagnosis import take_conflicts
from dpdip._opf.model import Builder
from dpdip._opf.readout import Solved
from dpdip._opf.rows import Kind


class _Kind(Kind):
    STORED = auto()  # by storage unit and requirement
    STORED_POWER = auto()  # by twice the storage unit, and 1 more for down
    STORED_ENERGY = auto()


class StoredReserves(Link):
    """It has a holding for each of some periods, stores and products."""

    def __init__(self, place: Place, name: str, reserves: Reserves) -> None:
        assert reserves.products is not None
        self._place = place
        self._reserves = reserves
        self._products = products = reserves.products
        [self._stores] = [link for link in place.links if isinstance(link, Stores)]
        required_mw = np.array([reserves.required(period.settings.get(name)) for period in place.periods])
        may_hold = products.may_be_stored_at[:, place.horizon.storage.bus[self._stores.ours]].T
        self._period, self._store, self._product = np.nonzero(
            may_hold & (required_mw[:, None, reserves.zone_count :] > 0)
        )

    def add_to(self, model: Builder) -> None:
        place = self._place
        requirement = self._reserves.zone_count + self._product
        rows = model.refer_to(place.keys(ReserveKind.REQUIREMENT, requirement, self._period), place.leader)
        numbers = self._stores.ours[self._store] * len(self._reserves.names) + requirement
        offer = place.horizon.weight[self._period] * self._products.offer[self._product]
        self._holdings = model.add_units(place.keys(_Kind.STORED, numbers, self._period), rows, 1.0, 0.0, np.inf, offer)
        is_down = ~self._products.is_up[self._product]
        (period, store, goes_down), group = np.unique([self._period, self._store, is_down], axis=1, return_inverse=True)
        self._add_power_limits(model, period, store, goes_down > 0, group.ravel().astype(np.int64))
        self._add_energy_limits(model, period, store, goes_down > 0, group.ravel().astype(np.int64))

    def _add_power_limits(
        self, model: Builder, period: Integers, store: Integers, is_down: Mask, group: Integers
    ) -> None:
        storage = self._place.horizon.storage
        unit = self._stores.ours[store]
        side = np.where(is_down, -1.0, 1.0)
        power_mw = np.where(is_down, storage.charge.high[period, unit], storage.discharge.high[period, unit])
        rows = model.add_limits(
            self._place.keys(_Kind.STORED_POWER, 2 * unit + is_down, period), -np.inf, power_mw
        ).rows
        model.add_terms(rows[group], self._holdings, 1.0)
        model.add_terms(rows, self._stores.units["discharge"][period, store], side)
        model.add_terms(rows, self._stores.units["charge"][period, store], -side)

    def _add_energy_limits(
        self, model: Builder, period: Integers, store: Integers, is_down: Mask, group: Integers
    ) -> None:
        horizon = self._place.horizon
        storage = horizon.storage
        unit = self._stores.ours[store]
        side = np.where(is_down, -1.0, 1.0)
        limit_mwh = np.where(is_down, storage.energy.high[period, unit], storage.energy.low[period, unit])
        most = -side * (limit_mwh - horizon.origin_mwh[period, unit])
        mwh_for_a_mw = np.where(is_down, storage.charge.gain[period, unit], -storage.discharge.gain[period, unit])
        rows = model.add_limits(self._place.keys(_Kind.STORED_ENERGY, 2 * unit + is_down, period), -np.inf, most).rows
        model.add_terms(rows[group], self._holdings, mwh_for_a_mw[group])
        model.add_terms(rows, self._stores.units["energy"][period, store], -side * horizon.usual_hours)

    def report(self, solved: list[Solved]) -> None:
        for diagnosis in filter(None, (each.outcome.diagnosis for each in solved)):
            for kind in _Kind:
                take_conflicts(diagnosis, kind)
        if not solved[0].outcome.status.has_solution:
            return
        shape = len(solved), len(self._stores.ours)
        held_mw = solved[0].unit_mw[self._holdings].clip(min=0)
        places = np.ravel_multi_index((self._period, self._store), shape) if len(held_mw) else self._period
        is_up = self._products.is_up[self._product]
        up_mw = sum_at(places, held_mw * is_up, shape[0] * shape[1]).reshape(shape)
        down_mw = sum_at(places, held_mw * ~is_up, shape[0] * shape[1]).reshape(shape)
        dollars = sum_at(self._period, held_mw * self._products.offer[self._product], len(solved))
        for t, each in enumerate(solved):
            each.outcome.tables["storage"] |= {"reserve_mw": up_mw[t], "reserve_down_mw": down_mw[t]}
            each.outcome.costs["reserves"] += float(dollars[t])
