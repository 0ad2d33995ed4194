"""What the method asks of whoever watches over a long solve. The method itself knows no clock, signal or file."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from dpdip._arrays import Integers
from dpdip._ipm.snapshot import Course, Snapshot

Saving = Callable[[], tuple[Course, Snapshot]]  # collective


class Monitor(ABC):
    """Its methods are collective, and its fields are the same on every rank."""

    time_limit: float | None
    accept: float | None  # the tolerance at which a point will do, where no better one is reached
    is_saving: bool
    is_out_of_time = False
    course: Course | None = None  # of an earlier run, until a solver has taken that up
    history: list[dict[str, Any]]  # of that run
    notes: dict[str, Any]  # what a study needs to pose the same problem again; they are saved with the point
    last_save = ""  # in words

    def begin_part(self, part: int) -> None:
        """Of a run that solves one problem after another. A state that was saved in another part is passed over."""
        if self.course is None or self.notes.get("part") != part:
            self.course = None
            self.history = []
            self.notes = {"part": part}

    @abstractmethod
    def after_iteration(self, history: list[dict[str, Any]], is_last: bool, saving: Saving | None) -> None:
        """It may save the solve, run out of time, or raise an error to end it."""

    @abstractmethod
    def without_checkpoint(self) -> "Monitor":
        """One that only watches the same clock."""

    @abstractmethod
    def take_up(self, nodes: Integers, keys: Integers) -> Snapshot:
        """The earlier run's point, at these nodes and values."""
