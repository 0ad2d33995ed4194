"""The last rank cuts the grid for the root. It loads METIS while the root reads, and cuts while the root checks.

It is told which buses the branches join, by their places in the table, and nothing else.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from itertools import chain
from typing import Any

from dpdip._arrays import Indices
from dpdip._errors import CaseError, RunError
from dpdip._newton.metis import QUARTERED, Cutter, Piece, cut_each, cut_graph
from dpdip._parallel.communicator import Communicator


class _Remote(Cutter):
    def __init__(self, comm: Communicator) -> None:
        self._comm = comm
        self._last = comm.size - 1
        self.is_asked = False

    def foresee(self, size: int, start: Indices, end: Indices, count: int) -> None:
        self._comm.swap({self._last: (size, start, end, count)}, ())
        self.is_asked = True

    def cut(self, size: int, start: Indices, end: Indices, count: int) -> Indices:
        if not self.is_asked:
            self.foresee(size, start, end, count)
        return self._answer()

    def _answer(self) -> Indices:
        self.is_asked = False
        return self._comm.swap({}, [self._last])[self._last]

    def dismiss(self) -> None:
        if self.is_asked:
            self._answer()
        self._comm.swap({self._last: None}, ())


@contextmanager
def remote_cutter(comm: Communicator) -> Iterator[Cutter]:
    """On the root, while the last rank is in `serve_cuts`. Any other failure than these raises the alarm."""
    cutter = _Remote(comm)
    try:
        yield cutter
    except (CaseError, RunError) as error:
        if error is not comm.known_error:
            cutter.dismiss()
        raise
    cutter.dismiss()


def serve_cuts(comm: Communicator) -> None:
    """On every rank but the root. In a large job, the three before the last each cut a quarter for it."""
    last = comm.size - 1
    helpers = range(comm.size - 4, comm.size - 1) if comm.size >= QUARTERED else range(0)
    if comm.rank != last and comm.rank not in helpers:
        return
    import_module("pymetis")

    def cut_quarters(pieces: list[Piece]) -> list[Indices]:
        comm.swap({rank: [piece] for rank, piece in zip(helpers, pieces, strict=False)}, ())
        own = cut_each(pieces[len(helpers) :])
        theirs: dict[int, list[Indices]] = comm.swap({}, helpers)
        return [*chain(*theirs.values()), *own]

    asker = 0 if comm.rank == last else last
    cut = partial(cut_graph, cut_quarters=cut_quarters)
    request: Any
    while request := comm.swap({}, [asker])[asker]:
        comm.swap({asker: cut_each(request) if asker else cut(*request)}, ())
    if comm.rank == last:
        comm.swap(dict.fromkeys(helpers), ())
