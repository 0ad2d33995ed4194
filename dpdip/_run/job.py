"""The one path through the solver: under MPI or in threads, for a whole case or a split one, once or many times."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._grid.areas import Area
from dpdip._io.cases import Source, read_case
from dpdip._io.library import is_library_name
from dpdip._ipm.outcome import Listener, Outcome, Overview, Progress
from dpdip._ipm.site import Site
from dpdip._ipm.standard.solver import StandardSolver
from dpdip._options import Options
from dpdip._parallel.communicator import Communicator, Traffic
from dpdip._parallel.threads import thread_team
from dpdip._report.result import Result
from dpdip._report.tables import Layout, join_areas
from dpdip._run import totals
from dpdip._run.whole import WholeCase

if TYPE_CHECKING:
    from dpdip._io.loads import Loads, Scenario, Scenarios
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
        self._scenarios: Scenarios | None = None
        self._clock, self._read_seconds = perf_counter(), 0.0

    def read(self, ranks: int | None) -> int:
        """The root's work before the others can start. Returns the number of areas."""
        job, options, settings, folder = self._job, self._job.options, [], None
        if options.settings is not None:
            from dpdip._io.settings import read_settings

            settings = read_settings(Path(options.settings))
        self._read_scenarios()
        if isinstance(job.source, str | os.PathLike) and is_folder(job.source):
            folder = Path(job.source)
            self._input = self._read_own_area(folder, 0, options)
            count = len(self._input.labels)
            if ranks not in (None, count) or options.areas not in (None, count):
                given = f"there are {ranks} ranks" if ranks not in (None, count) else f"--areas is {options.areas}"
                raise CaseError(f"{folder} holds {count} areas, one for each rank, but {given}")
            self._read_seconds = self._lap()
        else:
            case = read_case(job.source)
            self._read_seconds = self._lap()
            self._input = WholeCase(case, options, ranks)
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
        briefing = comm.broadcast(self._briefing)
        assert briefing is not None
        with np.errstate(all="ignore"):
            site = Site(self._receive_area(comm, briefing), comm)
            progress = Progress(briefing.options, self._job.listener if comm.is_root else Listener())
            solver = _solver(site, progress, briefing)
            overview = self._overview(site, briefing, solver.system.rows.boundary.halo.own)
        if overview:
            progress.listener.begin(overview)
        solver.system.announce()

        for label, demand_mw in self._demands(site, briefing):
            progress.restart()
            with np.errstate(all="ignore"):
                outcome = solver.solve(demand_mw)
                result = self._collect(site, briefing, overview, outcome, demand_mw, progress, solver.system.method, label)
            if self._job.deliver:
                with comm.together():
                    if self._input:
                        self._job.deliver(result, self._input.layout, comm.rank)
            yield result
            self._lap()

    def _lap(self) -> float:
        before, self._clock = self._clock, perf_counter()
        return self._clock - before

    def _read_scenarios(self) -> None:
        if self._job.loads is not None:
            from dpdip._io.loads import Scenarios

            self._scenarios = Scenarios(self._job.loads)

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

    def _overview(self, site: Site, briefing: _Briefing, boundary: int) -> Overview | None:
        warnings = briefing.options.warnings() + site.warnings()
        parts = site.comm.gather((totals.describe_area(site, briefing.labels, boundary), self._input and self._input.warnings))
        if not parts:
            return None
        warnings = [warning for _, found in parts for warning in found or ()] + warnings
        count = self._scenarios.count if self._scenarios else None
        return Overview(briefing.name, totals.as_columns([area for area, _ in parts]), warnings, count)

    def _demands(self, site: Site, briefing: _Briefing) -> Iterator[tuple[str | None, Floats]]:
        if not briefing.has_scenarios:
            yield None, site.buses.demand_mw
            return
        comm, demands = site.comm, self._input.demands() if self._input else None
        scenarios = iter(self._scenarios or ())
        while True:
            scenario: Scenario | None = None
            with comm.together():
                scenario = next(scenarios, None)
            parts, known = demands.of(scenario) if demands and scenario else ([], np.zeros(0, np.int64))
            label, claimed = comm.broadcast(scenario and scenario.label), comm.allgather(known) if briefing.folder else [known]
            with comm.together():
                if self._scenarios:
                    _check_scenario(self._scenarios.source, scenario, label, np.concatenate(claimed))
            if label is None:
                return
            yield label, parts[0] if briefing.folder else comm.scatter(parts)

    def _collect(
        self,
        site: Site,
        briefing: _Briefing,
        overview: Overview | None,
        outcome: Outcome,
        demand_mw: Floats,
        progress: Progress,
        method: str,
        label: str | None,
    ) -> Result:
        comm, is_split = site.comm, briefing.folder is not None
        diagnosis = outcome.diagnosis
        if diagnosis and is_split:  # a bus's imbalance may be its load
            diagnosis = diagnosis | {"buses": []}
        sums = totals.area_totals(site, outcome, demand_mw), totals.tie_flows(site, outcome, briefing.labels)
        parts = comm.gather((*sums, diagnosis, asdict(comm.traffic), None if is_split else outcome.tables))
        vars(comm.traffic).update(asdict(Traffic()))

        fields: dict[str, Any] = {}
        if overview:
            areas, flows, diagnoses, traffic, pieces = map(list, zip(*parts, strict=True))
            fields = {
                "area": overview.areas | totals.as_columns(areas),
                "interchange": totals.interchange(flows),
                "diagnosis": diagnosis and totals.merge_diagnoses(diagnoses),
                "warnings": overview.warnings,
                "traffic": {name: (sum if name in ("messages", "bytes") else max)(t[name] for t in traffic) for name in traffic[0]},
            }
        tables: dict[str, Any] = {}
        if self._input:
            tables = self._input.layout.fill([outcome.tables] if is_split else pieces, outcome.objective is not None)
            if not is_split:
                fields |= tables
        if overview:
            fields["seconds"], self._read_seconds = {"read": self._read_seconds, "solve": self._lap()}, 0.0
        if self._job.share and not self._in_process:
            fields = comm.broadcast(fields)
        if is_split:
            fields |= join_areas(comm.gather(tables)) if self._job.share and self._in_process else tables
        return Result(
            case=briefing.name,
            status=outcome.status.value,
            objective=outcome.objective,
            areas=comm.size,
            newton=method,
            iterations=len(progress.history),
            inner_iterations=progress.rule.iterations,
            history=progress.history,
            message=outcome.message,
            label=label,
            **fields,
        )


def _solver(site: Site, progress: Progress, briefing: _Briefing) -> "StandardSolver | PaperSolver":
    if briefing.options.formulation == "standard":
        return StandardSolver(site, progress, keep_warm=briefing.has_scenarios)
    from dpdip._ipm.paper.solver import PaperSolver

    return PaperSolver(site, progress, briefing.settings)


def _check_scenario(source: str, scenario: "Scenario | None", label: str | None, known: Any) -> None:
    if (scenario and scenario.label) != label:
        raise CaseError(f"{source}: the areas' files do not list the same scenarios in the same order")
    if scenario and len(unknown := np.setdiff1d(scenario.buses, known)):
        raise CaseError(f"{source}: bus {unknown[0]} is not in the case")
