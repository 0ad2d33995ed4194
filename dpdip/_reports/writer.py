"""What a run asks of its outputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from dpdip._parallel.communicator import Communicator
from dpdip._results.result import Result
from dpdip._results.summary import PeriodSummary
from dpdip._results.tables import Layout
from dpdip._results.totals import Totals


class Carried(Protocol):
    """What a run carries from batch to batch, and so must find in its record to be resumed."""

    def recorded(self) -> Any:
        """As JSON can hold it, after a batch."""

    def restore(self, recorded: Any) -> None:
        """For each earlier batch in turn. It is given None for one of which nothing was recorded."""


@dataclass(frozen=True)
class Reporter:
    """A rank that has tables: a team's leader, or any rank of a split case."""

    rank: int
    leaders: Communicator  # those that write the same files
    layout: Layout
    hours: float  # that a scenario of a series lasts
    fingerprints: Callable[[], dict[str, str]]  # on the root, of the inputs
    totals: Totals | None = None
    state: Carried | None = None  # the study's own
    feature_tables: tuple[str, ...] = ()  # that its results have

    def carried(self) -> dict[str, Carried]:
        return {name: each for name, each in (("totals", self.totals), ("state", self.state)) if each}


class Writer:
    """This one writes nothing. All but `add` and `abandon` are collective over the reporter's leaders."""

    done = 0  # scenarios that an earlier run has left whole

    def open(self) -> None: ...

    def add(self, result: Result) -> None:
        """One of this team's results."""

    def flush(self) -> None:
        """The batch is over: put down what was added, team after team."""

    def commit(self, summaries: Sequence[PeriodSummary]) -> None:
        """Every writer has flushed, so the batch's scenarios now count. Only the root gets their `summaries`."""

    def close(self) -> None: ...

    def abandon(self) -> None:
        """Called last, whatever happened. Take back all that has not been committed or closed."""


class Writers(Writer):
    def __init__(self, writers: Sequence[Writer]) -> None:
        self.writers = writers

    def open(self) -> None:
        for writer in self.writers:
            writer.open()

    def add(self, result: Result) -> None:
        for writer in self.writers:
            writer.add(result)

    def flush(self) -> None:
        for writer in self.writers:
            writer.flush()

    def commit(self, summaries: Sequence[PeriodSummary]) -> None:
        for writer in self.writers:
            writer.commit(summaries)

    def close(self) -> None:
        for writer in self.writers:
            writer.close()

    def abandon(self) -> None:
        for writer in self.writers:
            writer.abandon()
