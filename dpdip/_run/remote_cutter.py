"""The last rank cuts the grid for the root. It loads METIS while the root reads, and cuts while the root checks.

It is told which buses the branches join, by their places in the table, and nothing else.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from dpdip._arrays import Indices
from dpdip._errors import CaseError, RunError
from dpdip._grid.metis import cut_graph
from dpdip._grid.partition import Cutter
from dpdip._parallel.communicator import Communicator


class _Remote(Cutter):
    def __init__(self, comm: Communicator) -> None:
        self._comm, self._last, self.is_asked = comm, comm.size - 1, False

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
    import_module("pymetis")
    request: tuple[int, Indices, Indices, int] | None
    while request := comm.swap({}, [0])[0]:
        comm.swap({0: cut_graph(*request)}, ())
