"""The one path through the solver: under MPI or in threads, for a whole case or a split one, once or many times."""

import os
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, nullcontext
from copy import copy
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from dpdip._grid.partition import Cutter
from dpdip._ipm.outcome import Listener
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.threads import ThreadCommunicator, thread_team
from dpdip._report.result import Result
from dpdip._report.tables import TABLE_NAMES, join_areas
from dpdip._report.writers.writer import Brief, Seat, Writer
from dpdip._run.cutting import remote_cutter, serve_cuts
from dpdip._run.part import HandedPart, Part
from dpdip._run.plan import Briefing, Job, Plan, is_folder, read_own_area
from dpdip._run.rounds import Rounds
from dpdip._run.team import Team

if TYPE_CHECKING:
    from dpdip._run.scenarios import Scenarios


def run(job: Job, comm: Communicator | None) -> Generator[list[Any], None, None]:
    """Collective over `comm`, if there is one. Yields once when all is read and set up, then once for each round:
    its results in the order of the input, unless a writer has taken them. A horizon is one round, with a schedule."""
    if comm is not None and comm.size > 1:
        with comm.watched():
            hosts = comm.gather(os.uname().nodename) if job.series and job.series.is_horizon else [""]
            with comm.together():
                plan = None
                if comm.is_root:
                    with remote_cutter(comm) as cutter:
                        plan = Plan(job, comm.size, cutter, hosts.count(hosts[0]))
                elif comm.rank == comm.size - 1:
                    serve_cuts(comm)
            yield from _serve(job, plan, comm, in_process=False)
        return
    if job.series and isinstance(job.series.loads, Iterator) and is_folder(job.source):  # every area reads them
        job = replace(job, series=replace(job.series, loads=list(job.series.loads)))
    plan = Plan(job, None, Cutter())
    size = len(plan.briefing.labels) * max(plan.briefing.blocks, 1)
    if size == 1:
        yield from _serve(job, plan, ThreadCommunicator(), in_process=True)
        return
    with thread_team(size, lambda comm: deque(_serve(job, None, comm, True), 0)) as comm:
        yield from _serve(job, plan, comm, in_process=True)


def _serve(job: Job, plan: Plan | None, world: Communicator, in_process: bool) -> Iterator[list[Any]]:
    briefing = world.broadcast(plan.briefing if plan else None)
    assert briefing is not None
    teams = world.size // len(briefing.labels)
    with ExitStack() as stack:
        comm, leaders = stack.enter_context(world.teams(teams)) if teams > 1 else (world, ThreadCommunicator())
        part, scenarios = _own_part(job, plan, briefing, comm, leaders)
        count = scenarios.count if scenarios else None
        writer = Writer()
        with world.together():
            if job.writer and part.layout:
                marks = plan.fingerprints if plan else dict
                writer = job.writer(Seat(world.rank, leaders, part.layout, briefing.is_series, briefing.hours, marks))
                stack.callback(writer.abandon)
                writer.open()
        if briefing.blocks:
            from dpdip._run.horizon import HorizonRun

            yield []
            horizon = HorizonRun(world, comm, leaders, part, briefing)
            with np.errstate(all="ignore"):
                schedule = horizon.solve(plan, job.listener if plan else Listener())
            if job.writer:
                horizon.write(schedule, writer)
            yield [] if job.writer else [horizon.whole(schedule, is_for_all=not in_process)]
            return
        team = Team(comm, part, briefing, job.listener if plan else Listener())
        if plan:
            team.clock, team.read_seconds = plan.read_at, plan.read_seconds
        team.begin(leaders.broadcast(plan.warnings if plan else []) if comm.is_root else [], count, teams)
        rounds = Rounds(world, comm, leaders, scenarios, briefing, part.layout, is_written=job.writer is not None)
        yield []

        for scenarios_here in rounds.each(skipped=writer.done):
            results, briefs = [], []
            with world.together() if teams > 1 else nullcontext():  # a team's error is the job's
                for scenario in scenarios_here:
                    result = team.solve(scenario)
                    if job.writer is None:
                        results.append(_shared(result, comm, briefing, in_process))
                        continue
                    with comm.together():
                        writer.add(result)
                    briefs += [Brief.of(result)] if comm.is_root else []
            if job.writer:
                with world.together():
                    writer.flush()
                with world.together():
                    writer.commit([each for run in leaders.gather(briefs) for each in run] if comm.is_root else [])
            elif teams > 1:
                results = [result for run in world.allgather(results if comm.is_root else []) for result in run]
            yield results
            team.clock = perf_counter()
        if job.writer:
            with world.together():
                writer.close()


def _own_part(
    job: Job, plan: Plan | None, briefing: Briefing, team: Communicator, leaders: Communicator
) -> "tuple[Part, Scenarios | None]":
    if briefing.folder is None:
        if not team.is_root:
            return HandedPart(), None
        whole = leaders.broadcast(plan.part if plan else None)
        assert whole is not None
        return copy(whole) if briefing.blocks > 1 else whole, plan.scenarios if plan else None
    with team.together():  # by its own path, if it was given one: the hosts need not share a file system
        folder = Path(job.source) if isinstance(job.source, str | os.PathLike) else briefing.folder
        own = (plan.part, plan.scenarios) if plan else read_own_area(job, folder, team.rank, briefing.options)
    return own


def _shared(result: Result, team: Communicator, briefing: Briefing, in_process: bool) -> Result:
    """The team's result on each of its ranks. Over MPI, the tables of a split case never leave theirs."""
    if briefing.folder is None:
        return result if in_process else team.broadcast(result)
    tables = {name: getattr(result, name) for name in (*TABLE_NAMES, "_prices", "_names")}
    if in_process:
        return replace(result, **join_areas(team.gather(tables)))
    without: dict[str, Any] = dict.fromkeys(tables)
    return replace(team.broadcast(replace(result, **without)), **tables)
