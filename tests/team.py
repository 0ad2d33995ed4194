"""Looking inside the ranks, which are threads here."""

import copy
import threading
from dataclasses import dataclass

import numpy as np

from dpdip._drivers.areas.whole_case import WholeCase
from dpdip._grid.network import GridModel
from dpdip._opf.dc_opf import begin_dc_opf, finish_dc_opf
from dpdip._opf.subgrid import Subgrid
from dpdip._parallel.threads import ThreadCommunicator, thread_team
from dpdip._readers.cases import read_case


def on_each_area(case, work, areas=None):
    """What work(subgrid) returns on each rank."""
    areas, results = WholeCase(read_case(case), GridModel(), areas, None).hand_out(), {}

    def serve(comm):
        results[comm.rank] = work(Subgrid(areas[comm.rank], comm))

    with thread_team(len(areas), serve) as comm:
        serve(comm)
    return [results[rank] for rank in range(len(areas))]


@dataclass
class Message:
    sender: int
    receiver: int
    content: object
    is_reduction: bool
    is_inner: bool  # sent within a boundary solve


class Wiretap:
    """Records all that passes between ranks, at the queues that carry it."""

    def __init__(self, monkeypatch):
        self.messages, self._state, self._patch = [], threading.local(), monkeypatch
        receive = ThreadCommunicator._receive

        def recorded(comm, source):
            content = receive(comm, source)
            flags = (getattr(self._state, name, False) for name in ("is_reduction", "is_inner"))
            self.messages.append(Message(source, comm.rank, copy.deepcopy(content), *flags))
            return content

        monkeypatch.setattr(ThreadCommunicator, "_receive", recorded)
        self.mark(ThreadCommunicator, "_reduce", "is_reduction")

    def mark(self, owner, method, flag):
        original = getattr(owner, method)

        def marked(*arguments):
            setattr(self._state, flag, True)
            try:
                return original(*arguments)
            finally:
                setattr(self._state, flag, False)

        self._patch.setattr(owner, method, marked)


def numbers_in(content):
    """Every real number in a message, however deep."""
    if isinstance(content, np.ndarray) and content.dtype != object:
        return content.astype(float).ravel()
    if isinstance(content, int | float | np.number):
        return np.array([content], float)
    if hasattr(content, "__dict__"):
        content = vars(content)
    if isinstance(content, dict):
        content = [*content, *content.values()]
    items = content if isinstance(content, list | tuple | np.ndarray) else ()
    return np.concatenate([np.zeros(0), *map(numbers_in, items)])


def model_of(subgrid):
    return finish_dc_opf(begin_dc_opf(subgrid))
