"""What the figures of a series and of coupled periods share."""

import warnings
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from dpdip._reports.figures.drawing import BLUE, ORANGE, PURPLE, label_some
from dpdip._results.result import amount_text
from dpdip._results.summary import PeriodSummary

_MOST_POINTS = 750
_RELIEFS = ("shed_mw", "load shed", ORANGE), ("overload_mw", "overloads", PURPLE), ("short_mw", "reserves short", BLUE)


class TimeAxis:
    """Where each of a series' results is drawn: at its time if all have one, and else at its place."""

    def __init__(self, summaries: Sequence[PeriodSummary]) -> None:
        self._labels = labels = [summary.label for summary in summaries]
        known = [datetime.fromisoformat(summary.time) for summary in summaries if summary.time]
        self._zone = known[0].tzinfo if known else None
        self._is_dated = len(set(known)) > 0.9 * len(labels) and len(known) == len(labels) > 1
        places = dates.date2num(known) if self._is_dated else np.arange(len(labels), dtype=float)  # type: ignore[no-untyped-call]
        self._order = np.argsort(places, kind="stable")
        spacing = float(np.median(np.diff(places[self._order]))) if self._is_dated else 1.0
        per_day = max(round(1 / spacing), 1) if self._is_dated else 24
        #: How many results share a point: one, or whole days of them.
        self.step = 1 if len(labels) <= _MOST_POINTS else per_day * -(-len(labels) // (per_day * _MOST_POINTS))
        self.at = self.means(places)
        self.width = spacing * self.step

    def groups(self, values: Any) -> Any:
        """A row of values for each point."""
        values = np.asarray(values, float)[self._order]
        return np.pad(values, (0, -len(values) % self.step), constant_values=np.nan).reshape(-1, self.step)

    def means(self, values: Any) -> Any:
        return np.nanmean(self.groups(values), axis=1)

    def extremes(self, lowest: Any, highest: Any) -> tuple[Any, Any]:
        """For each point."""
        return np.fmin.reduce(self.groups(lowest), axis=1), np.fmax.reduce(self.groups(highest), axis=1)

    def band(self, axes: Axes, values: Any, colour: str, label: str | None = None) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on a day without an optimum
            low, middle, high = np.nanquantile(self.groups(values), [0, 0.5, 1], axis=1)
        axes.fill_between(self.at, low, high, color=colour, alpha=0.25, linewidth=0)
        size = 3 if len(self.at) <= 200 else 1
        axes.plot(self.at, middle, color=colour, label=label, linewidth=1, marker="o", markersize=size)

    def label(self, axes: Axes) -> None:
        if not self._is_dated:
            label_some(axes, self._labels, 12, rotation=30, horizontalalignment="right")
            return
        locator = dates.AutoDateLocator(tz=self._zone)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, self._zone))  # type: ignore[no-untyped-call]


def relief_panel(axes: Axes, time: TimeAxis, summaries: Sequence[PeriodSummary]) -> None:
    """What was shed, overloaded or short."""
    bottom = np.zeros(len(time.at))
    totals = []
    for name, what, colour in _RELIEFS:
        mw = np.array([getattr(summary, name) for summary in summaries])
        if (mw >= [summary.least_shown_mw for summary in summaries]).any():
            axes.bar(time.at, time.means(mw), time.width, bottom=bottom, color=colour, linewidth=0, label=what)
            bottom = bottom + time.means(mw)
            mwh = float(mw @ [summary.hours or 1.0 for summary in summaries])
            totals.append(f"{what}: {amount_text(mwh, 1)} MWh")
    axes.set(title=", ".join(totals)[:1].upper() + ", ".join(totals)[1:], ylabel="MW")


def has_relief(summaries: Sequence[PeriodSummary]) -> bool:
    return any(max(each.shed_mw, each.overload_mw, each.short_mw) >= each.least_shown_mw for each in summaries)


def skipped_text(summaries: Sequence[PeriodSummary]) -> str:
    """For a title."""
    skipped = max(summary.skipped for summary in summaries)
    return f"; {skipped:,} outage{'s' * (skipped > 1)} skipped" * bool(skipped)
