"""Runs a study on ranks that this process starts, and sees to it that none outlives the call.

Only the root talks to the caller, over one connection on which both must know a key. It is sent the study, and sends
back pairs of a word and a value: "text" for the terminal, a "warning", a "batch" of results, and at last
"end" or "error".
"""

import os
import pickle
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Generator
from contextlib import ExitStack, suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge, wait
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from dpdip._errors import CaseError
from dpdip._reports.terminal import Terminal
from dpdip._run import signals
from dpdip._run.long_options import LongOptions

KEY = "DPDIP_CALLER_KEY"
_LOOPBACK = "127.0.0.1"
_POLL_SECONDS = 0.2
_ADMISSION_SECONDS = 0.005
_GRACE_SECONDS = 3.0
ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_PROGRAM = "import sys; sys.path[:] = {path!r}; from dpdip._run.spawned_rank import main; main({address!r})"


def spawned(
    study: type, options: Any, count: int, terminal: Terminal | None, began: float
) -> Generator[list[Any], None, None]:
    """Yields what the study's `solve` does on the root."""
    try:
        request = pickle.dumps((study, options, terminal is not None, began), 5)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise CaseError(f"with ranks, the inputs must be such that pickle can send them ({error})") from None
    with ExitStack() as stack:
        server, address = _listen()
        stack.enter_context(server)
        key = secrets.token_hex()
        log = stack.enter_context(tempfile.TemporaryFile())
        command = [mpiexec(), "-n", str(count), sys.executable, "-c", _PROGRAM.format(path=sys.path, address=address)]
        environment = os.environ | ONE_THREAD | {KEY: key}
        job = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
        stack.callback(_end, job)
        try:
            root = stack.enter_context(_admit(server, key.encode(), job))
            server.close()
            root.send_bytes(request)
            del request
            if isinstance(options, LongOptions) and options.checkpoint:
                stack.enter_context(signals.diverted(job.send_signal))  # mpiexec passes them on
            while _wait_for(root, job) and (message := root.recv())[0] in ("text", "warning", "batch"):
                if message[0] == "batch":
                    yield message[1]
                elif message[0] == "warning":
                    warnings.warn(message[1], stacklevel=1)
                elif terminal:
                    terminal.say(*message[1].splitlines())
        except (EOFError, ConnectionError):
            raise RuntimeError(f"the ranks ended before their work did: {_last_words(job, log)}") from None
        if message[0] == "error":
            raise message[1]
        with suppress(subprocess.TimeoutExpired):
            job.wait(_GRACE_SECONDS)


def mpiexec() -> str:
    """The one beside this Python, as `pip install mpich` leaves it, or else the one on the PATH."""
    places = [str(Path(sys.executable).parent), os.environ.get("PATH", "")]
    if not (found := shutil.which("mpiexec", path=os.pathsep.join(places))):
        raise CaseError("ranks needs mpiexec, and there is none: load your site's MPI, or `pip install mpich`")
    return found


def _listen() -> tuple[socket.socket, tuple[str, int]]:
    """Only in a Slurm allocation may the root be on another host."""
    is_allocated = "SLURM_JOB_ID" in os.environ
    server = socket.create_server(("" if is_allocated else _LOOPBACK, 0))
    return server, (socket.gethostname() if is_allocated else _LOOPBACK, server.getsockname()[1])


def _admit(server: socket.socket, key: bytes, job: "subprocess.Popen[bytes]") -> Connection:
    """The first caller that knows the key. Each is challenged in a thread of its own, so a stray one delays nobody."""
    admitted: SimpleQueue[tuple[socket.socket, Connection]] = SimpleQueue()
    callers: list[socket.socket] = []

    def challenge(caller: socket.socket, connection: Connection) -> None:
        try:
            deliver_challenge(connection, key)
            answer_challenge(connection, key)
            admitted.put((caller, connection))
        except (AuthenticationError, AssertionError, EOFError, OSError):
            connection.close()

    try:
        while admitted.empty():
            if job.poll() is not None:
                raise EOFError
            if wait([server], _ADMISSION_SECONDS):
                callers.append(server.accept()[0])
                connection = Connection(os.dup(callers[-1].fileno()))
                threading.Thread(target=challenge, args=(callers[-1], connection), daemon=True).start()
        caller, connection = admitted.get()
        callers.remove(caller)
        caller.close()
        return connection
    finally:
        for stray in callers:  # this ends its thread too
            with stray, suppress(OSError):
                stray.shutdown(socket.SHUT_RDWR)


def _wait_for(source: Connection, job: "subprocess.Popen[bytes]") -> bool:
    while True:
        has_ended = job.poll() is not None
        if wait([source], _POLL_SECONDS):
            return True
        if has_ended:
            raise EOFError


def _end(job: "subprocess.Popen[bytes]") -> None:
    """mpiexec passes the first signal on to its ranks."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        if job.poll() is None:
            job.send_signal(number)
            with suppress(subprocess.TimeoutExpired):
                job.wait(_GRACE_SECONDS)


def _last_words(job: "subprocess.Popen[bytes]", log: IO[bytes]) -> str:
    with suppress(subprocess.TimeoutExpired):
        job.wait(_GRACE_SECONDS)
    log.seek(0)
    words = [word for word in log.read().decode(errors="replace").split() if word.strip("=-")]
    return " ".join(words)[-600:] or f"mpiexec has the status {job.returncode}"
