"""A case in per-area files, of which each rank reads its own."""

import os
from dataclasses import replace
from enum import IntEnum

import numpy as np

from dpdip._arrays import Columns, Indices, indices
from dpdip._drivers.areas.source import AreaSource
from dpdip._errors import CaseError
from dpdip._grid.areas import Area, cut_areas
from dpdip._grid.case import Case
from dpdip._grid.columns import TABLES, Branch, Bus, DcLine, Gen
from dpdip._grid.network import GridModel, Network, build_network
from dpdip._grid.per_unit import GridSize
from dpdip._kernels import graph
from dpdip._parallel.communicator import Communicator
from dpdip._readers.area_files import AreaFile
from dpdip._readers.cases import is_pypsa
from dpdip._readers.library import is_library_name
from dpdip._results.tables import Layout

_COMPARED: dict[str, list[IntEnum]] = {
    "branch": [
        Branch.F_BUS,
        Branch.T_BUS,
        Branch.BR_R,
        Branch.BR_X,
        Branch.RATE_A,
        *list(Branch)[Branch.TAP : Branch.PF],
    ],
    "dcline": [DcLine.F_BUS, DcLine.T_BUS, DcLine.PMIN, DcLine.PMAX, DcLine.LOSS0, DcLine.LOSS1],
}
_SIZED = "bus", "gen", "branch", "dcline"
_Ties = dict[tuple[str, int], dict[str, float]]  # by table and row


def is_split_case(source: object) -> bool:
    """A folder that happens to share its name with a library case does not hide that case."""
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(source):
        return False
    return not is_pypsa(source) and (
        os.path.exists(os.path.join(source, "area-1.json")) or not is_library_name(os.fspath(source))
    )


