"""The result of periods that were solved as one problem."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from dpdip._arrays import Columns
from dpdip._results.result import (
    CASE_TABLES,
    FORMAT_VERSION,
    MARKET_TABLES,
    WHOLE_TABLES,
    Result,
    require_pandas,
    table_columns,
)

if TYPE_CHECKING:
    import pandas

PERIOD_FIELDS = (
    "label",
    "objective",
    "bus",
    "gen",
    "branch",
    "dcline",
    "storage",
    "security",
    *MARKET_TABLES,
    *CASE_TABLES,
    "time",
)


@dataclass(frozen=True, repr=False, eq=False)
class PeriodResult(Result):
    """Its fields can be read as attributes, or by name as in the JSON."""

    storage: Columns = field(default_factory=dict)
    _schedule: "Schedule | None" = None  # without its periods

    def keys(self) -> list[str]:
        return [name for name in PERIOD_FIELDS if name == "objective" or getattr(self, name) is not None]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Any:
        if name not in PERIOD_FIELDS:
            raise KeyError(name)
        return getattr(self, name)


def _no_rows(texts: str, numbers: str) -> Columns:
    return {name: np.zeros(0, object) for name in texts.split()} | {name: np.zeros(0) for name in numbers.split()}


@dataclass(frozen=True, repr=False, eq=False)
class Schedule:
    """The fields of the JSON result. Each of `periods` has a `label`, an `objective` in $/h, the tables of a
    `Result`, and `storage`, which has an entry for each storage unit."""

    __module__ = "dpdip"

    case: str
    status: str  # as for a Result
    message: str
    objective: float | None  # None unless it is optimal or suboptimal
    areas: int  # parts of the problem, one for each rank
    blocks: int  # runs of periods, each cut into areas / blocks parts
    newton: str
    iterations: int
    inner_iterations: int
    seconds: dict[str, float]
    traffic: dict[str, int]
    warnings: list[str]
    diagnosis: dict[str, Any] | None
    simultaneous: list[dict[str, Any]]  # the storage units that charge and discharge at once
    history: list[dict[str, Any]]
    periods: list[PeriodResult] = field(default_factory=list)
    format_version: int = FORMAT_VERSION
    _turnover: dict[int, list[float]] = field(default_factory=dict)  # by unit, from 0: MWh in, out, and most in store
    names: dict[str, list[str]] = field(default_factory=dict)  # by table, where the case has them
    capacity: Columns = field(default_factory=lambda: _no_rows("component name carrier", "existing optimal cost"))
    budget: Columns = field(default_factory=lambda: _no_rows("name sense", "constant price"))
    gen_total: Columns = field(default_factory=dict)  # the totals sum over the periods that have an optimum
    branch_total: Columns = field(default_factory=dict)
    area_total: Columns = field(default_factory=dict)
    limit_total: Columns = field(default_factory=dict)
    cost_total: Columns = field(default_factory=dict)
    storage_total: Columns = field(default_factory=dict)
    is_global: bool | None = None  # as for a Result

    def to_pandas(self) -> "dict[str, pandas.DataFrame]":
        """Each table that was built, and a summary, as `--csv` writes them: period after period, by label."""
        pandas = require_pandas()
        frames = {}
        labels = np.array([each.label for each in self.periods], object)
        for name in (*PERIOD_FIELDS[2:-1], "summary") if self.periods else ():
            if name == "summary" or getattr(self.periods[0], name):
                tables = [table_columns(period, name) for period in self.periods]
                lengths = [len(next(iter(table.values()))) for table in tables]
                columns = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
                frames[name] = pandas.DataFrame({"label": labels.repeat(lengths)} | columns)
                if self.periods[0].time:
                    times = [each.time for each in self.periods]
                    frames[name]["time"] = pandas.to_datetime(times, utc=bool(self.periods[0].time.tzinfo)).repeat(
                        lengths
                    )
        return frames | {name: pandas.DataFrame(table) for name, table in self._whole_tables().items()}

    def _whole_tables(self) -> dict[str, Columns]:
        """Those of the whole horizon that have any row."""
        return {name: table for name in WHOLE_TABLES if any(map(len, (table := getattr(self, name)).values()))}

    def __repr__(self) -> str:
        ending = self.message if self.objective is None else f"{self.objective:.10g}"
        return f"<Schedule {self.case}, {len(self.periods):,} periods: {self.status}, {ending}>"
