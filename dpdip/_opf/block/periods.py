"""A rank's area in its block of a horizon's periods, as its part of one model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, indices, sum_at
from dpdip._grid.coupling import Horizon
from dpdip._ipm.progress import Progress, Status
from dpdip._kernels import graph
from dpdip._opf.block.diagnosis import by_period
from dpdip._opf.block.links import Link, Place
from dpdip._opf.block.numbering import Numbering
from dpdip._opf.block.stack import Stack
from dpdip._opf.dc_opf import begin_dc_opf, finish_dc_opf
from dpdip._opf.interior import InteriorSolver
from dpdip._opf.model import Builder, Model
from dpdip._opf.outcome import Outcome
from dpdip._opf.period import Period, PeriodBuilder
from dpdip._opf.readout import Solved
from dpdip._opf.rounds import Periods, Rounds
from dpdip._opf.solver import Solver
from dpdip._opf.subgrid import Subgrid
from dpdip._parallel.communicator import Communicator


class Block(Periods):
    """`blocks` has this area in the other periods. Each of `linkers` may give a feature's link."""

    newton: str  # the method by which the Newton steps were found
    objective: float | None  # of the whole horizon, in $

    def __init__(
        self,
        world: Communicator,
        blocks: Communicator,
        periods: list[Period],
        horizon: Horizon,
        numbering: Numbering,
        linkers: list[Callable[[Place], Link | None]],
    ) -> None:
        team = periods[0].subgrid.comm
        leader = world.rank - team.rank
        self.comm = world
        self.periods = periods
        self.first = horizon.first
        self._progress: Progress = periods[0].progress
        self._stack = stack = Stack(
            [each.subgrid.area for each in periods], horizon.first, horizon.weight, numbering, leader
        )
        self._demand_mw = np.concatenate([each.demand_mw for each in periods])
        ranks = world, blocks, leader, (world.rank + team.size) % world.size
        self._place = Place(
            *ranks, stack, horizon, numbering, periods, self._progress.listener, self._progress.options.tol
        )
        self._links = self._place.links
        for linker in linkers:
            if link := linker(self._place):
                self._links.append(link)
        joining = [link.JOINING for link in self._links if link.JOINING]
        self._subgrid = Subgrid(stack.area, world, partial(numbering.dates, first=horizon.first, joining=joining))

    def solve(self) -> list[Outcome]:
        """Collective. One for each own period."""
        monitor = self._progress.monitor
        notes: dict[str, Any] = monitor.notes if monitor else {}
        for link in self._links:
            link.prepare(notes, self._sketch)
        rounds = Rounds(self, self._progress)
        if rounds.solver.announcement:
            self._progress.listener.note(rounds.solver.announcement)
        solved = rounds.solve()
        self.newton = rounds.solver.method
        self.objective = rounds.objective
        del rounds, self._model
        for link in self._links:
            link.report(solved)
        return [each.outcome for each in solved]

    def end(self, tables: dict[str, Columns] | None) -> list[Floats]:
        """Collective. What the next window starts from."""
        ends = (link.end(tables) for link in self._links)
        return [self.comm.allreduce(end)[0] for end in ends if end is not None]

    def _sketch(self, tolerance: float) -> list[dict[str, Columns]] | None:
        rough = InteriorSolver(self.stated(), self._progress, self._demand_mw).sketch(tolerance)
        return self._stack.split(rough, False) if rough else None

    def stated(self) -> Model:
        builder = begin_dc_opf(self._subgrid)
        if self.periods[0].extensions:
            for period, model in zip(self.periods, self._period_builders(builder), strict=True):
                period.state(model)
        for link in self._links:
            link.add_to(builder)
        self._model = finish_dc_opf(builder)
        return self._model

    def _period_builders(self, builder: Builder) -> list[PeriodBuilder]:
        stack = self._stack
        place = self._place
        rows = builder.branches.row
        outputs = self._by_period(stack.area.network.offers.device, builder.devices.outputs.start)
        lines = stack.area.owned(stack.area.network.transfers)
        transfers = self._by_period(lines.device, builder.devices.transfers.start)
        branches = self._by_period(rows, 0)
        return [
            PeriodBuilder(
                whole=builder,
                subgrid=period.subgrid,
                balances=stack.nodes(np.arange(period.subgrid.halo.size, dtype=np.intc), t),
                outputs=outputs[t],
                transfers=transfers[t],
                branches=branches[t],
                keys=partial(place.keys, periods=t),
                weight=float(place.horizon.weight[t]),
                leader=place.leader,
            )
            for t, period in enumerate(self.periods)
        ]

    def _by_period(self, rows: Indices, first_handle: int) -> list[Indices]:
        order, starts = graph.grouped(self._stack.period(rows), self._stack.count)
        return np.split(indices(order + first_handle), starts[1:-1])

    def demand_mw(self) -> Floats:
        return self._demand_mw

    def tighten(self, solved: list[Solved]) -> bool:
        return any(link.tighten(solved) for link in self._links)

    def tidied(self, solver: Solver, whole: Solved) -> Solved | None:
        for link in self._links if whole.outcome.status is Status.OPTIMAL else ():
            if (avoided := link.avoided(whole)) is not None:
                return solver.prefer_less(avoided)
        return None

    def split(self, whole: Solved) -> list[Solved]:
        stack = self._stack
        outcome = whole.outcome
        is_optimal = outcome.status.has_solution
        costs = self._costs(whole) if is_optimal else [None] * stack.count
        tables = stack.split(outcome.tables, is_optimal)
        devices = tables if is_optimal else whole.devices and stack.split(whole.devices, False)
        diagnoses = by_period(outcome, stack, self._place.numbering)
        weights = self._place.horizon.weight.tolist() if is_optimal else [1.0] * stack.count
        causes = {"least_imbalance_mw": outcome.least_imbalance_mw, "is_held_by_pmin": outcome.is_held_by_pmin}
        return [
            Solved(
                Outcome(outcome.status, outcome.message, costs[t], costs[t], tables[t], diagnoses[t], **causes),  # type: ignore[arg-type]
                devices[t] if devices else None,
                whole.unit_mw,
                whole.unit_price,
                weights[t],
            )
            for t in range(stack.count)
        ]

    def _costs(self, whole: Solved) -> list[float | None]:
        """Each period's, in $/h."""
        model = self._model
        added = slice(model.devices.switches.stop, None)
        mw = whole.unit_mw[added]
        dollars = (model.units.quadratic[added] * mw + model.units.linear[added]) * mw
        period = self._place.numbering.period(model.added_keys) - self.first
        of_added = sum_at(period, dollars, self._stack.count) / self._place.horizon.weight
        return (self._stack.costs(whole.outcome.tables) + of_added).tolist()
