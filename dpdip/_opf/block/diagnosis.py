"""A stack's diagnosis, period by period and in the case's own numbers."""

from typing import Any

import numpy as np

from dpdip._arrays import sum_at
from dpdip._opf.block.numbering import Numbering
from dpdip._opf.block.stack import Stack
from dpdip._opf.outcome import Outcome

_LISTS = {"buses": ("id",), "islands": ("lowest_bus",), "limits": ("bus", "from", "to")}  # and their bus numbers


def by_period(outcome: Outcome, stack: Stack, numbering: Numbering) -> list[dict[str, Any] | None]:
    whole = outcome.diagnosis
    if whole is None:
        return [None] * stack.count
    least = [whole["least_imbalance_mw"]] * stack.count
    if (imbalance := outcome.tables.get("bus", {}).get("imbalance_mw")) is not None:
        least = sum_at(np.arange(len(imbalance)) // stack.own, np.abs(imbalance), stack.count).tolist()
    parts: list[Any] = [{"least_imbalance_mw": mw} | {name: [] for name in _LISTS} for mw in least]
    for name, places in _LISTS.items():
        for item in whole[name]:
            period, undated = _undated(item, places, numbering)
            parts[period - stack.first][name].append(undated)
    return parts


def _undated(item: dict[str, Any], places: tuple[str, ...], numbering: Numbering) -> tuple[int, dict[str, Any]]:
    if item.get("kind") == "added":
        number, period = divmod(item["number"], numbering.periods)
        return period, item | {"number": number}
    dates = {key: divmod(item[key], len(numbering.buses)) for key in places if key in item}
    item = item | {key: int(numbering.buses[rank]) for key, (_, rank) in dates.items()}
    if "row" in item:
        item["row"] = (item["row"] - 1) % numbering.rows + 1
    return next(iter(dates.values()))[0], item