class OwnArea(AreaSource):
    def __init__(self, file: AreaFile, rank: int, model: GridModel) -> None:
        self._file = file
        self.case = file.case
        self.labels = file.labels
        network, warnings = build_network(file.case, model)
        self.warnings = [f"area {self.labels[rank]}: {warning}" for warning in warnings]
        owner = indices(np.searchsorted(self.labels, file.bus_labels[network.buses.row]))
        if rank not in owner:
            raise CaseError(f"{file.case.source}: it has no bus in service")
        if (owner[network.offers.bus] != rank).any() or any(
            ((owner[lines.start] != rank) & (owner[lines.end] != rank)).any()
            for lines in (network.branches, network.transfers)
        ):
            raise CaseError(f"{file.case.source}: it has a generator or a line wholly in another area")
        area = cut_areas(network, owner, len(self.labels))[rank]
        self._ties = self._list_ties(area.network, area.owner, rank)

        # From here on rows are known by their place in the whole case.
        network = area.network
        rows = {name: indices(places) for name, places in file.rows.items()}
        network = replace(
            network,
            buses=replace(network.buses, row=rows["bus"].take(network.buses.row, mode="clip")),
            branches=replace(network.branches, row=rows["branch"][network.branches.row]),
            offers=replace(network.offers, device=rows["gen"][network.offers.device]),
            transfers=replace(network.transfers, device=rows["dcline"][network.transfers.device]),
        )
        self._area = replace(area, network=network)
        self.layout = self._own_rows(self.labels[rank])
        self.bus_rows = network.buses.row[: area.own]

    def area(self, team: Communicator) -> Area:
        self._check_against_neighbours(team)
        network = self._area.network.on_base(self._agreed_base(team))
        return replace(self._area, network=network)

    def outline(self, team: Communicator) -> Case:
        """Collective. The whole case with nothing but its buses' numbers and types, its sizes and its total PMAX."""
        assert self.layout and self.layout.rows
        own = self.layout.case.tables
        parts = team.allgather((self.layout.rows["bus"], own["bus"][:, [Bus.BUS_I, Bus.BUS_TYPE]]))
        sizes = [self.layout.rows[name].max(initial=-1) + 1 for name in _SIZED]
        [most_mw], sizes = team.agree([own["gen"][:, Gen.PMAX].clip(min=0).sum()], sizes)
        tables = {name: np.zeros((int(size), own[name].shape[1])) for name, size in zip(_SIZED, sizes, strict=True)}
        tables["gen"][:1, Gen.PMAX] = most_mw
        for rows, buses in parts:
            tables["bus"][rows[:, None], [Bus.BUS_I, Bus.BUS_TYPE]] = buses
        return replace(self.case, tables=tables)

    def show_storage(self, columns: Columns) -> None:
        """Of all units, the area reports on those at its buses."""
        assert self.layout and self.layout.rows
        ours = np.flatnonzero(np.isin(columns["bus"], self.layout.case.ids("bus", Bus.BUS_I)))
        shown = {name: column[ours] for name, column in columns.items()}
        self.layout = replace(self.layout, rows=self.layout.rows | {"storage": ours}, storage=shown)

    def _agreed_base(self, comm: Communicator) -> float:
        """Collective. The base that the whole case would be solved on. One area's load alone may call for another."""
        base_mva = self.case.base_mva
        sums, _ = comm.agree(list(GridSize.of(self.case.tables, base_mva)))
        return base_mva * GridSize(*sums).base_share(base_mva)

    def _check_against_neighbours(self, comm: Communicator) -> None:
        source = self.case.source
        heads = comm.allgather((source, self.case.base_mva, self.labels, list(self._ties)))
        neighbours = [rank for rank, head in enumerate(heads) if rank in self._ties or comm.rank in head[3]]
        theirs = comm.swap({rank: self._ties.get(rank, {}) for rank in neighbours}, neighbours)
        with comm.together():
            if heads[0][1:3] != heads[comm.rank][1:3]:
                raise CaseError(f"{heads[0][0]} and {source} differ in baseMVA or in their list of areas")
            for rank in neighbours:
                _compare(self._ties.get(rank, {}), source, theirs[rank], heads[rank][0])

    def _list_ties(self, network: Network, owner: Indices, rank: int) -> dict[int, _Ties]:
        ties: dict[int, _Ties] = {}
        for name, start, end, rows in [
            ("branch", network.branches.start, network.branches.end, network.branches.row),
            ("dcline", network.transfers.start, network.transfers.end, network.transfers.device),
        ]:
            other = np.where(owner[start] == rank, owner[end], owner[start])
            for neighbour, row in np.column_stack([other, rows])[other != rank].tolist():
                values = {column.name: float(self.case.tables[name][row, column]) for column in _COMPARED[name]}
                ties.setdefault(neighbour, {})[name, int(self._file.rows[name][row])] = values
        return ties

    def _own_rows(self, label: int) -> Layout:
        """The area reports on its buses and generators, and on the lines that start at its buses."""
        file = self._file
        tables = dict(self.case.tables)
        own_ids = tables["bus"][file.bus_labels == label, 0].copy()
        shown = {name: graph.Lookup(own_ids).find(tables[name][:, 0]) >= 0 for name in TABLES if "cost" not in name}
        tables |= {name: tables[name][keep] for name, keep in shown.items()}
        rows = {name: file.rows[name][keep[: len(file.rows[name])]] for name, keep in shown.items()}
        return Layout(replace(self.case, tables=tables), np.full(len(own_ids), label), rows)


def _compare(ours: _Ties, our_file: str, theirs: _Ties, their_file: str) -> None:
    for key in sorted(ours.keys() | theirs.keys()):
        values = ours.get(key) or theirs[key]
        line = f"the tie from bus {values['F_BUS']:.0f} to bus {values['T_BUS']:.0f} ({key[0]} row {key[1] + 1})"
        if key not in ours or key not in theirs:
            present, absent = (our_file, their_file) if key in ours else (their_file, our_file)
            raise CaseError(f"{line} is in service in {present}, but not in {absent}")
        for name, value in ours[key].items():
            if value != theirs[key][name]:
                raise CaseError(
                    f"{line} has {name} = {value:.15g} in {our_file}, but {theirs[key][name]:.15g} in {their_file}"
                )
