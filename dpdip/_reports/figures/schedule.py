"""The figure of coupled periods: dispatch, stored energy and prices over time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from dpdip._arrays import Floats, Integers, sum_at
from dpdip._grid.case import Case
from dpdip._grid.columns import Gen
from dpdip._grid.costs import mean_price
from dpdip._reports.figures.drawing import BLUE, GREY, ORANGE, STYLE, fit_prices, saved, titled
from dpdip._reports.figures.limits import dearest_limits, limits_height, limits_panel
from dpdip._reports.figures.stacks import LAYERS, stack, stack_storage
from dpdip._reports.figures.time_axis import TimeAxis, has_relief, relief_panel, skipped_text
from dpdip._reports.files import Staging
from dpdip._reports.money import Money
from dpdip._reports.writer import Reporter, Writer
from dpdip._results.result import Result
from dpdip._results.schedule import PeriodResult, Schedule
from dpdip._results.summary import PeriodSummary


class _Moment(NamedTuple):
    summary: PeriodSummary
    load_mw: float
    output_mw: Floats  # by kind of generator
    storage_mw: float
    energy_mwh: Floats
    prices: Floats  # the lowest, the deciles at either end of the median, and the highest


class ScheduleFigure(Writer):
    """Each leader sums up its own periods, and the root draws."""

    def __init__(self, path: Path, reporter: Reporter) -> None:
        self._path = path
        self._leaders = reporter.leaders
        self._reporter = reporter
        layout = reporter.layout
        self._kinds, self._kind_of = _kinds(layout.case)
        units = layout.storage or {}
        self._units = [f"unit {k + 1}" for k in range(len(units["bus"]))]
        self._units = [name or plain for name, plain in zip(units.get("name", self._units), self._units, strict=True)]
        self._schedule: Schedule | None = None
        self.moments: list[_Moment] = []
        self._money = Money.of(reporter.layout.case)

    def add(self, period: Result) -> None:
        assert isinstance(period, PeriodResult) and period._summary is not None
        self._schedule = period._schedule
        is_solved = period.objective is not None
        prices = np.nanquantile(period.bus["lmp"], [0, 0.1, 0.5, 0.9, 1]) if is_solved else np.zeros(5)
        output = sum_at(self._kind_of, period.gen["p_mw"], len(self._kinds))
        stored = period.storage
        self.moments.append(
            _Moment(
                period._summary,
                period._summary.load_mw + period._summary.shed_mw,
                output,
                stored["p_mw"].sum(),
                stored["energy_mwh"],
                prices,
            )
        )

    def commit(self, summaries: Sequence[PeriodSummary]) -> None:
        self.moments = [each for block in self._leaders.gather(self.moments) for each in block]

    def close(self) -> None:
        if self._leaders.is_root:
            with Staging() as staging:
                staging.write(self._path, self._draw(self._path))

    def _draw(self, path: Path) -> bytes:
        schedule = self._schedule
        (summaries, *columns) = zip(*self.moments, strict=True)
        assert schedule is not None
        time = TimeAxis(summaries)
        at = time.at
        step = time.step

        def means(values: Any) -> Floats:
            series = np.array(values, float).reshape(len(summaries), -1).T
            return np.array(list(map(time.means, series))).reshape(-1, len(at))

        with matplotlib.rc_context(STYLE):
            ending = schedule.status.replace("_", " ")
            if schedule.objective is not None:
                cost = self._money.amount(f"{schedule.objective:,.2f}")
                ending = cost if schedule.status == "optimal" else f"{ending}, {cost}"
            ending += f"; means of each {step}" * (step > 1) + skipped_text(summaries)
            figure = titled(f"{schedule.case}: {len(summaries):,} periods, {ending}")
            if schedule.objective is None:
                panels = figure.subplots(2, 1, sharex=True)
                panels[0].plot(at, means(columns[0])[0], color=GREY, drawstyle="steps-mid")
                panels[0].set(title="Load", ylabel="MW")
                missing = np.zeros(len(summaries))
                for each in (schedule.diagnosis or {}).get("periods", []):
                    missing[each["period"] - 1] = each["imbalance_mw"]
                panels[1].bar(at, time.means(missing), time.width, color=ORANGE)
                panels[1].set(title="Least imbalance", ylabel="MW short")
            else:
                load, output, storage, energy, prices = map(means, columns)
                limits = dearest_limits(self._reporter.totals)
                heights = [3.0] * (2 + bool(self._units) + has_relief(summaries))
                heights += [limits_height(limits)] if limits else []
                figure.set_figheight(max(figure.get_figheight(), 0.65 * sum(heights)))
                panels = figure.subplots(len(heights), 1, sharex=True, height_ratios=heights)
                others = panels[:-1] if limits else panels
                if limits:
                    limits_panel(panels[-1], time, summaries, limits, self._reporter.layout.elements, self._money)
                _dispatch(panels[0], at, load[0], output, storage[0], self._kinds)
                if self._units:
                    stack(panels[1], at, energy, self._units)
                    panels[1].set(title="Stored energy", ylabel="MWh")
                _prices(panels[1 + bool(self._units)], at, prices, self._money)
                if has_relief(summaries):
                    relief_panel(others[-1], time, summaries)
                for axes in others:
                    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), borderaxespad=0, reverse=True, fontsize=8)
            time.label(panels[-1])
            return saved(figure, path)


def _kinds(case: Case) -> tuple[list[str], Integers]:
    """Generators by fuel, or one by one, or else in bands of cost with about equal capacity."""
    gen = case.tables["gen"]
    (names, kind) = np.unique(case.fuels() or [], return_inverse=True)
    if len(names) > 1:
        return names.tolist(), kind
    if len(gen) <= LAYERS:
        return case.names("gen") or [f"gen {k + 1}" for k in range(len(gen))], np.arange(len(gen))
    most = np.nan_to_num(gen[:, Gen.PMAX] * (gen[:, Gen.GEN_STATUS] > 0), posinf=0.0).clip(min=1e-9)
    price = np.nan_to_num([mean_price(row, mw) for row, mw in zip(case.tables["gencost"], most, strict=False)])
    order = np.argsort(price)
    tops = np.unique(price[order[np.searchsorted(np.cumsum(most[order]) / most.sum(), np.arange(1, 6) / 6)]])
    return [*(f"to {top:.3g} {Money.of(case).per('MWh')}" for top in tops), "dearer"], np.searchsorted(tops, price)


def _dispatch(axes: Axes, at: Floats, load: Floats, output: Floats, storage: Floats, kinds: list[str]) -> None:
    top = stack(axes, at, output, kinds, are_fuels=True)
    stack_storage(axes, at, top, storage.clip(min=0), storage.clip(max=0))
    axes.plot(at, load, color="black", linewidth=1, drawstyle="steps-mid", label=" load")
    axes.set(title="Dispatch", ylabel="MW")


def _prices(axes: Axes, at: Floats, prices: Floats, money: Money) -> None:
    lowest, low, median, high, highest = prices
    axes.fill_between(at, lowest, highest, step="mid", color=GREY, alpha=0.3, linewidth=0, label="range")
    axes.fill_between(at, low, high, step="mid", color=BLUE, alpha=0.35, linewidth=0, label="80% of buses")
    axes.plot(at, median, color=BLUE, linewidth=1, drawstyle="steps-mid", label="median")
    axes.set(title="Prices", ylabel=money.per("MWh"))
    fit_prices(axes, at, lowest, highest, np.concatenate([low, high]))
