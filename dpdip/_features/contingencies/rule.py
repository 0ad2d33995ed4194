"""The flows after every outage by the preventive rule: the live generators make up any loss by their PMAX."""

import numpy as np

from dpdip._arrays import Floats, indices
from dpdip._features.contingencies.devices import DeviceState
from dpdip._features.contingencies.outages import Outages
from dpdip._features.contingencies.screening import NO_PAIRS, Pairs, Report, Screening
from dpdip._parallel.communicator import Communicator


class RuleScreening:
    """It takes over the factors of one that it is `like`, of the same grid, as far as they still hold."""

    def __init__(self, outages: Outages, comm: Communicator, report: Report, like: "RuleScreening | None") -> None:
        self._outages = outages
        self._comm = comm
        grid = outages.grid
        is_alike = like is not None and np.array_equal(like._outages.of_line, outages.of_line)
        self._of_lines: Screening = (
            like._of_lines if like and is_alike else Screening.of_lines(grid, outages.of_line, comm, report)
        )
        self._of_transfers = None
        if len(outages.transfers):
            self._of_transfers = Screening.of_transfers(grid, outages.transfers, outages.make_up.bias, comm, report)

    def find(self, flow: Floats, state: DeviceState, limit: Floats, near: Floats) -> Pairs:
        """Collective. This rank's share, as for a `Screening`."""
        outages = self._outages
        found = [self._of_lines.find(flow, flow, limit, near)]
        if self._of_transfers:
            amount = outages.make_up.scale * outages.transfers.surplus(flow, state.value)
            found += [self._of_transfers.find(flow, amount, limit, near), self._in_other_islands(flow, limit)]
        for outage in list(outages.others)[self._comm.rank :: self._comm.size]:
            after = outages.aftermath(outage).flows(flow, state)
            line = indices(np.flatnonzero(np.abs(after) > near))
            found.append(Pairs(line, np.full(len(line), outage, np.intc), after[line], np.zeros(len(line))))
        return NO_PAIRS.followed_by(*found)

    def _in_other_islands(self, flow: Floats, limit: Floats) -> Pairs:
        """A line that is past its limit already stays so after a transfer that does not reach it."""
        grid = self._outages.grid
        if grid.laplacian.parts == 1:
            return NO_PAIRS
        transfers = self._outages.transfers
        island = grid.laplacian.part
        line = indices(np.flatnonzero(np.abs(flow) > limit))
        elsewhere = np.argmax(island[transfers.bus] != island[transfers.bus[0]])
        which = np.where(island[grid.start[line]] == island[transfers.bus[0]], elsewhere, 0)
        pairs = Pairs(line, transfers.outage[which], flow[line], np.zeros(len(line)))
        return pairs.take(island[transfers.bus[which]] != island[grid.start[line]])
