"""The DC network that a case describes: its in-service part, checked, as named arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, Table, indices
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, name_rows, refuse_rows
from dpdip._grid.columns import (
    DC_GRID,
    ISOLATED,
    LEFT_OUT,
    POLYNOMIAL,
    REFERENCE,
    USER_EXTENSIONS,
    Branch,
    Bus,
    DcLine,
    Gen,
)
from dpdip._grid.costs import Pieces, cut_costs
from dpdip._grid.relaxation import approximations, must_run, relaxed
from dpdip._kernels import graph, scan
from dpdip._keywords import option

MAX_BUS_NUMBER = 2**53 - 1  # past it, floats no longer tell neighbours apart
_UNLIMITED_MW = 1e10
_INFINITE_MW = 1e20  # a generator's or a DC line's limit of this size is none, as for other solvers
_REMEDIES = {
    "reserves": "; --reserves enforces them",
    "if": "; --interfaces enforces them",
    "storage": "; --storage case models them over a series",
}
_ROUNDING = 1e-7  # relative, as of a number that was once in single precision


@dataclass(frozen=True)
class Buses(Table):
    row: Indices  # in the case's table, as in the other tables here
    id: Integers
    demand_mw: Floats  # PD
    shunt_mw: Floats  # GS
    angle_rad: Floats
    is_reference: Mask


@dataclass(frozen=True)
class Branches(Table):
    """The flow from `start` to `end` is susceptance · (θ_start - θ_end - shift), in per unit."""

    row: Indices
    start: Indices
    end: Indices
    susceptance: Floats  # infinite for a closed switch
    resistance: Floats  # never negative. It counts only with losses
    shift_rad: Floats
    rating_mw: Floats  # absent limits are infinite
    emergency_mw: Floats  # after an outage
    immediate_mw: Floats  # the same, before any corrective move
    min_angle_rad: Floats
    max_angle_rad: Floats


@dataclass(frozen=True)
class Offers(Pieces):
    """Pieces of generators' cost curves. `device` is the row in the gen table."""

    bus: Indices


@dataclass(frozen=True)
class Transfers(Pieces):
    """Pieces of DC lines' cost curves. A piece takes p at `start` and gives gain · p - loss at `end`."""

    start: Indices
    end: Indices
    gain: Floats
    loss_mw: Floats


_NO_ROWS = np.zeros(0, np.intc)
_NOTHING = np.zeros(0)
_NO_PIECES = Pieces(_NO_ROWS, _NOTHING, _NOTHING, _NOTHING, _NOTHING, _NOTHING, _NOTHING > 0, _NOTHING > 0, _NOTHING)
_NO_TRANSFERS = Transfers(**vars(_NO_PIECES), start=_NO_ROWS, end=_NO_ROWS, gain=_NOTHING, loss_mw=_NOTHING)


@dataclass(frozen=True)
class Network:
    base_mva: float  # on which it is solved; see per_unit.py
    buses: Buses
    branches: Branches
    offers: Offers
    transfers: Transfers

    def on_base(self, base_mva: float) -> "Network":
        """The same network on another base. Only the impedances change, since all else is in MW or radians."""
        if base_mva == self.base_mva:
            return self
        susceptance = self.branches.susceptance * (self.base_mva / base_mva)
        resistance = self.branches.resistance * (base_mva / self.base_mva)
        branches = replace(self.branches, susceptance=susceptance, resistance=resistance)
        return replace(self, base_mva=base_mva, branches=branches)


class GridModel(NamedTuple):
    """How a case is to be read."""

    branch_model: str = "matpower"
    dclines: bool = False
    emergency: str | float = "a"
    modelled: tuple[str, ...] = ()  # further fields of the case that a study sees to
    is_relaxed: bool = False  # generators may be on in part
    holders: Mask | None = None  # the generators that may hold reserves
    surcharge: Floats | None = None  # on each generator's cost, in $/MWh
    immediate: str | float = "a"


_OnGraph = Callable[[Buses, Indices, Indices], None]


