"""A series on the terminal: its progress, and then a summary."""

from collections import Counter
from collections.abc import Sequence
from time import monotonic
from typing import Any

import numpy as np

from dpdip._grid.columns import Branch
from dpdip._opf.diagnosis import COMMITMENT_HINT
from dpdip._readers.timeline import duration_text
from dpdip._writers.money import Money
from dpdip._writers.result import SHOWN_MW, Result
from dpdip._writers.terminal import Terminal, complain, printable
from dpdip._writers.writer import Brief, Seat, Writer

_FEW = 48  # scenarios, which get a line each
_FIRST_FAILURES = 5  # of a longer series, which get one too
_MOST_FUELS = 16


class _Relief:
    """Shedding or overloads, over many results."""

    def __init__(self, what: str) -> None:
        self._what, self._mwh, self._hours, self._worst = what, 0.0, 0.0, (0.0, "")

    def count(self, mw: float, hours: float, label: str) -> None:
        if mw >= SHOWN_MW:
            self._mwh, self._hours = self._mwh + mw * hours, self._hours + hours
            self._worst = max(self._worst, (round(mw, 3), label), key=lambda pair: pair[0])

    def lines(self) -> list[str]:
        (mw, label), hours = self._worst, f"{self._hours:,.6g} hour" + "s" * (self._hours != 1)
        return [f"{self._what}: {self._mwh:,.2f} MWh in {hours}, at most {mw:,.2f} MW ({printable(label)})"] * bool(mw)


class Summary(Writer):
    """Of the prices, the binding branches, and what was shed, overloaded or skipped, over many results."""

    def __init__(self, terminal: Terminal, seat: Seat) -> None:
        self._terminal, self._layout, self.statuses = terminal, seat.layout, terminal.statuses
        self._money = Money.of(seat.layout.case)
        self._binding = Counter[int]()
        self._lowest, self._highest = (float("inf"), ""), (float("-inf"), "")
        self._hours, self._totals = seat.hours, seat.totals
        self._shed, self._overload = _Relief("load shed"), _Relief("overloads")
        self._outages: tuple[int, int] | None = None  # the fewest that were enforced, and the most that were skipped
        self._skipped: list[str] = []

    def add(self, result: Result) -> None:
        if result.security and len(result.security["skipped"]) > len(self._skipped):
            self._skipped = result.security["skipped"]

    def _count(self, brief: Brief) -> None:
        self._shed.count(brief.shed_mw, brief.hours or self._hours, brief.label)
        self._overload.count(brief.overload_mw, brief.hours or self._hours, brief.label)
        if brief.outages is not None:
            enforced, skipped = self._outages or (brief.outages, 0)
            self._outages = min(enforced, brief.outages), max(skipped, brief.skipped)
        self.statuses[brief.status] += 1
        self._binding.update(brief.binding)
        if brief.lowest_price is not None and brief.highest_price is not None:
            self._lowest = min(self._lowest, (brief.lowest_price, brief.label), key=lambda pair: pair[0])
            self._highest = max(self._highest, (brief.highest_price, brief.label), key=lambda pair: pair[0])

    def _tell_market(self, noun: str) -> None:
        terminal, (low, low_at), (high, high_at) = self._terminal, self._lowest, self._highest
        unit = self._money.per("MWh")
        terminal.say(f"prices {_cents(low)} ({printable(low_at)}) to {_cents(high)} {unit} ({printable(high_at)})")
        for line in self._shed.lines() + self._overload.lines():
            terminal.say(terminal.styled(line, "1;33"))
        self._tell_fuels()
        if self._binding:
            rows, counts = zip(*self._binding.most_common(), strict=True)
            ends, names = self._layout.case.tables["branch"][list(rows)], self._layout.case.names("branch")
            columns: dict[str, Any] = {} if self._layout.case.goes_by_names else {"branch": [row + 1 for row in rows]}
            columns |= {"name" if columns else "branch": [names[row][:24] for row in rows]} if names else {}
            for title, end in (("from", Branch.F_BUS), ("to", Branch.T_BUS)):
                columns[title] = self._layout.buses(ends[:, end].astype(int))
            columns[noun] = [f"{count:,}" for count in counts]
            terminal.say("", "the branches that bind most often:")
            terminal.table(columns | {"share": [f"{count / self.statuses.total():.1%}" for count in counts]})
        self._tell_constraints()

    def _tell_constraints(self) -> None:
        limits = self._totals.limits() if self._totals else []
        if limits := [each for each in limits if each.kind in ("interface", "constraint", "angle")]:
            self._terminal.say("", "other limits that bind:")
            self._terminal.table(
                {
                    "limit": [f"{each.kind.replace('angle', 'angle of branch')} {each.number}" for each in limits],
                    "hours": [f"{each.hours:,.6g}" for each in limits],
                    self._money.amount("rent"): [f"{each.rent:,.2f}" for each in limits],
                }
            )

    def _tell_fuels(self) -> None:
        if not (totals := self._totals) or not totals.is_whole:
            return
        if (curtailed := totals.curtailed()) >= 0.05:
            self._terminal.say(f"curtailed: {curtailed:,.1f} MWh of what was available")
        if len(totals.fuels):
            energy, unused = totals.by_fuel()
            shown = [k for k in np.argsort(-energy, kind="stable") if abs(energy[k]) + unused[k] >= 0.05]
            columns = {"fuel": [printable(totals.fuels[k] or "none")[:24] for k in shown]}
            columns["MWh"] = [f"{energy[k]:,.1f}" for k in shown]
            columns["share"] = [f"{energy[k] / (energy.clip(min=0).sum() or 1.0):.1%}" for k in shown]
            columns |= {"curtailed MWh": [f"{unused[k]:,.1f}" for k in shown]} if curtailed >= 0.05 else {}
            if shown:
                self._terminal.say("")
                self._terminal.table(columns, _MOST_FUELS)

    def _tell_outages(self) -> None:
        if not self._outages:
            return
        enforced, skipped = self._outages
        if self.statuses["optimal"] or self.statuses["suboptimal"]:
            self._terminal.outages(enforced, is_overloaded=bool(self._overload.lines()))
        elif skipped:
            self._terminal.say("")
        self._terminal.skipped_outages(skipped, self._skipped)


