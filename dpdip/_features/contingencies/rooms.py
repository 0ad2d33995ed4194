"""How far each device can move after an outage, up and down:  room ≤ its reach,  and  ± value + room ≤ ± its limit.

A cut has a term in nearly every room, and most devices sit at a limit that they have no reason to leave. So a room is
taken for a constant until its device has moved, or would gain by moving. It then becomes a unit, with that row. Once
it has come to rest at 0 or at its reach it is a constant again, and keeps the row only if that binds.
"""

from copy import deepcopy
from enum import auto

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, indices
from dpdip._errors import CaseError
from dpdip._features.contingencies.devices import DeviceKind, DeviceLimits, Devices, DeviceState
from dpdip._ipm.forms.network.problem import NO_TERMS, Terms
from dpdip._opf.model import NO_HANDLES
from dpdip._opf.period import Period, PeriodBuilder
from dpdip._opf.readout import Solved
from dpdip._opf.rows import Kind

SIGNS = np.array([[1.0], [-1.0]])  # up and down
_FAR = 1e6  # per unit
_AT_LIMIT = 1e-7  # per unit
_NO_WORTH = 1e-7  # $/MWh
_MOST_PAIRS = 2**26  # of terms of one room, each of which takes about 60 bytes
_TOLERATED_CHANGES = 1
_RESTING_SOLVES = 2  # after which a unit becomes a constant; this doubles each time, so that none goes back and forth


class _Kind(Kind):
    ROOM = auto()  # a unit; these two are by twice the device's place, and 1 more for down
    WITHIN_LIMIT = auto()


