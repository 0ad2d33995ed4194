"""A schedule on the terminal."""

from collections.abc import Sequence
from typing import Any

from dpdip._arrays import Columns
from dpdip._studies.horizon.schedule import Period
from dpdip._studies.series.screen import Summary
from dpdip._writers.result import Result
from dpdip._writers.terminal import complain
from dpdip._writers.writer import Brief


class ScheduleScreen(Summary):
    def add(self, result: Result) -> None:
        assert isinstance(result, Period) and result._schedule
        self._schedule = result._schedule
        super().add(result)

    def commit(self, briefs: Sequence[Brief]) -> None:
        terminal, schedule = self._terminal, self._schedule
        for brief in briefs:
            self._count(brief)
        for warning in (each for each in schedule.warnings if each not in terminal.warned):
            complain("warning", warning)
        terminal.say("")
        if schedule.objective is None:
            terminal.failure(schedule.status, schedule.message, schedule.diagnosis or {})
        else:
            terminal.say(f"{terminal.styled('optimal', '1;32')}: {terminal.styled(f'{schedule.objective:.2f} $', '1')}")
            self._tell_market("periods")
            self._tell_storage(schedule._turnover, self._layout.storage or {})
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
            self._terminal.table(columns)
