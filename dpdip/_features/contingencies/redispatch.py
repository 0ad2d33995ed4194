"""Whether moves can mend every outage that may need them, and the cuts that a dispatch gets where they cannot."""

from functools import partial

import numpy as np

from dpdip._arrays import Columns, Floats, Indices, distinct, indices, sum_at
from dpdip._features.contingencies import cuts
from dpdip._features.contingencies.devices import DeviceKind, Devices, DeviceState
from dpdip._features.contingencies.moves import NO_MOVES, Dispatch, Findings, Mender, Moves
from dpdip._features.contingencies.outages import Outages
from dpdip._features.contingencies.reach import Reach
from dpdip._features.contingencies.screening import Pairs, Screening
from dpdip._features.contingencies.transfers import MakeUp
from dpdip._opf.period import Breach, Period
from dpdip._opf.readout import Solved
from dpdip._opf.whole_grid import Grid

_SUSPECTS = 3  # outages of each line that are tried first
_LEEWAY = 10  # times what is allowed, for an outage that has a cut: the solver's check holds that beside its terms
_IDLE_SOLVES = 2  # after which a cut is dropped, ...
_ROUNDS_PER_IDLE_SOLVE = 8  # ... and one more for so many rounds, so that none comes and goes for ever
_BLOCK = 16  # outages that are dealt to a rank together
_NO_PRICE = 1e-5  # $/MWh
_KINDS = np.array([kind.name.lower() for kind in DeviceKind], object)


