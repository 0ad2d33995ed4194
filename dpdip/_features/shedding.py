"""Load may be shed at a price: a unit at each bus gives up to its demand.

Those units are left out for as long as the load can be met, at prices below that one.
"""

from dataclasses import dataclass
from enum import auto

import numpy as np

from dpdip._drivers.feature import Feature, Reading
from dpdip._keywords import Keywords, Need, is_positive, keyword
from dpdip._opf.model import NO_HANDLES, Model
from dpdip._opf.period import Breach, Extension, Period, PeriodBuilder
from dpdip._opf.readout import Solved, without_traces
from dpdip._opf.rows import Kind

_DEARER = 1 + 1e-7
_IDLE_PERIODS = 48  # of a series, after which the units are left out again


@dataclass(frozen=True, kw_only=True)
class SheddingOptions(Keywords):
    """Security, and priced limits."""

    shed_cost: float | None = keyword(
        None, "let load be shed, at this many $/MWh", "PRICE", parse=float,
        rule=("a positive price", lambda value: is_positive(value) or value == 0), needs=(Need.STANDARD,),
    )  # fmt: skip


class _Kind(Kind):
    SHED = auto()  # by the bus's row


@dataclass
class Shedding(Feature):
    NAME = "shedding"
    cost: float

    @classmethod
    def read(cls, reading: Reading) -> "Shedding | None":
        return None if reading.options.shed_cost is None else cls(reading.options.shed_cost)

    def fingerprints(self) -> dict[str, str]:
        return {"--shed-cost": str(self.cost)}

    def extension(self, period: Period, before: Extension | None) -> Extension:
        return _Units(period, self.cost)


class _Units(Extension):
    relief_note = "The load may not all be met: letting it be shed"

    def __init__(self, period: Period, cost: float) -> None:
        self._period = period
        self._cost = cost
        self._buses = self._units = NO_HANDLES
        self._idle_periods = 0
        self.can_relieve = True  # while the units are left out

    def add_to(self, model: PeriodBuilder) -> None:
        demand_mw = self._period.demand_mw
        self._buses = self._units = NO_HANDLES
        if not self.can_relieve:
            self._buses = buses = np.flatnonzero(demand_mw > 0).astype(np.intc)
            rows = self._period.subgrid.buses.row[buses]
            self._units = model.add_units(_Kind.SHED, rows, model.balances[buses], 1.0, demand_mw[buses], self._cost)

    def update(self, model: Model) -> bool:
        if self.can_relieve:
            return True
        if self._idle_periods >= _IDLE_PERIODS:
            self.can_relieve = True
            return False
        demand_mw = self._period.demand_mw
        most_mw = demand_mw[self._buses].clip(min=0)
        model.set_limits(self._units, 0.0, most_mw)
        return bool(np.count_nonzero(most_mw) == np.count_nonzero(demand_mw > 0))

    def relieve(self) -> None:
        self.can_relieve = False
        self._idle_periods = 0

    def tighten(self, solved: Solved) -> Breach:
        if not (self.can_relieve and solved.outcome.status.has_solution):
            return Breach()
        prices = solved.outcome.tables["bus"]["lmp"]
        if prices.max() <= _DEARER * self._cost:
            return Breach()
        would_shed = (prices > _DEARER * self._cost) & (self._period.demand_mw > 0)
        if not would_shed.any():
            return Breach()
        self.relieve()
        return Breach(1, float(self._period.demand_mw[would_shed].mean()))

    def report(self, solved: Solved, rounds: int) -> None:
        outcome = solved.outcome
        self._period.add_relief_columns(outcome)
        if not outcome.status.has_solution:
            return
        outcome.costs["shedding"] = 0.0
        if self.can_relieve:
            return
        bus = outcome.tables["bus"]
        shed_mw = without_traces(solved.unit_mw[self._units], self._period.subgrid.area.network.base_mva)
        bus["shed_mw"][self._buses] = shed_mw
        outcome.costs["shedding"] = self._cost * float(shed_mw.sum())
        self._idle_periods = 0 if shed_mw.any() else self._idle_periods + 1
        # One more MW can itself be shed.
        capped = np.where(self._period.demand_mw > 0, bus["lmp"].clip(max=self._cost), bus["lmp"])
        if (excess := bus["lmp"] - capped).any():
            bus["price_excess"] = excess
        bus["lmp"] = capped

    def recorded(self) -> list[int]:
        return [] if self.can_relieve else [1]

    def restore(self, recorded: list[int]) -> None:
        self.can_relieve = not recorded
