"""Many results on one screen: their cost by kind, energy by fuel, what was shed or short, and the dearest limits."""

from collections import Counter
from typing import Any

import numpy as np

from dpdip._reports.money import Money
from dpdip._reports.terminal import Terminal, printable, rounded_text
from dpdip._reports.writer import Reporter, Writer
from dpdip._results.books import OfProduct
from dpdip._results.result import Result, amount_text
from dpdip._results.summary import PeriodSummary
from dpdip._results.totals import LimitSum, Totals

_MOST_FUELS = 10
_MOST_LIMITS = 5
_LEAST_MWH = 0.05
_LEAST_DOLLARS = 0.005
_UNBALANCED = 1e-5  # of what loads pay


class _Relief:
    """Shedding, overloads or a shortage of reserves, over many results."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._mwh = 0.0
        self._hours = 0.0
        self._worst = 0.0, ""

    def count(self, mw: float, hours: float, summary: PeriodSummary) -> None:
        least_mw = summary.least_shown_mw
        if mw >= least_mw:
            self._mwh += mw * hours
            self._hours += hours
            worst_mw, _ = self._worst
            if mw >= worst_mw + least_mw:  # rounding alone must not make a later result the worst
                self._worst = mw, summary.label

    def line(self) -> str:
        """Empty if there was none."""
        mw, label = self._worst
        hours = f"{self._hours:,.6g} {'hour' if self._hours == 1 else 'hours'}"
        worst = f"{amount_text(mw)} MW ({printable(label)})"
        return f"{self._what}: {amount_text(self._mwh)} MWh in {hours}, at most {worst}" if mw else ""


class Summary(Writer):
    def __init__(self, terminal: Terminal, reporter: Reporter) -> None:
        self._terminal = terminal
        self._layout = reporter.layout
        self._hours = reporter.hours
        self._totals = reporter.totals
        self._money = Money.of(reporter.layout.case)
        self.statuses = terminal.statuses
        self._binding = Counter[int]()
        self._lowest = float("inf"), ""
        self._highest = float("-inf"), ""
        self._shed = _Relief("load shed")
        self._overload = _Relief("overloads")
        self._short = _Relief("reserves short")
        self._outages: tuple[int, int] | None = None  # the fewest that were enforced, and the most that were skipped
        self._skipped: list[str] = []
        self._lost_mwh = 0.0
        self._load_mwh = 0.0
        self._local = 0  # optima
        self._cut_off_mw = 0.0

    def add(self, result: Result) -> None:
        if result.security and len(result.security["skipped"]) > len(self._skipped):
            self._skipped = result.security["skipped"]

    def _count(self, summary: PeriodSummary) -> None:
        for relief, mw in [
            (self._shed, summary.shed_mw),
            (self._overload, summary.overload_mw),
            (self._short, summary.short_mw),
        ]:
            relief.count(mw, summary.hours or self._hours, summary)
        if summary.outages is not None:
            enforced, skipped = self._outages or (summary.outages, 0)
            self._outages = min(enforced, summary.outages), max(skipped, summary.skipped)
        if summary.objective is not None:
            self._lost_mwh += summary.loss_mw * (summary.hours or self._hours)
            self._load_mwh += summary.load_mw * (summary.hours or self._hours)
        self._local += summary.is_local
        self._cut_off_mw = max(self._cut_off_mw, summary.lost_load_mw)
        self.statuses[summary.status] += 1
        self._binding.update(summary.binding)
        if summary.lowest_price is not None and summary.highest_price is not None:
            self._lowest = min(self._lowest, (summary.lowest_price, summary.label), key=lambda pair: pair[0])
            self._highest = max(self._highest, (summary.highest_price, summary.label), key=lambda pair: pair[0])

    def _tell_market(self, noun: str) -> None:
        """After the total cost."""
        terminal = self._terminal
        totals = self._totals if self._totals and self._totals.is_whole else None
        if totals:
            self._tell_costs(totals)
            self._tell_fuels(totals)
        for line in filter(None, [self._shed.line(), self._overload.line(), self._shortage_line(totals)]):
            terminal.say(terminal.styled(line, "1;33"))
        if self._lost_mwh:
            terminal.losses(f"{amount_text(self._lost_mwh, 1)} MWh", self._lost_mwh, self._load_mwh)
        if self._local:
            terminal.local_optimum(f" in {self._local:,} of the {noun}")
        (low, low_at) = self._lowest
        (high, high_at) = self._highest
        terminal.say(printable(f"prices {cents(low)} ({low_at}) to {cents(high)} {self._money.per('MWh')} ({high_at})"))
        if totals and totals.has_books:
            self._tell_limits(totals.limits())
            self._tell_payments(totals)
        elif self._binding:
            rows, counts = zip(*self._binding.most_common(), strict=True)
            terminal.say("", "the branches that bind most often:")
            branches = [self._layout.elements.limit("rate_a", row + 1, "") for row in rows]
            terminal.table({"limit": branches, noun: [f"{count:,}" for count in counts]})

    def _dollars(self, amount: float) -> str:
        return self._money.amount(f"{round(amount):,}" if abs(amount) >= 1e4 else f"{round(amount, 2) + 0.0:,.2f}")

    def _tell_costs(self, totals: Totals) -> None:
        costs = {item: dollars for item, dollars in totals.costs().items() if abs(dollars) >= _LEAST_DOLLARS}
        start_up = costs.pop("start_up", 0.0)
        whole = sum(costs.values())
        if costs.keys() - {"energy"}:
            shares = [f"{dollars / (whole or 1.0):.1%}" for dollars in costs.values()]
            kinds = [item.replace("_", " ") for item in costs]
            self._terminal.table({"of that": kinds, "cost": list(map(self._dollars, costs.values())), "share": shares})
        if start_up:
            self._terminal.say(f"start-ups would cost another {self._dollars(start_up)}")

    def _tell_fuels(self, totals: Totals) -> None:
        energy, unused, tonnes = totals.by_fuel()
        shown = [k for k in np.argsort(-energy, kind="stable") if abs(energy[k]) + unused[k] >= _LEAST_MWH]
        columns = {"fuel": [printable(totals.fuels[k] or "none")[:24] for k in shown]}
        columns["MWh"] = [f"{energy[k]:,.1f}" for k in shown]
        columns["share"] = [f"{energy[k] / (energy.clip(min=0).sum() or 1.0):.1%}" for k in shown]
        lines = []
        if totals.curtailed() >= _LEAST_MWH:
            columns["curtailed MWh"] = [f"{unused[k]:,.1f}" for k in shown]
            lines.append(f"curtailed: {totals.curtailed():,.1f} MWh of what was available")
        if (emitted := totals.emitted()) is not None:
            columns["t of CO2"] = [f"{tonnes[k]:,.0f}" for k in shown]
            lines.insert(0, f"emissions: {emitted:,.1f} t of CO2")
        if shown:
            self._terminal.say("")
            self._terminal.table(columns, _MOST_FUELS)
            self._terminal.say("")
        self._terminal.say(*filter(None, ["; ".join(lines)]))

    def _shortage_line(self, totals: Totals | None) -> str:
        line = self._short.line()
        if not (line and totals and totals.has_books):
            return line
        short_mwh = totals.by_product()[OfProduct.SHORT_MWH]
        return f"{line}; most of it {printable(totals.accounts.products[int(short_mwh.argmax())])[:24]}"

    def _tell_limits(self, limits: list[LimitSum]) -> None:
        if limits:
            names = [self._layout.elements.limit(*each[:3]) for each in limits[:_MOST_LIMITS]]
            columns: dict[str, Any] = {"the dearest limits": names}
            columns["the dearest limits"] += [""] * (len(limits) - _MOST_LIMITS)
            columns["hours"] = [f"{each.hours:,.6g}" for each in limits]
            columns["rent"] = [self._dollars(each.rent) for each in limits]
            self._terminal.say("")
            self._terminal.table(columns, _MOST_LIMITS)

    def _tell_payments(self, totals: Totals) -> None:
        paid, shares = totals.payments()
        if abs(rest := paid - sum(shares.values())) > _UNBALANCED * abs(paid) + 2 * _LEAST_DOLLARS:
            shares["unexplained"] = rest
        parts = [f"{who} {self._dollars(amount)}" for who, amount in shares.items() if abs(amount) >= _LEAST_DOLLARS]
        self._terminal.say("", f"loads pay {self._dollars(paid)}" + (f" = {' + '.join(parts)}" if parts else ""))
        if (for_reserves := totals.by_product()[OfProduct.PAID].sum()) >= _LEAST_DOLLARS:
            self._terminal.say(f"reserves earn another {self._dollars(for_reserves)}")

    def _tell_outages(self) -> None:
        if not self._outages:
            return
        enforced, skipped = self._outages
        if self.statuses["optimal"] or self.statuses["suboptimal"]:
            self._terminal.outages(enforced, is_overloaded=bool(self._overload.line()))
            self._terminal.lost_load(self._cut_off_mw)
        elif skipped:
            self._terminal.say("")
        self._terminal.skipped_outages(skipped, self._skipped, self._layout.elements.outage)


def cents(price: float | None) -> str:
    return rounded_text(price or 0.0)