class SeriesScreen(Summary):
    def __init__(self, terminal: Terminal, seat: Seat, count: int) -> None:
        super().__init__(terminal, seat)
        self._total = count
        self._teams, self._started, self._ahead = seat.leaders.size, monotonic(), 0
        self._cost, self._methods, self._causes = 0.0, Counter[str](), Counter[str]()
        self._first_with, self._at_pmin = dict[str, str](), 0

    def add(self, result: Result) -> None:
        """The other teams are taken to be as far as this one."""
        super().add(result)
        self._ahead += self._teams
        self._terminal.passing(self._progress)

    def _progress(self) -> str:
        total = self._total or 1
        return progress_bar(min(self.statuses.total() + self._ahead, total), total, self.done, self._started)

    def commit(self, briefs: Sequence[Brief]) -> None:
        self._ahead, are_few = 0, self._total <= _FEW
        for brief in briefs:
            self._count(brief)
            if brief.objective is None:
                self._causes[brief.cause] += 1
                self._at_pmin += COMMITMENT_HINT in brief.message
                self._first_with.setdefault(brief.cause, brief.label)
            else:
                self._cost += brief.objective * self._hours
            self._methods[brief.solved_by] += 1
            gets_a_line = are_few or (brief.objective is None and self._causes.total() <= _FIRST_FAILURES)
            if gets_a_line and self.statuses.total() > self.done:
                self._tell(brief)

    def _tell(self, brief: Brief) -> None:
        terminal, label, status = self._terminal, printable(brief.label), brief.status.replace("_", " ")
        if brief.objective is not None:
            prices = f"{_cents(brief.lowest_price)} to {_cents(brief.highest_price)} $/MWh"
            how = "by continuation" if brief.solved_by == "continuation" else f"{brief.iterations} iterations"
            reliefs = {"shed": brief.shed_mw, "overloaded": brief.overload_mw}
            relief = "".join(f", {mw:,.2f} MW {what}" for what, mw in reliefs.items() if mw >= SHOWN_MW)
            terminal.say(f"{label}: {brief.objective:.2f} $/h, prices {prices}{relief}, {how}")
        else:
            terminal.say(f"{label}: {terminal.styled(status, '1;31')}: {brief.message}")
            if terminal.is_quiet:
                complain(status, f"{brief.label}: " * bool(brief.label) + brief.message)

    def close(self) -> None:
        terminal, total, optimal = self._terminal, self.statuses.total(), self.statuses["optimal"]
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
        if self._at_pmin:
            terminal.say("", f"in {self._at_pmin:,} of them, units in service cannot go below PMIN{COMMITMENT_HINT}")


def progress_bar(done: int, total: int, skipped: int, started: float) -> str:
    """The first so many were `skipped`, since an earlier run had done them."""
    left = (monotonic() - started) / max(done - skipped, 1) * (total - done)
    return f"[{'#' * (30 * done // total):<30}] {done:,}/{total:,}" + f", {_duration(left)} left" * (done < total)


def _cents(price: float | None) -> str:
    return f"{round(price or 0.0, 2) + 0.0:.2f}"


def _duration(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h"
    )