def build_network(
    case: Case, model: GridModel, on_graph: _OnGraph | None = None, offers: Offers | None = None
) -> tuple[Network, list[str]]:
    """The case's network, and a warning for each thing that it leaves out or changes.
    `on_graph` is given the buses and the branches' ends as soon as those are known.
    The `offers` may be known already."""
    with located(case.source), np.errstate(all="ignore"):
        for name in USER_EXTENSIONS:
            if name != "A" and holds_anything(case.extras.get(name)):
                raise CaseError(f"its field '{name}' adds constraints or costs, which dpdip does not model")
        for name in DC_GRID:
            if holds_anything(case.extras.get(name)):
                raise CaseError(
                    f"its field '{name}' is part of a DC grid, which dpdip does not model: give each link as a dcline"
                )
        reader = _Reader(case)
        network = Network(
            case.base_mva,
            reader.buses,
            reader.branches(model, on_graph),
            reader.offers(model) if offers is None else offers,
            reader.transfers(model.dclines or case.has_live_dclines),
        ).on_base(case.solving_base_mva)
    left_out = [
        f"the case's {what} (its field '{name}') are left out, which may change the optimum" + _REMEDIES.get(name, "")
        for name, what in LEFT_OUT.items()
        if holds_anything(case.extras.get(name)) and name not in model.modelled
    ]
    return network, reader.warnings + left_out


def holds_anything(value: object) -> bool:
    """PYPOWER leaves a dict of empty lists behind when an extension is switched off."""
    if isinstance(value, dict | list | tuple):
        return any(map(holds_anything, value.values() if isinstance(value, dict) else value))
    return value is not None and 0 not in getattr(value, "shape", ())


