"""What the studies of a grid share: reading the case, giving each rank its area, and opening its writer."""

import os
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import TypeVar

from dpdip._drivers.areas.source import AreaSource
from dpdip._drivers.areas.split_case import OwnArea, is_split_case
from dpdip._drivers.areas.whole_case import WholeCase
from dpdip._drivers.single.options import SingleOptions
from dpdip._drivers.single.plan import Briefing, GridPlan, grid_model
from dpdip._errors import CaseError
from dpdip._features.contingencies.request import read_added_limits
from dpdip._features.market.request import Market, read_market
from dpdip._grid.network import holds_anything
from dpdip._readers.cases import read_case
from dpdip._readers.sources import is_table
from dpdip._readers.text import refuse_output
from dpdip._reports import matpower
from dpdip._reports.outputs import Outputs
from dpdip._reports.writer import Seat, Writer
from dpdip._results.result import MARKET_TABLES, TOTALS, WHOLE_TABLES
from dpdip._run.study import Machine, Ranks, Study, without_inputs

_Options = TypeVar("_Options", bound=SingleOptions)
_Plan = TypeVar("_Plan", bound=GridPlan)


class GridStudy(Study[_Options, _Plan]):
    def check_outputs(self, outputs: Outputs) -> None:
        is_one_case = not self.options.ASKED_BY and not is_split_case(self.options.case)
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
        if outputs.resume and not self._can_resume(outputs):
            raise CaseError("--resume goes on with a series in a --csv or --parquet folder, and not for a split case")

    def _can_resume(self, outputs: Outputs) -> bool:
        return False

    def _read_grid(self, machine: Machine, tables: Sequence[str] | None, in_teams: bool = False) -> GridPlan:
        """`tables` are those to build."""
        options, started, warnings, settings = self.options, perf_counter(), [], []
        if options.tau < 0.5 and options.newton == "splitting":
            warnings += [
                f"with tau = {options.tau:g}, below 1/2, Proposition 1 no longer holds: the splitting may diverge"
            ]
        if options.settings is not None:
            from dpdip._readers.settings import read_settings

            settings = read_settings(options.settings, warnings)
        folder, added = Path(str(options.case)) if is_split_case(options.case) else None, None
        source: WholeCase | OwnArea
        market = Market()
        if folder:
            source, read_at = self._read_split(folder, machine.ranks), perf_counter()
        else:
            case = read_case(options.case)
            if options.formulation == "paper" and holds_anything(case.extras.get("A")):
                raise CaseError(
                    f"{case.source}: its field 'A' adds constraints, which --formulation paper does not model"
                )
            market = read_market(case, options, warnings)
            added = read_added_limits(case, options, warnings, market.products)
            read_at = perf_counter()
            source = WholeCase(
                case, grid_model(options, added, market), options.areas, machine.ranks, in_teams, machine.cutter
            )
            if added and added.contingencies and source.layout:
                source.layout = replace(source.layout, contingencies=added.contingencies)
        briefing = Briefing(
            source.case.name, source.labels, without_inputs(options, tables=tables), folder, settings, added, market
        )
        return GridPlan(briefing, len(source.labels), 1, source, warnings, read_at, read_at - started)

    def _read_split(self, folder: Path, ranks: int | None) -> OwnArea:
        options = self.options
        if options.security_flag:
            raise CaseError(
                f"{options.security_flag} cannot go with a split case, since no rank of it may hold the whole grid"
            )
        for path in folder.glob("area-*.json"):  # the other ranks read theirs
            refuse_output(path)
        own = OwnArea(folder, 0, options.model)
        if (
            ranks not in (None, count := len(own.labels))
            or is_table(options.areas)
            or options.areas not in (None, count)
        ):
            given = f"there are {ranks} ranks" if ranks not in (None, count) else "--areas asks for others"
            raise CaseError(f"{folder} holds {count} areas, one for each rank, but {given}")
        return own

    def _own_source(self, ranks: Ranks, briefing: Briefing, plan: GridPlan | None) -> AreaSource:
        if briefing.folder is None and not ranks.team.is_root:
            return AreaSource()
        if briefing.folder is None:
            whole = ranks.leaders.broadcast(plan.source if plan else AreaSource())
            return copy(whole) if ranks.leaders.size > 1 else whole  # threads must not share one
        with ranks.team.together():  # by its own path, if it was given one: the hosts need not share a file system
            case = self.options.case
            folder = Path(case) if isinstance(case, str | os.PathLike) else briefing.folder
            own = plan.source if plan else OwnArea(folder, ranks.team.rank, briefing.options.model)
        return own

    @contextmanager
    def _writing(self, ranks: Ranks, seat: Seat | None, plan: _Plan | None) -> Iterator[Writer]:
        """Collective. This rank's writer, opened. It takes back what it has not finished."""
        writer = Writer()
        try:
            with ranks.world.together():
                if self.outputs and seat:
                    writer = self.writer(self.outputs, seat, plan)
                    writer.open()
            yield writer
        finally:
            writer.abandon()

    @abstractmethod
    def writer(self, outputs: Outputs, seat: Seat, plan: _Plan | None) -> Writer:
        """For a rank that has tables. Only the root has the `plan`."""

    def _absent_tables(self, seat: Seat) -> list[str]:
        absent = ["storage", "storage_total", *WHOLE_TABLES] + ["security"] * (self.options.contingencies is None)
        absent = [name for name in absent if not (seat.totals and name in TOTALS) or name == "storage_total"]
        return absent + [name for name in MARKET_TABLES if name not in seat.market_tables]
