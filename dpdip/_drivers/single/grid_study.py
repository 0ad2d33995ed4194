"""What the studies of a grid share: reading the case, giving each rank its area, and opening its writer."""

import os
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import TypeVar

from dpdip._drivers.areas.source import AreaSource
from dpdip._drivers.areas.split_case import OwnArea, is_split_case
from dpdip._drivers.areas.whole_case import WholeCase
from dpdip._drivers.feature import Features, Reading
from dpdip._drivers.needs import ONE_SOLVE, SPLIT_CASE, Way, refuse_misfits
from dpdip._drivers.single.options import GridKeywords
from dpdip._drivers.single.plan import GridPlan, Setup
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._ipm.progress import Listener
from dpdip._keywords import option
from dpdip._parallel.communicator import Communicator
from dpdip._readers.area_files import AreaFile, read_area_file
from dpdip._readers.cases import read_case
from dpdip._readers.sources import is_table
from dpdip._readers.text import refuse_output
from dpdip._reports import matpower
from dpdip._reports.outputs import Outputs
from dpdip._reports.terminal import complain
from dpdip._reports.writer import Carried, Reporter, Writer
from dpdip._results.case_areas import has_several_areas
from dpdip._results.result import CASE_TABLES, FEATURE_TABLES, TOTALS, WHOLE_TABLES
from dpdip._results.totals import Totals
from dpdip._run.long_solve import LongSolve, Origin
from dpdip._run.study import Machine, Ranks, Study, without_inputs

_Options = TypeVar("_Options", bound=GridKeywords)
_Plan = TypeVar("_Plan", bound=GridPlan)


class GridStudy(Study[_Options, _Plan]):
    def check_outputs(self, outputs: Outputs) -> None:
        is_one_case = self.options.DRIVER is ONE_SOLVE and not is_split_case(self.options.case)
        if outputs.split and (outputs.flags("json", "csv", "parquet", "save", "plot") or not is_one_case):
            raise CaseError(
                "--split writes the areas of a whole case and stops: it takes no series and no other output"
            )
        if outputs.save and not is_one_case:
            raise CaseError(
                "--save holds one whole case, so it cannot go with --loads, a series or a split case; use --csv"
            )
        if outputs.save and outputs.save.suffix.lower() not in matpower.SUFFIXES:
            raise CaseError(f"--save {outputs.save}: the name must end in .m or .mat")
        if outputs.resume and not (self.options.checkpoint or self._can_resume(outputs)):
            raise CaseError(
                "--resume goes on from a --checkpoint, or with a series in a --csv or --parquet folder, "
                "and not for a split case"
            )

    def _can_resume(self, outputs: Outputs) -> bool:
        return False

    def _read_grid(self, machine: Machine, tables: Sequence[str] | None, in_teams: bool = False) -> GridPlan:
        """`tables` are those to build."""
        options = self.options
        started = perf_counter()
        folder = Path(str(options.case)) if is_split_case(options.case) else None
        ways = [SPLIT_CASE, *options.ways()] if folder else options.ways()
        refuse_misfits(options, ways)
        own_file = self._read_split(folder, machine.ranks) if folder else None
        reading, features = self._read_features(own_file.case if own_file else read_case(options.case), ways)
        settings = []
        if options.settings is not None:
            from dpdip._readers.settings import read_settings

            settings = read_settings(options.settings, reading.warnings)
        read_at = perf_counter()
        model = features.grid_model(options.model)
        source: WholeCase | OwnArea
        if own_file:
            source = OwnArea(own_file, 0, model)
        else:
            source = WholeCase(reading.case, model, options.areas, machine.ranks, in_teams, machine.cutter)
        reading.warnings.extend(options.tau_warnings(options.formulation == "paper" and len(source.labels) > 1))
        source.layout = source.layout and features.layout(source.layout)
        setup = Setup(
            source.case.name, source.labels, without_inputs(options, tables=tables), folder, settings, features
        )
        return GridPlan(setup, len(source.labels), 1, source, reading, read_at, read_at - started)

    def _read_features(self, case: Case, ways: list[Way]) -> tuple[Reading, Features]:
        options = self.options
        reading = Reading(case, options, ways, [])
        for kind in options.FEATURES:
            reading = reading._replace(case=kind.amend(reading))
        return reading, Features.read(options.FEATURES, reading)

    def _read_split(self, folder: Path, ranks: int | None) -> AreaFile:
        areas = self.options.areas
        for path in folder.glob("area-*.json"):  # the other ranks read theirs
            refuse_output(path)
        own = read_area_file(folder, 0)
        count = len(own.labels)
        if ranks not in (None, count) or is_table(areas) or areas not in (None, count):
            given = f"there are {ranks} ranks" if ranks not in (None, count) else f"{option('areas')} asks for others"
            raise CaseError(f"{folder} holds {count} areas, one for each rank, but {given}")
        return own

    @cached_property
    def _late_warnings(self) -> list[str]:
        """Of a checkpoint, for a caller in Python."""
        return []

    def _monitor(self, comm: Communicator, setup: Setup, plan: GridPlan | None) -> LongSolve:
        """Collective."""
        warn = partial(complain, "warning") if self.outputs else self._late_warnings.append
        origin = Origin(self.began, plan.of_checkpoint, self.terminal or Listener(), warn) if plan else None
        return LongSolve(comm, setup.options, origin)

    def _reporter(
        self,
        ranks: Ranks,
        source: AreaSource,
        setup: Setup,
        plan: GridPlan | None,
        totals: Totals | None = None,
        state: Carried | None = None,
    ) -> Reporter | None:
        if not (source.layout and self.outputs):
            return None
        marks = plan.fingerprints if plan else dict
        tables = setup.features.tables()
        return Reporter(ranks.world.rank, ranks.leaders, source.layout, setup.hours, marks, totals, state, tables)

    def _own_source(self, ranks: Ranks, setup: Setup, plan: GridPlan | None) -> AreaSource:
        if setup.folder is None and not ranks.team.is_root:
            return AreaSource()
        if setup.folder is None:
            whole = ranks.leaders.broadcast(plan.source if plan else AreaSource())
            return copy(whole) if ranks.leaders.size > 1 else whole  # threads must not share one
        with ranks.team.together():  # by its own path, if it was given one: the hosts need not share a file system
            case = self.options.case
            folder = Path(case) if isinstance(case, str | os.PathLike) else setup.folder
            model = setup.features.grid_model(setup.options.model)
            own = plan.source if plan else OwnArea(read_area_file(folder, ranks.team.rank), ranks.team.rank, model)
        return own

    @contextmanager
    def _writing(self, ranks: Ranks, reporter: Reporter | None, plan: _Plan | None) -> Iterator[Writer]:
        """Collective. This rank's writer, opened. It takes back what it has not finished."""
        writer = Writer()
        try:
            with ranks.world.together():
                if self.outputs and reporter:
                    writer = self.writer(self.outputs, reporter, plan)
                    writer.open()
            yield writer
        finally:
            writer.abandon()

    @abstractmethod
    def writer(self, outputs: Outputs, reporter: Reporter, plan: _Plan | None) -> Writer:
        """For a rank that has tables. Only the root has the `plan`."""

    def _absent_tables(self, reporter: Reporter) -> list[str]:
        of_the_whole = [name for name in WHOLE_TABLES if not (reporter.totals and name in TOTALS)]
        of_features = [name for name in FEATURE_TABLES if name not in reporter.feature_tables]
        has_own_areas = reporter.layout.rows is None and has_several_areas(reporter.layout.case)
        return ["storage", "storage_total", *of_the_whole, *of_features, *(() if has_own_areas else CASE_TABLES)]
