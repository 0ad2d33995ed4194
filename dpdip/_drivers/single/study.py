"""One solve: what the root reads, and what each rank then does."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

from dpdip._drivers.single.grid_study import GridStudy
from dpdip._drivers.single.options import GridKeywords
from dpdip._drivers.single.plan import GridPlan, Setup
from dpdip._drivers.single.team import Team
from dpdip._reports.outputs import Outputs
from dpdip._reports.screens.single import Screen
from dpdip._reports.single_files import Files
from dpdip._reports.writer import Reporter, Writer, Writers
from dpdip._run.long_solve import forget_checkpoint
from dpdip._run.study import Machine, Ranks


class SingleSolve(GridStudy[GridKeywords, GridPlan]):
    def read(self, machine: Machine) -> GridPlan:
        return self._read_grid(machine, None if self.outputs else self.options.tables)  # the report needs them all

    def solve(self, ranks: Ranks, setup: Setup, plan: GridPlan | None) -> Iterator[list[Any]]:
        world = ranks.world
        source = self._own_source(ranks, setup, plan)
        monitor = self._monitor(world, setup, plan) if setup.options.is_long else None
        with self._writing(ranks, self._reporter(ranks, source, setup, plan), plan) as writer:
            team = Team(ranks, source, setup, plan, self.terminal, monitor)
            team.begin(plan.warnings if plan else [])
            yield []
            with monitor.heeding_signals() if monitor else nullcontext():
                result = team.solve()
            result.warnings.extend(self._late_warnings)
            if self.outputs:
                with world.together():
                    writer.add(result)
                with world.together():
                    writer.close()
            if plan:
                forget_checkpoint(setup.options, result.status)
            if not self.outputs:
                yield [team.shared(result)]

    def writer(self, outputs: Outputs, reporter: Reporter, plan: GridPlan | None) -> Writer:
        files = Files(reporter.layout)
        tables = self.options.tables
        for each in outputs.folders(reporter, tables, self._absent_tables(reporter)):
            files.want_tables(*each)
        if not (plan and self.terminal):
            return files
        if outputs.json:
            files.want_json(outputs.json, tables)
        if outputs.save:
            files.want_case(outputs.save)
        if outputs.plot:
            files.want_figure(outputs.plot)
        return Writers([Screen(self.terminal, reporter.layout, plan.setup.features.accounts()), files])
