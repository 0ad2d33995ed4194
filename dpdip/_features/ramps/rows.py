"""A ramp's row is  -down ≤ p[t] - p[t-1] ≤ up.  It belongs to the rank that has period t."""

from collections.abc import Callable
from enum import auto
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._features.ramps.watch import ROUGH_TOL, RampWatch
from dpdip._opf.block.links import Link, Place
from dpdip._opf.diagnosis import RELEVANT, take_conflicts
from dpdip._opf.model import Builder
from dpdip._opf.readout import Solved
from dpdip._opf.rows import Kind

_NONE = -1


class _Kind(Kind):
    RAMP = auto()  # a row, and its slack


class _Outputs(NamedTuple):
    """The pieces of the devices that have a ramp."""

    unit: Indices
    period: Indices
    ramp: Integers  # among this rank's
    low_mw: Floats
    high_mw: Floats


class RampRows(Link):
    JOINING = _Kind.RAMP

    def __init__(self, place: Place) -> None:
        self._place = place
        self._ramps = place.horizon.ramps
        self._watch = RampWatch(place.world, place.blocks, len(self._ramps.row), len(place.numbering.buses))

    def prepare(self, notes: dict[str, Any], sketch: Callable[[float], list[dict[str, Columns]] | None]) -> None:
        watch = self._watch
        self._notes = notes
        if "ramps" in notes:
            watch.restore(notes["ramps"])
        elif watch.is_worthwhile:
            self._place.listener.note("Which ramps can bind? A rough solve without them")
            watch.is_watched[:] = False
            if rough := sketch(ROUGH_TOL):
                watch.choose(self._place, rough)
            else:
                watch.is_watched[:] = True
        self._note_watched()

    def _note_watched(self) -> None:
        is_watched = self._watch.is_watched
        self._notes["ramps"] = self._watch.recorded()
        if not is_watched.all():
            counts = f"{is_watched.sum():,} of {len(is_watched):,}"
            self._place.listener.note(f"Ramps are imposed on {counts} devices, and checked on the rest")

    def add_to(self, model: Builder) -> None:
        """The rows of the own periods, and those of the next rank's first, in which the last outputs count."""
        place = self._place
        ramps = self._ramps
        count = place.stack.count
        ours, _ = place.buses(ramps.bus)
        ours = ours[self._watch.is_watched[ours]]
        outputs = self._ramped_outputs(model, ours)
        could_bind = self._could_bind(ours, outputs)
        self._period, ramp = np.nonzero(could_bind[:count])
        self._ramp = ours[ramp]
        keys = place.keys(_Kind.RAMP, self._ramp, self._period)
        limits = model.add_limits(keys, -ramps.down_mw[self._period, self._ramp], ramps.up_mw[self._period, self._ramp])
        self._slacks = limits.slacks
        rows = np.full(could_bind.shape, _NONE, np.intc)
        rows[self._period, ramp] = limits.rows
        rows[count, could_bind[count]] = model.add_equations(
            place.keys(_Kind.RAMP, ours[could_bind[count]], count), owner=place.next_rank
        )
        if place.horizon.first == 0:
            model.add_load(rows[0, could_bind[0]], ramps.initial_mw[ours[could_bind[0]]])
        for later, sign in enumerate((1.0, -1.0)):
            row = rows[outputs.period + later, outputs.ramp]
            model.add_terms(row[row != _NONE], outputs.unit[row != _NONE], sign)

    def _ramped_outputs(self, model: Builder, ours: Integers) -> _Outputs:
        place = self._place
        area = place.stack.area
        offers = area.network.offers
        transfers = area.owned(area.network.transfers)
        ramp_of = np.full((2, place.numbering.rows), _NONE)  # by generator, and by DC line
        ramp_of[self._ramps.is_dcline[ours].astype(int), self._ramps.row[ours]] = np.arange(len(ours))
        parts = []
        for of_table, pieces, units in zip(ramp_of, (offers, transfers), model.devices[:2], strict=True):
            ramp = of_table[pieces.device % place.numbering.rows]
            (at,) = np.nonzero(ramp != _NONE)
            period = place.stack.period(pieces.device[at])
            parts.append(_Outputs(indices(units.start + at), period, ramp[at], pieces.low_mw[at], pieces.high_mw[at]))
        return _Outputs(*map(np.concatenate, zip(*parts, strict=True)))

    def _could_bind(self, ours: Integers, outputs: _Outputs) -> Mask:
        """By period, and one more. A row that the devices' own limits keep from binding is left out, unless another
        rank has terms in it."""
        horizon = self._place.horizon
        ramps = self._ramps
        shape = self._place.stack.count, len(ours)
        places = outputs.period * len(ours) + outputs.ramp
        least = sum_at(places, outputs.low_mw, shape[0] * shape[1]).reshape(shape)
        most = sum_at(places, outputs.high_mw, shape[0] * shape[1]).reshape(shape)
        has_output_before = ~np.isnan(ramps.initial_mw[ours]) | (horizon.first > 0)
        could_rise = most[1:] - least[:-1] > ramps.up_mw[1:, ours]
        could_fall = most[:-1] - least[1:] > ramps.down_mw[1:, ours]
        has_next_rank = np.full(len(ours), horizon.first + shape[0] < horizon.count)
        return np.vstack([has_output_before, could_rise | could_fall, has_next_rank])

    def tighten(self, solved: list[Solved]) -> bool:
        place = self._place
        optimum = [each.outcome.tables for each in solved] if solved[0].outcome.status.has_solution else None
        if not self._watch.widen(place, optimum, place.tolerance * place.stack.area.network.base_mva):
            return False
        place.listener.note("Solving again, with more ramps")
        self._note_watched()
        return True

    def report(self, solved: list[Solved]) -> None:
        diagnoses = [each.outcome.diagnosis for each in solved if each.outcome.diagnosis]
        for diagnosis in diagnoses:
            in_conflict = take_conflicts(diagnosis, _Kind.RAMP)
            diagnosis["limits"] += [self._named(ramp, "ramp") for ramp in in_conflict]
        prices = solved[0].unit_price[self._slacks] if diagnoses else np.zeros(0)
        for k in np.flatnonzero(np.abs(prices) > RELEVANT).tolist():
            limit = self._named(self._ramp[k], "ramp_up" if prices[k] > 0 else "ramp_down")
            diagnoses[self._period[k]]["limits"].append(limit | {"relief": abs(float(prices[k]))})

    def _named(self, ramp: int, side: str) -> dict[str, Any]:
        return {
            "kind": f"dcline_{side}" if self._ramps.is_dcline[ramp] else side,
            "row": int(self._ramps.row[ramp]) + 1,
        }

    def end(self, tables: dict[str, Columns] | None) -> Floats:
        """Each ramped device's output."""
        rows = self._place.numbering.rows
        output_mw = np.zeros((2, rows))
        for total, name, column in zip(output_mw, ("gen", "dcline"), ("p_mw", "from_mw"), strict=True):
            if tables and name in tables:
                total += sum_at(tables[name]["row"], tables[name][column], rows)
        return output_mw[self._ramps.is_dcline.astype(int), self._ramps.row]
