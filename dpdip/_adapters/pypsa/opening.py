"""A network as the root has opened it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from dpdip._adapters.pypsa.options import NetworkOptions
from dpdip._errors import located
from dpdip._readers.pypsa.case import chosen_snapshots, opened
from dpdip._readers.timeline import Span


@dataclass(frozen=True)
class OpenNetwork:
    network: Any
    snapshots: Any
    keywords: dict[str, Any] | None  # as in a `NetworkCall`
    name: str
    where: str  # what errors call it
    warnings: list[str]
    started: float  # the time at which it began to be read


def open_network(options: NetworkOptions) -> OpenNetwork:
    started = perf_counter()
    call = options.case
    warnings: list[str] = []
    network, name, where = opened(call.network, warnings)
    with located(where):
        snapshots = chosen_snapshots(network, call.snapshots, Span.of(options.start, options.end), warnings)
    return OpenNetwork(network, snapshots, call.keywords, name, where, warnings, started)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C waits, so that it cannot leave a network half filled."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[Any] = []
    handler = signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)