class _Reader:
    def __init__(self, case: Case) -> None:
        self._case = case
        self.warnings = list(case.warnings)
        ids, kind, demand, shunt, angle = case.columns("bus", Bus.BUS_I, Bus.BUS_TYPE, Bus.PD, Bus.GS, Bus.VA)
        rows = np.arange(len(ids), dtype=np.intc)
        whole = (ids >= 0) & (ids <= MAX_BUS_NUMBER) & (ids == np.floor(ids))
        refuse_rows("bus", ~whole, "the bus number {} is not a whole number from 0 to 2^53 - 1", ids)
        self._rows = graph.Lookup(ids)
        if self._rows.has_repeats:
            first = self._rows.find(ids)
            refuse_rows("bus", first != rows, "bus {} is a duplicate of row {}", ids, first + 1.0)
        known = (kind >= 0) & (kind <= ISOLATED) & (kind == np.floor(kind))
        refuse_rows("bus", ~known, "BUS_TYPE is {}, not 1, 2, 3 or 4", kind)
        self._note("bus", kind == 0, "BUS_TYPE is 0, and is read as 1")
        live = kind != ISOLATED
        _require_finite("bus", live, {Bus.PD: demand, Bus.GS: shunt, Bus.VA: angle})
        isolated = len(ids) - np.count_nonzero(live)
        if isolated == len(ids):
            raise CaseError("every bus is isolated (type 4)")
        if isolated:
            dropped = np.nansum(demand[~live] + shunt[~live])
            self.warnings.append(f"isolated buses ({isolated}) are left out, with {dropped:.6g} MW of load")

        self._index = indices(np.where(live, np.cumsum(live) - 1, -1)) if isolated else None
        every = Buses(rows, ids.astype(np.int64), demand, shunt, np.deg2rad(angle), kind == REFERENCE)
        self.buses = every.take(live)

    def _note(self, table: str, marked: Mask, text: str) -> None:
        if np.count_nonzero(marked):
            self.warnings.append(f"{name_rows(table, marked)}: {text}")

    def _find(self, table: str, numbers: Floats) -> Indices:
        """Each number's place among the buses in service, or -1 for an isolated bus."""
        rows = self._rows.find(numbers)
        refuse_rows(table, rows < 0, "bus {} is not in the bus table", numbers)
        return rows if self._index is None else self._index[rows]

    def _ends(self, table: str, starts: Floats, ends: Floats, status: Floats) -> tuple[Indices, Indices, Mask]:
        start = self._find(table, starts)
        end = self._find(table, ends)
        refuse_rows(table, np.isnan(status), "BR_STATUS is NaN")
        live = (status != 0) & (start >= 0) & (end >= 0)
        refuse_rows(table, live & (start == end), "it joins bus {} to itself", starts)
        return start, end, live

    def branches(self, model: GridModel, on_graph: _OnGraph | None) -> Branches:
        starts, ends, r, x, rating, tap, shift, status, least, most = self._case.columns(
            "branch", Branch.F_BUS, Branch.T_BUS, Branch.BR_R, Branch.BR_X, Branch.RATE_A,
            Branch.TAP, Branch.SHIFT, Branch.BR_STATUS, Branch.ANGMIN, Branch.ANGMAX,
        )  # fmt: skip
        start, end, live = self._ends("branch", starts, ends, status)
        if on_graph:
            on_graph(self.buses, *((start, end) if np.count_nonzero(live) == len(live) else (start[live], end[live])))
        _require_finite("branch", live, {Branch.BR_R: r, Branch.BR_X: x, Branch.TAP: tap, Branch.SHIFT: shift})
        refuse_rows("branch", live & (rating < 0), "RATE_A is {}", rating)
        self._note("branch", live & np.isnan(rating), "RATE_A is NaN, and is read as no limit")
        text = "one of ANGMIN and ANGMAX is 0. That is a limit here, as in MATPOWER, and is none in PYPOWER"
        self._note("branch", live & ((least == 0) != (most == 0)), text)
        unbounded = (least == 0) & (most == 0)
        least[unbounded | (np.abs(least) >= 360)] = -np.inf
        most[unbounded | (np.abs(most) >= 360)] = np.inf
        _require_ordered("branch", live, Branch.ANGMIN, least, Branch.ANGMAX, most)
        rating[(rating == 0) | ~(rating < _UNLIMITED_MW)] = np.inf

        if model.branch_model == "powermodels":
            susceptance = np.where(x == 0, 0.0, x / (r * r + x * x))
            shift = np.zeros(len(x))
        else:
            tap[tap == 0] = 1.0
            susceptance = 1 / (x * tap)
        radians = np.pi / 180
        rows = np.arange(len(x), dtype=np.intc)
        after_outages = (emergency_ratings(self._case, each, rating) for each in (model.emergency, model.immediate))
        limits = rating, *after_outages, least * radians, most * radians
        every = Branches(rows, start, end, susceptance, np.maximum(r, 0.0), shift * radians, *limits)
        return every.take(live)

    def offers(self, model: GridModel) -> Offers:
        at = self._case.tables["gen"][:, Gen.GEN_BUS]
        bus = self._find("gen", at)
        live, low, high = generator_limits(self._case.tables["gen"], bus >= 0, self.warnings)
        costs = self._case.tables["gencost"]
        if len(at) and not len(costs):
            raise CaseError(
                "the case has no generator costs (gencost), so there is nothing to optimize: "
                f"give them by {option('costs')}"
            )
        if len(costs) not in (len(at), 2 * len(at)):
            raise CaseError(f"gencost has {len(costs)} rows for {len(at)} generators: it needs as many, or twice")
        pieces = self._pieces("gencost", costs, live, low, high)
        if model.surcharge is not None:
            pieces = replace(pieces, linear=pieces.linear + model.surcharge[pieces.device])
        if model.is_relaxed:
            self.warnings += approximations(pieces, model.holders)
            pieces = relaxed(pieces, must_run(pieces), model.holders)
        return Offers(**vars(pieces), bus=bus[pieces.device])

    def transfers(self, modelled: bool) -> Transfers:
        if not len(self._case.tables["dcline"]) and not (modelled and len(self._case.tables["dclinecost"])):
            return _NO_TRANSFERS
        table = self._case.columns(
            "dcline", DcLine.F_BUS, DcLine.T_BUS, DcLine.BR_STATUS,
            DcLine.PMIN, DcLine.PMAX, DcLine.LOSS0, DcLine.LOSS1,
        )  # fmt: skip
        if not modelled and table[2].any():
            self.warnings.append(f"DC lines ({np.count_nonzero(table[2])}) are left out; --dclines models them")
        starts, ends, status, low, high, fixed, share = table if modelled else np.zeros((7, 0))
        start, end, live = self._ends("dcline", starts, ends, np.maximum(status, 0))
        _require_ordered("dcline", live, DcLine.PMIN, low, DcLine.PMAX, high)
        _drop_infinite_limits(low, high)
        _require_finite("dcline", live, {DcLine.LOSS0: fixed, DcLine.LOSS1: share})
        refuse_rows(
            "dcline", live & (np.minimum(low, high) < 0) & (share >= 1), "LOSS1 is {}, so nothing arrives", share
        )
        # As in MATPOWER's toggle_dcline, a negative limit is on what arrives at the "to" end.
        low, high = (np.where(limit < 0, (limit + fixed) / (1 - share), limit) for limit in (low, high))
        refuse_rows("dcline", live & (low > high), "with LOSS0 = {}, no flow is within both PMIN and PMAX", fixed)
        costs = self._case.tables["dclinecost"]
        if not len(costs) or not modelled:
            costs = np.tile([POLYNOMIAL, 0.0, 0.0, 0.0], (len(starts), 1))
        if len(costs) != len(starts):
            raise CaseError(f"dclinecost has {len(costs)} rows for {len(starts)} DC lines")
        pieces = self._pieces("dclinecost", costs, live, low, high)
        row = pieces.device
        loss = np.where(pieces.is_first, fixed[row], 0.0)
        return Transfers(**vars(pieces), start=start[row], end=end[row], gain=1 - share[row], loss_mw=loss)

    def _pieces(self, name: str, costs: Floats, live: Mask, low: Floats, high: Floats) -> Pieces:
        rows = indices(np.flatnonzero(live))
        return cut_costs(name, costs, rows, low[rows], high[rows], self.warnings)


