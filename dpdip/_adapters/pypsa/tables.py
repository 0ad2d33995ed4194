"""A schedule's tables, from a network that PyPSA has filled with its model's solution."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from dpdip._adapters.pypsa.direct_results import NOMINAL
from dpdip._arrays import Columns, Floats, Integers
from dpdip._grid.case import Case
from dpdip._readers.linopy_model import LinopyModel
from dpdip._readers.pypsa.case import bus_numbers, snapshot_times
from dpdip._readers.pypsa.components import Components
from dpdip._results.assembly import binding_rows
from dpdip._results.diagnosis import cause_of
from dpdip._results.schedule import PeriodResult, Schedule
from dpdip._results.summary import PeriodSummary
from dpdip._results.tables import Layout

_BRANCHES = ("Line", "Transformer")
_STORAGE = ("StorageUnit", "Store")


def capacity_table(network: Any, model: LinopyModel, values: Floats) -> Columns:
    """A row for each extendable part. Its cost is what its whole size adds to the objective."""
    sizes, costs = (model.variables.spread(each) for each in (values, values * model.program.slope))
    rows = []
    for kind, nominal in (NOMINAL | {"Process": "p_nom"}).items():
        if (group := f"{kind}-{nominal}") in sizes:
            static = network.components[kind].static
            size = sizes[group].to_pandas().dropna()
            static = (static.groupby(level="name").first() if network.has_scenarios else static).loc[size.index]
            carriers = static["carrier"] if "carrier" in static else [""] * len(static)
            columns = size.index, carriers, static[nominal], size, costs[group].to_pandas()[size.index]
            rows += [
                (kind, str(name), str(carrier), *numbers) for name, carrier, *numbers in zip(*columns, strict=True)
            ]
    return _table(rows, "component name carrier", "existing optimal cost")


def budget_table(network: Any) -> Columns:
    static = network.components["GlobalConstraint"].static
    names = (" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in static.index)
    return _table(
        list(zip(names, static["sense"], static["constant"], static["mu"], strict=True)), "name sense", "constant price"
    )


def _table(rows: list[tuple[Any, ...]], texts: str, numbers: str) -> Columns:
    kinds = dict.fromkeys(texts.split(), object) | dict.fromkeys(numbers.split(), float)
    return {name: np.array([row[k] for row in rows], kind) for k, (name, kind) in enumerate(kinds.items())}


class PeriodTables:
    """The tables that the direct reader gives, for a network without scenarios or investment periods.

    A link is shown between its first two buses.
    """

    def __init__(self, network: Any, snapshots: Any, name: str) -> None:
        self._network = network
        self._snapshots = snapshots
        kinds = {
            kind: Components(network, kind, snapshots)
            for kind in ("Bus", "Load", "Generator", "Link", *_BRANCHES, *_STORAGE)
        }
        self._kinds = kinds
        number = bus_numbers(kinds["Bus"].names)
        members = {"bus": ["Bus"], "gen": ["Generator"], "branch": _BRANCHES, "dcline": ["Link"], "storage": _STORAGE}
        names = {table: [name for kind in each for name in kinds[kind].names] for table, each in members.items()}

        def buses(table: str, column: str) -> Integers:
            return number[np.concatenate([kinds[kind].bus(column) for kind in members[table]])]

        tables = {"bus": number[:, None], "gen": buses("gen", "bus")[:, None]}
        tables |= {
            table: np.column_stack([buses(table, "bus0"), buses(table, "bus1")]) for table in ("branch", "dcline")
        }
        extras = {f"{table}_name": names[table] for table in tables}
        case = Case(
            name, name, 1.0, {key: each.astype(float) for key, each in tables.items()}, extras, goes_by_names=True
        )
        storage: Columns = {"bus": buses("storage", "bus"), "name": np.array(names["storage"], object)}
        self.layout = Layout(case, np.ones(len(number), np.int64), storage=storage)

    def periods(
        self, schedule: Schedule, running_costs: Floats | None, wanted: Sequence[str] | None
    ) -> Iterator[PeriodResult]:
        """`running_costs` has each snapshot's part of the objective, or is None without an optimum."""
        snapshots = self._snapshots
        loads = self._kinds["Load"]
        weight = self._network.snapshot_weightings["objective"].loc[snapshots].to_numpy(float)
        series = {} if running_costs is None else self._series(weight)
        demand = np.broadcast_to(np.nansum(loads.optional("p_set"), axis=1), len(snapshots))
        common = {
            name: getattr(schedule, name)
            for name in ("case", "status", "message", "areas", "newton", "iterations", "inner_iterations", "history")
        }
        for t, (snapshot, time) in enumerate(zip_longest(snapshots, snapshot_times(snapshots))):
            tables = {
                table: {"row": np.arange(len(columns[next(iter(columns))][t]), dtype=np.intc)}
                | {key: np.ascontiguousarray(each[t]) for key, each in columns.items()}
                for table, columns in series.items()
            }
            prices = tables["bus"]["lmp"] if tables else np.array([np.nan])
            objective = None if running_costs is None else float(running_costs[t] / (weight[t] or 1.0))
            summary = PeriodSummary(
                label=str(snapshot),
                status=schedule.status,
                objective=objective,
                message=schedule.message,
                cause="" if tables else cause_of(schedule.status, None, len(prices)),
                solved_by="interior_point",
                iterations=schedule.iterations,
                load_mw=float(demand[t]),
                lowest_price=float(prices.min()) if tables else None,
                highest_price=float(prices.max()) if tables else None,
                binding=binding_rows([tables], None),
                time=time.isoformat() if time else None,
                hours=float(weight[t]),
            )
            filled = self.layout.fill([tables], bool(tables), wanted)
            yield PeriodResult(
                **common,
                **filled,
                label=str(snapshot),
                time=time,
                objective=objective,
                _summary=summary,
                _schedule=schedule,
            )

    def _series(self, weight: Floats) -> dict[str, Columns]:
        def over_time(*sources: tuple[str, str]) -> Floats:
            frames = (
                self._network.components[kind]
                .dynamic[name]
                .reindex(self._snapshots, columns=self._kinds[kind].static.index)
                for kind, name in sources
            )
            return np.hstack([frame.fillna(0.0).to_numpy(float) for frame in frames])

        price = over_time(("Bus", "marginal_price"))
        flow = over_time(*((kind, "p0") for kind in _BRANCHES))
        sent = over_time(("Link", "p0"))
        output = over_time(("Generator", "p")) * self._kinds["Generator"].number("sign")
        stored = over_time(*((kind, "p") for kind in _STORAGE))
        rating = np.hstack(
            [
                np.broadcast_to(each.optional("s_nom_opt") * each.optional("s_max_pu"), (len(flow), len(each.names)))
                for each in map(self._kinds.__getitem__, _BRANCHES)
            ]
        )
        from_store = over_time(("Store", "p"))
        buses = self._kinds["Bus"].static
        islands = self._network.components["SubNetwork"].static
        slack = buses.index.get_indexer(buses["sub_network"].map(islands["slack_bus"]))

        def limit_price(*kinds: str) -> Floats:
            return 0.0 - np.hstack([self._limit_duals(kind) for kind in kinds]) / np.where(weight, weight, 1.0)[:, None]

        return {
            "bus": {
                "angle_deg": np.rad2deg(over_time(("Bus", "v_ang"))),
                "lmp": price,
                "lmp_energy": np.where(slack >= 0, price[:, slack], price),
            },
            "gen": {"p_mw": output, "limit_price": limit_price("Generator")},
            "branch": {
                "flow_mw": flow,
                "limit_price": limit_price(*_BRANCHES),
                "angle_price": 0 * flow,
                "rating_mw": rating,
            },
            "dcline": {"from_mw": sent, "to_mw": -over_time(("Link", "p1")), "limit_price": limit_price("Link")},
            "storage": {
                "p_mw": stored,
                "energy_mwh": over_time(("StorageUnit", "state_of_charge"), ("Store", "e")),
                "charge_mw": np.hstack([over_time(("StorageUnit", "p_store")), 0 * from_store]),
                "discharge_mw": np.hstack([over_time(("StorageUnit", "p_dispatch")), from_store]),
            },
        }

    def _limit_duals(self, kind: str) -> Floats:
        constraints = self._network.model.constraints
        names = self._kinds[kind].static.index
        total = np.zeros((len(self._snapshots), len(names)))
        for name in filter(re.compile(f"{kind}-(fix|ext|com)-[sp]-(lower|upper)").fullmatch, constraints):
            total += (
                constraints[name]
                .dual.transpose("snapshot", ...)
                .to_pandas()
                .reindex(columns=names)
                .fillna(0.0)
                .to_numpy()
            )
        return total
