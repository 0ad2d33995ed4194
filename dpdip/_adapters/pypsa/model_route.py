"""A network through PyPSA's own model, which is solved as any program is. PyPSA then fills its own results."""

import gc
from collections.abc import Generator, Iterator
from contextlib import nullcontext
from dataclasses import replace
from time import perf_counter
from typing import Any

from dpdip._adapters.pypsa import screen
from dpdip._adapters.pypsa.files import check_folders, not_saved, save_network, write_schedule
from dpdip._adapters.pypsa.mix import Mix
from dpdip._adapters.pypsa.model import (
    UnbuiltError,
    assign,
    build_model,
    count_variables,
    known_faults,
    let_pypsa_build,
    refuse_gaps,
)
from dpdip._adapters.pypsa.opening import OpenNetwork, uninterrupted
from dpdip._adapters.pypsa.options import NetworkOptions
from dpdip._adapters.pypsa.tables import PeriodTables, budget_table, capacity_table
from dpdip._drivers.program import report
from dpdip._drivers.program.options import ProgramOptions
from dpdip._drivers.program.size import check_variables
from dpdip._drivers.program.study import ProgramPlan, ProgramSetup, ProgramStudy, prepare, solve_program
from dpdip._errors import CaseError, NeedsModelError
from dpdip._keywords import option
from dpdip._readers.linopy_model import LinopyModel
from dpdip._readers.pypsa.files import warnings_of_pypsa
from dpdip._readers.sources import is_table
from dpdip._reports.outputs import Outputs
from dpdip._reports.terminal import complain, printable
from dpdip._results.program_result import DRY_RUN, ProgramResult
from dpdip._results.schedule import Schedule
from dpdip._run.long_solve import forget_checkpoint
from dpdip._run.study import Machine, Ranks, Study
from dpdip._version import __version__

_OF_A_SERIES = "loads", "available", "changes", "storage", "ramps", "hours", "settings", "commitment"
_WORTH_BUILDING_TWICE = 1_000_000  # variables; with fewer, the model takes under 0.4 GB


def model_of(given: OpenNetwork, options: NetworkOptions, machine: Machine, obstacle: CaseError) -> LinopyModel:
    """`obstacle` is what has kept the network from being read directly."""
    _refuse_options(options, machine, obstacle)
    network = given.network
    snapshots = given.snapshots
    check_variables(count_variables(network, snapshots), machine, is_built=False, is_solved=not options.dry_run)
    refuse_gaps(network, snapshots)
    given.warnings.extend(known_faults(network))
    try:
        if given.keywords is not None:
            return build_model(network, snapshots, given.keywords, options.relax)
        with warnings_of_pypsa(given.warnings):
            model = build_model(network, snapshots, _own_keywords(given, options), options.relax)
    except UnbuiltError:
        if isinstance(obstacle, NeedsModelError):
            raise
        raise obstacle from None  # the direct reader knows better what is wrong with the data
    if _is_built_twice(given, model):
        del network.model
        gc.collect()
    return model


def _own_keywords(given: OpenNetwork, options: NetworkOptions) -> dict[str, Any]:
    keywords: dict[str, Any] = {
        "include_objective_constant": False,
        "multi_investment_periods": given.snapshots.nlevels > 1,
    }
    if options.transmission_losses:
        keywords["transmission_losses"] = {"mode": "tangents", "segments": options.transmission_losses}
    return keywords


def _is_built_twice(given: OpenNetwork, model: LinopyModel) -> bool:
    """PyPSA's model is as large as the factor, and idle during the solve. A user's own function must run only once."""
    return given.keywords is None and len(model.program.low) > _WORTH_BUILDING_TWICE


def _refuse_options(options: NetworkOptions, machine: Machine, obstacle: CaseError) -> None:
    if flag := next(iter(options.flags("contingencies", "overload_cost", "shed_cost", "interfaces", "explain")), ""):
        raise CaseError(f"{flag} needs a network that dpdip can read directly, but {obstacle}")
    if flags := options.flags(*_OF_A_SERIES):
        raise CaseError(f"it has its own periods and storage, so it cannot go with {flags[0]}")
    if options.window:
        raise CaseError(f"{option('window')} needs a network that dpdip can read directly, but {obstacle}")
    if options.formulation == "paper":
        raise CaseError(f"it cannot go with {option('formulation', 'paper')}")
    if is_table(options.areas) or (machine.ranks and options.areas not in (None, machine.ranks)):
        raise CaseError(
            f"{option('areas')} cannot cut it, since {obstacle}: each rank takes a run of snapshots or a region"
        )


