"""The one path through the solver: under MPI or in threads, for a whole case or a split one, once or many times."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._grid.areas import Area
from dpdip._io.cases import Source, read_case
from dpdip._io.library import is_library_name
from dpdip._io.sources import is_table
from dpdip._ipm.outcome import Listener, Progress
from dpdip._ipm.site import Site
from dpdip._ipm.standard.solver import StandardSolver
from dpdip._options import Options
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.threads import thread_team
from dpdip._report.result import Result
from dpdip._report.tables import Layout, join_areas
from dpdip._run.collect import Collector
from dpdip._run.demands import each_scenario
from dpdip._run.whole import WholeCase

if TYPE_CHECKING:
    from dpdip._io.loads import Loads, LoadSource
    from dpdip._io.settings import Setting
    from dpdip._ipm.paper.solver import PaperSolver
    from dpdip._run.split import OwnArea


@dataclass(frozen=True)
class Job:
    """`deliver` is called on each rank that has tables: the root, or every rank of a split case.
    If `share`, every rank gets the root's result; otherwise the others get no tables that are not theirs."""

    source: Source | None
    options: Options
    loads: "Loads | None" = None
    listener: Listener = Listener()  # noqa: RUF009
    deliver: Callable[[Result, Layout, int], None] | None = None
    share: bool = False


@dataclass(frozen=True)
class _Briefing:
    """What the root tells the others before they start."""

    name: str
    labels: list[int]
    options: Options
    folder: Path | None
    settings: "list[Setting]"
    has_scenarios: bool


def is_folder(source: object) -> bool:
    """A folder that happens to share its name with a library case does not hide that case."""
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(source):
        return False
    return os.path.exists(os.path.join(source, "area-1.json")) or not is_library_name(os.fspath(source))


def run(job: Job, comm: Communicator | None) -> Generator[Result, None, None]:
    """One result for each scenario, or one in all. Collective over `comm`, if there is one."""
    if comm is not None and comm.size > 1:
        with comm.watched():
            rank = _Rank(job)
            with comm.together():
                if comm.is_root:
                    rank.read(comm.size)
            yield from rank.serve(comm)
        return
    root = _Rank(job, in_process=True)
    count = root.read(None)
    quiet = replace(job, listener=Listener(), loads=root.loads_for_others())
    with thread_team(count, lambda comm: deque(_Rank(quiet, in_process=True).serve(comm), 0)) as comm:
        yield from root.serve(comm)


