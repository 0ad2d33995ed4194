"""Watches over a long solve: the clock, the scheduler's signals, and the checkpoint. The ranks agree on all three."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

from dpdip._arrays import Integers
from dpdip._errors import TerminatedError
from dpdip._ipm.monitor import Monitor, Saving
from dpdip._ipm.progress import Listener, Status
from dpdip._ipm.snapshot import Snapshot
from dpdip._parallel.communicator import Communicator
from dpdip._run import signals
from dpdip._run.checkpoint import Checkpoint, Fingerprints, Header, Saved
from dpdip._run.long_options import LongOptions

_LEAST_SECONDS = 20.0  # between two saves
_WORK_OVER_SAVING = 100  # so that saving takes a hundredth of the time


class Origin(NamedTuple):
    """What only the root knows."""

    began: float  # as time.time() has it
    fingerprints: Callable[[], Fingerprints]
    listener: Listener
    warn: Callable[[str], None]


class LongSolve(Monitor):
    def __init__(self, comm: Communicator, options: LongOptions, origin: Origin | None) -> None:
        """Collective."""
        self.time_limit = options.time_limit
        self.accept = options.accept
        self.history = []
        self.notes = {}
        self._comm = comm
        self._origin = origin
        self._checkpoint = Checkpoint(options.checkpoint) if options.checkpoint else None
        self.is_saving = self._checkpoint is not None
        self._saved: Saved | None = None
        self._heard: set[int] = set()
        self._last_iteration: float | None = None  # the time at which it ended
        self._next_save = time.time() + _LEAST_SECONDS
        self.saving_seconds = 0.0
        if self._checkpoint:
            with comm.together():
                header = self._load(self._checkpoint, origin) if origin else None
            if header := comm.broadcast(header):
                self.course = header.course
                self.history = header.history
                self.notes = header.notes

    def _load(self, checkpoint: Checkpoint, origin: Origin) -> Header | None:
        self._fingerprints = origin.fingerprints()
        warnings: list[str] = []
        self._saved = checkpoint.load(self._fingerprints, warnings)
        for warning in warnings:
            origin.warn(warning)
        return self._saved.header if self._saved else None

    @contextmanager
    def heeding_signals(self) -> Iterator[None]:
        """With a checkpoint, they wait for the end of an iteration."""
        with signals.diverted(self._heard.add) if self._checkpoint else nullcontext():
            yield
        if signal.SIGTERM in self._heard:
            signals.terminate()

    def without_checkpoint(self) -> "LongSolve":
        return LongSolve(self._comm, LongOptions(time_limit=self.time_limit), self._origin)

    def take_up(self, nodes: Integers, keys: Integers) -> Snapshot:
        wanted = self._comm.gather((nodes, keys))
        snapshots = [self._saved.at(*each) for each in wanted] if self._saved else []
        self._saved = self.course = None
        if self._origin and self._checkpoint:
            self._origin.listener.note(f"Going on after iteration {len(self.history)}, from {self._checkpoint.folder}")
        return self._comm.scatter(snapshots)

    def after_iteration(self, history: list[dict[str, Any]], is_last: bool, saving: Saving | None) -> None:
        if self.time_limit is None and self._checkpoint is None:
            return
        is_due = bool(self._heard) or (self._origin is not None and time.time() >= self._next_save)
        flags = [self._would_pass_the_limit(), is_due, signal.SIGTERM in self._heard]
        self._heard.discard(signal.SIGUSR1)
        self.is_out_of_time, is_due, is_terminated = map(bool, self._comm.agree([], flags)[1])
        if self._checkpoint and saving and (is_due or is_last or self.is_out_of_time):
            self._save(self._checkpoint, history, saving)
        if is_terminated:
            self._comm.known_error = TerminatedError("; ".join(filter(None, ["terminated by SIGTERM", self.last_save])))
            raise self._comm.known_error

    def _would_pass_the_limit(self) -> bool:
        """With one more iteration like the last, by the root's clock."""
        now = time.time()
        took = now - (self._last_iteration or now)
        self._last_iteration = now
        return bool(self._origin and self.time_limit and now + took > self._origin.began + self.time_limit)

    def _save(self, checkpoint: Checkpoint, history: list[dict[str, Any]], saving: Saving) -> None:
        """A failure is a warning: the solve is worth more than its checkpoint."""
        started = time.time()
        course, snapshot = saving()
        parts = self._comm.gather(snapshot)
        if self._origin:
            try:
                marks = self._fingerprints
                checkpoint.save(Header(marks.models[0], marks.reduced, course, history, self.notes), parts)
                self.last_save = f"the state after iteration {len(history)} is saved in {checkpoint.folder}"
            except OSError as error:
                self._origin.warn(f"iteration {len(history)} cannot be saved in {checkpoint.folder}: {error.strerror}")
        self.last_save = self._comm.broadcast(self.last_save)
        took = time.time() - started
        self.saving_seconds += took
        self._next_save = time.time() + max(_WORK_OVER_SAVING * took, _LEAST_SECONDS)
        self._last_iteration = time.time()


def forget_checkpoint(options: LongOptions, status: str) -> None:
    """On the root, once the results are safe. A verdict leaves nothing to go on with."""
    if options.checkpoint and Status(status).is_verdict:
        Checkpoint(options.checkpoint).remove()
