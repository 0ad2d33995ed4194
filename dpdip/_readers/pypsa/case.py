"""A network as a case that has its own periods. Branches are the lines, then the transformers; DC lines are the
links; storage is the storage units, then the stores."""

import os
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, indices
from dpdip._errors import CaseError, NeedsModelError, located
from dpdip._grid.case import LIVE_DCLINES, Case
from dpdip._grid.columns import POLYNOMIAL, PQ, REFERENCE, Branch, Bus, DcLine, Gen
from dpdip._grid.coupling import Horizon, OwnPeriods, Ramps
from dpdip._grid.per_unit import base_share_of_case
from dpdip._kernels import graph
from dpdip._readers.pypsa.components import Components, refuse_the_rest
from dpdip._readers.pypsa.files import open_network
from dpdip._readers.pypsa.storage import storage_of
from dpdip._readers.tables.clock_changes import HOUR
from dpdip._readers.tables.series import Labels
from dpdip._readers.tables.times import usual_step
from dpdip._readers.timeline import Span

_BASE_MVA = 100.0
_MOST_VALUES = 2**28  # of one attribute, over all components and snapshots
_KINDS = ("Bus", "Load", "Generator", "Link", "Line", "Transformer", "StorageUnit", "Store")
_Varying = dict[str, Floats]


def opened(source: Any, warnings: list[str]) -> tuple[Any, str, str]:
    """The network, its name, and what errors call it."""
    if not isinstance(source, str | os.PathLike):
        return source, str(source.name or "network"), "the network"
    with located(os.fspath(source)):
        return open_network(Path(source), warnings), Path(os.path.abspath(source)).stem, os.fspath(source)


def pypsa_case(source: Any, span: Span | None = None) -> Case:
    warnings: list[str] = []
    network, name, where = opened(source, warnings)
    with located(where):
        case = direct_case(network, chosen_snapshots(network, None, span, warnings), name, where)
    return replace(case, warnings=(*warnings, *case.warnings))


def direct_case(network: Any, snapshots: Any, name: str, where: str) -> Case:
    """Raises CaseError for whatever only PyPSA's own model can express."""
    refuse_the_rest(network)
    try:
        with np.errstate(all="ignore"):
            return _converted(network, snapshots, name, where)
    except CaseError:
        raise
    except (KeyError, TypeError, ValueError) as error:  # as from text in a column of numbers
        raise NeedsModelError(f"its tables are not as PyPSA needs them ({type(error).__name__}: {error})") from None


def chosen_snapshots(network: Any, snapshots: Any, span: Span | None, warnings: list[str]) -> Any:
    chosen = network.snapshots
    if chosen.has_duplicates:
        raise CaseError(f"it has the snapshot {chosen[chosen.duplicated()][0]} twice")
    if snapshots is not None:
        places = chosen.get_indexer(snapshots if np.ndim(snapshots) else [snapshots])
        if not len(places) or places.min() < 0 or len(set(places)) < len(places):
            raise CaseError("snapshots must be one or more of the network's own, each once")
        chosen = chosen[places]
    if not (span and span.flag):
        return chosen
    if not (times := [time for time in snapshot_times(chosen) if time]):
        raise CaseError(f"{span.flag} needs snapshots that are dates and times")
    return chosen[list(span.rows(times, usual_step(times) or HOUR, "the network", warnings))]


def snapshot_times(snapshots: Any) -> list[datetime | None]:
    """Empty unless they are dates and times."""
    stamps = Labels.of("", [""], [list(map(str, snapshots))], None).stamps
    return [*next(iter(stamps.readings.values()))] if stamps and stamps.is_dated and len(stamps.readings) == 1 else []


