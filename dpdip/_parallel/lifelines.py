"""Finding out that a rank has died or that its host is cut off. MPI itself would wait for it without end.

Each rank keeps an idle TCP connection to the one before it. The kernels probe it, also while their ranks compute,
so silence means a lost link and never a slow rank. News of a loss goes along these lines too, since a message by
MPI to a rank that is lost may crash its sender.
"""

import atexit
import os
import selectors
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from dpdip._errors import CaseError
from dpdip._parallel.communicator import Communicator

_TIMEOUT, _DEFAULT_SECONDS = "DPDIP_LINK_TIMEOUT", 20  # MPICH's own connections fail after about 28
_CONNECT_SECONDS = 3.0
_LAUNCHERS_TURN = 2.0  # seconds; most end the job themselves when a rank dies, and say so
_LOOPBACK = "127.0.0.1"
_KEY_BYTES = 16
_GOODBYE = b"."

#: Is given the message, and whether this rank is the one to tell the user.
OnLoss = Callable[[str, bool], None]


class Lifelines:
    """Making them is collective. `on_loss` is called in a thread of its own."""

    def __init__(self, comm: Communicator, on_loss: OnLoss) -> None:
        self._rank = comm.rank
        self._on_loss = on_loss
        self.warnings = list[str]()
        with comm.together():
            seconds = _patience()
        host = socket.gethostname()
        sides = [rank for rank in (comm.rank - 1, comm.rank + 1) if 0 <= rank < comm.size]
        self._seconds, roots_host = comm.broadcast((seconds, host))
        if not self._seconds:
            return
        self._hosts = comm.swap(dict.fromkeys(sides, host), sides)
        self._lines = _connect(comm, {rank: _LOOPBACK if name == host else name for rank, name in self._hosts.items()})
        away = -np.inf if host == roots_host else -comm.rank
        _, (is_any_missing, first_away) = comm.agree([], [len(self._lines) < len(sides), away])
        self._is_first_away = comm.rank == -first_away  # from the root's host
        for line in self._lines.values():
            _keep_alive(line, self._seconds)
        atexit.register(self._tell, _GOODBYE)
        threading.Thread(target=self._watch, daemon=True).start()
        if is_any_missing and comm.is_root:
            text = "some ranks cannot reach each other over TCP by their hosts' names, so a lost host may go unnoticed"
            self.warnings.append(f"{text}; {_TIMEOUT}=0 leaves out this watch")

    def _tell(self, news: bytes) -> None:
        for line in list(self._lines.values()):
            with suppress(OSError):
                line.send(news)

    def _watch(self) -> None:
        with selectors.DefaultSelector() as selector:
            for rank, line in self._lines.items():
                selector.register(line, selectors.EVENT_READ, rank)
            while selector.get_map():
                (ready, _), *_ = selector.select()
                if loss := self._loss_on(ready.data):
                    self._tell(loss[0].encode())
                    return self._on_loss(loss[0], self._rank == 0 or loss[1])
                selector.unregister(ready.fileobj)

    def _loss_on(self, rank: int) -> tuple[str, bool] | None:
        """The message, and whether it is the root that is lost and this rank that takes its place."""
        name = f"rank {rank} on {self._hosts[rank]}"
        try:
            news = self._lines[rank].recv(1024)
        except ConnectionResetError:
            news = b""
        except OSError:
            message = f"{name} has not answered for {self._seconds} s: its host or the link to it is down"
            return message, self._is_first_away and rank < self._rank
        if not news:
            time.sleep(_LAUNCHERS_TURN)
            return f"{name} has died", rank == 0
        return None if news == _GOODBYE else (news.decode(errors="replace"), False)


def _patience() -> int:
    text = os.environ.get(_TIMEOUT) or str(_DEFAULT_SECONDS)
    if not text.isdecimal() or not (int(text) == 0 or 2 <= int(text) <= 86400):
        raise CaseError(f"{_TIMEOUT} must be 0, or a whole number of seconds from 2 to 86400, not {text!r}")
    return int(text)


def _connect(comm: Communicator, hosts: dict[int, str]) -> dict[int, socket.socket]:
    """To the rank before, and from the rank after. One that a firewall prevents is left out."""
    before, after = ([rank] if rank in hosts else [] for rank in (comm.rank - 1, comm.rank + 1))
    lines = {}
    key = os.urandom(_KEY_BYTES)
    with socket.socket() as server:
        with suppress(OSError):
            server.bind((_LOOPBACK if hosts.get(comm.rank + 1, _LOOPBACK) == _LOOPBACK else "", 0))
            server.listen()
        server.settimeout(_CONNECT_SECONDS)
        for rank, (port, theirs) in comm.swap(dict.fromkeys(after, (server.getsockname()[1], key)), before).items():
            with suppress(OSError):
                line = socket.create_connection((hosts[rank], port), _CONNECT_SECONDS)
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
    interval = -(-seconds // 100)
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    idle = getattr(socket, "TCP_KEEPIDLE", None) or vars(socket)["TCP_KEEPALIVE"]  # macOS has the second
    for option in (idle, socket.TCP_KEEPINTVL):
        line.setsockopt(socket.IPPROTO_TCP, option, interval)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT, seconds // interval - 1)
