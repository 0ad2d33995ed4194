"""What a run asks of its outputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from dpdip._parallel.communicator import Communicator
from dpdip._results.diagnosis import cause_of
from dpdip._results.result import Result, least_shown_mw
from dpdip._results.tables import Layout
from dpdip._results.totals import Totals


class Carried(Protocol):
    """What a run carries from batch to batch, and so must find in its record to be resumed."""

    def recorded(self) -> Any:
        """As JSON can hold it, after a batch."""

    def restore(self, recorded: Any) -> None:
        """For each earlier batch in turn. It is given None for one of which nothing was recorded."""


@dataclass(frozen=True)
class Seat:
    """A rank that has tables: a team's leader, or any rank of a split case."""

    rank: int
    leaders: Communicator  # those that write the same files
    layout: Layout
    hours: float  # that a scenario of a series lasts
    fingerprints: Callable[[], dict[str, str]]  # on the root, of the inputs
    totals: Totals | None = None
    state: Carried | None = None  # the study's own
    market_tables: tuple[str, ...] = ()  # that its results have

    def carried(self) -> dict[str, Carried]:
        return {name: each for name, each in (("totals", self.totals), ("state", self.state)) if each}


class Brief(NamedTuple):
    """What the root hears of every scenario. A resumed run finds these in its record, so their order is fixed."""

    label: str
    status: str
    objective: float | None
    message: str
    cause: str
    solved_by: str
    iterations: int
    load_mw: float
    lowest_price: float | None
    highest_price: float | None
    binding: list[int]  # rows of the branch table, from 0
    # The records of earlier versions end here.
    time: str | None = None
    hours: float | None = None
    shed_mw: float = 0.0
    overload_mw: float = 0.0
    outages: int | None = None  # that were enforced, if any were asked for
    skipped: int = 0
    by_fuel: Sequence[float] = ()  # MW
    storage: Sequence[float] | None = None  # all units' MW into the grid, and their MWh at the period's end
    short_mw: float = 0.0  # of reserves

    @property
    def least_shown_mw(self) -> float:
        demand_mw = self.load_mw + self.shed_mw  # `load_mw` is only what is served
        return least_shown_mw(demand_mw)

    @classmethod
    def of(cls, result: Result, by_fuel: Sequence[float] = ()) -> "Brief":
        digest, is_solved = result._digest, result.objective is not None
        assert digest is not None
        return cls(
            label=result.label or "",
            status=result.status,
            objective=result.objective,
            message=result.message,
            cause=cause_of(result),
            solved_by=result.solved_by,
            iterations=result.iterations,
            load_mw=digest.load_mw,
            lowest_price=digest.lowest_price if is_solved else None,
            highest_price=digest.highest_price if is_solved else None,
            binding=digest.binding if is_solved else [],
            time=result.time.isoformat() if result.time else None,
            hours=digest.hours,
            shed_mw=(digest.shed_mw or 0.0) if is_solved else 0.0,
            overload_mw=(digest.overload_mw or 0.0) if is_solved else 0.0,
            outages=result.security["outages"] if result.security else None,
            skipped=len(result.security["skipped"]) if result.security else 0,
            by_fuel=by_fuel,
            storage=digest.storage,
            short_mw=digest.short_mw if is_solved else 0.0,
        )


class Writer:
    """This one writes nothing. All but `add` and `abandon` are collective over the seat's leaders."""

    done = 0  # scenarios that an earlier run has left whole

    def open(self) -> None: ...

    def add(self, result: Result) -> None:
        """One of this team's results."""

    def flush(self) -> None:
        """The batch is over: put down what was added, team after team."""

    def commit(self, briefs: Sequence[Brief]) -> None:
        """Every writer has flushed, so the batch's scenarios now count. Only the root gets their `briefs`."""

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

    def commit(self, briefs: Sequence[Brief]) -> None:
        for writer in self.writers:
            writer.commit(briefs)

    def close(self) -> None:
        for writer in self.writers:
            writer.close()

    def abandon(self) -> None:
        for writer in self.writers:
            writer.abandon()
