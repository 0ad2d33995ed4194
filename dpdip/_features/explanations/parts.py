"""Why a bus has its price. One more MW of load there, served from the reference, moves every limit by a factor:

    price = the reference's price + Σ over the limits  shadow price · factor.

The factors come from a power flow of the whole grid, as for screening outages. With losses the reference must give
more than that MW, which is a part of its own, and the flows carry those losses too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import degrees

import numpy as np

from dpdip._arrays import Floats, Integers, Mask, Table, sum_at
from dpdip._opf.outcome import Outcome, PricePart
from dpdip._opf.period import Extension, Period
from dpdip._opf.readout import Solved

_LEAST = 1e-6  # $/MWh: a smaller part is not listed
_UNEXPLAINED = 1e-3
_LOSS_SWEEPS = 100
_SETTLED = 1e-10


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
        self._references = references
        self._angles = [self._angles_for(np.arange(grid.buses) == node, node) for node in grid.bus(self._buses)]
        self._explained, self._own = np.nonzero(self._buses[:, None] == subgrid.buses.id)

    def _angles_for(self, load: Floats | Mask, node: int) -> Floats:
        """In radians, for a load in that node's island, whose references serve it and are at 0 on average."""
        part = self._grid.laplacian.part
        ours = self._references[part[self._references] == part[node]]
        injection = np.zeros(self._grid.buses)
        injection[ours] = load.sum() / max(len(ours), 1)
        angles = self._grid.laplacian.angles(injection - load)
        return angles - (part == part[node]) * (angles[ours].mean() if len(ours) else 0.0)

    def _with_losses(self, angles: Floats, node: int, tilt: Floats) -> Floats:
        """Each line's loss grows by twice its tilt times its flow's growth, which is a further load."""
        grid = self._grid
        for _ in range(_LOSS_SWEEPS):
            half = tilt * grid.susceptance * (angles[grid.start] - angles[grid.end])
            load = sum_at(grid.start, half, grid.buses) + sum_at(grid.end, half, grid.buses)
            load[node] += 1.0
            before = angles
            angles = self._angles_for(load, node)
            if np.abs(angles - before).max() <= _SETTLED * np.abs(angles).max():
                break
        return angles

    def report(self, solved: Solved, rounds: int) -> None:
        outcome = solved.outcome
        outcome.price_parts = []
        if not outcome.status.has_solution:
            return
        subgrid = self._subgrid
        bus = outcome.tables["bus"]
        excess = bus.get("price_excess", np.zeros(len(bus["lmp"])))
        [energy] = subgrid.at_reference(bus["lmp"] + excess)
        of_losses = bus.get("lmp_loss", np.zeros(len(excess)))
        known = np.zeros((4, len(self._buses)))
        known[:, self._explained] = [each[self._own] for each in (bus["lmp"], energy, excess, of_losses)]
        branch = outcome.tables["branch"]
        prices = self._grid.gathered(branch["limit_price"], branch["angle_price"])
        responses = self._angles
        if "tilt" in branch:
            [tilt] = self._grid.gathered(branch["tilt"])
            nodes = self._grid.bus(self._buses).tolist()
            responses = [self._with_losses(angles, node, tilt) for angles, node in zip(responses, nodes, strict=True)]
        for number, angles, (price, at_reference, capped, loss) in zip(
            self._buses.tolist(), responses, subgrid.comm.allreduce(known)[0].T.tolist(), strict=True
        ):
            limits = [
                *self._of_limits(angles, prices, outcome),
                ("shedding", number, "", -capped),
                ("loss", 0, "", loss),
            ]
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
