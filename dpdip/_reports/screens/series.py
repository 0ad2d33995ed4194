"""A series on the terminal: its progress, and then a summary."""

from collections import Counter
from collections.abc import Sequence
from time import monotonic

from dpdip._readers.timeline import duration_text
from dpdip._reports.screens.summary import Summary, cents
from dpdip._reports.terminal import Terminal, complain, printable
from dpdip._reports.writer import Reporter
from dpdip._results.result import Result, amount_text
from dpdip._results.summary import PeriodSummary

_FEW = 48  # scenarios, which get a line each
_FIRST_FAILURES = 5  # of a longer series, which get one too


class SeriesScreen(Summary):
    def __init__(self, terminal: Terminal, reporter: Reporter, count: int) -> None:
        super().__init__(terminal, reporter)
        self._total = count
        self._teams = reporter.leaders.size
        self._started = monotonic()
        self._ahead = 0
        self._cost = 0.0
        self._methods = Counter[str]()
        self._causes = Counter[str]()
        self._first_with = dict[str, str]()
        self._remarks = Counter[str]()

    def add(self, result: Result) -> None:
        """The other teams are taken to be as far as this one."""
        super().add(result)
        self._ahead += self._teams
        self._terminal.passing(self._progress)

    def _progress(self) -> str:
        total = self._total or 1
        return progress_bar(min(self.statuses.total() + self._ahead, total), total, self.done, self._started)

    def commit(self, summaries: Sequence[PeriodSummary]) -> None:
        self._ahead = 0
        are_few = self._total <= _FEW
        for summary in summaries:
            self._count(summary)
            if summary.objective is None:
                self._causes[summary.cause] += 1
                self._remarks[summary.remark] += 1
                self._first_with.setdefault(summary.cause, summary.label)
            else:
                self._cost += summary.objective * self._hours
            self._methods[summary.solved_by] += 1
            gets_a_line = are_few or (summary.objective is None and self._causes.total() <= _FIRST_FAILURES)
            if gets_a_line and self.statuses.total() > self.done:
                self._tell(summary)

    def _tell(self, summary: PeriodSummary) -> None:
        terminal = self._terminal
        label = printable(summary.label)
        status = summary.status.replace("_", " ")
        if summary.objective is not None:
            prices = f"{cents(summary.lowest_price)} to {cents(summary.highest_price)} $/MWh"
            how = "by continuation" if summary.solved_by == "continuation" else f"{summary.iterations} iterations"
            reliefs = {
                "shed": summary.shed_mw,
                "overloaded": summary.overload_mw,
                "of reserves short": summary.short_mw,
            }
            least_mw = summary.least_shown_mw
            relief = "".join(f", {amount_text(mw)} MW {what}" for what, mw in reliefs.items() if mw >= least_mw)
            terminal.say(f"{label}: {summary.objective:.2f} $/h, prices {prices}{relief}, {how}")
        else:
            terminal.say(f"{label}: {terminal.styled(status, '1;31')}: {summary.message}")
            if terminal.is_quiet:
                complain(status, f"{summary.label}: " * bool(summary.label) + summary.message)

    def close(self) -> None:
        terminal = self._terminal
        total = self.statuses.total()
        optimal = self.statuses["optimal"]
        counts = ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in self.statuses.items())
        earlier = f" ({self.done:,} of them done before)" if self.done else ""
        terminal.say(
            self._progress(), "", f"{total:,} scenarios{earlier} in {monotonic() - self._started:.2f} s: {counts}"
        )
        if terminal.is_quiet and total > _FEW and self._causes.total() > _FIRST_FAILURES:
            complain("warning", f"of {total:,} scenarios, {counts}")
        if continued := self._methods["continuation"]:
            terminal.say(f"{continued:,} by continuation, {total - continued:,} by the interior-point method")
        if optimal:
            whose = f" over the {optimal:,} optimal ones" if optimal < total else ""
            length = "an hour" if self._hours == 1 else duration_text(self._hours)
            terminal.say(f"total cost {terminal.styled(f'{self._cost:,.2f} $', '1')}{whose}, at {length} each")
            self._tell_market("scenarios")
        self._tell_outages()
        if self._causes:
            causes = self._causes.most_common()
            terminal.say("", "without an optimum:")
            terminal.table(
                {
                    "scenarios": [f"{count:,}" for _, count in causes],
                    "the first": [printable(self._first_with[cause])[:24] for cause, _ in causes],
                    "cause": [printable(cause) for cause, _ in causes],
                }
            )
        for remark, count in self._remarks.items():
            if remark:
                terminal.say("", f"in {count:,} of them, {remark}")


def progress_bar(done: int, total: int, skipped: int, started: float) -> str:
    """The first so many were `skipped`, since an earlier run had done them."""
    left = (monotonic() - started) / max(done - skipped, 1) * (total - done)
    return f"[{'#' * (30 * done // total):<30}] {done:,}/{total:,}" + f", {_duration(left)} left" * (done < total)


def _duration(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h"
    )