def _converted(network: Any, snapshots: Any, name: str, source: str) -> Case:
    if max(len(network.components[kind].static) for kind in _KINDS) * len(snapshots) > _MOST_VALUES:
        raise CaseError(f"its {len(snapshots):,} snapshots are too many for its size: solve fewer at a time")
    if network.components["Bus"].static.empty:
        raise CaseError("it has no buses")
    network.calculate_dependent_values()
    every = buses, loads, generators, links, lines, transformers, units, stores = [
        Components(network, kind, snapshots) for kind in _KINDS
    ]
    warnings = [warning for components in every for warning in components.check()]
    weight, hours = (network.snapshot_weightings.loc[snapshots, key].to_numpy(float) for key in ("objective", "stores"))
    if not (((weight > 0) & (hours >= 0)).all() and np.isfinite(weight + hours).all()):
        raise CaseError("snapshot_weightings must be finite: above 0 for the objective, and 0 or more for stores")

    sign = generators.number("sign") + ~generators.is_active
    generators.refuse(sign == 0, "has sign 0")
    offers = _dispatch(generators, sign)
    transfers = _dispatch(links, np.ones((1, len(links))))
    transfers["gain"] = links.number("efficiency")
    taken = -loads.number("sign") * loads.number("p_set")
    demand = np.zeros((len(buses), len(taken)))
    np.add.at(demand, loads.bus(), taken.T)
    number = bus_numbers(buses.names)
    grid = _Grid(buses, [lines, transformers], number)
    varying = {"buses": {"demand_mw": demand.T}, "branches": grid.varying, "offers": offers, "transfers": transfers}

    bus = {Bus.BUS_I: number, Bus.PD: demand.mean(axis=1), Bus.BUS_AREA: 1, Bus.ZONE: 1}
    gen = {Gen.GEN_BUS: number[generators.bus()], Gen.GEN_STATUS: generators.is_active}
    gen |= {Gen.PMIN: offers["low_mw"].min(axis=0), Gen.PMAX: offers["high_mw"].max(axis=0)}
    ends = number[_ends(links)]
    tables = {
        "bus": _table(len(buses), 13, bus | {Bus.BUS_TYPE: np.where(grid.slacks(generators), REFERENCE, PQ)}),
        "gen": _table(len(generators), 10, gen),
        "branch": grid.table,
        "gencost": np.column_stack(
            [np.tile([POLYNOMIAL, 0, 0, 2], (len(generators), 1)), offers["linear"].mean(axis=0), 0 * sign[0]]
        ),
        "dcline": _table(
            len(links), 17, {DcLine.F_BUS: ends[0], DcLine.T_BUS: ends[1], DcLine.BR_STATUS: links.is_active}
        ),
        "dclinecost": np.zeros((0, 4)),
    }
    extras = {"bus_name": buses.names, "gen_name": generators.names, "branch_name": lines.names + transformers.names}
    extras |= {"dcline_name": links.names, "genfuel": generators.static["carrier"].astype(str).tolist()}

    before = network.snapshots.get_loc(snapshots[0]) - 1
    ramps = _ramps(generators, links, sign, len(snapshots), network.snapshots[before] if before >= 0 else None)
    by_period = {
        table: {key: list(values) * (len(snapshots) // len(values)) for key, values in columns.items()}
        for table, columns in varying.items()
    }
    profiles = [
        {table: {key: values[t] for key, values in columns.items()} for table, columns in by_period.items()}
        for t in range(len(snapshots))
    ]
    horizon = Horizon.of(hours, weight, storage_of(units, stores, hours), ramps)
    periods = OwnPeriods(
        list(map(str, snapshots)), snapshot_times(snapshots) or [None] * len(snapshots), horizon, profiles
    )
    return Case(
        name,
        source,
        _BASE_MVA,
        tables,
        extras | {LIVE_DCLINES: 1.0},
        tuple(warnings),
        periods=periods,
        goes_by_names=True,
        base_share=base_share_of_case(tables, _BASE_MVA),
    )


def bus_numbers(names: list[str]) -> Integers:
    """A bus whose name is a number gets that number, so that no number means another bus than the name does."""
    numbers = np.array([int(name) if re.fullmatch("0|[1-9][0-9]{0,14}", name) else -1 for name in names])
    is_unnumbered = numbers < 0
    numbers[is_unnumbered] = max(numbers.max(), 0) + 1 + np.arange(np.count_nonzero(is_unnumbered))
    return numbers


def _table(rows: int, width: int, columns: dict[Any, Any]) -> Floats:
    table = np.zeros((rows, width))
    for column, values in columns.items():
        table[:, column] = values
    return table


def _ends(branches: Components) -> Indices:
    ends = np.array([branches.bus("bus0"), branches.bus("bus1")])
    branches.refuse(ends[0] == ends[1], "joins a bus to itself")
    return ends


def _side_by_side(*parts: Floats) -> Floats:
    rows = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (rows, part.shape[1])) for part in parts])


