"""Cuts: what a dispatch must keep to, so that moves can mend an outage.

A proof weighs some lines' flows after the outage, and each island's balance. That gives a unit at each bus a worth, and
each move a leverage. However far the moves go, they cannot do more than  Σ leverage · room,  so

    Σ weight · flow - the worth of what the outage leaves at the buses - Σ leverage · room ≤ Σ |weight| · rating.
"""

import struct
from enum import auto

import numpy as np

from dpdip._arrays import Floats, Mask, indices, sum_at
from dpdip._features.contingencies.devices import Devices
from dpdip._features.contingencies.outages import Outages
from dpdip._features.contingencies.program import LEAST_LEVERAGE, Proof
from dpdip._features.contingencies.rooms import SIGNS, Rooms
from dpdip._features.contingencies.rows import Heads, OutageRows, RowTerms
from dpdip._ipm.forms.network.problem import Terms
from dpdip._opf.period import Period, PeriodBuilder
from dpdip._opf.rows import Kind
from dpdip._opf.whole_grid import Grid

_PER_LINE = 2  # proofs that become cuts for one line in one round
_DISTINCT = 0.999  # of the excess of the one before: twin outages would give the same cut


class CutKind(Kind):
    CUT = auto()


def main_line(proof: Proof) -> tuple[int, float]:
    """The one that weighs most and its sign, or -1."""
    if not len(proof.lines):
        return -1, 1.0
    heaviest = np.abs(proof.weights).argmax()
    return int(proof.lines[heaviest]), float(np.sign(proof.weights[heaviest]))


def worst(proofs: list[Proof]) -> list[Proof]:
    """The few for each line and direction that have the most excess."""
    by_line: dict[tuple[int, float], list[Proof]] = {}
    for proof in sorted(proofs, key=lambda each: (-round(each.excess, 10), each.outage)):
        worse = by_line.setdefault(main_line(proof), [])
        if not worse or proof.excess < _DISTINCT * worse[-1].excess:
            worse.append(proof)
    return [proof for each in by_line.values() for proof in each[:_PER_LINE]]


class Cuts:
    def __init__(self, period: Period, grid: Grid, devices: Devices) -> None:
        self._grid = grid
        self._devices = devices
        self.rows = OutageRows(period, grid, CutKind.CUT, grid.lines.emergency)
        self.rooms = Rooms(period, devices)
        self.proofs: list[Proof] = []
        self.leverage = np.zeros((0, 2, len(devices)))  # by cut, side and device
        self.idle = np.zeros(0, int)  # solves for which each has had no price

    def __len__(self) -> int:
        return len(self.proofs)

    def add(self, proofs: list[Proof], outages: Outages, numbers: list[int] | None = None) -> None:
        if not proofs:
            return
        terms = []
        leverage = []
        for row, proof in zip(self.rows.places(len(proofs)).tolist(), proofs, strict=True):
            own, of_rooms = self._stated(row, proof, outages)
            terms += own
            leverage.append(of_rooms)
        if numbers is None:
            first = self.rows.heads.number.max(initial=-1) + 1
            numbers = list(range(first, first + len(proofs)))
        lines, signs = zip(*map(main_line, proofs), strict=True)
        outage = indices([proof.outage for proof in proofs])
        self.rows.add(Heads(np.array(numbers, np.int64), outage, indices(lines), np.array(signs)), terms)
        self.proofs += proofs
        self.leverage = np.concatenate([self.leverage, leverage])
        self.idle = np.concatenate([self.idle, np.zeros(len(proofs), int)])

    def _stated(self, row: int, proof: Proof, outages: Outages) -> tuple[list[RowTerms], Floats]:
        grid = self._grid
        table = self._devices.table
        aftermath = outages.aftermath(proof.outage)
        pull = proof.weights * grid.susceptance[proof.lines]
        forces = sum_at(grid.start[proof.lines], pull, grid.buses) - sum_at(grid.end[proof.lines], pull, grid.buses)
        worth = proof.island_prices[grid.laplacian.part] - aftermath.laplacian.angles(forces)
        own_line = np.append(sum_at(proof.lines, proof.weights, len(grid.lines)), 0.0)[table.line]
        gain = table.near_gain * worth[table.near] + table.far_gain * worth[table.far] + own_line
        gain[aftermath.is_dead() | (np.abs(gain) < LEAST_LEVERAGE)] = 0.0
        ratings = Terms(np.full(len(proof.lines), row, np.intc), proof.lines, proof.weights)
        lost = RowTerms.of_amounts(indices([row]), -aftermath.worth(worth)[:, None], aftermath, self._devices)
        return [RowTerms(ratings=ratings, flows=ratings), lost], (SIGNS * gain).clip(min=0)

    def keep(self, is_kept: Mask) -> None:
        self.rows.keep(is_kept)
        self.proofs = [proof for proof, keeps in zip(self.proofs, is_kept.tolist(), strict=True) if keeps]
        self.leverage = self.leverage[is_kept]
        self.idle = self.idle[is_kept]

    def add_to(self, model: PeriodBuilder) -> None:
        handles = self.rows.add_to(model, self.rooms.allowance(self.leverage))
        if len(handles):
            self.rooms.add_to(model, handles, self.leverage)

    def recorded(self) -> list[int]:
        """Negative numbers. Each has a record's kind, two counts and a double, side by side."""
        rows = self._grid.lines.row
        records = []
        for number, proof in zip(self.rows.heads.number.tolist(), self.proofs, strict=True):
            records.append((b"e", number, proof.outage, proof.excess))
            lines = zip(rows[proof.lines].tolist(), proof.weights.tolist(), strict=True)
            records += [(b"l", number, row, weight) for row, weight in lines]
            records += [(b"i", number, island, price) for island, price in enumerate(proof.island_prices.tolist())]
        if records:
            # 0 for a constant, 1 for a constant with a row, and 2 for a unit, which always has one.
            forms = self.rooms.has_row.astype(int) + self.rooms.is_unit
            rooms = zip(forms.ravel().tolist(), self.rooms.assumed.ravel().tolist(), strict=True)
            records += [(b"r", place, form, room) for place, (form, room) in enumerate(rooms)]
        return [-int.from_bytes(_RECORD.pack(*record), "big") for record in records]

    def restore(self, recorded: list[int], outages: Outages) -> None:
        by_kind: dict[bytes, dict[int, list[tuple[int, float]]]] = {kind: {} for kind in (b"e", b"l", b"i", b"r")}
        for packed in sorted(recorded, reverse=True):
            kind, number, index, value = _RECORD.unpack((-packed).to_bytes(_RECORD.size, "big"))
            by_kind[kind].setdefault(number, []).append((index, value))
        proofs = []
        for number, [(outage, excess)] in by_kind[b"e"].items():
            rows, weights = np.reshape(by_kind[b"l"].get(number, []), (-1, 2)).T
            prices = np.array([price for _, price in by_kind[b"i"][number]])
            proofs.append(Proof(outage, excess, self._grid.line(rows.astype(np.int64)), weights, prices))
        self.add(proofs, outages, list(by_kind[b"e"]))
        for place, [(form, room)] in by_kind[b"r"].items():
            self.rooms.has_row.flat[place] = form > 0
            self.rooms.is_unit.flat[place] = form > 1
            self.rooms.assumed.flat[place] = room


_RECORD = struct.Struct(">cIId")
