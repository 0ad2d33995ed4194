"""Why a bus has its price. One more MW of load there, served from the reference, moves every limit by a factor:

    price = the reference's price + Σ over the limits  shadow price · factor.

The factors come from a power flow of the whole grid, as for screening outages.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import degrees

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Table, sum_at
from dpdip._opf.outcome import Outcome, PricePart
from dpdip._opf.period import Extension, Period
from dpdip._opf.readout import Solved

_LEAST = 1e-6  # $/MWh: a smaller part is not listed
_UNEXPLAINED = 1e-3


@dataclass(frozen=True)
class _Buses(Table):
    id: Integers
    row: Integers


class Explainer(Extension):
    """For any period with the same branches."""

    def __init__(self, period: Period, buses: tuple[int, ...]) -> None:
        self._subgrid = subgrid = period.subgrid
        self._buses = np.array(buses, np.int64)
        self._grid = grid = period.whole_grid()
        every = subgrid.comm.pooled(_Buses(subgrid.buses.id, subgrid.buses.row.astype(np.int64)))
        self._node_of_row = np.zeros(every.row.max() + 1, np.intc)
        self._node_of_row[every.row] = grid.bus(every.id)
        references = grid.bus(np.concatenate(subgrid.comm.allgather(subgrid.buses.id[subgrid.references.buses])))
        self._angles = [self._angles_for_a_load(node, references) for node in grid.bus(self._buses)]
        self._explained, self._own = np.nonzero(self._buses[:, None] == subgrid.buses.id)

    def _angles_for_a_load(self, node: int, references: Indices) -> Floats:
        """In radians for each per unit, with the island's references at 0 on average."""
        part = self._grid.laplacian.part
        ours = references[part[references] == part[node]]
        injection = np.zeros(self._grid.buses)
        injection[ours] = 1 / max(len(ours), 1)
        injection[node] -= 1.0
        angles = self._grid.laplacian.angles(injection)
        return angles - (part == part[node]) * (angles[ours].mean() if len(ours) else 0.0)

    def report(self, solved: Solved, rounds: int) -> None:
        outcome = solved.outcome
        outcome.price_parts = []
        if not outcome.status.has_solution:
            return
        subgrid = self._subgrid
        bus = outcome.tables["bus"]
        excess = bus.get("price_excess", np.zeros(len(bus["lmp"])))
        [energy] = subgrid.at_reference(bus["lmp"] + excess)
        known = np.zeros((3, len(self._buses)))
        known[:, self._explained] = bus["lmp"][self._own], energy[self._own], excess[self._own]
        branch = outcome.tables["branch"]
        prices = self._grid.gathered(branch["limit_price"], branch["angle_price"])
        for number, angles, (price, at_reference, capped) in zip(
            self._buses.tolist(), self._angles, subgrid.comm.allreduce(known)[0].T.tolist(), strict=True
        ):
            limits = [*self._of_limits(angles, prices, outcome), ("shedding", number, "", -capped)]
            limits = sorted(
                (each for each in limits if abs(each[3]) > _LEAST), key=lambda each: -round(abs(each[3]), 4)
            )
            rest = price - at_reference - sum(amount for *_, amount in limits)
            others = [("other", 0, "", rest)] if abs(rest) > _UNEXPLAINED else []
            outcome.price_parts += [
                PricePart(number, *each) for each in [("energy", 0, "", at_reference), *limits, *others]
            ]

    def _of_limits(
        self, angles: Floats, prices: list[Floats], outcome: Outcome
    ) -> Iterator[tuple[str, int, str, float]]:
        grid = self._grid
        across = angles[grid.start] - angles[grid.end]
        factor = grid.susceptance * across
        of_ratings, of_angles = prices
        for line in np.flatnonzero(of_ratings).tolist():
            yield "rate_a", int(grid.lines.row[line]) + 1, "", float(of_ratings[line] * factor[line])
        for line in np.flatnonzero(of_angles).tolist():
            amount = of_angles[line] * degrees(across[line]) / self._subgrid.area.network.base_mva
            yield "angle", int(grid.lines.row[line]) + 1, "", float(amount)
        if added := outcome.priced_rows:
            count = len(added.price)
            lines = grid.line(added.flows.at.astype(np.int64))
            moved = sum_at(added.flows.row, added.flows.weight * factor[lines] * (lines >= 0), count)
            moved += sum_at(added.angles.row, added.angles.weight * angles[self._node_of_row[added.angles.at]], count)
            for (kind, number, outage), amount in zip(added.names, (added.price * moved).tolist(), strict=True):
                yield kind, number, outage, amount
