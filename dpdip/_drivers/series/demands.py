"""From a row of loads to each bus's demand."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import ISOLATED, Bus
from dpdip._kernels import graph
from dpdip._parallel.communicator import Communicator

if TYPE_CHECKING:
    from dpdip._readers.loads import LoadRow
    from dpdip._readers.tables.vocabulary import Column

_BUSES = ("bus", "number")
_GROUPS = {"area": Bus.BUS_AREA, "zone": Bus.ZONE}


class Demands:
    """PD for every row of a bus table. `add_up` sums over the areas of a split case, and is then collective."""

    def __init__(self, case: Case, add_up: Callable[[Floats], Floats] = lambda sums: sums) -> None:
        self._bus = case.tables["bus"]
        self._add_up = add_up
        self._usual = self._bus[:, Bus.PD].copy()
        self._columns: list[Column] | None = None

    def of(self, row: "LoadRow | None") -> Floats:
        usual = self._usual
        if row is None:
            return usual.copy()
        if row.columns is not self._columns:
            self._plan(row.columns)
        if row.columns and row.columns[0].kind == "scale":
            return usual * row.values[0]
        demand = usual.copy()
        demand[self._set_rows] = row.values if len(self._set_by) == len(row.values) else row.values[self._set_by]
        if len(self._groups):
            wanted = row.values[self._groups]
            size = len(self._groups) + 1
            given = sum_at(self._group[self._set_rows], row.values[self._set_by], size)
            given, others = self._add_up(np.array([given, sum_at(self._scaled, usual, size)]))[:, :-1]
            if (is_stuck := (others == 0) & (np.abs(wanted - given) > 1e-6)).any():
                column = row.columns[self._groups[is_stuck.argmax()]]
                whose = "the case" if column.kind == "total" else f"{column.kind} {column.number}"
                raise CaseError(f"{whose} has no load to scale to {wanted[is_stuck][0]:g} MW")
            demand *= np.append((wanted - given) / np.where(others == 0, 1.0, others), 1.0)[self._scaled]
        return demand

    def _plan(self, columns: "list[Column]") -> None:
        """A group's buses are scaled to its column, but for those that have a column of their own."""
        self._columns = columns
        kinds = np.array([each.kind for each in columns])
        numbers = np.array([each.number for each in columns], float)
        buses = np.flatnonzero(np.isin(kinds, _BUSES))
        self._groups = np.flatnonzero(np.isin(kinds, ("total", *_GROUPS)))
        rows = graph.Lookup(self._bus[:, Bus.BUS_I].copy()).find(numbers[buses])
        self._set_rows = rows[rows >= 0].astype(np.intp)
        self._set_by = buses[rows >= 0]
        kind = kinds[self._groups[0]] if len(self._groups) else "total"
        group = np.zeros(len(self._bus), int)
        if kind != "total":
            group = graph.Lookup(numbers[self._groups]).find(self._bus[:, _GROUPS[kind]])
        self._group = np.where((group < 0) | (self._bus[:, Bus.BUS_TYPE] == ISOLATED), len(self._groups), group)
        self._scaled = self._group.copy()
        self._scaled[self._set_rows] = len(self._groups)


def check_alike(comm: Communicator, row: "LoadRow", case: Case) -> None:
    """Each area of a split case has read a row of its own file. Only labels and bus numbers are compared."""
    buses = np.array([column.number for column in row.columns if column.kind in _BUSES], float)
    groups = [(column.kind, column.number) for column in row.columns if column.kind not in (*_BUSES, "scale")]
    heads = comm.allgather(((row.label, groups), buses[np.isin(buses, case.tables["bus"][:, Bus.BUS_I])]))
    with comm.together():
        if heads[0][0] != heads[comm.rank][0]:
            raise CaseError("the areas do not list the same scenarios in the same order, or the same totals")
        if len(unknown := np.setdiff1d(buses, np.concatenate([known for _, known in heads]))):
            raise CaseError(f"scenario {row.label}: bus {unknown[0]:.0f} is not in the case")
