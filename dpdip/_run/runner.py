"""The one way that a study is run: under MPI, or in threads."""

import os
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import nullcontext
from typing import Any

from dpdip._grid.partition import Cutter
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.threads import ThreadCommunicator, thread_team
from dpdip._run.remote_cutter import remote_cutter, serve_cuts
from dpdip._run.study import Machine, Plan, Ranks, Study


def run(study: Study[Any, Any], comm: Communicator | None) -> Generator[list[Any], None, None]:
    """Collective over `comm`, if there is one. Yields what the study's `solve` does."""
    if comm is not None and comm.size > 1:
        with comm.watched():
            hosts, plan = comm.gather(os.uname().nodename), None
            with comm.together():
                if comm.is_root:
                    with remote_cutter(comm) as cutter:
                        plan = study.read(Machine(comm.size, hosts.count(hosts[0]), cutter))
                else:
                    serve_cuts(comm)
            yield from _serve(study, plan, comm, are_threads=False)
        return
    plan = study.read(Machine(None, 1, Cutter()))
    if (size := plan.team_size * plan.teams) == 1:
        yield from _serve(study, plan, ThreadCommunicator(), are_threads=True)
        return
    with thread_team(size, lambda comm: deque(_serve(study, None, comm, True), 0)) as comm:
        yield from _serve(study, plan, comm, are_threads=True)


def _serve(study: Study[Any, Any], plan: Plan | None, world: Communicator, are_threads: bool) -> Iterator[list[Any]]:
    briefing, team_size = world.broadcast((plan.briefing, plan.team_size) if plan else (None, 0))
    teams = world.size // team_size
    with world.teams(teams) if teams > 1 else nullcontext((world, ThreadCommunicator())) as (team, leaders):
        yield from study.solve(Ranks(world, team, leaders, are_threads), briefing, plan)
