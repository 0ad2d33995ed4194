"""All that the code which runs teams knows of a study."""

import time
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from copy import copy
from dataclasses import KW_ONLY, dataclass
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from dpdip._keywords import Keywords
from dpdip._newton.metis import Cutter
from dpdip._parallel.communicator import Communicator
from dpdip._reports.outputs import Outputs
from dpdip._reports.terminal import Terminal


@dataclass(frozen=True)
class Request(Keywords):
    """Base of every study's options."""

    case: Any
    _: KW_ONLY
    comm: Any = None
    ranks: int | None = None

    STUDY: ClassVar[str]  # its class, which is imported only when it is asked for: every rank pays for an import

    @classmethod
    @cache
    def study(cls) -> "type[Study[Any, Any]]":
        module, name = cls.STUDY.split(":")
        return getattr(import_module(module), name)


_Options = TypeVar("_Options", bound=Request)
_Plan = TypeVar("_Plan", bound="Plan")


def without_inputs(options: _Options, **changes: Any) -> _Options:
    """As the root sends them to the other ranks. They keep words and paths, and are not checked again."""
    options = copy(options)
    words = {name: value for name, value in options.inputs().items() if isinstance(value, str)}
    vars(options).update(dict.fromkeys(["case", "comm", *options.inputs()]) | words | changes)
    return options


class Machine(NamedTuple):
    """What the root has to plan for."""

    ranks: int | None  # of the MPI job; None in one process, which can run any number as threads
    neighbours: int  # of those, how many share the root's host
    cutter: Cutter


class Ranks(NamedTuple):
    """A team is a run of ranks that holds one copy of the grid. Its first rank is its leader."""

    world: Communicator
    team: Communicator
    leaders: Communicator  # the ranks that have this one's place in every team
    are_threads: bool


@dataclass
class Plan:
    """What the root has read and checked. Only the `setup` and the `team_size` go to the other ranks."""

    setup: Any
    team_size: int
    teams: int  # to start, in one process


class Study(ABC, Generic[_Options, _Plan]):
    """With `outputs` its results are written and shown on the `terminal`. Without, every rank gets them."""

    def __init__(
        self,
        options: _Options,
        outputs: Outputs | None = None,
        terminal: Terminal | None = None,
        began: float | None = None,
    ) -> None:
        self.options = options
        self.outputs = outputs
        self.terminal = terminal
        self.began = began or time.time()  # from which a time limit counts

    def on_ranks(self, count: int) -> Generator[list[Any], None, None]:
        """Solve on so many ranks, started for the purpose. Yields what `solve` does."""
        from dpdip._run.spawn import spawned

        return spawned(type(self), self.options, count, self.terminal, self.began)

    @abstractmethod
    def check_outputs(self, outputs: Outputs) -> None:
        """Refuse those that this study cannot give."""

    @abstractmethod
    def read(self, machine: Machine) -> _Plan:
        """On the root alone. Bad input raises CaseError here, before any other rank starts."""

    @abstractmethod
    def solve(self, ranks: Ranks, setup: Any, plan: _Plan | None) -> Iterator[list[Any]]:
        """Collective. Yields once when all is set up, then the results that no writer has taken, batch by batch."""
