"""The one way that a study is run: under MPI, or in threads."""

import os
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Any

from dpdip._newton.metis import Cutter
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.threads import ThreadCommunicator, thread_team
from dpdip._reports.locks import held
from dpdip._run.checkpoint import Checkpoint
from dpdip._run.long_options import LongOptions
from dpdip._run.remote_cutter import remote_cutter, serve_cuts
from dpdip._run.study import Machine, Plan, Ranks, Study


def run(study: Study[Any, Any], comm: Communicator | None) -> Generator[list[Any], None, None]:
    """Collective over `comm`, if there is one. Yields what the study's `solve` does."""
    with ExitStack() as locks:
        if comm is not None and comm.size > 1:
            yield from _run_on_ranks(study, comm, locks)
        else:
            _hold_folders(study, locks)
            yield from _run_in_threads(study)


def _run_on_ranks(study: Study[Any, Any], comm: Communicator, locks: ExitStack) -> Iterator[list[Any]]:
    with comm.watched():
        hosts = comm.gather(os.uname().nodename)
        plan = None
        with comm.together():
            if comm.is_root:
                with remote_cutter(comm) as cutter:
                    _hold_folders(study, locks)
                    plan = study.read(Machine(comm.size, hosts.count(hosts[0]), cutter))
            else:
                serve_cuts(comm)
        yield from _serve(study, plan, comm, are_threads=False)


def _run_in_threads(study: Study[Any, Any]) -> Iterator[list[Any]]:
    plan = study.read(Machine(None, 1, Cutter()))
    if (size := plan.team_size * plan.teams) == 1:
        yield from _serve(study, plan, ThreadCommunicator(), are_threads=True)
        return
    with thread_team(size, lambda comm: deque(_serve(study, None, comm, True), 0)) as comm:
        yield from _serve(study, plan, comm, are_threads=True)


def _hold_folders(study: Study[Any, Any], locks: ExitStack) -> None:
    """On the root, until the run ends."""
    folders = study.outputs.table_folders.values() if study.outputs else ()
    for folder in {os.path.realpath(folder): folder for folder in folders}.values():
        locks.enter_context(held(folder, "tables"))
    options = study.options
    if isinstance(options, LongOptions) and options.checkpoint:
        locks.enter_context(held(Path(options.checkpoint), "checkpoint"))
        Checkpoint(options.checkpoint).refuse_others_files()


def _serve(study: Study[Any, Any], plan: Plan | None, world: Communicator, are_threads: bool) -> Iterator[list[Any]]:
    setup, team_size = world.broadcast((plan.setup, plan.team_size) if plan else (None, 0))
    teams = world.size // team_size
    with world.teams(teams) if teams > 1 else nullcontext((world, ThreadCommunicator())) as (team, leaders):
        yield from study.solve(Ranks(world, team, leaders, are_threads), setup, plan)