class ModelRoute(Study[NetworkOptions, ProgramPlan]):
    # Only where the network was opened:
    _given: OpenNetwork
    _model: LinopyModel
    _read_seconds: float

    def of(self, given: OpenNetwork, model: LinopyModel) -> "ModelRoute":
        self._given = given
        self._model = model
        self._read_seconds = perf_counter() - given.started
        given.warnings.extend(model.warnings)
        return self

    def check_outputs(self, outputs: Outputs) -> None:
        """It can give all that a network's study lets through."""

    def read(self, machine: Machine) -> ProgramPlan:
        if self.outputs and not self.options.dry_run:
            check_folders(self.outputs, self.options.tables)
        return prepare(self._model, self.options, machine, self.options.areas or 1)  # type: ignore[arg-type]

    def on_ranks(self, count: int) -> Generator[list[Any], None, None]:
        self._announce()
        options = ProgramOptions(self._model, **self.options.program_keywords())
        _, [result] = ProgramStudy(options, None, self.terminal, self.began).on_ranks(count)
        yield []
        yield [self._report(result)]

    def solve(self, ranks: Ranks, setup: ProgramSetup, plan: ProgramPlan | None) -> Iterator[list[Any]]:
        yield []
        if plan:
            self._announce()
        result = solve_program(self, ranks.world, setup, plan)
        with ranks.world.together():
            schedule = self._report(result) if result else None
        if self.outputs:
            yield []
        else:
            yield [schedule if ranks.are_threads else ranks.world.broadcast(schedule)]

    def _announce(self) -> None:
        given = self._given
        if terminal := self.terminal:
            counts = f"{len(given.network.components['Bus'].static):,} buses, {len(given.snapshots):,} snapshots"
            terminal.say(f"{terminal.styled(f'dpdip {__version__}', '1')}  {printable(given.name)}: {counts}")
        if self.outputs:
            for warning in dict.fromkeys(given.warnings):
                complain("warning", warning)

    def _report(self, result: ProgramResult) -> Schedule:
        """Fill the network, and show and write what was asked for."""
        given = self._given
        outputs = self.outputs
        values = result.x
        network = given.network
        snapshots = given.snapshots
        result = replace(result, seconds=result.seconds | {"read": self._read_seconds})
        schedule = report.bare_schedule(given.name, result, given.warnings)
        if result.status == DRY_RUN:
            outputs = outputs and Outputs(json=outputs.json)
        costs = layout = mix = None
        if values is not None:
            with uninterrupted(), warnings_of_pypsa([]) if outputs else nullcontext():
                if _is_built_twice(given, self._model):
                    let_pypsa_build(network, snapshots, _own_keywords(given, self.options))
                assign(network, snapshots, self._model, result, given.keywords or {})
            capacity = capacity_table(network, self._model, values)
            schedule = replace(schedule, capacity=capacity, budget=budget_table(network))
            mix = Mix.of(network, snapshots, capacity) if self.terminal else None
            costs = self._model.program.costs_by_period(values, len(snapshots))
        if not network.has_scenarios and snapshots.nlevels == 1 and result.status != DRY_RUN:
            tables = PeriodTables(network, snapshots, given.name)
            layout = tables.layout
            schedule = replace(schedule, names=layout.names)
            wanted = outputs.built(self.options.tables) if outputs else None
            schedule = replace(schedule, periods=list(tables.periods(schedule, costs, wanted)))
        if self.terminal:
            report.show_ending(self.terminal, result)
        if self.terminal and mix:
            screen.show_plan(self.terminal, schedule, mix)
        if outputs:
            write_schedule(schedule, mix, layout, outputs, self.options.tables)
        if outputs and outputs.save:
            if values is None:
                not_saved(outputs.save)
            else:
                save_network(network, outputs.save)
        forget_checkpoint(self.options, result.status)
        if self.terminal:
            report.close_log(self.terminal, result)
        return schedule
