"""A long horizon, a window at a time. Each starts from the energy and the outputs that the kept periods have left."""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._drivers.horizon.block_solve import BlockSolve, HorizonPlan, SolvedBlock
from dpdip._ipm.progress import Listener
from dpdip._results.findings import at_once_warnings, joined_turnover
from dpdip._results.schedule import Schedule

_SUMMED = "objective", "iterations", "inner_iterations"


class Windows:
    """Only the root's has a `plan`, and knows of more than the last window."""

    def __init__(self, plan: HorizonPlan | None, kept: int, ahead: int) -> None:
        self._plan = plan
        self._kept = kept
        self._ahead = ahead
        self._start: list[Floats] | None = None  # of the next window: each store's energy, and each ramp's output
        self._sums: dict[str, Any] = dict.fromkeys(_SUMMED, 0)
        self._turnover: dict[int, list[float]] = {}
        self._both: list[Any] = []  # as `HorizonFindings` has them
        self._news: dict[str, Any] = {}
        self._last: Schedule | None = None
        self._is_global = True
        self._first = 0  # period of that one

    def solve(self, solver: BlockSolve, done: int) -> Iterator[SolvedBlock]:
        """Collective. Each window that has an optimum, until one has none."""
        plan = self._plan
        done, count = solver.world.broadcast((done, plan.periods.count if plan else 0))
        for first in range(done, count, self._kept):
            span = slice(first, min(first + self._kept + self._ahead, count))
            blocks = plan.periods.blocks(solver.teams, span, self._start) if plan else []
            solver.monitor.begin_part(first)
            solved = solver.solve(blocks, Listener(), first, min(self._kept, count - first))
            self._first = first
            self._last = window = solved.schedule
            news = {name: getattr(window, name) or 0 for name in _SUMMED}
            if window.objective is None:
                self._sums = {name: self._sums[name] + news[name] for name in _SUMMED}
                return
            news |= {"start": [each.tolist() for each in solved.end], "both": solved.findings.both}
            news["is_global"] = window.is_global
            self._news = news | {"turnover": [[row, *each] for row, each in window._turnover.items()]}
            self.restore(self._news)
            yield solved

    def recorded(self) -> Any:
        return self._news

    def restore(self, recorded: Any) -> None:
        self._start = [np.array(each, float) for each in recorded["start"]]
        self._sums = {name: self._sums[name] + recorded[name] for name in _SUMMED}
        self._turnover = joined_turnover(
            [*([row, *each] for row, each in self._turnover.items()), *recorded["turnover"]]
        )
        self._is_global &= recorded.get("is_global", True)
        self._both += map(tuple, recorded["both"])

    def whole(self, solver: BlockSolve) -> Schedule:
        """On the root: all the windows as one, without their periods. Its history is the last one's."""
        plan = self._plan
        last = self._last or solver.nothing_solved()
        assert plan is not None
        simultaneous, warnings = at_once_warnings(sorted(self._both), plan.periods.storage_names)
        fields: dict[str, Any] = self._sums | {
            "seconds": {"read": plan.read_seconds, "solve": perf_counter() - plan.read_at}
        }
        fields["is_global"] = self._is_global if last.status == "optimal" else None
        if last.status != "optimal":
            first = self._first + 1
            earlier = f"; the {self._first:,} before it are kept" if self._first else ""
            fields |= {"objective": None, "message": f"in the window from period {first:,}{earlier}: {last.message}"}
        fields |= {"warnings": solver.warnings + warnings, "simultaneous": simultaneous, "_turnover": self._turnover}
        return replace(last, **fields, **solver.total_tables())