def _dispatch(devices: Components, sign: Floats) -> _Varying:
    """In terms of sign · p, which is what the bus gets."""
    shares = (devices.number(name, may_be_infinite=True) for name in ("p_min_pu", "p_max_pu"))
    least, most = (devices.times(share, "p_nom") for share in shares)
    low, high = (sign * limit for limit in devices.limits(least, most, "p"))
    quadratic = devices.number("marginal_cost_quadratic")
    devices.refuse(quadratic < 0, "has a negative marginal_cost_quadratic")
    costs = {"linear": devices.number("marginal_cost") / sign, "quadratic": quadratic / sign**2}
    return {"low_mw": np.minimum(low, high), "high_mw": np.maximum(low, high)} | costs


def _ramps(generators: Components, links: Components, sign: Floats, count: int, snapshot_before: Any) -> Ramps:
    """A limit is a share of p_nom for each snapshot, however long that is."""
    columns: list[Any] = []
    ones = np.ones((1, len(links)))
    for devices, scale, result, bus in [(generators, sign, "p", "bus"), (links, ones, "p0", "bus0")]:
        rates = []
        for name, other in [("ramp_limit_up", "ramp_limit_start_up"), ("ramp_limit_down", "ramp_limit_shut_down")]:
            share = devices.optional(name)
            devices.refuse(share < 0, f"has a negative {name}")
            is_free = np.isnan(share) & np.isnan(devices.optional(other))
            rate = np.where(is_free, np.inf, devices.times(np.where(np.isnan(share), 1.0, share), "p_nom"))
            rates.append(np.broadcast_to(rate, (count, len(devices))).copy())
        initial = None if snapshot_before is None else devices.earlier(result, snapshot_before)
        if initial is None:  # from PyPSA 1.4 on, only a committable device can have been off
            was_off = (devices.optional("up_time_before")[0] <= 0) & (pypsa_version() < (1, 4))
            initial = np.where(was_off, 0.0, devices.optional("p_init")[0])
            rates[0][0, was_off & np.isfinite(rates[0][0])] = 0.0
        up, down = np.abs(scale) * np.where(scale < 0, rates[::-1], rates)
        rows = np.flatnonzero(np.isfinite(np.minimum(up, down)).any(axis=0))
        kinds = np.full(len(rows), devices is links)
        columns.append(
            (indices(rows), kinds, devices.bus(bus)[rows], np.ravel(scale * initial)[rows], up[:, rows], down[:, rows])
        )
    return Ramps(*(np.concatenate(pair, axis=-1) for pair in zip(*columns, strict=True)))


def _angle_limits(branches: Components) -> Floats:
    """In radians. Older versions of PyPSA leave them to the power flow."""
    from pypsa.optimization import constraints

    reactance = branches.optional("x_pu_eff")
    most = np.deg2rad(branches.optional("v_ang_max"))
    is_limited = hasattr(constraints, "define_voltage_angle_constraints") & (reactance != 0) & np.isfinite(most)
    is_limited &= branches.static["carrier"].to_numpy() == "AC" if branches.kind == "Line" else True
    branches.refuse(
        is_limited & (most / reactance < 0), "has a negative v_ang_max or reactance, which no flow satisfies"
    )
    return np.where(is_limited, most, np.inf)


