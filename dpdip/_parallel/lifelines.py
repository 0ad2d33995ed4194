"""Finding out that a rank has died or that its host is cut off. MPI itself would wait for it without end.

Each rank keeps an idle TCP connection to the one before it. The kernels probe it, also while their ranks compute,
so silence means a lost link and never a slow rank. It carries only a key at the start and a goodbye at the end.
"""

import atexit
import os
import selectors
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from dpdip._errors import CaseError
from dpdip._parallel.communicator import Communicator

_TIMEOUT, _DEFAULT_SECONDS = "DPDIP_LINK_TIMEOUT", 30
_CONNECT_SECONDS = 3.0
_LAUNCHERS_TURN = 2.0  # seconds; most end the job themselves when a rank dies, and say so
_LOOPBACK, _KEY_BYTES = "127.0.0.1", 16


def watch_neighbours(comm: Communicator, on_loss: Callable[[str], None]) -> list[str]:
    """Collective. `on_loss` is called in a thread of its own, with the message. Returns warnings, on the root."""
    with comm.together():
        seconds = _patience()
    if not comm.broadcast(seconds):
        return []
    host, sides = socket.gethostname(), [rank for rank in (comm.rank - 1, comm.rank + 1) if 0 <= rank < comm.size]
    hosts = comm.swap(dict.fromkeys(sides, host), sides)
    lines = _connect(comm, {rank: there == host for rank, there in hosts.items()}, hosts.get(comm.rank - 1, ""))
    selector = selectors.DefaultSelector()
    for rank, line in lines.items():
        _keep_alive(line, seconds)
        selector.register(line, selectors.EVENT_READ, f"rank {rank} on {hosts[rank]}")
        atexit.register(_say_goodbye, line)
    threading.Thread(target=_watch, args=[selector, seconds, on_loss], daemon=True).start()
    if comm.largest(len(lines) < len(sides)) and comm.is_root:
        text = "some ranks cannot reach each other over TCP by their hosts' names, so a lost host may go unnoticed"
        return [f"{text}; {_TIMEOUT}=0 leaves out this watch"]
    return []


def _patience() -> int:
    text = os.environ.get(_TIMEOUT) or str(_DEFAULT_SECONDS)
    if not text.isdecimal() or not (int(text) == 0 or 2 <= int(text) <= 86400):
        raise CaseError(f"{_TIMEOUT} must be 0, or a whole number of seconds from 2 to 86400, not {text!r}")
    return int(text)


def _connect(comm: Communicator, is_near: dict[int, bool], host_before: str) -> dict[int, socket.socket]:
    """To the rank before, and from the rank after. One that a firewall prevents is left out."""
    before, after = ([rank] if rank in is_near else [] for rank in (comm.rank - 1, comm.rank + 1))
    lines, key = {}, os.urandom(_KEY_BYTES)
    with socket.socket() as server:
        with suppress(OSError):
            server.bind((_LOOPBACK if is_near.get(comm.rank + 1, True) else "", 0))
            server.listen()
        server.settimeout(_CONNECT_SECONDS)
        for rank, (port, theirs) in comm.swap(dict.fromkeys(after, (server.getsockname()[1], key)), before).items():
            with suppress(OSError):
                line = socket.create_connection((_LOOPBACK if is_near[rank] else host_before, port), _CONNECT_SECONDS)
                line.sendall(theirs)
                lines[rank] = line
        for rank, has_called in comm.swap(dict.fromkeys(before, bool(lines)), after).items():
            with suppress(OSError):
                while has_called and rank not in lines:
                    caller = server.accept()[0]
                    caller.settimeout(_CONNECT_SECONDS)
                    if caller.recv(_KEY_BYTES) == key:
                        lines[rank] = caller
    for rank, is_taken in comm.swap({rank: rank in lines for rank in after}, before).items():
        if not is_taken:
            lines.pop(rank, None)
    return lines


def _keep_alive(line: socket.socket, seconds: int) -> None:
    """The first probe follows one interval of silence, and the line breaks when the last goes unanswered."""
    intervals = min(seconds, 10)
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    idle = getattr(socket, "TCP_KEEPIDLE", None) or vars(socket)["TCP_KEEPALIVE"]  # macOS has the second
    for option in (idle, socket.TCP_KEEPINTVL):
        line.setsockopt(socket.IPPROTO_TCP, option, seconds // intervals)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT, intervals - 1)


def _say_goodbye(line: socket.socket) -> None:
    with suppress(OSError), line:
        line.send(b".")


def _watch(selector: selectors.BaseSelector, seconds: int, on_loss: Callable[[str], None]) -> None:
    while selector.get_map():
        for (line, descriptor, _, name), _ in selector.select():
            try:
                has_said_goodbye = os.read(descriptor, 1)
            except ConnectionResetError:
                has_said_goodbye = b""
            except OSError:
                return on_loss(f"{name} has not answered for {seconds} s: its host or the link to it is down")
            if not has_said_goodbye:
                time.sleep(_LAUNCHERS_TURN)
                return on_loss(f"{name} has died")
            selector.unregister(line)
