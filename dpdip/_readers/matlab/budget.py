"""What a file may cost, together with all the files that it loads."""

from collections.abc import Iterator
from contextlib import contextmanager

MAX_NESTING = 40  # brackets, blocks and files inside one another; real files reach 4
_ENTRIES = 30_000_000
_ENTRIES_PER_BYTE = 20
_STEPS = 600_000
_BYTES_PER_STEP = 4


class InvalidError(Exception):
    """MATLAB would refuse this too, or it is past a limit."""


class Budget:
    """Array entries bound the memory and the arithmetic. Steps, the words that loops read again, bound the rest."""

    def __init__(self) -> None:
        self._entries = _ENTRIES
        self._steps = _STEPS
        self._depth = 0

    def allow_for(self, size: int) -> None:
        """A file of `size` bytes may compute on what it holds."""
        self._entries += _ENTRIES_PER_BYTE * size
        self._steps += size // _BYTES_PER_STEP

    def spend(self, entries: float) -> None:
        if not entries <= self._entries:
            raise InvalidError("the file computes far more numbers than any case needs")
        self._entries -= int(entries)

    def repeat(self, steps: int) -> None:
        self._steps -= steps
        if self._steps < 0:
            raise InvalidError("the file's loops run far longer than any case needs")

    @contextmanager
    def nested(self) -> Iterator[None]:
        if self._depth >= MAX_NESTING:
            raise InvalidError(f"this is nested more than {MAX_NESTING} deep")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def weigh(self, value: object) -> None:
        """Cells and structs share their parts, so they can be far larger and deeper than the work of making them."""
        if isinstance(value, dict | list):
            self.spend(20 * len(value))
            with self.nested():
                for item in value.values() if isinstance(value, dict) else value:
                    if not isinstance(item, str):
                        self.weigh(item)