def pypsa_version() -> tuple[int, ...]:
    import pypsa

    return tuple(map(int, re.findall(r"\d+", pypsa.__version__)[:2]))


class _Grid:
    """The passive branches. In a sub-network whose carrier is not AC, resistances divide the flow."""

    def __init__(self, buses: Components, kinds: list[Components], number: Integers) -> None:
        from scipy.sparse import coo_array, csgraph

        ends = np.hstack([_ends(each) for each in kinds])
        is_active = np.concatenate([each.is_active for each in kinds])
        joins = coo_array((np.ones(is_active.sum()), tuple(ends[:, is_active])), (len(buses), len(buses)))
        self._island = csgraph.connected_components(joins, directed=False)[1]
        self._first_bus = np.unique(self._island, return_index=True)[1]
        is_ac = (buses.static["carrier"].to_numpy() == "AC")[self._first_bus][self._island]

        reactance = []
        rating = []
        angle = []
        shift = []
        for each in kinds:
            x = np.where(is_ac[each.bus("bus0")], each.optional("x_pu_eff"), each.optional("r_pu_eff"))
            each.refuse(~np.isfinite(x), "has no finite impedance: see its x, s_nom and type, and its buses' v_nom")
            reactance.append(np.nan_to_num(x) * _BASE_MVA)
            rating.append(each.times(each.number("s_max_pu", may_be_infinite=True), "s_nom"))
            each.refuse(rating[-1] < 0, "has a negative rating")
            is_shifted = "phase_shift_min" in each.static and each.kind == "Transformer"  # not in older versions
            shift.append(np.deg2rad(each.number("phase_shift")) if is_shifted else np.zeros((1, len(each))))
            # An angle is the flow times the reactance. Where that is not what divides the flow, it limits the flow.
            most = _angle_limits(each)
            is_angle = is_ac[each.bus("bus0")]
            each.refuse(
                np.isfinite(most) & ~is_angle & (shift[-1] != 0), "has v_ang_max and a shift outside an AC grid"
            )
            angle.append(np.where(is_angle, most, np.inf))
            rating[-1] = np.fmin(rating[-1], np.where(is_angle, np.inf, most / each.optional("x_pu_eff")))
        is_bare = is_active & (np.hstack(reactance)[0] == 0)
        is_bare[is_bare] = graph.closes_loop(len(buses), *map(indices, ends[:, is_bare]))
        for each, marked in zip(kinds, np.split(is_bare, [len(kinds[0])]), strict=True):
            each.refuse(marked, "is in a loop that has no impedance; outside an AC grid that is r, and else x")
        most = _side_by_side(*angle)
        self.varying = {"rating_mw": _side_by_side(*rating), "shift_rad": _side_by_side(*shift)}
        self.varying |= {"min_angle_rad": -most, "max_angle_rad": most}
        columns = {Branch.F_BUS: number[ends[0]], Branch.T_BUS: number[ends[1]], Branch.BR_X: np.hstack(reactance)[0]}
        columns |= {Branch.RATE_A: self.varying["rating_mw"].max(axis=0), Branch.BR_STATUS: is_active}
        self.table = _table(len(is_active), 13, columns)

    def slacks(self, generators: Components) -> Mask:
        """In each sub-network, the bus of its slack generator, or of its first one, or else its first bus."""
        at = generators.bus()
        is_slack = generators.static["control"].to_numpy() == "Slack"
        candidates = indices(np.concatenate([at[is_slack], at, self._first_bus]))
        marked = np.zeros(len(self._island), bool)
        marked[candidates[np.unique(self._island[candidates], return_index=True)[1]]] = True
        return marked
