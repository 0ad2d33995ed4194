"""`--storage`: a table of units, or the one that PowerModels adds to a MATPOWER case."""

from dataclasses import replace
from enum import IntEnum
from math import inf, isnan, nan
from typing import Any

import numpy as np

from dpdip._arrays import indices
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, name_rows, refuse_rows
from dpdip._grid.columns import ISOLATED, Bus
from dpdip._grid.coupling import Storage
from dpdip._kernels import graph
from dpdip._readers.names import BUS_WORDS, Names
from dpdip._readers.sources import source_name
from dpdip._readers.tables.records import Field, Record, read_records
from dpdip._readers.tables.units import Quantity

_SHARES = Quantity.SHARE, Quantity.PER_UNIT
_FIELDS = {
    "bus": Field(BUS_WORDS, is_required=True),
    "power_mw": Field("(rated|max)?power(rating|capacity)?|capacity|", [Quantity.POWER], is_required=True),
    "energy_mwh": Field(
        "(rated|max)?energy(rating|capacity)?|capacity|", [Quantity.ENERGY, Quantity.DURATION], is_required=True
    ),
    "name": Field("name|unit|storage", takes_names=True),
    "charge_efficiency": Field("charg(e|ing)efficiency|efficiencycharge", _SHARES),
    "discharge_efficiency": Field("discharg(e|ing)efficiency|efficiencydischarge", _SHARES),
    "initial_mwh": Field("initial(energy)?", [Quantity.ENERGY, *_SHARES]),
}


# fmt: off
class _Column(IntEnum):
    """Of `mpc.storage`."""

    storage_bus, ps, qs, energy, energy_rating, charge_rating, discharge_rating = range(7)
    charge_efficiency, discharge_efficiency, thermal_rating, qmin, qmax, r, x, p_loss, q_loss, status = range(7, 17)
# fmt: on


def read_storage(source: Any, case: Case, periods: int, hours: float, warnings: list[str]) -> Storage:
    if isinstance(source, str) and source == "case":
        with located(case.source):
            return _from_case(case, periods, hours, warnings)
    buses, units, names = Names(case, "bus"), [], []
    for record in () if source is None else read_records(source, "storage", _FIELDS, warnings):
        units.append(_unit(record, case, buses, warnings))
        names.append(str(record.cells.get("name", "")))
    if source is not None and not units:
        raise CaseError(f"{source_name(source, 'storage')}: it lists no storage unit")
    bus, power, most, inward, outward, initial = np.array(units).reshape(-1, 6).T
    storage = Storage.plain(
        periods, indices(bus), initial, power=(power, power), efficiency=(inward, outward), most=most
    )
    return replace(storage, names=names if any(names) else None)


def _unit(record: Record, case: Case, buses: Names, warnings: list[str]) -> tuple[float, ...]:
    with record.located():
        bus = buses.row(record, "bus", warnings)
        if case.tables["bus"][bus, Bus.BUS_TYPE] == ISOLATED:
            raise CaseError(f"bus {case.tables['bus'][bus, Bus.BUS_I]:.0f} is isolated (type 4)")
        power = record.number("power_mw")
        sizes = {"power_mw": power, "energy_mwh": record.number("energy_mwh", sizes={Quantity.DURATION: power})}
        for name, size in sizes.items():
            if not 0 <= size < inf:
                raise CaseError(f"its {name} is {size:g}, and must be finite and 0 or more")
        shares = {name: record.number(name, 1.0) for name in ("charge_efficiency", "discharge_efficiency")}
        for name, share in shares.items():
            if not 0 < share <= 1:
                hint = f"; write {share / 100:g} or {share:g}%" * (1 < share <= 100)
                raise CaseError(f"its {name} is {share:g}, and must be above 0 and at most 1{hint}")
        initial = record.number("initial_mwh", nan, dict.fromkeys(_SHARES, sizes["energy_mwh"]))
        if not isnan(initial) and not 0 <= initial <= sizes["energy_mwh"]:
            raise CaseError(
                f"its initial_mwh is {initial:g}, and must be from 0 to its energy_mwh, {sizes['energy_mwh']:g}"
            )
    return bus, *sizes.values(), *shares.values(), initial


def _from_case(case: Case, periods: int, hours: float, warnings: list[str]) -> Storage:
    """PowerModels' balance is  injection = discharge - charge - p_loss,  within the thermal rating."""
    try:
        table = np.atleast_2d(np.asarray(case.extras.get("storage", ()), float))
    except (TypeError, ValueError):
        raise CaseError("its field 'storage' is not a table of numbers, as PowerModels has it") from None
    if not table.size:
        raise CaseError("--storage case reads its field 'storage', which it lacks")
    if table.ndim != 2 or table.shape[1] < len(_Column):
        raise CaseError(f"its storage table has {table.shape[-1]} columns, and PowerModels' has {len(_Column)}")
    given = {column.name: table[:, column].copy() for column in _Column}
    bus = graph.Lookup(case.tables["bus"][:, Bus.BUS_I].copy()).find(given["storage_bus"])
    refuse_rows("storage", bus < 0, "bus {} is not in the bus table", given["storage_bus"])
    live = (given["status"] != 0) & (case.tables["bus"][bus, Bus.BUS_TYPE] != ISOLATED)
    for name in ("energy_rating", "charge_rating", "discharge_rating", "thermal_rating"):
        refuse_rows("storage", live & ~(given[name] >= 0), f"{name} is {{}}", given[name])
    for name in ("charge_efficiency", "discharge_efficiency"):
        wrong = live & ~((given[name] > 0) & (given[name] <= 1))
        refuse_rows("storage", wrong, f"{name} is {{}}, and must be above 0 and at most 1", given[name])
    initial, most, rating, loss = (
        np.where(live, given[name], 0.0) for name in ("energy", "energy_rating", "thermal_rating", "p_loss")
    )
    refuse_rows(
        "storage",
        ~((initial >= 0) & (initial <= most)),
        "its energy, {}, is not from 0 to its rating, {}",
        initial,
        most,
    )
    refuse_rows(
        "storage",
        ~(np.abs(loss) <= rating) | np.isinf(loss),
        "p_loss, {}, is beyond the thermal rating, {}",
        loss,
        rating,
    )
    if (has_resistance := live & (given["r"] != 0)).any():
        warnings.append(
            f"{name_rows('storage', has_resistance)}: the losses in r are left out, as those of branches are"
        )
    elapsed = np.ravel(case.extras.get("time_elapsed", hours))
    if elapsed.dtype.kind in "fi" and elapsed.size == 1 and elapsed[0] != hours:
        warnings.append(f"the case's time_elapsed is {elapsed[0]:g}, but periods last {hours:g} h; --hours sets that")
    power = (
        np.fmin(given["charge_rating"], rating - loss).clip(min=0),
        np.fmin(given["discharge_rating"], rating + loss).clip(min=0),
    )
    efficiency = [np.where(live, given[name], 1.0) for name in ("charge_efficiency", "discharge_efficiency")]
    return replace(Storage.plain(periods, bus, initial, power=power, efficiency=efficiency, most=most), drawn_mw=loss)
