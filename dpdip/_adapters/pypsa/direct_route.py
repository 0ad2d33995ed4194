"""A network that has been read as a case with its own periods. It is a horizon, whose results go back into it."""

from collections.abc import Generator, Iterator, Sequence
from typing import Any

from dpdip._adapters.pypsa.direct_results import fill_network
from dpdip._adapters.pypsa.files import SavedNetwork
from dpdip._adapters.pypsa.opening import OpenNetwork, uninterrupted
from dpdip._drivers.horizon.block_solve import HorizonPlan
from dpdip._drivers.horizon.study import HorizonStudy
from dpdip._drivers.single.plan import Setup
from dpdip._reports.outputs import Outputs
from dpdip._reports.writer import Reporter, Writer, Writers
from dpdip._results.schedule import Schedule
from dpdip._run.study import Machine, Ranks


class DirectRoute(HorizonStudy):
    _given: OpenNetwork | None = None  # only where it was opened

    def of(self, given: OpenNetwork) -> "DirectRoute":
        self._given = given
        return self

    def read(self, machine: Machine) -> HorizonPlan:
        plan = super().read(machine)
        if self._given:
            plan.read_seconds = plan.read_at - self._given.started
        return plan

    def on_ranks(self, count: int) -> Generator[list[Any], None, None]:
        self.terminal = None
        _, [schedule] = super().on_ranks(count)
        self._fill(schedule)
        yield []
        yield [schedule]

    def solve(self, ranks: Ranks, setup: Setup, plan: HorizonPlan | None) -> Iterator[list[Any]]:
        if not self.outputs:
            self.terminal = None  # from Python, it is over too soon for a log
        for batch in super().solve(ranks, setup, plan):
            for schedule in batch:
                self._fill(schedule)
            yield batch

    def _fill(self, schedule: Schedule) -> None:
        if self._given and schedule.objective is not None:
            with uninterrupted():
                fill_network(self._given.network, self._given.snapshots, schedule)

    def _built_tables(self) -> Sequence[str] | None:
        return None if self.outputs and self.outputs.save else super()._built_tables()

    def writer(self, outputs: Outputs, reporter: Reporter, plan: HorizonPlan | None) -> Writer:
        writer = super().writer(outputs, reporter, plan)
        return Writers([writer, SavedNetwork(outputs.save, reporter.leaders, self._given)]) if outputs.save else writer
