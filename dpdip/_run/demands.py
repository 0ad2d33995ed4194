"""From a scenario to each area's demands."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dpdip._arrays import Floats, sum_at
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case
from dpdip._grid.columns import ISOLATED, Bus
from dpdip._kernels import graph
from dpdip._parallel.communicator import Communicator

if TYPE_CHECKING:
    from dpdip._io.loads import LoadRow, LoadSource
    from dpdip._io.tables.series import Column

_GROUPS = {"area": Bus.BUS_AREA, "zone": Bus.ZONE}


class Demands:
    """PD for every row of a bus table. `add_up` sums over the areas of a split case, and is then collective."""

    def __init__(self, case: Case, add_up: Callable[[Floats], Floats] = lambda sums: sums) -> None:
        self._bus, self._add_up = case.tables["bus"], add_up
        self._usual = self._bus[:, Bus.PD].copy()
        self._columns: list[Column] | None = None

    def of(self, row: "LoadRow", usual: Floats | None = None) -> Floats:
        """`usual` stands in for the case's own."""
        usual = self._usual if usual is None else usual
        if row.columns is not self._columns:
            self._plan(row.columns)
        if row.columns and row.columns[0].kind == "scale":
            return usual * row.values[0]
        demand = usual.copy()
        demand[self._set_rows] = row.values[self._set_by]
        if len(self._groups):
            wanted, size = row.values[self._groups], len(self._groups) + 1
            given = sum_at(self._group[self._set_rows], row.values[self._set_by], size)
            given, others = self._add_up(np.array([given, sum_at(self._scaled, usual, size)]))[:, :-1]
            if (is_stuck := (others == 0) & (np.abs(wanted - given) > 1e-6)).any():
                column = row.columns[self._groups[is_stuck.argmax()]]
                whose = "the case" if column.kind == "total" else f"{column.kind} {column.number}"
                raise CaseError(f"scenario {row.label}: {whose} has no load to scale to {wanted[is_stuck][0]:g} MW")
            demand *= np.append((wanted - given) / np.where(others == 0, 1.0, others), 1.0)[self._scaled]
        return demand

    def _plan(self, columns: "list[Column]") -> None:
        """A group's buses are scaled to its column, but for those that have a column of their own."""
        self._columns = columns
        kinds, numbers = np.array([each.kind for each in columns]), np.array([each.number for each in columns], float)
        buses, self._groups = np.flatnonzero(kinds == "bus"), np.flatnonzero(np.isin(kinds, ("total", *_GROUPS)))
        rows = graph.lookup(self._bus[:, Bus.BUS_I].copy(), numbers[buses])
        self._set_rows, self._set_by = rows[rows >= 0], buses[rows >= 0]
        kind = kinds[self._groups[0]] if len(self._groups) else "total"
        group = np.zeros(len(self._bus), int)
        if kind != "total":
            group = graph.lookup(numbers[self._groups], self._bus[:, _GROUPS[kind]])
        self._group = np.where((group < 0) | (self._bus[:, Bus.BUS_TYPE] == ISOLATED), len(self._groups), group)
        self._scaled = self._group.copy()
        self._scaled[self._set_rows] = len(self._groups)


def each_scenario(
    comm: Communicator, loads: "LoadSource | None", case: Case | None, areas: Sequence[Any], is_split: bool
) -> Iterator[tuple[str, Floats]]:
    """Each label with this area's demands. The root reads them for all, or in a split case each rank its own."""
    rows = iter(loads or ())
    demands = Demands(case, lambda sums: comm.allreduce(sums)[0] if is_split else sums) if case else None
    while True:
        with comm.together():
            row = next(rows, None)
        label = row.label if row else None
        if is_split:
            assert loads and case
            check_alike(comm, loads.name, row, case)
        if comm.broadcast(label) is None:
            return
        with comm.together():
            if demands and row and loads:
                with located(loads.name):
                    demand = demands.of(row)
        label = comm.broadcast(label)
        assert label is not None
        yield label, demand[areas[0]] if is_split else comm.scatter([demand[area] for area in areas])


def check_alike(comm: Communicator, source: str, row: "LoadRow | None", case: Case) -> None:
    """Each area of a split case has read a row of its own file. Only labels and bus numbers are compared."""
    columns = row.columns if row else []
    buses = np.array([column.number for column in columns if column.kind == "bus"], float)
    groups = [(column.kind, column.number) for column in columns if column.kind not in ("bus", "scale")]
    heads = comm.allgather(((row and row.label, groups), buses[np.isin(buses, case.tables["bus"][:, Bus.BUS_I])]))
    with comm.together():
        if heads[0][0] != heads[comm.rank][0]:
            raise CaseError(f"{source}: the areas do not list the same scenarios in the same order, or the same totals")
        if len(unknown := np.setdiff1d(buses, np.concatenate([known for _, known in heads]))):
            raise CaseError(f"{source}: bus {unknown[0]:.0f} is not in the case")
