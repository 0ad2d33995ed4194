"""One period's losses, and their part of each price."""

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._features.losses.delivery import DeliveryFactors
from dpdip._opf.losses import are_convex
from dpdip._opf.outcome import Outcome
from dpdip._opf.period import Extension, Period, PeriodBuilder
from dpdip._opf.readout import Solved

_NOISE = 1e-6  # $/MWh


class BranchLosses(Extension):
    """It shares its factors' analysis with that of the period `before`, if their branches are the same."""

    def __init__(self, period: Period, before: "BranchLosses | None") -> None:
        area = period.subgrid.area
        self._period = period
        self._branches = area.owned(area.network.branches)
        is_alike = before is not None and period.is_like_last
        self._factors: DeliveryFactors = (
            before._factors if before and is_alike else DeliveryFactors(period.subgrid, period.progress)
        )

    def add_to(self, model: PeriodBuilder) -> None:
        model.add_losses(self._branches.resistance)

    def report(self, solved: Solved, rounds: int) -> None:
        outcome = solved.outcome
        subgrid = self._period.subgrid
        branches = self._branches
        bus = outcome.tables.setdefault("bus", {"row": subgrid.buses.row})
        branch = outcome.tables.setdefault("branch", {"row": branches.row})
        if not outcome.status.has_solution:
            bus["lmp_loss"] = np.full(len(subgrid.buses), np.nan)
            branch["loss_mw"] = np.full(len(branches), np.nan)
            return
        tilt = branches.resistance * branch["flow_mw"] / subgrid.area.network.base_mva
        branch["loss_mw"] = tilt * branch["flow_mw"]
        branch["tilt"] = tilt
        bus["loss_mw"] = self._at_buses(branch["loss_mw"])
        bus["lmp_loss"] = bus["lmp_energy"] * (self._factors.of(tilt) - 1) + 0.0
        self._add_prices(outcome)

    def _at_buses(self, loss_mw: Floats) -> Floats:
        halo = self._period.subgrid.halo
        mw = sum_at(self._branches.start, loss_mw, halo.size) + sum_at(self._branches.end, loss_mw, halo.size)
        halo.accumulate(mw)
        return 0.5 * mw[: halo.own]

    def _add_prices(self, outcome: Outcome) -> None:
        """What each branch's loss is worth, and whether that proves the optimum global."""
        halo = self._period.subgrid.halo
        bus = outcome.tables["bus"]
        price = np.empty(halo.size)
        price[: halo.own] = bus["lmp"] + bus.get("price_excess", 0.0)
        halo.update(price)
        at_start = price[self._branches.start]
        at_end = price[self._branches.end]
        outcome.tables["branch"]["loss_price"] = 0.5 * (at_start + at_end)
        is_lossy = self._branches.resistance > 0
        outcome.is_global = not halo.comm.largest(not are_convex(at_start[is_lossy], at_end[is_lossy], _NOISE))
