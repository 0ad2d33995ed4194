"""MATPOWER's change tables, with the meaning that its apply_changes, scale_load and modcost give them."""

from enum import IntEnum
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from dpdip._arrays import Floats, Integers
from dpdip._errors import CaseError
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.columns import ISOLATED, PIECEWISE, Branch, Bus, Cost, Gen
from dpdip._kernels import graph


# fmt: off
class Change(IntEnum):
    LABEL, PROB, TABLE, ROW, COL, CHGTYPE, NEWVAL = range(7)
# fmt: on


REPLACE = 1
SCALE = 2
ADD = 3
_COST_UP = -1
_COST_ALONG = -2
# By CT_TABLE: what is changed, and whether CT_ROW is an area.
TARGETS = {
    1: ("bus", False), 2: ("gen", False), 3: ("branch", False), 4: ("bus", True), 5: ("gen", True),
    6: ("branch", True), 7: ("load", False), 8: ("load", True), 9: ("gencost", False), 10: ("gencost", True),
}  # fmt: skip
# The columns that may be changed: those that count in a DC model, and those that do not.
_COUNTING: dict[str, list[int]] = {
    "bus": [Bus.PD, Bus.GS],
    "gen": [Gen.GEN_STATUS, Gen.PMAX, Gen.PMIN],
    "branch": [Branch.BR_R, Branch.BR_X, *range(Branch.RATE_A, Branch.PF)],
}
_IDLE: dict[str, list[int]] = {
    "bus": [Bus.QD, Bus.BS, Bus.VMAX, Bus.VMIN],
    "gen": [Gen.QMAX, Gen.QMIN, *range(Gen.PC1, Gen.MU_PMAX)],
    "branch": [Branch.BR_B],
}


def check_changes(changes: Floats, case: Case) -> None:
    """All that apply_changes would refuse, and rows or areas that the case lacks."""
    table, row, column, kind, value = changes[:, Change.TABLE :].T
    refuse_rows("change", ~np.isfinite(changes[:, Change.LABEL]), "its label is {}", changes[:, Change.LABEL])
    refuse_rows("change", ~np.isin(table, list(TARGETS)), "CT_TABLE is {}, not one of 1 to 10", table)
    refuse_rows("change", ~np.isin(kind, (REPLACE, SCALE, ADD)), "CT_CHGTYPE is {}, not 1, 2 or 3", kind)
    refuse_rows("change", np.isnan(value), "CT_NEWVAL is NaN")
    for code, (name, by_area) in TARGETS.items():
        here = table == code
        size = len(case.tables["bus" if name == "load" else name])
        if by_area:
            refuse_rows(
                "change", here & ~np.isin(row, case.tables["bus"][:, Bus.BUS_AREA]), "the case has no area {}", row
            )
        else:
            cause = f"the case has no row {{}} among the {size} of its {name.replace('load', 'bus')} table"
            refuse_rows("change", here & ~((row >= 0) & (row <= size) & (row == np.floor(row))), cause, row)
        if name == "load":
            allowed = [*range(-6, 0), *range(1, 7)]
        elif name == "gencost":
            allowed = [_COST_UP, _COST_ALONG, *range(1, case.tables[name].shape[1] + 1)]
            refuse_rows(
                "change", here & (column < 0) & (kind == REPLACE), "a whole cost can be scaled or shifted, not replaced"
            )
        else:
            allowed = [place + 1 for place in (*_COUNTING[name], *_IDLE[name])]
        refuse_rows("change", here & ~np.isin(column, allowed), f"CT_COL = {{}} cannot be changed in {name}", column)