class _Rank:
    def __init__(self, job: Job, in_process: bool = False) -> None:
        self._job, self._in_process = job, in_process
        self._input: WholeCase | OwnArea | None = None  # on the ranks that read a file
        self._briefing: _Briefing | None = None
        self._scenarios: LoadSource | None = None
        self._warnings: list[str] = []
        self._clock, self._read_seconds = perf_counter(), 0.0

    def read(self, ranks: int | None) -> int:
        """The root's work before the others can start. Returns the number of areas."""
        job, options, settings, folder = self._job, self._job.options, [], None
        if options.settings is not None:
            from dpdip._io.settings import read_settings

            settings = read_settings(options.settings, self._warnings)
        if isinstance(job.source, str | os.PathLike) and is_folder(job.source):
            folder = Path(job.source)
            self._input = self._read_own_area(folder, 0, options)
            count = len(self._input.labels)
            if ranks not in (None, count) or is_table(options.areas) or options.areas not in (None, count):
                given = f"there are {ranks} ranks" if ranks not in (None, count) else f"--areas is {options.areas}"
                raise CaseError(f"{folder} holds {count} areas, one for each rank, but {given}")
            self._read_seconds = self._lap()
        else:
            case = read_case(job.source)
            self._read_seconds = self._lap()
            self._input = WholeCase(case, options, ranks)
        self._read_scenarios()
        labels = self._input.labels
        self._briefing = _Briefing(self._input.case.name, labels, options, folder, settings, job.loads is not None)
        return len(labels)

    def loads_for_others(self) -> "Loads | None":
        """Threads that each read the scenarios of a split case cannot share one iterator."""
        loads = self._job.loads
        if isinstance(loads, Iterator) and self._briefing and self._briefing.folder:
            self._job = replace(self._job, loads=list(loads))
            self._read_scenarios()
        return self._job.loads

    def serve(self, comm: Communicator) -> Iterator[Result]:
        job, briefing = self._job, comm.broadcast(self._briefing)
        assert briefing is not None
        is_split = briefing.folder is not None
        with np.errstate(all="ignore"):
            site = Site(self._receive_area(comm, briefing), comm)
            progress = Progress(briefing.options, job.listener if comm.is_root else Listener())
            solver = _solver(site, progress, briefing)

        layout, warnings = (self._input.layout, self._input.warnings) if self._input else (None, [])
        warnings = (briefing.options.warnings() if comm.is_root else []) + warnings + self._warnings
        warnings += self._scenarios.warnings if self._scenarios and comm.is_root else []
        collector = Collector(site, briefing.labels, layout, is_split)
        count = self._scenarios.count if self._scenarios else None
        if overview := collector.overview(briefing.name, solver.system.rows.boundary.halo.own, warnings, count):
            progress.listener.begin(overview)
        solver.system.announce()

        demands: Iterable[tuple[str | None, Floats]] = [(None, site.buses.demand_mw)]
        if briefing.has_scenarios:
            rows = self._input.bus_rows() if self._input else []
            demands = each_scenario(comm, self._scenarios, layout.case if layout else None, rows, is_split)
        for label, demand_mw in demands:
            progress.restart()
            with np.errstate(all="ignore"):
                outcome = solver.solve(demand_mw)
                fields = self._shared(comm, *collector.collect(outcome, demand_mw), is_split)
            result = Result(
                case=briefing.name,
                status=outcome.status.value,
                objective=outcome.objective,
                areas=comm.size,
                newton=solver.system.method,
                iterations=len(progress.history),
                inner_iterations=progress.rule.iterations,
                history=progress.history,
                message=outcome.message,
                label=label,
                **fields,
            )
            if job.deliver:
                with comm.together():
                    if layout:
                        job.deliver(result, layout, comm.rank)
            yield result
            self._lap()

    def _shared(
        self, comm: Communicator, totals: dict[str, Any], tables: dict[str, Any], is_split: bool
    ) -> dict[str, Any]:
        """The fields of this rank's result. Over MPI, the tables of a split case never leave their rank."""
        if comm.is_root:
            totals["seconds"], self._read_seconds = {"read": self._read_seconds, "solve": self._lap()}, 0.0
        if not self._job.share:
            return totals | tables
        if self._in_process:
            return totals | (join_areas(comm.gather(tables)) if is_split else tables)
        return comm.broadcast(totals) | tables if is_split else comm.broadcast(totals | tables)

    def _lap(self) -> float:
        before, self._clock = self._clock, perf_counter()
        return self._clock - before

    def _read_scenarios(self) -> None:
        if self._job.loads is not None:
            from dpdip._io.loads import LoadSource

            case = self._input.case if isinstance(self._input, WholeCase) else None
            self._scenarios = LoadSource(self._job.loads, case, self._job.options.loads_by)

    @staticmethod
    def _read_own_area(folder: Path, rank: int, options: Options) -> "OwnArea":
        from dpdip._run.split import OwnArea

        return OwnArea(folder, rank, options)

    def _receive_area(self, comm: Communicator, briefing: _Briefing) -> Area:
        if briefing.folder is not None:
            with comm.together():
                if not comm.is_root:  # its own path, if it was given one: the hosts need not share a file system
                    source = self._job.source
                    folder = Path(source) if isinstance(source, str | os.PathLike) else briefing.folder
                    self._input = self._read_own_area(folder, comm.rank, briefing.options)
                    self._read_scenarios()
            assert self._input is not None and not isinstance(self._input, WholeCase)
            self._input.check_against_neighbours(comm)
            return self._input.area
        if not isinstance(self._input, WholeCase):
            received: dict[int, Area] = comm.swap({}, [0])
            return received[0]
        for rank, area in self._input.hand_out():
            if rank != comm.rank:
                comm.swap({rank: area}, ())
        return area


def _solver(site: Site, progress: Progress, briefing: _Briefing) -> "StandardSolver | PaperSolver":
    if briefing.options.formulation == "standard":
        return StandardSolver(site, progress)
    from dpdip._ipm.paper.solver import PaperSolver

    return PaperSolver(site, progress, briefing.settings)
