"""The contingencies that apply to a grid, and what one of them does to its flows."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Table, indices, sum_at
from dpdip._grid.added_limits import Contingencies
from dpdip._kernels import graph, screen
from dpdip._newton.laplacian import Laplacian
from dpdip._opf.switches import STIFFEST_LINE
from dpdip._opf.whole_grid import Grid


@dataclass(frozen=True)
class Generators(Table):
    """Those in service, in per unit."""

    row: Indices
    bus: Indices
    share: Floats  # its PMAX, by which it makes up for another
    power: Floats


class Outages:
    """An outage is known by its place among the contingencies."""

    def __init__(self, grid: Grid, listed: Contingencies, generators: Generators | None) -> None:
        self._grid = grid
        if listed.is_every_branch:
            rows = np.sort(grid.lines.row)
            labels = (
                [listed.names[row] for row in rows.tolist()] if listed.names else list(map(str, (rows + 1).tolist()))
            )
            listed = Contingencies(labels, np.arange(len(rows)), rows)
        self.labels = listed.labels
        count = len(listed.labels)
        line = grid.line(listed.branch_row)
        self._line_of = listed.branch_of[line >= 0]
        self._lines = line[line >= 0]
        is_live = np.isin(listed.gen_row, generators.row if generators else ())
        self._gen_of = listed.gen_of[is_live]
        self._gens = listed.gen_row[is_live]

        lines = np.bincount(self._line_of, minlength=count)
        gens = np.bincount(self._gen_of, minlength=count)
        carries = grid.susceptance != 0
        is_bridge = np.zeros(len(carries), bool)
        is_bridge[carries] = screen.bridges(grid.buses, grid.start[carries], grid.end[carries])
        splits = sum_at(self._line_of, is_bridge[self._lines], count) > 0
        for k in np.flatnonzero(~splits & ((lines > 1) | (gens > 0))).tolist():
            splits[k] = self._splits(k, generators)
        self.skipped = [self.labels[k] for k in np.flatnonzero(splits)]
        is_enforced = ~splits & (lines + gens > 0)
        self.count = int(np.count_nonzero(is_enforced))

        is_single = (is_enforced & (lines == 1) & (gens == 0))[self._line_of]
        is_single &= np.abs(grid.susceptance[self._lines]) <= STIFFEST_LINE
        #: For each line, the outage of it alone, or -1. Of several that are the same, the first stands for all.
        self.of_line = np.full(len(carries), -1, np.intc)
        self.of_line[self._lines[is_single][::-1]] = self._line_of[is_single][::-1]
        self.tripped = np.full(count, -1, np.intc)
        self.tripped[self._line_of[is_single]] = self._lines[is_single]
        self.others: list[int] = np.flatnonzero(is_enforced & (self.tripped < 0)).tolist()
        self.has_generators = gens > 0

    def _elements(self, outage: int, generators: Generators | None) -> tuple[Indices, Indices]:
        lines, rows = (
            np.unique(members[slice(*np.searchsorted(of, [outage, outage + 1]))])
            for of, members in ((self._line_of, self._lines), (self._gen_of, self._gens))
        )
        return indices(lines), indices(np.searchsorted(generators.row, rows) if generators else ())

    def _splits(self, outage: int, generators: Generators | None) -> bool:
        """Whether it splits an island, or leaves no generator in one to make up for the lost ones."""
        grid = self._grid
        (lines, lost) = self._elements(outage, generators)
        if len(lines) > 1:
            stays = grid.susceptance != 0
            stays[lines] = False
            if graph.components(grid.buses, grid.start[stays], grid.end[stays])[0] > grid.laplacian.parts:
                return True
        return bool(generators and not all(self._shares(k, lost, generators).any() for k in lost))

    def _shares(self, generator: int, lost: Indices, generators: Generators) -> Floats:
        island = self._grid.laplacian.part[generators.bus]
        share = np.where(island == island[generator], generators.share, 0.0)
        share[lost] = 0.0
        share = 1.0 * np.isinf(share) if np.isinf(share).any() else share
        return share / (share.sum() or 1.0)

    def _transfers(self, outage: int, generators: Generators | None) -> tuple[Laplacian, Indices, Indices, Floats]:
        """The grid that is left, the lost lines and generators, and the injections that stand for a unit of each."""
        grid = self._grid
        (lines, lost) = self._elements(outage, generators)
        patterns = np.zeros((len(lines) + len(lost), grid.buses))
        patterns[range(len(lines)), grid.start[lines]] = 1.0
        patterns[range(len(lines)), grid.end[lines]] = -1.0
        for pattern, k in zip(patterns[len(lines) :], lost, strict=True):
            assert generators is not None
            pattern += sum_at(generators.bus, self._shares(k, lost, generators), grid.buses)
            pattern[generators.bus[k]] -= 1.0
        return grid.without(lines) if len(lines) else grid.laplacian, lines, lost, patterns

    def _flows(self, laplacian: Laplacian, injection: Floats) -> Floats:
        angle = laplacian.angles(injection)
        return self._grid.susceptance * (angle[self._grid.start] - angle[self._grid.end])

    def flows_after(self, outage: int, flow: Floats, generators: Generators | None) -> Floats:
        laplacian, lines, lost, patterns = self._transfers(outage, generators)
        amounts = np.concatenate([flow[lines], generators.power[lost] if generators else []])
        after = flow + self._flows(laplacian, amounts @ patterns)
        after[lines] = 0.0
        return after

    def factors(self, outage: int, watched: Indices, generators: Generators | None) -> tuple[Indices, Indices, Floats]:
        """The lost lines, the lost generators' rows, and for each of those its factor on each `watched` line."""
        laplacian, lines, lost, patterns = self._transfers(outage, generators)
        factors = np.array([self._flows(laplacian, pattern)[watched] for pattern in patterns])
        return lines, generators.row[lost] if generators else lost, factors
