"""The signals with which a scheduler announces the end of a job."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

HEEDED = signal.SIGTERM, signal.SIGUSR1


def is_main_thread() -> bool:
    """No other can handle a signal."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def diverted(hear: Callable[[int], object]) -> Iterator[None]:
    before = {}
    try:
        for number in HEEDED if is_main_thread() else ():
            before[number] = signal.signal(number, lambda number, _: hear(number))
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def terminate() -> None:
    """Let a SIGTERM that was put off take its course."""
    if is_main_thread():
        signal.raise_signal(signal.SIGTERM)
