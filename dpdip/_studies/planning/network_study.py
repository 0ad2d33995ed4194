"""A PyPSA network: read directly where that means the same, and else solved through PyPSA's own model."""

import signal
import threading
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from time import perf_counter
from typing import Any

from dpdip._errors import CaseError, located
from dpdip._grid.case import Case
from dpdip._grid.partition import Cutter
from dpdip._readers.linopy_model import LinopyModel
from dpdip._readers.pypsa.case import chosen_snapshots, direct_case, opened
from dpdip._readers.pypsa.files import warnings_of_pypsa
from dpdip._readers.sources import is_table
from dpdip._readers.timeline import Span
from dpdip._run.study import Machine, Ranks
from dpdip._studies.horizon.block_solve import HorizonPlan
from dpdip._studies.horizon.schedule import Schedule
from dpdip._studies.horizon.study import HorizonStudy
from dpdip._studies.planning import built
from dpdip._studies.planning.direct_results import fill_network
from dpdip._studies.planning.network_files import SavedNetwork, not_saved, save_network, write_schedule
from dpdip._studies.planning.network_tables import PeriodTables, budget_table, capacity_table
from dpdip._studies.planning.options import NetworkCall, ProgramOptions
from dpdip._studies.planning.pypsa_model import (
    assign,
    build_model,
    count_variables,
    known_faults,
    refuse_gaps,
    why_not_direct,
)
from dpdip._studies.planning.result import ProgramResult
from dpdip._studies.planning.size import check_variables
from dpdip._studies.planning.study import ProgramBriefing, ProgramPlan, ProgramStudy, solve_program
from dpdip._version import __version__
from dpdip._writers.outputs import Outputs
from dpdip._writers.terminal import Terminal, complain, printable
from dpdip._writers.writer import Seat, Writer, Writers


class _DirectStudy(HorizonStudy):
    """Its `case` has been read from a network already."""

    def read(self, machine: Machine) -> HorizonPlan:
        return self._plan(self.options.case, machine, perf_counter())  # type: ignore[arg-type]


