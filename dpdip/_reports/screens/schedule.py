"""A schedule on the terminal."""

from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

from dpdip._arrays import Columns
from dpdip._reports.screens.series import progress_bar
from dpdip._reports.screens.summary import Summary
from dpdip._reports.terminal import Terminal, complain
from dpdip._reports.writer import Reporter
from dpdip._results.schedule import Schedule
from dpdip._results.summary import PeriodSummary

_MOST_UNITS = 4


class ScheduleScreen(Summary):
    def __init__(
        self, terminal: Terminal, reporter: Reporter, schedule: Callable[[], Schedule], count: int, units: Columns
    ) -> None:
        """The `schedule` can be had at the end. Of the storage `units`, a split case's reporter has only some."""
        super().__init__(terminal, reporter)
        self._schedule = schedule
        self._count_in_all = count
        self._units = units
        self._started = monotonic()
        self._is_in_windows = reporter.state is not None

    def commit(self, summaries: Sequence[PeriodSummary]) -> None:
        for summary in summaries:
            self._count(summary)
        if self._is_in_windows and self.statuses.total() > self.done:
            self._terminal.passing(self._progress)

    def _progress(self) -> str:
        return progress_bar(self.statuses.total(), self._count_in_all, self.done, self._started)

    def close(self) -> None:
        terminal = self._terminal
        schedule = self._schedule()
        if self._is_in_windows:
            terminal.say(self._progress() + f" ({self.done:,} of them done before)" * bool(self.done))
        for warning in (each for each in schedule.warnings if each not in terminal.warned):
            complain("warning", warning)
        terminal.say("")
        if schedule.objective is None:
            terminal.failure(schedule.status, schedule.message, schedule.diagnosis or {})
            if self._is_in_windows and self.statuses["optimal"]:
                terminal.say("", "in the periods that are kept:")
                self._tell_market("periods")
            self.statuses[schedule.status] += self._is_in_windows
        else:
            terminal.solution(schedule.status, self._money.amount(f"{schedule.objective:.2f}"), schedule.message)
            self._tell_market("periods")
            self._tell_storage(schedule._turnover, self._units)
        self._tell_outages()
        terminal.effort(schedule)

    def _tell_storage(self, turnover: dict[int, list[float]], units: Columns) -> None:
        if rows := sorted(turnover, key=lambda row: -round(turnover[row][1], 2)):
            columns: dict[str, Any] = {} if self._layout.case.goes_by_names else {"storage": [row + 1 for row in rows]}
            if "name" in units:
                columns["name" if columns else "storage"] = [name[:24] for name in units["name"][rows]]
            columns["bus"] = self._layout.buses(units["bus"][rows])
            for k, title in enumerate(("MWh in", "MWh out", "most in store")):
                columns[title] = [turnover[row][k] for row in rows]
            self._terminal.say("")
            self._terminal.table(columns, _MOST_UNITS)
