"""What is said of a horizon as a whole: when it falls short and why, and who charges and discharges at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.coupling import Horizon
from dpdip._opf.messages import Wording
from dpdip._opf.outcome import Outcome
from dpdip._parallel.communicator import Communicator
from dpdip._results.area_totals import merge_diagnoses
from dpdip._results.diagnosis import limit_name
from dpdip._results.summary import least_shown_mw

_LISTS = ("buses", "limits", "islands")
_OF_DEVICES = ("ramp", "dcline_ramp", "energy")  # kinds of limit in a contradiction
_MOST_LISTED = 1000  # of each kind; each period's own diagnosis has them all


@dataclass(frozen=True)
class HorizonFindings:
    """Empty but on the root. Periods and units are counted from 1."""

    diagnoses: list[dict[str, Any]]
    imbalances: dict[tuple[int, str], float]  # in MW, by period and label
    both: list[tuple[int, int, str, float]]  # the unit, the period, its label and the MWh
    turnover: dict[int, list[float]]  # by unit, from 0: MWh in, out, and most in store

    @classmethod
    def of_all(
        cls,
        world: Communicator,
        outcomes: list[Outcome],
        labels: list[str],
        horizon: Horizon,
        before: int,
        base_mva: float,
        is_split: bool,
    ) -> "HorizonFindings":
        """Collective. Of a block's first periods, in a window that has so many `before` it."""
        first = before + horizon.first + 1
        cycles = _cycles(outcomes, labels, first, horizon.hours, base_mva)
        parts = world.gather((*_shortfalls(outcomes, labels, first, is_split), *cycles))
        diagnoses, imbalances, both, turnovers = ([each for part in parts for each in part[k]] for k in range(4))
        by_period = dict[tuple[int, str], float]()
        for period, label, mw in sorted(imbalances):
            by_period[period, label] = by_period.get((period, label), 0.0) + mw
        return cls(diagnoses, by_period, sorted(both), joined_turnover(turnovers))

    def message(self, outcome: Outcome, wording: Wording) -> str:
        """`outcome` is any period's."""
        limits = [limit for diagnosis in self.diagnoses for limit in diagnosis["limits"]]
        if not self.imbalances:
            return wording.message(outcome, cause=self._contradiction(), limits=limits)
        (period, label), mw = max(self.imbalances.items(), key=lambda item: round(abs(item[1]), 4))
        when = _date(period, label)
        count = len(self.imbalances)
        where = f", in {when}" if count == 1 else f" over {count:,} periods, most in {when}"
        return wording.message(outcome, f"{where}, which is {'short' if mw > 0 else 'in surplus'}", limits=limits)

    def _contradiction(self) -> str:
        """Of ramps or storage with their devices' own limits, where no branch has a part in it."""
        limits = [limit for diagnosis in self.diagnoses for limit in diagnosis["limits"]]
        is_contradiction = any(diagnosis["least_imbalance_mw"] is None for diagnosis in self.diagnoses)
        if not (is_contradiction and limits) or not all(limit["kind"] in _OF_DEVICES for limit in limits):
            return ""
        first = limits[0]
        when = _date(limits[0]["period"], limits[0]["label"])
        return f"in {when}, the {limit_name(first)} cannot be kept within its other limits, whatever the others do"

    def diagnosis(self) -> dict[str, Any] | None:
        if not self.diagnoses:
            return None
        periods = [
            {"period": period, "label": label, "imbalance_mw": mw} for (period, label), mw in self.imbalances.items()
        ]
        return _trimmed(merge_diagnoses(self.diagnoses, add_up=True)) | {"periods": periods}


def joined_turnover(turnovers: Iterable[Any]) -> dict[int, list[float]]:
    """Each has a unit, its MWh in and out, and its most in store, for some of the periods."""
    joined = dict[int, list[float]]()
    for row, charged, given, most in turnovers:
        so_far = joined.get(row, [0.0, 0.0, most])
        joined[row] = [so_far[0] + charged, so_far[1] + given, max(so_far[2], most)]
    return joined


def at_once_warnings(both: list[Any], names: list[str] | None) -> tuple[list[dict[str, Any]], list[str]]:
    """The units that charge and discharge at once, as a schedule lists them, and the warning of that."""
    if not both:
        return [], []
    by_row: dict[int, dict[str, Any]] = {}
    for row, period, _, mwh in both:
        unit = by_row.setdefault(row, {"row": row, "periods": [], "mwh": 0.0})
        unit["periods"].append(period)
        unit["mwh"] += mwh
        unit |= {"name": names[row - 1]} if names else {}
    (row, period, label, _) = both[0]
    units = list(by_row.values())
    name = f" ({names[row - 1][:40]})" if names and names[row - 1] else ""
    others = f", as do {len(units) - 1} more units" if len(units) > 2 else ", as does one more" * (len(units) - 1)
    return units, [
        f"storage unit {row}{name} charges and discharges at once, first in {_date(period, label)}{others}: "
        f"{sum(unit['mwh'] for unit in units):,.4g} MWh go in and straight out, which lowers the cost where "
        "power is in surplus. A real unit may not be able to do that"
    ]


def _date(period: int, label: str) -> str:
    return f"period {period}" + f" ({label[:40]})" * (label != str(period))


def _shortfalls(outcomes: list[Outcome], labels: list[str], first: int, is_split: bool) -> tuple[list[Any], list[Any]]:
    """This rank's dated diagnoses as one, and its periods' imbalances. A split case keeps those of its buses."""
    diagnoses: list[dict[str, Any]] = []
    imbalances = []
    for period, (outcome, label) in enumerate(zip(outcomes, labels, strict=False), first):
        if found := outcome.diagnosis:
            date = {"period": period, "label": label}
            dated = {name: [date | item for item in found[name]] for name in _LISTS}
            diagnoses.append(found | dated | ({"buses": []} if is_split else {}))
            if found["buses"]:
                imbalances.append((period, label, sum(bus["imbalance_mw"] for bus in found["buses"])))
    return [_trimmed(merge_diagnoses(diagnoses, add_up=True))] if diagnoses else [], imbalances


def _cycles(
    outcomes: list[Outcome], labels: list[str], first: int, hours: Floats, base_mva: float
) -> tuple[list[Any], list[Any]]:
    """This rank's part of `both`, and of `turnover`."""
    if not outcomes or "storage" not in outcomes[0].tables:
        return [], []
    rows = outcomes[0].tables["storage"]["row"].tolist()
    charge, discharge, energy = (
        np.array([each.tables["storage"][name] for each in outcomes])
        for name in ("charge_mw", "discharge_mw", "energy_mwh")
    )
    mw = np.minimum(charge, discharge)
    hours = hours[: len(outcomes)]
    least_mw = least_shown_mw(base_mva)
    both = [
        (rows[k] + 1, first + t, labels[t], float(mw[t, k] * hours[t])) for t, k in np.argwhere(mw > least_mw).tolist()
    ]
    inward = hours @ (charge - discharge.clip(max=0))
    outward = hours @ discharge.clip(min=0)
    return both, list(zip(rows, inward.tolist(), outward.tolist(), energy.max(axis=0).tolist(), strict=True))


def _trimmed(diagnosis: dict[str, Any]) -> dict[str, Any]:
    return diagnosis | {name: diagnosis[name][:_MOST_LISTED] for name in _LISTS}
