"""A schedule's JSON."""

from collections.abc import Callable, Sequence

from dpdip._reports.formats import json_fields
from dpdip._results.result import (
    ALL_TABLES,
    FORMAT_VERSION,
    Result,
)
from dpdip._results.schedule import PeriodResult, Schedule


class PeriodEncoder:
    """A schedule's JSON: what opens the file, and each period's own part, with the `wanted` tables."""

    def __init__(self, wanted: Sequence[str] | None) -> None:
        self._unwanted = set() if wanted is None else set(ALL_TABLES) - set(wanted)
        self._head = b""

    def head(self, schedule: Schedule | None) -> bytes:
        return b"{" + json_fields(schedule, ["format_version", *self._whole(schedule)]) + b',\n "periods": [\n'

    def _whole(self, schedule: Schedule | None) -> list[str]:
        return [
            name for name in vars(schedule) if name not in {"periods", "format_version", "_turnover", *self._unwanted}
        ]

    def __call__(self, period: Result) -> tuple[bytes, bytes]:
        assert isinstance(period, PeriodResult)
        self._head = self._head or self.head(period._schedule)
        return self._head, b",\n{" + json_fields(period, (name for name in period if name not in self._unwanted)) + b"}"


class WindowEncoder(PeriodEncoder):
    """The periods come first, since the rest of the `schedule` can be had only at the end."""

    def __init__(self, wanted: Sequence[str] | None, schedule: Callable[[], Schedule]) -> None:
        super().__init__(wanted)
        self._schedule = schedule
        self._head = b'{"format_version": %d, "periods": [\n' % FORMAT_VERSION

    def ending(self, is_begun: bool) -> bytes:
        schedule = self._schedule()
        return self._head * (not is_begun) + b"\n],\n " + json_fields(schedule, self._whole(schedule)) + b"}\n"
