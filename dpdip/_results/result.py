"""The result of a solve."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from dpdip._arrays import Columns, Floats
from dpdip._opf.outcome import Binding
from dpdip._results.summary import PeriodSummary, least_shown_mw

if TYPE_CHECKING:
    import pandas

FORMAT_VERSION = 1
TOTALS = "gen_total", "branch_total", "area_total", "limit_total", "cost_total", "storage_total"
MARKET_TABLES = "product", "price_parts", "redispatch"  # by scenario or by period
CASE_TABLES = "case_area", "case_interchange"
FEATURE_TABLES = "security", *MARKET_TABLES
WHOLE_TABLES = "capacity", "budget", *TOTALS  # those that are not by scenario or by period
ALL_TABLES = (
    "summary",
    "area",
    "bus",
    "gen",
    "branch",
    "dcline",
    "security",
    "storage",
    *MARKET_TABLES,
    *CASE_TABLES,
    *WHOLE_TABLES,
)
LAST_COLUMNS = "lmp_loss", "loss_mw", "shift_deg"  # which follow all others
CONGESTED = 1e-3  # $/MWh: the least shadow price of a branch that is said to bind


def amount_text(amount: float, decimals: int = 2) -> str:
    """With these decimals, or with two significant digits where the decimals would show fewer."""
    last_decimal = 10.0**-decimals
    if 0 < abs(amount) < 10 * last_decimal:
        return f"{amount:.2g}"
    return f"{amount:,.{decimals}f}"


def shown_mw(mw: float, grid_mw: float) -> float:
    """0 for what is too little to report, such as the barrier's trace on an idle line."""
    return mw if abs(mw) >= least_shown_mw(grid_mw) else 0.0


def require_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas() needs pandas: `pip install pandas`") from None
    return pandas


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The fields of the JSON result. A table maps column names to NumPy arrays, with NaN where there is no
    value. `bus`, `gen`, `branch` and `dcline` have an entry for each row of the input, in its order. A table that
    `tables` left out is None."""

    __module__ = "dpdip"

    case: str
    status: str  # optimal, suboptimal, infeasible, unbounded, iteration_limit, time_limit or numerical_error
    objective: float | None  # $/h; None unless optimal
    areas: int
    newton: str
    iterations: int
    inner_iterations: int
    history: list[dict[str, Any]]
    message: str  # why the status is not optimal
    label: str | None  # the scenario's
    seconds: dict[str, float] = field(default_factory=dict)
    bus: Columns = field(default_factory=dict)
    gen: Columns = field(default_factory=dict)
    branch: Columns = field(default_factory=dict)
    dcline: Columns = field(default_factory=dict)
    area: Columns = field(default_factory=dict)
    interchange: Columns = field(default_factory=dict)
    diagnosis: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    traffic: dict[str, int] = field(default_factory=dict)
    format_version: int = FORMAT_VERSION
    #: By table, the signed prices of limits: positive at the upper one. A solved case is made from them.
    _prices: dict[str, Columns] = field(default_factory=dict)
    solved_by: str = "interior_point"  # or continuation
    security: dict[str, Any] | None = None  # with contingencies
    _names: dict[str, Columns] = field(default_factory=dict)  # by table, its columns of text
    _summary: PeriodSummary | None = None  # on a team's leader
    time: datetime | None = None  # the scenario's start, if its label tells that
    _constraints: Sequence[Binding] = ()  # the interfaces and the user's own that bind
    product: Columns | None = None  # with reserves
    price_parts: Columns | None = None  # of the buses that are explained
    _may_be_relieved: bool = False  # whether it says what is shed and overloaded
    redispatch: Columns | None = None  # with corrective moves
    is_global: bool | None = None  # of an optimum. With losses, one may be only local
    case_area: Columns | None = None  # these two are by the case's own areas
    case_interchange: Columns | None = None
    _has_losses: bool = False

    def to_pandas(self) -> "dict[str, pandas.DataFrame]":
        """Each table that was built, and a summary of one row."""
        pandas = require_pandas()
        tables = {name: getattr(self, name) for name in ("bus", "gen", "branch", "dcline", "area", "interchange")}
        tables |= {name: getattr(self, name) for name in (*MARKET_TABLES, *CASE_TABLES)}
        tables["security"] = self.security and self.security["binding"]
        named = {name: _with_names(table, self._names.get(name, {})) for name, table in tables.items() if table}
        time = {"time": pandas.Timestamp(self.time)} if self.time else {}
        named["summary"] = table_columns(self, "summary")
        return {name: pandas.DataFrame(table).assign(**time) for name, table in named.items()}

    def __repr__(self) -> str:
        label = "" if self.label is None else f" {self.label!r}"
        ending = self.message if self.objective is None else f"{self.objective:.8g} $/h"
        return f"<Result {self.case}{label}: {self.status}, {ending}>"


def branch_worth(result: Result) -> Floats:
    """What one more MW on each of a branch's ratings would save, before and after outages."""
    worth = result.branch["shadow_price"].copy()
    if result.security:
        pairs = result.security["binding"]
        np.add.at(worth, pairs["branch"] - 1, pairs["shadow_price"])
    return worth


def table_columns(result: Result, name: str) -> Columns:
    """A table as files have it, with the same columns whatever the status."""
    if name == "summary":
        least = (result.diagnosis or {}).get("least_imbalance_mw")
        numbers = {"objective": np.array([result.objective], float), "least_imbalance_mw": np.array([least], float)}
        summary: Columns = {"status": np.array([result.status], object)}
        summary |= numbers | {"iterations": np.array([result.iterations])}
        if result._summary and result._may_be_relieved:
            known = np.array([np.nan if result.objective is None else 1.0])
            summary |= {"shed_mw": known * result._summary.shed_mw, "overload_mw": known * result._summary.overload_mw}
        if result.security:
            summary["skipped_outages"] = np.array([len(result.security["skipped"])])
            summary["lost_load_mw"] = np.array([result.security["lost_load_mw"]])
        if result._summary and result._has_losses:
            summary["loss_mw"] = np.array([np.nan if result.objective is None else result._summary.loss_mw])
            summary["is_global"] = np.array([bool(result.is_global)])
        return summary
    if name == "security":
        binding = (result.security or {})["binding"]
        names = result._names.get("branch", {})
        return binding | {key: column[binding["branch"] - 1] for key, column in names.items() if "from_name" in names}
    table = dict(getattr(result, name))
    if name == "area":
        table["neighbours"] = np.array([" ".join(map(str, labels)) for labels in table["neighbours"]], dtype=object)
    if name == "bus":
        table.pop("injection_mw", None)
        table["imbalance_mw"] = table.pop("imbalance_mw") if "imbalance_mw" in table else 0 * table["lmp"] + 0.0
        table |= {"shed_mw": table.pop("shed_mw")} if "shed_mw" in table else {}
    return _with_names(table, result._names.get(name, {}))


def late_columns(table: Columns) -> list[str]:
    """Those that follow the names, so that every older column keeps its place. A split case's `row` comes first."""
    return [key for key in list(table)[1:] if key in ("row", "rating_mw") and "kind" not in table]


def _with_names(table: Columns, names: Columns) -> Columns:
    late = {key: table[key] for key in (*late_columns(table), *LAST_COLUMNS) if key in table}
    return {key: column for key, column in table.items() if key not in late} | names | late


def shown_areas(result: Result) -> tuple[Columns, Columns]:
    """And their interchange: the case's own where it has several and the solve has one."""
    if result.areas == 1 and result.case_area and result.case_interchange and len(result.case_area["id"]) > 1:
        return result.case_area, result.case_interchange
    return result.area, result.interchange