class Redispatch:
    """With a `reach` the moves are corrective. Without, generators may take any dispatch after a loss of supply."""

    def __init__(self, period: Period, grid: Grid, devices: Devices, reach: Reach | None) -> None:
        self._period = period
        self._comm = period.subgrid.comm
        self._reach = reach
        self.cuts = cuts.Cuts(period, grid, devices)
        self._moves = NO_MOVES
        self._rounds = 0

    def set_outages(self, outages: Outages) -> None:
        self._outages = outages
        devices = outages.devices
        reach = self._reach.of(devices, outages.limits, self._period) if self._reach else None
        self.cuts.rooms.set_limits(outages.limits, np.where(devices.is_gen, np.inf, 0.0) if reach is None else reach)

    def review(self, solved: Solved, flow: Floats, limit: Floats, state: DeviceState, allowed: float) -> Breach:
        """Collective. Of a new dispatch. The same on every rank."""
        rooms = self.cuts.rooms
        self._dispatch = Dispatch(flow, limit, state, rooms.of(state))
        self._allowed = allowed
        self._mender: Mender | None = None
        self._tried = indices([])
        self._found: list[Moves] = []
        self._moves = NO_MOVES
        if not len(self.cuts):
            rooms.assume(self._dispatch.room)
            return Breach()
        prices = self._comm.allreduce(self.cuts.rows.own_prices(solved))[0]
        self.cuts.idle = np.where(prices > _NO_PRICE, 0, self.cuts.idle + 1)
        count, amount = rooms.review(solved, state, np.tensordot(prices, self.cuts.leverage, 1))
        return Breach(count, amount * self._period.subgrid.area.network.base_mva)

    def try_suspects(self, pairs: Pairs) -> Breach:
        """Collective. `pairs` are this rank's that the preventive rule would take past a limit."""
        comm = self._comm
        worst = comm.pooled(pairs.worst(_SUSPECTS)).worst(_SUSPECTS)
        breach = self._try(np.concatenate([worst.outage, self.cuts.rows.heads.outage]))
        return breach if breach.limits else self._try(np.concatenate(comm.allgather(distinct(pairs.outage))))

    def try_all(self) -> Breach:
        """Collective."""
        outages = self._outages
        breach = self._try(indices(np.flatnonzero(outages.is_enforced)) if self._reach else self._in_doubt())
        if self._reach and not breach.limits:
            self._moves = NO_MOVES.followed_by(*self._found)
        return breach

    def _try(self, chosen: Indices) -> Breach:
        chosen = indices(np.setdiff1d(chosen, self._tried))
        if not len(chosen):
            return Breach()
        self._tried = np.concatenate([self._tried, chosen])
        findings = self._mend(chosen[np.arange(len(chosen)) // _BLOCK % self._comm.size == self._comm.rank])
        self._found += findings.moves
        parts = self._comm.allgather((cuts.worst(findings.proofs), findings.is_stuck))
        proofs = cuts.worst([proof for found, _ in parts for proof in found])
        if not proofs:
            is_stuck = any(is_stuck for _, is_stuck in parts)
            return Breach(int(is_stuck), 0.0, is_stuck)
        self._rounds += 1
        self.cuts.keep(self.cuts.idle < _IDLE_SOLVES + self._rounds // _ROUNDS_PER_IDLE_SOLVE)
        self.cuts.add(proofs, self._outages)
        base = self._period.subgrid.area.network.base_mva
        return Breach(len(proofs), base * sum(proof.excess for proof in proofs))

    def _mend(self, chosen: Indices) -> Findings:
        if not self._mender:
            leeway = np.zeros(len(self._outages.labels))
            leeway[self.cuts.rows.heads.outage] = _LEEWAY * self._allowed
            self._mender = Mender(self._outages, self._dispatch, self._allowed, leeway)
        return self._mender.mend(chosen, partial(self._period.progress.listener.working, "seeking moves"))

    def _in_doubt(self) -> Indices:
        """Collective. The losses of supply that it will not do to make up by each generator's share of the room."""
        outages = self._outages
        places = outages.transfer_of[outages.of_supply]
        doubted = [outages.of_supply[places < 0]]
        transfers = outages.transfers.take(places[places >= 0])
        flow, limit, state, room = self._dispatch
        surplus = transfers.surplus(flow, state.value)
        for weights, is_wanted in zip(room, (surplus < -self._allowed, surplus > self._allowed), strict=True):
            if not is_wanted.any():
                continue
            some = transfers.take(is_wanted)
            make_up = MakeUp.of(outages.grid, some, outages.devices.table.near, weights)
            is_enough = np.abs(surplus[is_wanted]) <= make_up.live_weight
            amount = make_up.scale * surplus[is_wanted] * is_enough
            doubted.append(some.outage[~is_enough])
            screening = Screening.of_transfers(outages.grid, some, make_up.bias, self._comm, lambda *_: None)
            doubted += self._comm.allgather(screening.past_limits(flow, amount, limit + self._allowed))
        return indices(np.concatenate(doubted))

    def table(self, is_solved: bool) -> Columns:
        """Collective. Of the last dispatch's moves, on the team's leader."""
        self._rounds = 0
        moves = NO_MOVES.followed_by(*self._comm.gather(self._needed(self._moves if is_solved else NO_MOVES)))
        moves = moves.take(np.lexsort((moves.device, moves.outage)))
        outages = self._outages
        grid = outages.grid
        devices = outages.devices.table
        base = self._period.subgrid.area.network.base_mva
        unit = np.where(devices.line >= 0, np.degrees(1 / np.append(grid.susceptance, 1.0)[devices.line]), base)
        return {
            "outage": np.array(outages.labels, object)[moves.outage],
            "kind": _KINDS[devices.kind[moves.device]],
            "row": devices.row[moves.device].astype(np.int64) + 1,
            "mw": moves.amount * unit[moves.device],
        }

    def _needed(self, moves: Moves) -> Moves:
        """Without those of the outages that the preventive rule meets, within every device's room."""
        outages = self._outages
        listed = distinct(moves.outage)
        listed = listed[outages.tripped[listed] < 0]
        if not len(listed):
            return moves
        flow, limit, state, room = self._dispatch
        is_full = (room <= self._allowed) & (outages.limits.pmax > 0)
        net = sum_at(moves.outage, moves.amount, len(outages.labels))
        is_met = np.zeros(len(outages.labels), bool)
        for outage in self._may_be_met(listed, net, is_full).tolist():
            aftermath = outages.aftermath(outage)
            _, by_rule = aftermath.made_up(aftermath.amounts(flow, state))
            is_within = (np.array([by_rule, -by_rule]) <= room).all()
            is_met[outage] = is_within and (np.abs(aftermath.flows(flow, state)) <= limit + self._allowed).all()
        return moves.take(~is_met[moves.outage])

    def _may_be_met(self, listed: Indices, net: Floats, is_full: np.ndarray) -> Indices:
        """The rule asks something of every live generator, so one that has no room must have been lost."""
        outages = self._outages
        grid = outages.grid
        near = outages.devices.table.near
        places = outages.transfer_of[listed]
        transfers = outages.transfers.take(places[places >= 0])
        live_and_full = []
        for marks in is_full:
            in_island = np.bincount(grid.laplacian.part[near], marks, grid.laplacian.parts)
            lost = transfers.dark_sums(grid, np.bincount(near, marks, grid.buses).astype(float))
            live_and_full.append(
                in_island[grid.laplacian.part[transfers.bus]] - lost - np.append(marks, 0)[transfers.device]
            )
        blockers = np.where(net[transfers.outage] > 0, *live_and_full)
        return np.concatenate([listed[places < 0], transfers.outage[blockers == 0]])
