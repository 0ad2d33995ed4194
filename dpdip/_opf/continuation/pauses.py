"""When continuation gives way to the interior-point method, and for how many solves."""

_TOLERATED_FAILURES = 2  # in a row. Each further one doubles the pause
_LONGEST_PAUSE = 64  # after failures; and the first after lost work
_MOST_LOST_WORK = 20  # in solves by the interior-point method
_PAUSE_GROWTH = 4  # each time that so much is lost


class Pauses:
    """It may fail, or it may succeed with more work than the other method: hundreds of rows bind with reserves."""

    def __init__(self) -> None:
        self._left = 0
        self._failures = 0
        self._lost_work = 0.0  # negative where it has been the cheaper
        self._pause_for_work = _LONGEST_PAUSE

    def skip(self) -> bool:
        """Whether this solve falls into a pause."""
        is_paused = self._left > 0
        self._left -= is_paused
        return is_paused

    def succeed(self, work: float) -> None:
        """`work` is in solves by the interior-point method, of which one is saved."""
        self._failures = 0
        self._lose(work - 1)

    def fail(self, work: float) -> None:
        self._failures += 1
        if self._failures > _TOLERATED_FAILURES:
            self._left = min(2 ** (self._failures - _TOLERATED_FAILURES - 1), _LONGEST_PAUSE)
        self._lose(work)

    def _lose(self, work: float) -> None:
        self._lost_work = max(self._lost_work + work, -_MOST_LOST_WORK)
        if self._lost_work > _MOST_LOST_WORK:
            self._lost_work = 0.0
            self._left = self._pause_for_work
            self._pause_for_work *= _PAUSE_GROWTH
