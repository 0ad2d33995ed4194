"""`--storage`: a table of units, or the one that PowerModels adds to a MATPOWER case."""

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np

from dpdip._arrays import Floats, indices
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, name_rows, refuse_rows
from dpdip._grid.columns import ISOLATED, Bus
from dpdip._grid.coupling import Storage
from dpdip._kernels import graph
from dpdip._keywords import option
from dpdip._readers.storage_table import read_units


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
    units = [] if source is None else read_units(source, case, warnings)

    def column(name: str) -> Floats:
        return np.array([getattr(unit, name) for unit in units], float)

    storage = Storage.plain(
        periods,
        indices(column("bus")),
        column("initial_mwh"),
        power=(column("power_mw"), column("power_mw")),
        efficiency=(column("charge_efficiency"), column("discharge_efficiency")),
        most=column("energy_mwh"),
    )
    names = [unit.name for unit in units]
    return replace(storage, names=names if any(names) else None)


def _from_case(case: Case, periods: int, hours: float, warnings: list[str]) -> Storage:
    """PowerModels' balance is  injection = discharge - charge - p_loss,  within the thermal rating."""
    try:
        table = np.atleast_2d(np.asarray(case.extras.get("storage", ()), float))
    except (TypeError, ValueError):
        raise CaseError("its field 'storage' is not a table of numbers, as PowerModels has it") from None
    if not table.size:
        raise CaseError(f"{option('storage', 'case')} reads its field 'storage', which it lacks")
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
        warnings.append(
            f"the case's time_elapsed is {elapsed[0]:g}, but periods last {hours:g} h; {option('hours')} sets that"
        )
    power = (
        np.fmin(given["charge_rating"], rating - loss).clip(min=0),
        np.fmin(given["discharge_rating"], rating + loss).clip(min=0),
    )
    efficiency = [np.where(live, given[name], 1.0) for name in ("charge_efficiency", "discharge_efficiency")]
    return replace(Storage.plain(periods, bus, initial, power=power, efficiency=efficiency, most=most), drawn_mw=loss)
