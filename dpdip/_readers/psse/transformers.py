"""A transformer as branches. One of three windings is a new bus, and a branch from each winding to it."""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np

from dpdip._readers.psse.records import Line, RawFile, Record

_IN_KV, _OF_NOMINAL = 2, 3  # CW: the units of a winding's voltage, other than per unit of its bus's
_ON_OWN_BASE, _AS_LOSSES = 2, 3  # CZ: those of an impedance, other than per unit on the system's base
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by STAT
_SHIFTS_PHASE = 3, 5  # COD
_RATIOS = 0.5, 1.5  # a table that goes beyond them is by angle


class Arm(NamedTuple):
    """A branch from a winding's bus."""

    bus: float
    impedance: complex
    ratings: list[float]
    tap: float
    shift_deg: float
    is_in_service: bool


class Transformers:
    def __init__(self, raw: RawFile, base_kv: dict[float, float]) -> None:
        self._raw = raw
        self._base_kv = base_kv
        self._tables = {record[0].value(0): self._points(record) for record in raw.records("correction")}

    def two_windings(self, record: Record) -> Arm:
        """The impedance lies between the two ratios. With both at the first bus, it grows by the second's square."""
        head, impedances, first, second = record
        arm = self._arm(head, first, head.value(0), self._impedance(head, impedances, 0), head.value(11, 1) != 0)
        ratio = self._ratio(head, second, head.value(1))
        return arm._replace(impedance=arm.impedance * ratio**2, tap=arm.tap / ratio)

    def three_windings(self, record: Record) -> list[Arm]:
        head, impedances, *windings = record
        one_two, two_three, three_one = (self._impedance(head, impedances, 3 * pair) for pair in range(3))
        half_sum = (one_two + two_three + three_one) / 2
        status = int(head.value(11, 1))
        return [
            self._arm(head, winding, head.value(k), half_sum - opposite, status != 0 and _WINDING_OUT.get(status) != k)
            for k, (winding, opposite) in enumerate(zip(windings, (two_three, three_one, one_two), strict=True))
        ]

    def _arm(self, head: Line, winding: Line, bus: float, impedance: complex, is_in_service: bool) -> Arm:
        ratio = self._ratio(head, winding, bus)
        ratings = [winding.value(place) for place in (3, 4, 5)]
        return Arm(bus, impedance * self._correction(winding, ratio), ratings, ratio, winding.value(2), is_in_service)

    def _impedance(self, head: Line, impedances: Line, place: int) -> complex:
        resistance = impedances.value(place)
        reactance = impedances.value(place + 1)
        own_base = impedances.value(place + 2) or self._raw.base_mva
        units = head.value(5, 1)
        if units == _AS_LOSSES:  # in watts, beside the impedance's size
            resistance /= 1e6 * own_base
            reactance = copysign(sqrt(max(reactance**2 - resistance**2, 0.0)), reactance)
        scale = self._raw.base_mva / own_base if units in (_ON_OWN_BASE, _AS_LOSSES) else 1.0
        return scale * complex(resistance, reactance)

    def _ratio(self, head: Line, winding: Line, bus: float) -> float:
        """In per unit of the bus's voltage."""
        base_kv = self._base_kv.get(bus, 0.0)
        units = head.value(4, 1)
        is_in_kv = units == _IN_KV and winding.value(0) != 0
        has_own_nominal = units == _OF_NOMINAL and winding.value(1) != 0
        if not (is_in_kv or has_own_nominal):
            return winding.value(0) or 1.0
        if not base_kv > 0:
            winding.refuse(f"the winding's voltage is in kV, but bus {bus:.0f} has no base voltage")
        return (winding.value(0) if is_in_kv else winding.value(0, 1.0) * winding.value(1)) / base_kv

    def _correction(self, winding: Line, ratio: float) -> complex:
        """The factor on the impedance, at the winding's present ratio or angle."""
        revision = self._raw.revision
        control = winding.value(15 if revision >= 34 else 6)
        number = winding.value(23 if revision >= 35 else 22 if revision == 34 else 13)
        points, factors = self._tables.get(number, ([], []))
        if not points:
            return 1.0
        is_by_angle = abs(control) in _SHIFTS_PHASE or points[0] < _RATIOS[0] or points[-1] > _RATIOS[1]
        return complex(np.interp(winding.value(2) if is_by_angle else ratio, points, factors))

    def _points(self, record: Record) -> tuple[list[float], list[complex]]:
        """From revision 34 on, a factor has two parts. One of 0 ends the table."""
        width = 3 if self._raw.revision >= 34 else 2
        numbers = [line.value(place) for line in record for place in range(len(line.fields))][1:]
        rows = [numbers[first : first + width] for first in range(0, len(numbers) - width + 1, width)]
        rows = [row for row in rows if any(row[1:])]
        points = [row[0] for row in rows]
        if points != sorted(points):
            record[0].refuse("an impedance correction table needs its points in rising order")
        return points, [complex(*row[1:]) for row in rows]
