"""What an area tells the root about itself: sums, and the flows on its ties."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats
from dpdip._grid.areas import Area
from dpdip._kernels import flows
from dpdip._opf.outcome import Outcome
from dpdip._opf.subgrid import Subgrid

# All ranks take part in the same rounds, but each sends its own messages.
_OVER_RANKS: dict[str, Callable[..., int]] = {"messages": sum, "bytes": sum, "exchanges": max, "allreduces": max}


def describe_area(subgrid: Subgrid, labels: list[int], boundary: int) -> dict[str, Any]:
    network = subgrid.area.network
    return {
        "id": labels[subgrid.comm.rank],
        "buses": subgrid.area.own,
        "generators": np.count_nonzero(network.offers.is_first),
        "branches": len(subgrid.area.owned(network.branches)),
        "boundary_buses": boundary,
        "neighbours": tuple(labels[rank] for rank in subgrid.halo.neighbours),
    }


class AreaTotals(NamedTuple):
    """The first six are columns of the table `area`. Without an optimum, all but the load are NaN or 0."""

    cost: float
    generation_mw: float
    load_mw: float  # that is served
    net_export_mw: float
    lmp_min: float
    lmp_max: float
    shed_mw: float = 0.0
    overload_mw: float = 0.0
    stored_mw: float = 0.0  # into the grid
    stored_mwh: float = 0.0
    loss_mw: float = 0.0  # half of each branch's at its own buses


_SHOWN = 6


def area_totals(area: Area, outcome: Outcome, demand_mw: Floats) -> AreaTotals:
    tables = outcome.tables
    load_mw = flows.total(demand_mw) + flows.total(area.network.buses.shunt_mw)
    if outcome.cost is None:
        return AreaTotals(np.nan, np.nan, load_mw, np.nan, np.nan, np.nan)
    bus = tables["bus"]
    generation_mw = flows.total(tables["gen"]["p_mw"])
    shed_mw = overload_mw = stored_mw = stored_mwh = 0.0
    if "shed_mw" in bus:
        shed_mw = flows.total(bus["shed_mw"])
        overload_mw = flows.total(tables["branch"]["overload_mw"])
    if "storage" in tables:
        stored_mw = flows.total(tables["storage"]["p_mw"])
        stored_mwh = flows.total(tables["storage"]["energy_mwh"])
    load_mw -= shed_mw
    if "injection_mw" in bus:  # the paper formulation moves loads too
        load_mw = generation_mw - flows.total(bus["injection_mw"])
    loss_mw = flows.total(bus["loss_mw"]) if "loss_mw" in bus else 0.0
    amounts = generation_mw, load_mw, generation_mw - load_mw - loss_mw
    return AreaTotals(
        outcome.cost, *amounts, *flows.extremes(bus["lmp"]), shed_mw, overload_mw, stored_mw, stored_mwh, loss_mw
    )


def of_all(areas: list[AreaTotals]) -> AreaTotals:
    if len(areas) == 1:
        return areas[0]
    sums = AreaTotals(*map(sum, zip(*areas, strict=True)))
    return sums._replace(lmp_min=min(each.lmp_min for each in areas), lmp_max=max(each.lmp_max for each in areas))


def area_columns(areas: list[AreaTotals]) -> Columns:
    return dict(zip(AreaTotals._fields[:_SHOWN], np.array(areas).T.copy(), strict=False))


def tie_flows(subgrid: Subgrid, outcome: Outcome, labels: list[int]) -> dict[tuple[int, int], float]:
    """The net flow on the ties that this area owns, from the lower-numbered area of each pair to the higher."""
    area = subgrid.area
    by_pair: dict[tuple[int, int], float] = {}
    if outcome.cost is None or not subgrid.halo.neighbours:
        return by_pair
    branches = area.network.branches
    transfers = area.network.transfers
    for name, column, end in [("branch", "flow_mw", branches.end), ("dcline", "from_mw", transfers.end)]:
        if name in outcome.tables:
            mw = outcome.tables[name][column]
            for tie in np.flatnonzero(end[: len(mw)] >= area.own):
                here = labels[subgrid.comm.rank]
                there = labels[area.owner[end[tie]]]
                pair = min(here, there), max(here, there)
                by_pair[pair] = by_pair.get(pair, 0.0) + (mw[tie] if here < there else -mw[tie])
    return by_pair


def interchange(by_pair: list[dict[tuple[int, int], float]]) -> Columns:
    net: dict[tuple[int, int], float] = {}
    for pair, mw in (item for area in by_pair for item in area.items()):
        net[pair] = net.get(pair, 0.0) + mw
    if not net:
        return {"from": np.empty(0, np.int64), "to": np.empty(0, np.int64), "flow_mw": np.empty(0)}
    pairs = np.array(sorted(net), dtype=np.int64).reshape(-1, 2)
    return {"from": pairs[:, 0], "to": pairs[:, 1], "flow_mw": np.array([net[pair] for pair in sorted(net)], float)}


def as_columns(records: list[dict[str, Any]]) -> Columns:
    def column(values: list[Any]) -> Any:
        return np.fromiter(values, object) if isinstance(values[0], tuple) else np.array(values)

    return {name: column([record[name] for record in records]) for name in records[0]}


def traffic(ranks: list[dict[str, int]]) -> dict[str, int]:
    if len(ranks) == 1:
        return ranks[0]
    return {name: over_ranks(each[name] for each in ranks) for name, over_ranks in _OVER_RANKS.items() if ranks}


def history(ranks: list[list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """The ranks' records of each iteration as one. They differ only in what each has sent."""
    if len(ranks) == 1:
        return ranks[0]
    merged = []
    for records in zip(*ranks, strict=False):
        record = dict(records[0])
        for name in record.keys() & _OVER_RANKS.keys():
            record[name] = _OVER_RANKS[name](each[name] for each in records)
        merged.append(record)
    return merged


def merge_diagnoses(parts: list[dict[str, Any]], add_up: bool = False) -> dict[str, Any]:
    """The findings together, the weightiest first. With `add_up`, each part has only its share of the imbalance."""
    buses, limits, islands = (
        [item for part in parts for item in part[name]] for name in ("buses", "limits", "islands")
    )
    buses.sort(key=lambda bus: (-round(abs(bus["imbalance_mw"]), 4), bus["id"]))
    # A generator's own limits say least. There may be thousands in every hour, and `round` is slow.
    limits.sort(key=lambda limit: ("bus" in limit, -((1e3 * limit.get("relief", 0.0) + 0.5) // 1), limit.get("row", 0)))
    islands.sort(key=lambda island: island["lowest_bus"])
    least = parts[0]["least_imbalance_mw"]
    least = sum(part["least_imbalance_mw"] for part in parts) if add_up and least is not None else least
    return parts[0] | {"least_imbalance_mw": least, "buses": buses, "limits": limits, "islands": islands}
