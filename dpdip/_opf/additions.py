"""Several studies' rows and units as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dpdip._arrays import Integers, indices
from dpdip._ipm.forms.network.problem import Terms, Units
from dpdip._opf.formulation import Additions
from dpdip._opf.rows import Heads, Rows


class Joiner:
    """Joins the same studies' parts in one period after another. While they keep their rows, so does the whole."""

    def __init__(self) -> None:
        self._rows: list[Rows] = []

    def joined(self, parts: Sequence[Additions], buses: int, first_unit: int) -> Additions:
        if not (self._rows and all(part.rows is rows for part, rows in zip(parts, self._rows, strict=True))):
            self._rows = [part.rows for part in parts]
            self._order = _slacks_last(parts)
            self._whole = joined(parts, buses, first_unit)
            return self._whole
        low = np.concatenate([part.units.low for part in parts])[self._order]
        high = np.concatenate([part.units.high for part in parts])[self._order]
        return replace(self._whole, units=replace(self._whole.units, low=low, high=high))


def _slacks_last(parts: Sequence[Additions]) -> Integers:
    is_slack = np.concatenate([np.arange(len(part.units)) >= len(part.units) - part.slacks for part in parts])
    return np.argsort(is_slack, kind="stable")


def joined(parts: Sequence[Additions], buses: int, first_unit: int) -> Additions:
    """Each part counts its rows on from `buses` and its units from `first_unit`. All slacks go last."""
    order = _slacks_last(parts)
    place = indices(np.concatenate([np.arange(first_unit), first_unit + np.argsort(order, kind="stable")]))
    units, angles, outputs, rows_before, units_before = [], [], [], 0, 0
    for part in parts:
        bus, rows = part.units.bus, part.rows
        units.append(replace(part.units, bus=indices(bus + rows_before * (bus >= buses))))
        angles.append(replace(rows.angles, row=rows.angles.row + np.intc(rows_before)))
        at = place[rows.outputs.at + units_before * (rows.outputs.at >= first_unit)]
        outputs.append(Terms(rows.outputs.row + np.intc(rows_before), at, rows.outputs.weight))
        rows_before, units_before = rows_before + len(rows.heads), units_before + len(part.units)
    heads = Heads.followed_by(*(part.rows.heads for part in parts))
    return Additions(
        Rows(heads, Terms.followed_by(*angles), Terms.followed_by(*outputs)),
        Units.followed_by(*units).take(order),
        np.concatenate([part.keys for part in parts])[order],
        sum(part.slacks for part in parts),
        any(part.pins_angles for part in parts),
    )


def with_rows_merged(additions: Additions, buses: int) -> Additions:
    """A row that several parts have brought becomes one, where the first had it."""
    rows = additions.rows
    _, first, which = np.unique(rows.heads.id, return_index=True, return_inverse=True)
    kept = np.sort(first)
    place = indices(np.searchsorted(kept, first[which]))
    node = indices(np.concatenate([np.arange(buses), buses + place]))
    angles, outputs = (replace(terms, row=place[terms.row]) for terms in (rows.angles, rows.outputs))
    units = replace(additions.units, bus=node[additions.units.bus])
    return replace(additions, rows=Rows(rows.heads.take(kept), angles, outputs), units=units)
