"""What is asked, and what the root makes of it before the other ranks can start."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from dpdip._arrays import fingerprint
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case
from dpdip._grid.network import holds_anything
from dpdip._grid.partition import Cutter
from dpdip._grid.study import Constraints, Study
from dpdip._io.cases import Source, is_pypsa, read_case
from dpdip._io.library import is_library_name
from dpdip._io.sources import is_table
from dpdip._ipm.outcome import Listener
from dpdip._options import Options, is_positive
from dpdip._report.writers.writer import Seat, Writer
from dpdip._run.whole import WholeCase

if TYPE_CHECKING:
    from dpdip._io.settings import Setting
    from dpdip._run.periods import Periods
    from dpdip._run.scenarios import Scenarios
    from dpdip._run.split import OwnArea


@dataclass(frozen=True)
class SeriesInputs:
    loads: Any = None
    available: Any = None
    changes: Any = None
    is_horizon: bool = False  # then its rows are the periods of one problem
    storage: Any = None
    ramps: Any = None
    hours: float | None = None
    start: Any = None
    end: Any = None

    def __post_init__(self) -> None:
        if self.hours is not None and not is_positive(self.hours):
            raise CaseError(f"--hours must be a positive number, not {self.hours!r}")
        for name in ("storage", "ramps"):
            if (given := getattr(self, name)) is not None and not is_table(given):
                raise CaseError(f"--{name} must be 'case', a file or a DataFrame, not {type(given).__name__}")

    def flags(self) -> list[str]:
        """Of the tables that were given."""
        given = [
            name for name in ("loads", "available", "changes", "storage", "ramps") if getattr(self, name) is not None
        ]
        return [f"--{name}" for name in given]


@dataclass(frozen=True)
class Job:
    """`writer` is made on each rank that has tables. Without one, every rank gets every result instead."""

    source: Source | None
    options: Options
    series: SeriesInputs | None = None
    listener: Listener = Listener()  # noqa: RUF009
    writer: Callable[[Seat], Writer] | None = None


@dataclass(frozen=True)
class Briefing:
    """What the root tells the others."""

    name: str
    labels: list[int]  # of a team's areas
    options: Options
    folder: Path | None  # of a split case
    settings: "list[Setting]"
    is_series: bool
    study: Study | None
    blocks: int  # of a horizon's periods; 0 if there is no horizon
    hours: float  # that a scenario lasts


def is_folder(source: object) -> bool:
    """A folder that happens to share its name with a library case does not hide that case."""
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(source):
        return False
    return not is_pypsa(source) and (
        os.path.exists(os.path.join(source, "area-1.json")) or not is_library_name(os.fspath(source))
    )


class Plan:
    """Every input, read and checked. `ranks` is the size of the MPI job, or None in one process.
    So many `neighbours` among them share the root's host."""

    def __init__(self, job: Job, ranks: int | None, cutter: Cutter, neighbours: int = 1) -> None:
        options, started = job.options, perf_counter()
        self.warnings, settings = options.warnings(), []
        if options.settings is not None:
            from dpdip._io.settings import read_settings

            settings = read_settings(options.settings, self.warnings)
        folder = Path(job.source) if isinstance(job.source, str | os.PathLike) and is_folder(job.source) else None
        varying = [flag for flag in job.series.flags() if flag != "--loads"] if job.series else []
        if varying and (folder or options.formulation == "paper"):
            raise CaseError(f"{varying[0]} cannot go with {'a split case' if folder else '--formulation paper'}")
        if folder and options.study_flag:
            raise CaseError(
                f"{options.study_flag} cannot go with a split case, since no rank of it may hold the whole grid"
            )
        study, blocks = None, 0
        self.part: WholeCase | OwnArea
        self.periods: Periods | None = None
        self.scenarios: Scenarios | None = None
        if job.series and job.series.is_horizon:
            if folder:
                raise CaseError("coupled periods cannot go with a split case")
            from dpdip._io.timeline import Span
            from dpdip._run import periods

            case = read_case(job.source, Span.of(job.series.start, job.series.end))
            self.periods = periods.Periods(job.series, case, options, ranks, neighbours, self.warnings)
            study = read_study(self.periods.case, options, self.warnings)
            self.read_at = perf_counter()
            self.part, blocks = self.periods.cut(cutter)
        elif folder:
            self.part, self.scenarios = read_own_area(job, folder, 0, options)
            count = len(self.part.labels)
            if ranks not in (None, count) or is_table(options.areas) or options.areas not in (None, count):
                given = f"there are {ranks} ranks" if ranks not in (None, count) else "--areas asks for others"
                raise CaseError(f"{folder} holds {count} areas, one for each rank, but {given}")
            self.read_at = perf_counter()
        else:
            case = read_case(job.source)
            self.read_at = perf_counter()
            self.part = WholeCase(case, options, ranks, job.series is not None, cutter)
            before = perf_counter()
            self.scenarios = _read_scenarios(job, case, options)
            study = read_study(case, options, self.warnings)
            self.read_at += perf_counter() - before
        self.read_seconds = self.read_at - started
        self.warnings += self.scenarios.warnings if self.scenarios else []
        hours = self.scenarios.hours if self.scenarios else 1.0
        self.briefing = Briefing(
            self.part.case.name,
            self.part.labels,
            options,
            folder,
            settings,
            job.series is not None,
            study,
            blocks,
            hours,
        )

    def fingerprints(self) -> dict[str, str]:
        """What must be the same for a series to be resumed."""
        case, options = self.part.case, self.briefing.options
        assert self.scenarios is not None
        names = [case.names(table) for table in case.tables]
        model = {name: str(getattr(options, name)) for name in ("formulation", "branch_model", "dclines", "tol")}
        if study := self.briefing.study:
            listed = [*vars(study.contingencies).values()][:-1] if study.contingencies else ()
            limits = study.constraints
            model["contingencies"] = fingerprint(*listed)
            model["interfaces"] = fingerprint(
                limits.low, limits.high, *chain(*map(limits.terms, ("bus", "gen", "branch")))
            )
            model |= {name: str(getattr(options, name)) for name in ("emergency", "overload_cost", "shed_cost")}
        return (
            {"the case": fingerprint(case.base_mva, names, *case.tables.values())}
            | self.scenarios.fingerprints()
            | {
                "the settings": fingerprint(
                    [(each.element, each.number, each.values) for each in self.briefing.settings]
                )
            }
            | {f"--{name.replace('_', '-')}": value for name, value in model.items()}
        )


def read_study(case: Case, options: Options, warnings: list[str]) -> Study | None:
    has_users = holds_anything(case.extras.get("A"))
    if not (options.study_flag or has_users):
        return None
    constraints, contingencies = Constraints(), None
    with located(case.source):
        if has_users and options.formulation == "paper":
            raise CaseError("its field 'A' adds constraints, which --formulation paper does not model")
        if options.interfaces:
            constraints.add_interfaces(case)
        if has_users:
            constraints.add_users(case)
    if options.contingencies is not None:
        from dpdip._io.contingencies import read_contingencies

        contingencies = read_contingencies(options.contingencies, case, warnings)
    return Study(contingencies, constraints)


def read_own_area(job: Job, folder: Path, rank: int, options: Options) -> "tuple[OwnArea, Scenarios | None]":
    from dpdip._run.split import OwnArea

    return OwnArea(folder, rank, options), _read_scenarios(job, None, options)


def _read_scenarios(job: Job, case: Any, options: Options) -> "Scenarios | None":
    if job.series is None:
        return None
    from dpdip._run.scenarios import Scenarios

    return Scenarios(job.series, case, options.loads_by)