class NetworkStudy(HorizonStudy):
    """The root alone opens the network, and only it has these attributes."""

    _network: Any = None
    _snapshots: Any = None
    _keywords: dict[str, Any]

    def check_outputs(self, outputs: Outputs) -> None:
        if outputs.save and outputs.save.suffix.lower() != ".nc":
            raise CaseError(f"--save {outputs.save}: the name of a solved PyPSA network must end in .nc")
        if outputs.save and self.options.window:
            raise CaseError("--save holds every snapshot at once, so it cannot go with --window; use --csv")
        super().check_outputs(replace(outputs, save=None))

    def read(self, machine: Machine) -> Any:
        started, source = perf_counter(), self._open(machine)
        if isinstance(source, Case):
            return self._plan(source, machine, started)
        return ProgramPlan.of(source, self.options, machine, self.options.areas or 1)  # type: ignore[arg-type]

    def on_ranks(self, count: int) -> Generator[list[Any], None, None]:
        """The network stays in this process, with the user's own functions. The ranks get what is read from it."""
        from dpdip._run.spawn import spawned

        source = self._open(Machine(count, count, Cutter()))
        if isinstance(source, Case):
            _, [schedule] = spawned(_DirectStudy, replace(self.options, case=source), count, None)  # type: ignore[arg-type]
            self._fill(schedule)
        else:
            self._announce()
            options = ProgramOptions(source, **self.options.solver_keywords())
            _, [result] = spawned(ProgramStudy, options, count, self.terminal)
            schedule = self._report(result, source, self.terminal)
        yield []
        yield [schedule]

    def _open(self, machine: Machine) -> Case | LinopyModel:
        options, started, self._warnings = self.options, perf_counter(), list[str]()
        case: Any = options.case
        is_call = isinstance(case, NetworkCall)
        source, chosen, self._keywords = case if is_call else NetworkCall(case, None, {})
        network, self._name, where = opened(source, self._warnings)
        with located(where):
            snapshots = chosen_snapshots(network, chosen, Span.of(options.start, options.end), self._warnings)
            self._network, self._snapshots = network, snapshots
            try:
                if reason := why_not_direct(self._keywords):
                    raise CaseError(reason)
                direct = direct_case(network, snapshots, self._name, where)
            except CaseError as error:
                model = self._through_the_model(machine, error, is_call)
                self._read_seconds = perf_counter() - started
                return model
        return replace(direct, warnings=(*self._warnings, *direct.warnings))

    def _through_the_model(self, machine: Machine, reason: CaseError, is_call: bool) -> LinopyModel:
        options, network = self.options, self._network
        if options.security_flag:
            raise CaseError(f"{options.security_flag} needs a network that dpdip can read directly, but {reason}")
        if given := options.flags(
            "loads", "available", "changes", "storage", "ramps", "hours", "settings", "commitment"
        ):
            raise CaseError(f"it has its own periods and storage, so it cannot go with {given[0]}")
        if options.window:
            raise CaseError(f"--window needs a network that dpdip can read directly, but {reason}")
        if options.formulation == "paper":
            raise CaseError("it cannot go with --formulation paper")
        if is_table(options.areas) or (machine.ranks and options.areas not in (None, machine.ranks)):
            raise CaseError(f"--areas cannot cut it, since {reason}: each rank takes a run of snapshots")
        check_variables(count_variables(network, self._snapshots), machine, is_built=False)
        refuse_gaps(network, self._snapshots)
        self._warnings += known_faults(network)
        if not is_call:
            self._keywords = {
                "include_objective_constant": False,
                "multi_investment_periods": self._snapshots.nlevels > 1,
            }
        with nullcontext() if is_call else warnings_of_pypsa(self._warnings):
            try:
                return build_model(network, self._snapshots, self._keywords)
            except CaseError as error:  # the direct reader may know better what is wrong with the data
                raise error if "PyPSA" in str(reason) or "PyPSA cannot" not in str(error) else reason from None

    def solve(self, ranks: Ranks, briefing: Any, plan: Any) -> Iterator[list[Any]]:
        if not isinstance(briefing, ProgramBriefing):
            self.terminal = self.terminal if self.outputs else None  # a direct solve is over too soon for a log
            for batch in super().solve(ranks, briefing, plan):
                if batch and plan:
                    self._fill(batch[0])
                yield batch
            return
        world, terminal, schedule = ranks.world, self.terminal if plan else None, None
        yield []
        if plan:
            self._announce()
        result = solve_program(world, briefing, plan, terminal)
        with world.together():
            if result:
                schedule = self._report(result, plan.model, terminal)
        yield [] if self.outputs else [schedule if ranks.are_threads else world.broadcast(schedule)]

    def _fill(self, schedule: Schedule) -> None:
        if schedule.objective is not None:
            with _uninterrupted():
                fill_network(self._network, self._snapshots, schedule)

    def _announce(self) -> None:
        if terminal := self.terminal:
            counts = f"{len(self._network.components['Bus'].static):,} buses, {len(self._snapshots):,} snapshots"
            terminal.say(f"{terminal.styled(f'dpdip {__version__}', '1')}  {printable(self._name)}: {counts}")
        for warning in dict.fromkeys(self._warnings) if self.outputs else ():
            complain("warning", warning)

    def _report(self, result: ProgramResult, model: LinopyModel, terminal: Terminal | None) -> Schedule:
        network, snapshots, outputs, values = self._network, self._snapshots, self.outputs, result._values
        common = {
            name: getattr(result, name)
            for name in ("status", "message", "objective", "areas", "iterations", "traffic", "diagnosis", "history")
        }
        seconds = result.seconds | {"read": self._read_seconds}
        schedule = Schedule(
            self._name,
            **common,
            blocks=result.areas,
            newton="schur",
            inner_iterations=0,
            seconds=seconds,
            warnings=self._warnings,
            simultaneous=[],
        )
        costs, layout = None, None
        if values is not None:
            with _uninterrupted(), warnings_of_pypsa([]) if outputs else nullcontext():
                assign(network, snapshots, model, result, self._keywords)
            schedule = replace(schedule, capacity=capacity_table(network, model, values), budget=budget_table(network))
            costs = model.program.costs_by_period(values, len(snapshots))
        if not network.has_scenarios and snapshots.nlevels == 1:
            tables = PeriodTables(network, snapshots, self._name)
            schedule, layout = replace(schedule, names=tables.layout.names), tables.layout
            wanted = outputs.built(self.options.tables) if outputs else None
            schedule = replace(schedule, periods=list(tables.periods(schedule, costs, wanted)))
        if terminal:
            built.show(terminal, schedule)
        if outputs:
            write_schedule(schedule, layout, outputs, self.options.tables)
            if outputs.save:
                save_network(network, outputs.save) if values is not None else not_saved(outputs.save)
        return schedule

    def _built_tables(self) -> Sequence[str] | None:
        return None if self.outputs and self.outputs.save else super()._built_tables()

    def writer(self, outputs: Outputs, seat: Seat, plan: HorizonPlan | None) -> Writer:
        writer = super().writer(outputs, seat, plan)
        return (
            Writers([writer, SavedNetwork(outputs.save, seat.leaders, self._network, self._snapshots)])
            if outputs.save
            else writer
        )


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C waits, so that it cannot leave a network half filled."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[Any] = []
    handler = signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)
