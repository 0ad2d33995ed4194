"""A stack's diagnosis, period by period and in the case's own numbers, with the ramps and the storage at fault."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dpdip._arrays import sum_at
from dpdip._drivers.horizon.kinds import RampKind, StorageKind
from dpdip._drivers.horizon.numbering import Numbering
from dpdip._drivers.horizon.stack import Stack
from dpdip._grid.coupling import Horizon
from dpdip._opf.diagnosis import RELEVANT
from dpdip._opf.readout import Found
from dpdip._opf.rows import identify

_LISTS = {"buses": ("id",), "islands": ("lowest_bus",), "limits": ("bus", "from", "to")}  # and their bus numbers
# At the lower limit and at the upper. That a flow cannot be negative is no cause.
_STORAGE = {
    StorageKind.CHARGE: (None, "charge"),
    StorageKind.DISCHARGE: (None, "discharge"),
    StorageKind.ENERGY: ("energy_min", "energy_max"),
}


def by_period(found: Found, stack: Stack, horizon: Horizon, numbering: Numbering) -> list[dict[str, Any] | None]:
    whole, imbalance = found.outcome.diagnosis, found.outcome.tables.get("bus", {}).get("imbalance_mw")
    if whole is None:
        return [None] * stack.count
    least = [whole["least_imbalance_mw"]] * stack.count
    if imbalance is not None:
        least = sum_at(np.arange(len(imbalance)) // stack.own, np.abs(imbalance), stack.count).tolist()
    parts: list[Any] = [{"least_imbalance_mw": mw} | {name: [] for name in _LISTS} for mw in least]
    for name, places in _LISTS.items():
        for item in whole[name]:
            if item.get("kind") == "added":
                number, period = divmod(item["number"], numbering.periods)
                item = _in_conflict(item | {"number": number}, horizon)
            else:
                dates = {key: divmod(item[key], len(numbering.buses)) for key in places if key in item}
                period = next(iter(dates.values()))[0]
                item = item | {key: int(numbering.buses[rank]) for key, (_, rank) in dates.items()}
                item |= {"row": (item["row"] - 1) % numbering.rows + 1} if "row" in item else {}
            parts[period - stack.first][name].append(item)
    for period, limit in _binding(found, horizon, numbering):
        parts[period - stack.first]["limits"].append(limit)
    return parts


def _ramp(number: int, side: str, horizon: Horizon) -> dict[str, Any]:
    return {"kind": "dcline_" * bool(horizon.ramps.is_dcline[number]) + side, "row": int(horizon.ramps.row[number]) + 1}


def _in_conflict(item: dict[str, Any], horizon: Horizon) -> dict[str, Any]:
    if item["row_kind"] == RampKind.RAMP:
        return _ramp(item["number"], "ramp", horizon)
    return {"kind": "energy", "row": item["number"] + 1} if item["row_kind"] == StorageKind.ENERGY else item


def _binding(found: Found, horizon: Horizon, numbering: Numbering) -> Iterator[tuple[int, dict[str, Any]]]:
    added = found.added.take(np.abs(found.added.price) > RELEVANT)
    keys, periods = numbering.undated(added.key)
    for kind, number, period, price in zip(
        *(each.tolist() for each in (*identify(keys), periods, added.price)), strict=True
    ):
        if kind == RampKind.RAMP:
            yield period, _ramp(number, "ramp_up" if price > 0 else "ramp_down", horizon) | {"relief": abs(price)}
        elif name := _STORAGE.get(kind, (None, None))[price > 0]:
            per = horizon.usual_hours if kind == StorageKind.ENERGY else 1.0
            yield period, {"kind": name, "row": number + 1, "relief": abs(price) / per}
