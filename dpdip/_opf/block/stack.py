"""A rank's periods side by side as one area, which the solver takes for a grid with an island for each period."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Columns, Floats, Indices, Integers, Table, indices, sum_at
from dpdip._grid.areas import Area
from dpdip._grid.costs import Pieces
from dpdip._grid.network import Branches, Network, Transfers
from dpdip._opf.block.numbering import Numbering

_T = TypeVar("_T", bound=Table)
_Pieces = TypeVar("_Pieces", bound=Pieces)
_Lines = TypeVar("_Lines", Branches, Transfers)
_PRICES = ("lmp", "lmp_energy", "limit_price", "angle_price")


class Stack:
    """`areas` are those of the periods from `first` on, and each one's costs count `weight` times.
    Their owners are ranks of a team, whose leader is rank `leader` of the job.
    """

    def __init__(self, areas: Sequence[Area], first: int, weight: Floats, numbering: Numbering, leader: int) -> None:
        self.first = first
        self.count = len(areas)
        self.own = areas[0].own
        self._weight = weight
        self._numbering = numbering
        networks = [area.network for area in areas]

        buses, period = _joined([network.buses for network in networks])
        buses = replace(buses, id=numbering.bus(buses.id, first + period), row=numbering.row(buses.row, first + period))
        owner = np.concatenate([area.owner for area in areas]) + np.intc(leader)
        self._starts = indices(np.searchsorted(period, np.arange(self.count + 1)))
        self._node: Indices | None = None
        if len(buses) > self.count * self.own:  # every halo goes behind the last period
            in_halo = np.arange(len(buses)) - self._starts[period] >= self.own
            halo = np.flatnonzero(in_halo)
            order = np.concatenate([np.flatnonzero(~in_halo), halo[np.lexsort((buses.id[halo], owner[halo]))]])
            buses = buses.take(order)
            owner = owner[order]
            self._node = indices(np.argsort(order))

        offers, period = _joined([network.offers for network in networks])
        offers = replace(
            offers, bus=self.nodes(offers.bus, period), device=numbering.row(offers.device, first + period)
        )
        self._costs: dict[str, Pieces] = {"gen": offers}
        branches = self._lines([network.branches for network in networks], "row")
        transfers = self._lines([network.transfers for network in networks], "device")
        network = Network(networks[0].base_mva, buses, branches, self._weighted(offers), self._weighted(transfers))
        self.area = Area(network, self.count * self.own, owner)
        self._costs["dcline"] = self.area.owned(transfers)

    def nodes(self, buses: Indices, period: Any) -> Indices:
        """The places here of buses of the periods' own areas."""
        at = buses + self._starts[period]
        return at if self._node is None else self._node[at]

    def period(self, rows: Indices) -> Indices:
        """Counted from this rank's first."""
        return rows // np.intc(self._numbering.rows) - np.intc(self.first)

    def bounds(self, rows: Indices) -> list[int]:
        """Where each period starts among these rows, and where the last one ends."""
        return np.searchsorted(rows, (self.first + np.arange(self.count + 1)) * self._numbering.rows).tolist()

    def _lines(self, tables: list[_Lines], key: str) -> _Lines:
        lines, period = _joined(tables)
        rows: dict[str, Any] = {key: self._numbering.row(getattr(lines, key), self.first + period)}
        lines = replace(lines, start=self.nodes(lines.start, period), end=self.nodes(lines.end, period), **rows)
        if self._node is None:
            return lines
        return lines.take(np.argsort(lines.start >= self.count * self.own, kind="stable"))

    def _weighted(self, pieces: _Pieces) -> _Pieces:
        if (self._weight == 1).all():
            return pieces
        by = self._weight[self.period(pieces.device)]
        return replace(
            pieces, quadratic=by * pieces.quadratic, linear=by * pieces.linear, constant=by * pieces.constant
        )

    def costs(self, tables: dict[str, Columns]) -> Floats:
        """Each period's, in $/h, for the dispatch in `tables`."""
        total = np.zeros(self.count)
        for name, column in (("gen", "p_mw"), ("dcline", "from_mw")):
            if name in tables:
                pieces = self._costs[name]
                mw = tables[name][column]
                dollars = pieces.cost(mw)
                total += sum_at(self.period(pieces.device), dollars, self.count)
        return total

    def split(self, tables: dict[str, Columns], are_priced: bool) -> list[dict[str, Columns]]:
        """Each period's part, in its own rows, and with its prices for one hour."""
        parts: list[dict[str, Columns]] = [{} for _ in range(self.count)]
        for name, table in tables.items():
            bounds = self.bounds(table["row"])
            table = table | {"row": table["row"] % np.intc(self._numbering.rows)}
            if are_priced and (self._weight != 1).any():
                weight = np.repeat(self._weight, np.diff(bounds))
                table |= {key: table[key] / weight for key in _PRICES if key in table}
            for part, (start, end) in zip(parts, pairwise(bounds), strict=True):
                part[name] = {key: column[start:end] for key, column in table.items()}
        return parts


def _joined(tables: list[_T]) -> tuple[_T, Indices]:
    """The tables one after the other, and the place in the list of each row's table."""
    first = tables[0]
    count = len(tables)
    if all(table is first for table in tables):
        columns: dict[str, NDArray[Any]] = {name: np.tile(column, count) for name, column in vars(first).items()}
        return type(first)(**columns), np.arange(count, dtype=np.intc).repeat(len(first))
    sizes: Integers = np.array(list(map(len, tables)))
    return first.followed_by(*tables[1:]), np.arange(count, dtype=np.intc).repeat(sizes)
