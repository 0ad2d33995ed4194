"""The figure of a series."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from dpdip._arrays import Floats
from dpdip._reports.figures.drawing import BLUE, GREEN, GREY, ORANGE, STYLE, fit_prices, legend, saved, titled
from dpdip._reports.figures.limits import dearest_limits, limits_height, limits_panel
from dpdip._reports.figures.stacks import stack, stack_storage
from dpdip._reports.figures.time_axis import TimeAxis, has_relief, relief_panel, skipped_text
from dpdip._reports.files import Staging
from dpdip._reports.money import Money
from dpdip._reports.writer import Reporter, Writer
from dpdip._results.fuels import fuel_style
from dpdip._results.summary import PeriodSummary


class SeriesFigure(Writer):
    """Keeps a few numbers and a label for each scenario."""

    def __init__(self, path: Path, reporter: Reporter, noun: str) -> None:
        self._path = path
        self._case = reporter.layout.case.name
        self._noun = noun
        self._summaries = list[PeriodSummary]()
        self._money = Money.of(reporter.layout.case)
        self._reporter = reporter
        self._fuels = reporter.totals.fuels.tolist() if reporter.totals else []

    def commit(self, summaries: Sequence[PeriodSummary]) -> None:
        self._summaries += [summary._replace(message="", binding=[]) for summary in summaries]

    def close(self) -> None:
        if self._summaries:
            with Staging() as staging:
                staging.write(self._path, self._draw(self._path))

    def _supply(self, axes: Axes, time: TimeAxis, load: Floats, storage_mw: Floats) -> None:
        has_fuels = len(self._fuels) > 1
        has_storage = not np.isnan(storage_mw).all()
        if not (has_fuels or has_storage) or len(time.at) < 2:
            time.band(axes, load, GREY)
            axes.set(title="Load", ylabel="MW")
            return
        if has_fuels:
            output = np.array([summary.by_fuel or [np.nan] * len(self._fuels) for summary in self._summaries]).T
        else:
            output = np.array([load - [summary.shed_mw for summary in self._summaries] - storage_mw])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on a day without an optimum
            names = self._fuels if has_fuels else ["generators"]
            top = stack(axes, time.at, np.array(list(map(time.means, output))), names, are_fuels=True)
            if has_storage:
                stack_storage(
                    axes, time.at, top, time.means(storage_mw.clip(min=0)), time.means(storage_mw.clip(max=0))
                )
        axes.plot(time.at, time.means(load), color="black", linewidth=0.7, drawstyle="steps-mid", label=" load")
        title = "Output by fuel" if has_fuels else "Dispatch"
        axes.set(title=f"{title}, as means" if time.step > 1 else title, ylabel="MW")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), borderaxespad=0, reverse=True, fontsize=8)

    def _draw(self, path: Path) -> bytes:
        summaries = self._summaries
        time = TimeAxis(self._summaries)
        numbers = [
            (summary.objective, summary.load_mw, summary.lowest_price, summary.highest_price) for summary in summaries
        ]
        cost, load, lowest, highest = np.array(numbers, float).T
        storage_mw, stored_mwh = np.array([summary.storage or (np.nan, np.nan) for summary in summaries]).T
        has_storage = any(summary.storage for summary in summaries)
        failures = np.count_nonzero(np.isnan(cost))
        with matplotlib.rc_context(STYLE):
            each = f", as the range and the median of each {time.step}" * (time.step > 1)
            figure = titled(f"{self._case}: {len(cost):,} {self._noun}{each}{skipped_text(summaries)}")
            heights = [3.0] + [2.0] * has_storage + [3.0, 3.0] + [2.0] * has_relief(summaries) + [1.0] * bool(failures)
            limits = dearest_limits(self._reporter.totals)
            heights += [limits_height(limits)] if limits else []
            figure.set_figheight(max(figure.get_figheight(), 0.65 * sum(heights)))
            panels = list(figure.subplots(len(heights), 1, sharex=True, height_ratios=heights))
            time.label(panels[-1])
            if limits:
                limits_panel(panels.pop(), time, summaries, limits, self._reporter.layout.elements, self._money)
            self._supply(panels[0], time, load, storage_mw)
            if has_storage:
                stored = panels.pop(1)
                time.band(stored, stored_mwh, fuel_style("storage")[1] or GREY)
                stored.set(title="Stored energy", ylabel="MWh")
            time.band(panels[1], cost, BLUE)
            panels[1].set(title="Cost", ylabel=self._money.per("h"))
            time.band(panels[2], highest, ORANGE, "highest")
            time.band(panels[2], lowest, GREEN, "lowest")
            panels[2].set(title="Prices", ylabel=self._money.per("MWh"))
            fit_prices(panels[2], time.at, *time.extremes(lowest, highest), np.concatenate([lowest, highest]))
            legend(panels[2])
            if has_relief(summaries):
                relief_panel(panels[3], time, summaries)
                legend(panels[3])
            if failures:
                panels[-1].bar(time.at, 100 * time.means(np.isnan(cost)), time.width, color=ORANGE, linewidth=0)
                panels[-1].set(title=f"Share with no optimum ({failures:,})", ylabel="%", ylim=(0, 100))
            return saved(figure, path)