class Rooms:
    """Its arrays have a row for up and one for down, and are in per unit."""

    def __init__(self, period: Period, devices: Devices) -> None:
        self._period = period
        self._devices = devices
        self.is_unit = np.zeros((2, len(devices)), bool)
        self.has_row = np.zeros((2, len(devices)), bool)
        self.assumed = np.zeros((2, len(devices)))
        self._changes = np.zeros((2, len(devices)), int)
        self._rested = np.zeros((2, len(devices)), int)
        self._patience = np.full((2, len(devices)), _RESTING_SOLVES)
        self._rows = NO_HANDLES, NO_HANDLES  # of this rank: their slacks, and their places in the flattened arrays

    def set_limits(self, limits: DeviceLimits, reach: Floats) -> None:
        self._limits = np.array([limits.high, -limits.low])
        self._reach = np.minimum(np.minimum(reach, limits.high - limits.low), _FAR)
        self._can_vary = np.isfinite(self._limits) & (self._reach > 0)
        self.assumed = np.where(self._can_vary, np.minimum(self.assumed, self._reach), self._reach)
        self.has_row &= self.is_unit

    def of(self, state: DeviceState) -> Floats:
        return (self._limits - SIGNS * state.value).clip(0.0, self._reach)

    def has_constants(self, leverage: Floats) -> bool:
        return bool((self._can_vary & ~self.is_unit & leverage.any(axis=0)).any())

    def vary_all(self) -> None:
        self.is_unit |= self._can_vary
        self.has_row |= self._can_vary
        self._patience *= 2

    def review(self, solved: Solved, state: DeviceState, worth: Floats) -> tuple[int, float]:
        """Collective. Take the rooms that the devices now have, each of which the cuts give this `worth`.

        Returns how many constants were wrong in a way that counts, and by how much in all.
        """
        self.is_unit, self.has_row, self.assumed = deepcopy(self._stated)
        room = self.of(state)
        distance = self._limits - SIGNS * state.value
        is_constant = self._can_vary & ~self.is_unit
        has_worth = worth > _NO_WORTH
        is_moved = np.abs(room - self.assumed) > _AT_LIMIT
        has_changed = is_moved & is_constant & has_worth
        self._changes += has_changed
        is_bound = is_constant & ~self.has_row & (distance < self._reach + _AT_LIMIT) & has_worth
        pull = state.limit_price - (SIGNS * worth * is_bound).sum(axis=0)
        stays = ((distance < _AT_LIMIT) & (SIGNS * pull >= 0)).any(axis=0)
        would_move = is_bound & ~stays & (distance < self._reach - _AT_LIMIT)
        would_move |= is_constant & (self._row_prices(solved) > worth + _NO_WORTH)
        error = float(np.abs(room - self.assumed)[has_changed].sum())
        self.assume(room)
        self._settle(distance, is_moved)
        self.is_unit |= would_move | (has_changed & (self._changes > _TOLERATED_CHANGES))
        self.has_row = self.is_unit | (self.has_row & (self.assumed == self._reach))
        return int(np.count_nonzero(has_changed | would_move)), error

    def _row_prices(self, solved: Solved) -> Floats:
        slacks, places = self._rows
        prices = np.zeros(self.assumed.shape)
        prices.flat[places] = solved.price(slacks)
        return self._period.subgrid.comm.allreduce(prices)[0]

    def _settle(self, distance: Floats, is_moved: Mask) -> None:
        is_at_end = (self.assumed == 0) | (self.assumed == self._reach)
        self._rested = np.where(self.is_unit & is_at_end & ~is_moved, self._rested + 1, 0)
        settles = self._rested >= self._patience
        self._patience[settles] *= 2
        self.is_unit[settles] = False
        self.has_row[settles] = (np.abs(distance - self._reach) < _AT_LIMIT)[settles]

    def assume(self, room: Floats) -> None:
        """Without what the barrier leaves."""
        self.assumed = np.where(room < _AT_LIMIT, 0.0, np.where(room > self._reach - _AT_LIMIT, self._reach, room))

    def add_to(self, model: PeriodBuilder, cuts: Indices, leverage: Floats) -> None:
        """Each of the `cuts` loses its `leverage` times each room that is a unit."""
        self._stated = deepcopy((self.is_unit, self.has_row, self.assumed))  # a series keeps its model
        terms = np.count_nonzero(leverage[:, self.is_unit & self._can_vary], axis=0)
        if terms @ terms > 2 * _MOST_PAIRS:
            raise CaseError(
                f"the moves after the outages are past the limit on their size: {len(cuts):,} conditions depend on "
                f"{len(terms):,} margins of generators, DC lines and shifters. List fewer outages"
            )
        subgrid = self._period.subgrid
        base = subgrid.area.network.base_mva
        table = self._devices.table
        is_ours = table.owner == subgrid.comm.rank
        side, device = np.nonzero(self.has_row & self._can_vary & is_ours & leverage.any(axis=0))
        numbers = 2 * device + side
        is_unit = self.is_unit[side, device]
        high = self._limits[side, device] - np.where(is_unit, 0.0, self.assumed[side, device])
        rows, _, slacks = model.add_limits(_Kind.WITHIN_LIMIT, numbers, -np.inf, base * high)
        self._rows = slacks, indices(side * len(table) + device)
        values = Terms(rows, table.row[device], SIGNS[side, 0])
        kind = table.kind[device]
        model.add_outputs(values.take(kind == DeviceKind.GEN))
        model.add_transfers(values.take(kind == DeviceKind.DCLINE), NO_TERMS)
        push = np.zeros(len(table), np.intc)
        push[self._devices.of_pushes] = self._period.pushes.unit
        is_shifter = kind == DeviceKind.SHIFTER
        model.add_terms(rows[is_shifter], push[device[is_shifter]], values.weight[is_shifter])
        side = side[is_unit]
        device = device[is_unit]
        units = model.add_units(_Kind.ROOM, numbers[is_unit], rows[is_unit], 1.0, base * self._reach[device], 0.0)
        weights = leverage[:, side, device]
        cut, room = np.nonzero(weights)
        model.add_terms(cuts[cut], indices(units[room]), -weights[cut, room])

    def allowance(self, leverage: Floats) -> Floats:
        """What the rooms that are constants give to each cut."""
        constants = np.where(self.is_unit & self._can_vary, 0.0, self.assumed)
        return leverage.reshape(len(leverage), constants.size) @ constants.ravel()