class Changer:
    """Applies checked changes to a case's PD and tables. It copies a table before it first writes to it."""

    def __init__(self, case: Case) -> None:
        self._case = case
        bus = case.tables["bus"]
        ids = bus[:, Bus.BUS_I].copy()
        self._gen_bus = graph.Lookup(ids).find(case.tables["gen"][:, Gen.GEN_BUS])
        self._branch_ends = [
            graph.Lookup(ids).find(case.tables["branch"][:, end]) for end in (Branch.F_BUS, Branch.T_BUS)
        ]
        self._in_area = cache(self._find_in_area)

    def apply(self, changes: Floats, demand: Floats, changed: dict[str, Floats]) -> None:
        """`demand` is changed in place, and `changed` gains each table that differs from the case's."""
        for code, row, column, kind, value in changes[:, Change.TABLE :].tolist():
            name = TARGETS[int(code)][0]
            rows = self._rows(int(code), row)
            column = int(column)
            if name == "load":
                self._scale_load(rows, column, int(kind), value, demand, changed)
            elif name == "gencost" and column < 0:
                costs = self._own("gencost", changed)
                for k in np.arange(len(costs))[rows]:
                    _modify_cost(costs[k], column, kind == SCALE, value)
            elif name == "gencost" or column - 1 in _COUNTING[name]:
                values = demand if (name, column - 1) == ("bus", Bus.PD) else self._own(name, changed)[:, column - 1]
                values[rows] = _changed(values[rows], kind, value)

    def gen_column(self, changes: Floats, column: Gen) -> Floats:
        """One that `apply` passes over, since it does not count in a single period."""
        values = self._case.tables["gen"][:, column].copy()
        for code, row, place, kind, value in changes[:, Change.TABLE :].tolist():
            if TARGETS[int(code)][0] == "gen" and place == column + 1:
                rows = self._rows(int(code), row)
                values[rows] = _changed(values[rows], kind, value)
        return values

    def _rows(self, code: int, row: float) -> Integers | slice:
        name, by_area = TARGETS[code]
        return self._in_area(name, row) if by_area else slice(int(row) - 1, int(row)) if row else slice(None)

    def _own(self, name: str, changed: dict[str, Floats]) -> Floats:
        if name not in changed:
            changed[name] = self._case.tables[name].copy()
        return changed[name]

    def _find_in_area(self, name: str, area: float) -> Integers:
        inside = self._case.tables["bus"][:, Bus.BUS_AREA] == area
        if name == "branch":
            return np.flatnonzero(inside[self._branch_ends[0]] | inside[self._branch_ends[1]])
        return np.flatnonzero(inside if name in ("bus", "load") else inside[self._gen_bus])

    def _scale_load(
        self, buses: Integers | slice, column: int, kind: int, value: float, demand: Floats, changed: dict[str, Floats]
    ) -> None:
        """A dispatchable load is a generator with PMIN < 0 = PMAX. A negative column scales its cost with it."""
        which = abs(column) % 3
        gen = changed.get("gen", self._case.tables["gen"])
        has_fixed = which != 0
        has_bids = which != 2
        bids = np.flatnonzero(gen[:, Gen.PMIN] < 0)
        if len(bids):
            bids = bids[(gen[bids, Gen.PMAX] == 0) & (gen[bids, Gen.GEN_STATUS] > 0)]
            bids = bids[np.isin(self._gen_bus[bids], np.arange(len(demand))[buses])]
        scale = value
        if kind == ADD:  # to the load that is served now, as MATPOWER's total_load counts it
            is_live = self._case.tables["bus"][:, Bus.BUS_TYPE] != ISOLATED
            value += demand[buses] @ is_live[buses] - gen[bids, Gen.PG] @ is_live[self._gen_bus[bids]]
        if kind != SCALE:
            fixed = demand[buses].sum()
            bid = -gen[bids, Gen.PMIN].sum() if len(bids) else 0.0
            moving = fixed * has_fixed + bid * has_bids
            staying = fixed * (not has_fixed) + bid * (not has_bids)
            if not moving and value != staying:
                raise CaseError(f"there is no load to scale to {value:g} MW")
            scale = (value - staying) / moving if moving else 1.0
        if has_fixed:
            demand[buses] *= scale
        if has_bids and len(bids):
            self._own("gen", changed)[bids[:, None], [Gen.PG, Gen.PMIN]] *= scale
            for k in bids if column < 0 and scale else ():
                for direction in (_COST_UP, _COST_ALONG):
                    _modify_cost(self._own("gencost", changed)[k], direction, True, scale)


def _changed(values: Floats, kind: float, value: float) -> Floats | float:
    return value if kind == REPLACE else values * value if kind == SCALE else values + value


def _modify_cost(cost: Floats, direction: int, scales: bool, amount: float) -> None:
    count = max(int(np.nan_to_num(cost[Cost.NCOST])), 0)
    if cost[Cost.MODEL] == PIECEWISE:
        values = cost[Cost.COST + (direction == _COST_UP) :: 2][:count]
        values[...] = values * amount if scales else values + amount
        return
    terms = cost[Cost.COST :][:count][::-1]  # from the constant up
    if direction == _COST_ALONG and not scales:
        shifted = Polynomial(terms)(Polynomial([-amount, 1.0])).coef if len(terms) else terms
        terms[: len(shifted)] = shifted
    elif direction == _COST_ALONG:
        terms /= np.float64(amount) ** np.arange(len(terms))
    elif scales:
        terms *= amount
    else:
        terms[:1] += amount
