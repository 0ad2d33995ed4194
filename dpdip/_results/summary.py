"""A period in a few numbers, whichever of its tables were built."""

from collections.abc import Sequence
from typing import NamedTuple

from dpdip._grid.per_unit import scaled_threshold

_SHOWN_MW = 1e-3


def least_shown_mw(grid_mw: float) -> float:
    """The least shedding, overload or shortage that is reported. `grid_mw` is the grid's load, or its solving base."""
    return scaled_threshold(_SHOWN_MW, grid_mw)


class PeriodSummary(NamedTuple):
    """What the root hears of every period. A resumed run finds these in its record, so their order is fixed."""

    label: str
    status: str
    objective: float | None
    message: str
    cause: str
    solved_by: str
    iterations: int
    load_mw: float  # that is served
    lowest_price: float | None
    highest_price: float | None
    binding: list[int]  # rows of the branch table, from 0
    # A record may end anywhere from here on.
    time: str | None = None
    hours: float | None = None
    shed_mw: float = 0.0
    overload_mw: float = 0.0
    outages: int | None = None  # that were enforced, if any were asked for
    skipped: int = 0
    by_fuel: Sequence[float] = ()  # MW
    storage: Sequence[float] | None = None  # all units' MW into the grid, and their MWh at the period's end
    short_mw: float = 0.0  # of reserves
    remark: str = ""  # on why it has no optimum
    loss_mw: float = 0.0
    is_local: bool = False
    lost_load_mw: float = 0.0  # the most that one outage cuts off
    priced_limits: Sequence[tuple[str, int, str, float]] = ()  # the first four fields of the dearest `Binding`s

    @property
    def least_shown_mw(self) -> float:
        return least_shown_mw(self.load_mw + self.shed_mw)
