"""One solve: what the root reads, and what each rank then does."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

from dpdip._drivers.single.grid_study import GridStudy
from dpdip._drivers.single.options import GridKeywords
from dpdip._drivers.single.plan import Briefing, GridPlan
from dpdip._drivers.single.team import Team
from dpdip._reports.outputs import Outputs
from dpdip._reports.screens.single import Screen
from dpdip._reports.single_files import Files
from dpdip._reports.writer import Seat, Writer, Writers
from dpdip._run.long_solve import forget_checkpoint
from dpdip._run.study import Machine, Ranks


class SingleSolve(GridStudy[GridKeywords, GridPlan]):
    def read(self, machine: Machine) -> GridPlan:
        return self._read_grid(machine, None if self.outputs else self.options.tables)  # the report needs them all

    def solve(self, ranks: Ranks, briefing: Briefing, plan: GridPlan | None) -> Iterator[list[Any]]:
        world = ranks.world
        source = self._own_source(ranks, briefing, plan)
        vigil = self._vigil(world, briefing, plan) if briefing.options.is_long else None
        with self._writing(ranks, self._seat(ranks, source, briefing, plan), plan) as writer:
            team = Team(ranks, source, briefing, plan, self.terminal, vigil)
            team.begin(plan.warnings if plan else [])
            yield []
            with vigil.heeding_signals() if vigil else nullcontext():
                result = team.solve()
            result.warnings.extend(self._late_warnings)
            if self.outputs:
                with world.together():
                    writer.add(result)
                with world.together():
                    writer.close()
            if plan:
                forget_checkpoint(briefing.options, result.status)
            if not self.outputs:
                yield [team.shared(result)]

    def writer(self, outputs: Outputs, seat: Seat, plan: GridPlan | None) -> Writer:
        files = Files(seat.layout)
        tables = self.options.tables
        for each in outputs.folders(seat, tables, self._absent_tables(seat)):
            files.want_tables(*each)
        if not (plan and self.terminal):
            return files
        if outputs.json:
            files.want_json(outputs.json, tables)
        if outputs.save:
            files.want_case(outputs.save)
        if outputs.plot:
            files.want_figure(outputs.plot)
        return Writers([Screen(self.terminal, seat.layout, plan.briefing.features.accounts()), files])