def generator_limits(gen: Floats, is_connected: Mask, warnings: list[str]) -> tuple[Mask, Floats, Floats]:
    """Which rows of a gen table are in service, and their PMIN and PMAX."""
    status, high, low = scan.take_columns(gen, indices([Gen.GEN_STATUS, Gen.PMAX, Gen.PMIN]))
    refuse_rows("gen", np.isnan(status), "GEN_STATUS is NaN")
    live = (status > 0) & is_connected
    if np.count_nonzero(is_rounding := live & (low > high)):
        is_rounding &= low <= high + _ROUNDING * np.abs(high).clip(1.0, 1e6)
    if np.count_nonzero(is_rounding):
        warnings.append(f"{name_rows('gen', is_rounding)}: PMIN is above PMAX by mere rounding, and is read as equal")
        low[is_rounding] = high[is_rounding]
    _require_ordered("gen", live, Gen.PMIN, low, Gen.PMAX, high)
    _drop_infinite_limits(low, high)
    return live, low, high


def _drop_infinite_limits(low: Floats, high: Floats) -> None:
    low[low <= -_INFINITE_MW] = -np.inf
    high[high >= _INFINITE_MW] = np.inf


def _require_finite(table: str, live: Mask, columns: dict[IntEnum, Floats]) -> None:
    for column, values in columns.items():
        if np.count_nonzero(is_finite := np.isfinite(values)) < len(values):
            refuse_rows(table, live & ~is_finite, f"{column.name} is {{}}", values)


def _require_ordered(table: str, live: Mask, lower: IntEnum, low: Floats, upper: IntEnum, high: Floats) -> None:
    if np.count_nonzero(low < high) == len(low):
        return
    refuse_rows(table, live & ~(low < np.inf), f"{lower.name} is {{}}", low)
    refuse_rows(table, live & ~(high > -np.inf), f"{upper.name} is {{}}", high)
    refuse_rows(table, live & (low > high), f"{lower.name} ({{}}) is above {upper.name} ({{}})", low, high)


def emergency_ratings(case: Case, emergency: str | float, rating: Floats) -> Floats:
    """In MW, given RATE_A with infinity for no limit."""
    if not isinstance(emergency, str):
        return rating * emergency
    if emergency == "a":
        return rating
    column = Branch.RATE_B if emergency == "b" else Branch.RATE_C
    (other,) = case.columns("branch", column)
    refuse_rows("branch", other < 0, f"{column.name} is {{}}", other)
    return np.where(other == 0, rating, np.where(other < 1e10, other, np.inf))
