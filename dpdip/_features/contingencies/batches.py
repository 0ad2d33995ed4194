"""Outages whose moves are sought side by side, each in a lane of one power flow."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, indices
from dpdip._features.contingencies.devices import DeviceState
from dpdip._features.contingencies.outages import Outages
from dpdip._features.contingencies.transfers import OWN_LINE
from dpdip._ipm.forms.network.problem import NO_TERMS, Terms
from dpdip._kernels.screen import WIDTH
from dpdip._newton.laplacian import Laplacian


class Batch(ABC):
    outages: Indices
    laplacian: Laplacian
    injections: Terms = NO_TERMS  # that stand for them, by lane and bus
    tripped: Indices | None = None  # a line for each, which is still in the `laplacian`

    @abstractmethod
    def is_checked(self, lanes: Indices, lines: Indices) -> Mask: ...

    @abstractmethod
    def is_dead(self, lane: int) -> Mask:
        """By device."""


class _OfLines(Batch):
    tripped: Indices

    def __init__(self, outages: Outages, chosen: Indices) -> None:
        self.outages = chosen
        self.laplacian = outages.grid.laplacian
        self.tripped = outages.tripped[chosen]
        self._own_lines = outages.devices.table.line

    def is_checked(self, lanes: Indices, lines: Indices) -> Mask:
        return lines != self.tripped[lanes]

    def is_dead(self, lane: int) -> Mask:
        return self._own_lines == self.tripped[lane]


class _OfTransfers(Batch):
    def __init__(self, outages: Outages, chosen: Indices, flow: Floats, state: DeviceState) -> None:
        self.outages = chosen
        self.laplacian = outages.grid.laplacian
        self._transfers = transfers = outages.transfers.take(outages.transfer_of[chosen])
        self._search = outages.grid.search
        self._own_lines = outages.devices.table.line
        self._places = self._search.place[outages.devices.table.near]
        lanes = np.arange(len(chosen), dtype=np.intc)
        self.injections = Terms(lanes, transfers.bus, transfers.surplus(flow, state.value))

    def is_checked(self, lanes: Indices, lines: Indices) -> Mask:
        is_dark = self._transfers.is_dark(lanes, self._search.line_place[lines])
        return ~is_dark & (lines != self._transfers.span[lanes, OWN_LINE])

    def is_dead(self, lane: int) -> Mask:
        transfers = self._transfers
        if transfers.device[lane] >= 0:
            return np.arange(len(self._places)) == transfers.device[lane]
        return transfers.is_dark(lane, self._places) | (self._own_lines == transfers.span[lane, OWN_LINE])


class _OfAnother(Batch):
    def __init__(self, outages: Outages, outage: int, flow: Floats, state: DeviceState) -> None:
        self.outages = indices([outage])
        self._aftermath = aftermath = outages.aftermath(outage)
        self.laplacian = aftermath.laplacian
        terms = aftermath.injections
        amounts = terms.weight * aftermath.amounts(flow, state)[terms.row]
        self.injections = Terms(np.zeros(len(terms), np.intc), terms.at, amounts)

    def is_checked(self, lanes: Indices, lines: Indices) -> Mask:
        return self._aftermath.is_checked(lines)

    def is_dead(self, lane: int) -> Mask:
        return self._aftermath.is_dead()


def batches(outages: Outages, chosen: Indices, flow: Floats, state: DeviceState) -> Iterator[Batch]:
    lines = chosen[outages.tripped[chosen] >= 0]
    lines = lines[np.argsort(outages.tripped[lines], kind="stable")]
    for first in range(0, len(lines), WIDTH):
        yield _OfLines(outages, lines[first : first + WIDTH])
    transfers = chosen[outages.transfer_of[chosen] >= 0]
    for first in range(0, len(transfers), WIDTH):
        yield _OfTransfers(outages, transfers[first : first + WIDTH], flow, state)
    for outage in chosen[(outages.tripped[chosen] < 0) & (outages.transfer_of[chosen] < 0)].tolist():
        yield _OfAnother(outages, outage, flow, state)
