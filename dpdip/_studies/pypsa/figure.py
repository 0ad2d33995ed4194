"""The figure of a plan: what is built and what it costs, by carrier."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from dpdip._studies.horizon.schedule import Schedule
from dpdip._studies.pypsa.built import Built, by_carrier
from dpdip._writers.drawing import BLUE, GREEN, GREY, ORANGE, STYLE, legend, saved, titled
from dpdip._writers.terminal import printable
from dpdip._writers.time_axis import TimeAxis
from dpdip._writers.writer import Brief

_BARS = 14


def draw(schedule: Schedule, path: Path) -> bytes:
    built = by_carrier(schedule.capacity)
    with matplotlib.rc_context(STYLE):
        ending = schedule.status.replace("_", " ") if schedule.objective is None else f"{schedule.objective:,.0f} $"
        figure = titled(f"{schedule.case}: {ending}")
        if schedule.objective is None:
            _violations(figure.subplots(), schedule)
            return saved(figure, path)
        stores = [each for each in built if each.unit == "MWh"]
        bottom = ["stores" if stores else "prices", "prices"]
        panels = figure.subplot_mosaic([["power", "cost"], bottom], height_ratios=[3, 2])  # type: ignore[list-item]
        cost = panels["cost"]
        prices = panels["prices"]
        _sizes(panels["power"], "Capacity", [each for each in built if each.unit == "MW"], "MW")
        if stores:
            _sizes(panels["stores"], "Stores", stores, "MWh")
        _names(cost, "Capital cost", shown := built[:_BARS], len(built), "million $")
        cost.barh(range(len(shown)), [each.cost / 1e6 for each in shown], color=BLUE)
        _prices(prices, schedule)
        return saved(figure, path)


def _names(axes: Axes, title: str, shown: list[Built], count: int, unit: str) -> None:
    axes.set(title=title + f" (the largest {len(shown)} of {count})" * (count > len(shown)), xlabel=unit)
    axes.set_yticks(range(len(shown)), [f"{printable(each.carrier)[:24]} ({each.component})" for each in shown])
    axes.locator_params("x", nbins=5)
    axes.set_ylim(max(len(shown), 4) - 0.4, -0.6)
    if not shown:
        _none(axes)


def _sizes(axes: Axes, title: str, built: list[Built], unit: str) -> None:
    shown = sorted(built, key=lambda each: -max(each.optimal, each.existing))[:_BARS]
    existing, optimal = np.array([(each.existing, each.optimal) for each in shown]).reshape(-1, 2).T
    kept = np.minimum(existing, optimal)
    at = range(len(shown))
    axes.barh(at, kept, color=GREY, label="existing")
    axes.barh(at, optimal - kept, left=kept, color=GREEN, label="new")
    if (existing - kept > 1e-3).any():
        axes.barh(at, existing - kept, left=kept, color="none", edgecolor=GREY, hatch="//", label="not kept")
    _names(axes, title, shown, len(built), unit)
    if shown:
        legend(axes)


def _prices(axes: Axes, schedule: Schedule) -> None:
    axes.set(title="Prices", ylabel="$/MWh")
    if not (briefs := list(map(Brief.of, schedule.periods))):
        _none(axes)
        return
    time = TimeAxis(briefs)
    time.band(axes, [each.highest_price for each in briefs], ORANGE, "highest")
    time.band(axes, [each.lowest_price for each in briefs], GREEN, "lowest")
    time.label(axes)
    legend(axes)


def _violations(axes: Axes, schedule: Schedule) -> None:
    items = (schedule.diagnosis or {}).get("violations", [])[:_BARS]
    axes.barh(range(len(items)), [abs(each["amount"]) for each in items], color=ORANGE)
    axes.set_yticks(range(len(items)), [printable(each["text"])[:70] for each in items])
    axes.set(title="Least violation", ylim=(max(len(items), 4) - 0.4, -0.6))
    if not items:
        _none(axes)


def _none(axes: Axes) -> None:
    axes.text(0.5, 0.5, "none", color=GREY, horizontalalignment="center", transform=axes.transAxes)
    axes.set_axis_off()
