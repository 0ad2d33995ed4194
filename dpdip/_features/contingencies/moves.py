"""For each outage, the moves that make up its loss and bring every flow within its limit; or a proof that none do.

No outage gets a grid of its own. Its program starts with no line, a power flow with its moves shows the lines that
are past their limits, and these are added, until there are none.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, Table, distinct, indices, sum_at
from dpdip._features.contingencies.batches import Batch, batches
from dpdip._features.contingencies.devices import DeviceState, DeviceTable
from dpdip._features.contingencies.outages import Outages
from dpdip._features.contingencies.program import Columns, MoveProgram, Proof
from dpdip._features.contingencies.shift_factors import ShiftFactors
from dpdip._ipm.forms.network.problem import Terms
from dpdip._kernels.screen import WIDTH

_AT_ONCE = 24  # lines that one outage's program gains from one power flow
_MOST_PASSES = 100
_MOST_PROOFS = 4  # of one outage
_AIMED = 0.25  # of what is allowed past a limit: where the moves aim


class Dispatch(NamedTuple):
    """In per unit."""

    flow: Floats
    limit: Floats  # of each line after the moves, with its overload
    state: DeviceState
    room: Floats  # of each device: a row for up, and one for down


@dataclass(frozen=True)
class Moves(Table):
    outage: Indices
    device: Indices
    amount: Floats  # in per unit


NO_MOVES = Moves(indices([]), indices([]), np.zeros(0))


@dataclass
class Findings:
    moves: list[Moves] = field(default_factory=list)
    proofs: list[Proof] = field(default_factory=list)
    is_stuck: bool = False  # some outage has neither


class Mender:
    """For one dispatch. A flow may be past its limit by `allowed`, and by the `leeway` of its outage."""

    def __init__(self, outages: Outages, dispatch: Dispatch, allowed: float, leeway: Floats) -> None:
        self._outages = outages
        self._grid = grid = outages.grid
        self._dispatch = dispatch
        self._allowed = allowed
        self._leeway = leeway
        self._columns = columns = _columns(outages.devices.table, dispatch.room, _AIMED * allowed / 100)
        self._island = island = grid.laplacian.part
        every = np.arange(grid.laplacian.parts)[:, None]
        self._balances = (island[columns.near] == every) * columns.near_gain
        self._balances += (island[columns.far] == every) * columns.far_gain
        self._programs = [MoveProgram(columns, self._balances, allowed / 100) for _ in range(WIDTH)]
        self._factors = ShiftFactors(grid, grid.laplacian, columns, self._programs[0].width)
        self._shifted = distinct(columns.line[columns.line >= 0])
        self._limit = dispatch.limit + allowed
        self._limit_in_pass = self._limit.copy()
        self._limit_in_pass[self._shifted] = np.inf

    def mend(self, chosen: Indices, report: Callable[[int, int], None]) -> Findings:
        findings = Findings()
        done = 0
        for batch in batches(self._outages, chosen, self._dispatch.flow, self._dispatch.state):
            report(done, len(chosen))
            done += len(batch.outages)
            factors = self._factors
            if batch.laplacian is not self._grid.laplacian:
                factors = ShiftFactors(self._grid, batch.laplacian, self._columns, self._programs[0].width)
            self._mend_batch(batch, factors, findings)
        return findings

    def _mend_batch(self, batch: Batch, factors: ShiftFactors, findings: Findings) -> None:
        count = len(batch.outages)
        moves = np.zeros((count, len(self._columns)))
        is_begun = np.zeros(count, bool)
        is_open = np.arange(WIDTH) < count
        excess = np.zeros(count)
        factors.trip(batch.tripped)
        islands = len(self._balances)
        at = batch.injections.row * islands + self._island[batch.injections.at]
        surplus = sum_at(at, batch.injections.weight, count * islands).reshape(count, islands)

        def solve(lane: int) -> None:
            program = self._programs[lane]
            is_open[lane] = self._is_mended(program, int(batch.outages[lane]), findings)
            moves[lane] = program.moves * is_open[lane]
            excess[lane] = program.excess

        for lane in np.flatnonzero(np.abs(surplus).max(axis=1) > _AIMED * self._allowed).tolist():
            self._programs[lane].begin(batch.is_dead(lane), surplus[lane])
            is_begun[lane] = True
            solve(lane)
        for _ in range(_MOST_PASSES):
            past = self._past_limits(batch, factors, moves, is_open, excess)
            if not len(past):
                break
            rows = factors.rows(past.row, past.at, np.sign(past.weight))
            limits = self._dispatch.limit[past.at] + _AIMED * self._allowed
            starts = np.searchsorted(past.row, np.arange(WIDTH + 1))
            is_open &= np.diff(starts) > 0
            for lane in np.flatnonzero(is_open).tolist():
                if not is_begun[lane]:
                    self._programs[lane].begin(batch.is_dead(lane), np.zeros(islands))
                    is_begun[lane] = True
                own = slice(starts[lane], starts[lane + 1])
                self._programs[lane].add_lines(past.at[own], rows[own], past.weight[own], limits[own])
                solve(lane)
        else:
            findings.is_stuck = True
        lanes, moved = np.nonzero(moves > self._allowed / 1e4)
        amounts = moves[lanes, moved] * self._columns.sign[moved]
        findings.moves.append(Moves(batch.outages[lanes], self._columns.device[moved], amounts))

    def _is_mended(self, program: MoveProgram, outage: int, findings: Findings) -> bool:
        """As far as the program has lines."""
        tolerance = 2 * _AIMED * self._allowed + self._leeway[outage]
        if not program.solve():
            findings.is_stuck = True
            return False
        if program.shortfall <= tolerance:
            return True
        for _ in range(_MOST_PROOFS):
            findings.proofs.append(program.proof(outage))
            if not (program.give_way() and program.solve() and program.shortfall > tolerance):
                break
        return False

    def _past_limits(self, batch: Batch, factors: ShiftFactors, moves: Floats, is_open: Mask, excess: Floats) -> Terms:
        """The flows of each open lane that are furthest past their limits, by lane and line."""
        flow = self._dispatch.flow
        lanes = factors.solve(batch.injections, moves * is_open[: len(moves), None], flow)
        past = Terms(*lanes.past_limits(flow, self._limit_in_pass, is_open.view(np.uint8)))
        if len(shifted := self._shifted):
            (open_lanes,) = np.nonzero(is_open)
            pushed = moves[open_lanes] @ ((self._columns.line[:, None] == shifted) * self._columns.sign[:, None])
            after = flow[shifted] + factors.flows(shifted)[:, open_lanes].T - pushed
            each = indices(np.repeat(open_lanes, len(shifted))), np.tile(shifted, len(open_lanes))
            past = past.followed_by(Terms(*each, after.ravel()))
        beyond = np.abs(past.weight) - self._limit[past.at] - excess[past.row]
        (kept,) = np.nonzero((beyond > 0) & batch.is_checked(past.row, past.at))
        kept = kept[np.lexsort((-beyond[kept], past.row[kept]))]
        lane = past.row[kept]
        return past.take(kept[np.arange(len(kept)) - np.searchsorted(lane, lane) < _AT_ONCE])


def _columns(devices: DeviceTable, room: Floats, least: float) -> Columns:
    side, device = np.nonzero(room > least / max(len(devices), 1))
    sign = np.where(side, -1.0, 1.0)
    of = devices.take(device)
    ends = of.near, sign * of.near_gain, of.far, sign * of.far_gain
    return Columns(indices(device), sign, room[side, device], *ends, of.line)
