"""A rank that `spawn` has started."""

import io
import os
import signal
import threading
from multiprocessing.connection import Client, Connection, wait
from typing import Any

from dpdip._errors import CaseError
from dpdip._keywords import for_python
from dpdip._parallel.launcher import launched_rank, launched_world
from dpdip._reports.terminal import Terminal
from dpdip._run.runner import run
from dpdip._run.spawn import KEY
from dpdip._run.study import without_inputs


class _ToTheCaller(io.StringIO):
    def __init__(self, caller: Connection) -> None:
        super().__init__()
        self._caller = caller

    def flush(self) -> None:
        self._caller.send(("text", self.getvalue()))
        self.truncate(self.seek(0))


def main(address: Any) -> None:
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # until there is a state to save
    caller = Client(address, authkey=os.environ[KEY].encode()) if launched_rank() == 0 else None
    try:
        with for_python():
            _serve(caller)
    except Exception as error:
        if caller:
            caller.send(("error", error))
        threading.Event().wait(10)  # for the caller to end the job, so that no exit overtakes the root's message
        os._exit(1)


def _serve(caller: Connection | None) -> None:
    request: tuple[Any, Any, bool, float] = caller.recv() if caller else (None, None, False, 0.0)
    study, options, has_terminal, began = request
    if caller:
        threading.Thread(target=_end_with, args=[caller], daemon=True).start()
    if (world := launched_world()) is None:
        raise CaseError("mpiexec has started ranks that cannot see each other: use that of the MPI which mpi4py loads")
    with world.watched():
        for warning in world.watch_for_losses(print):
            assert caller is not None
            caller.send(("warning", warning))
        study, bare = world.broadcast((study, options and without_inputs(options)))
    terminal = Terminal(_ToTheCaller(caller), world.size) if caller and has_terminal else None
    for batch in run(study(options or bare, None, terminal, began), world):
        if caller:
            caller.send(("batch", batch))
    if caller:
        caller.send(("end", None))


def _end_with(caller: Connection) -> None:
    """It sends nothing more, so anything to read is its end. mpiexec then ends the other ranks."""
    wait([caller])
    os._exit(1)
