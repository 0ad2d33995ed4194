"""A network's storage units, then its stores."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.coupling import Flow, Storage
from dpdip._readers.pypsa.components import Components


def storage_of(units: Components, stores: Components, hours: Floats) -> Storage:
    parts = _units(units, hours), _stores(stores, hours)
    flows = {
        name: Flow(*map(np.hstack, zip(*(vars(part.flows[name]).values() for part in parts), strict=True)))
        for name in parts[0].flows
    }
    bus, initial, drawn, inflow = (
        np.hstack([getattr(part, name) for part in parts]) for name in ("bus", "initial_mwh", "drawn_mw", "inflow_mw")
    )
    return Storage(bus, initial, drawn, inflow_mw=inflow, names=units.names + stores.names, **flows)


def _units(units: Components, hours: Floats) -> Storage:
    shape = len(hours), len(units)

    def size(name: str) -> Floats:
        return units.times(units.number(name, may_be_infinite=True), "p_nom")

    inward, outward = (units.number(name) + ~units.is_active for name in ("efficiency_store", "efficiency_dispatch"))
    units.refuse(inward < 0, "has a negative efficiency_store")
    units.refuse(outward <= 0, "has an efficiency_dispatch that is not above 0")
    low, high = units.limits(0.0, -size("p_min_pu"), "p_store")
    charge = Flow.of(shape, high, inward, low)
    low, high = units.limits(0.0, size("p_max_pu"), "p_dispatch")
    discharge = Flow.of(shape, high, -1 / outward, low, *_costs(units))
    inflow = np.broadcast_to(units.number("inflow"), shape)
    spill = Flow.of(shape, inflow.clip(min=0), -1.0, linear=units.number("spill_cost"))
    energy = _energy(units, hours, *units.limits(0.0, size("max_hours"), "state_of_charge"))
    initial = _initial(units, "cyclic_state_of_charge", "state_of_charge_initial")
    return Storage(units.bus(), initial, np.zeros(len(units)), charge, discharge, spill, energy, inflow)


def _stores(stores: Components, hours: Floats) -> Storage:
    """A store has one flow, of either sign, and no limit on it."""
    shape = len(hours), len(stores)
    nothing = Flow.of(shape, 0.0, 1.0)
    room = np.where(stores.is_active, np.inf, 0.0)[None]
    low, high = stores.limits(-room, room, "p")
    discharge = Flow.of(shape, high, -1.0, low, *_costs(stores))
    least, most = (
        stores.times(stores.number(name, may_be_infinite=True), "e_nom") for name in ("e_min_pu", "e_max_pu")
    )
    energy = _energy(stores, hours, *stores.limits(least, most, "e"))
    initial = _initial(stores, "e_cyclic", "e_initial")
    return Storage(stores.bus(), initial, np.zeros(len(stores)), nothing, discharge, nothing, energy, np.zeros(shape))


def _costs(devices: Components) -> tuple[Floats, Floats]:
    quadratic = devices.number("marginal_cost_quadratic")
    devices.refuse(quadratic < 0, "has a negative marginal_cost_quadratic")
    return devices.number("marginal_cost"), quadratic


def _energy(devices: Components, hours: Floats, low: Floats, high: Floats) -> Flow:
    loss = devices.number("standing_loss")
    devices.refuse(loss > 1, "has a standing_loss above 1")
    kept = np.roll((1 - loss) ** hours[:, None], -1, axis=0)
    return Flow.of((len(hours), len(devices)), high, kept, low, devices.number("marginal_cost_storage"))


def _initial(devices: Components, cyclic: str, given: str) -> Floats:
    is_cyclic = devices.optional(cyclic)[0] > 0
    return np.where(is_cyclic, np.nan, devices.number(given)[0])
