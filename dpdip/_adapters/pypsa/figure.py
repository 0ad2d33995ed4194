"""The figure of a plan: what there is and what is new, what that costs, and what it gives and emits, by carrier."""

from collections.abc import Callable
from functools import partial
from math import ceil
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from dpdip._adapters.pypsa.mix import Carrier, Mix, Role
from dpdip._reports.figures.drawing import BLUE, GREEN, GREY, ORANGE, STYLE, legend, saved, titled
from dpdip._reports.figures.time_axis import TimeAxis
from dpdip._reports.terminal import printable
from dpdip._results.schedule import Schedule

_BARS = 12
_UNSEEN = 1e-4  # of the longest bar
_PANEL_INCHES = 6.5, 3.1
_POWER = "MW", "GW"
_ENERGY = "MWh", "GWh", "TWh"
_MONEY = "", "thousand", "million", "billion"
_MASS = "t", "kt", "Mt", "Gt"


class _Layer(NamedTuple):
    amount: str  # a field of a Carrier
    label: str
    colour: str


_SIZES = [_Layer("kept", "existing", GREY), _Layer("new", "new", GREEN), _Layer("retired", "not kept", "#dddddd")]
_COSTS = [_Layer("old_cost", "existing", GREY), _Layer("new_cost", "new", GREEN)]


def draw(schedule: Schedule, mix: Mix | None, path: Path) -> bytes:
    with matplotlib.rc_context(STYLE):
        ending = schedule.status.replace("_", " ")
        ending += "" if schedule.objective is None else f", at a cost of {schedule.objective:,.0f}"
        figure = titled(f"{schedule.case}: {ending}")
        if mix is None:
            _violations(figure.subplots(), schedule)
            return saved(figure, path)
        panels = _panels(schedule, mix)
        rows = max(ceil(len(panels) / 2), 1)
        figure.set_size_inches(2 * _PANEL_INCHES[0], rows * _PANEL_INCHES[1] + 0.4)
        for place, panel in enumerate(panels, 1):
            panel(figure.add_subplot(rows, 2, place))
        return saved(figure, path)


def _panels(schedule: Schedule, mix: Mix) -> list[Callable[[Axes], None]]:
    """Those that have something to show."""

    def sized(role: Role) -> list[Carrier]:
        return [each for each in mix.in_role(role) if each.unit in ("MW", "MWh")]

    charts = [
        ("Plants", sized(Role.PLANT), _SIZES, _POWER),
        ("Energy from plants", mix.in_role(Role.PLANT), [_Layer("energy", "", BLUE)], _ENERGY),
        ("Conversion, by its input", sized(Role.CONVERSION), _SIZES, _POWER),
        ("Stores", sized(Role.STORE), _SIZES, _ENERGY),
        ("Capital cost", mix.carriers, _COSTS, _MONEY),
        ("Emissions of CO₂", mix.carriers, [_Layer("emissions", "", ORANGE)], _MASS),
        ("Grid", sized(Role.GRID), _SIZES, _POWER),
    ]
    panels: list[Callable[[Axes], None]] = []
    for title, carriers, layers, units in charts:
        if shown := [each for each in carriers if abs(_length(each, layers)) >= 0.005]:
            panels.append(partial(_bars, title, shown, layers, units))
    return panels + ([partial(_prices, schedule, mix)] if schedule.periods else [])


def _length(carrier: Carrier, layers: list[_Layer]) -> float:
    return sum(getattr(carrier, layer.amount) for layer in layers)


def _bars(title: str, carriers: list[Carrier], layers: list[_Layer], units: tuple[str, ...], axes: Axes) -> None:
    shown = sorted(carriers, key=lambda each: -abs(_length(each, layers)))[:_BARS]
    thousands = int(np.clip(np.log10(abs(_length(shown[0], layers)) / 2) // 3, 0, len(units) - 1))
    ends = np.zeros(len(shown))
    for layer in layers:
        lengths = np.array([getattr(each, layer.amount) for each in shown]) / 1000**thousands
        if np.abs(lengths).max() * 1000**thousands > _UNSEEN * abs(_length(shown[0], layers)):
            axes.barh(range(len(shown)), lengths, left=ends, color=layer.colour, label=layer.label)
        ends += lengths
    for place, end in enumerate(ends):
        number = f"{end:,.0f}" if abs(end) >= 100 else f"{end:.3g}"
        axes.annotate(number, (max(end, 0), place), (3, 0), textcoords="offset points", va="center", fontsize=8)
    of_all = f" ({len(shown)} of {len(carriers)})" if len(carriers) > len(shown) else ""
    axes.set(title=title + of_all, xlabel=units[thousands], ylim=(max(len(shown), 4) - 0.4, -0.6))
    axes.set_xlim(1.05 * min(ends.min(), 0), 1.12 * max(ends.max(), -0.1 * ends.min()))
    axes.set_yticks(range(len(shown)), [printable(each.name)[:44] for each in shown])
    axes.locator_params("x", nbins=5)
    if len(layers) > 1:
        axes.legend(loc="lower right")


def _prices(schedule: Schedule, mix: Mix, axes: Axes) -> None:
    time = TimeAxis([period._summary for period in schedule.periods if period._summary])
    time.band(axes, mix.prices[1], ORANGE, "highest")
    time.band(axes, mix.prices[0], GREEN, "lowest")
    time.label(axes)
    axes.set(title="Prices of electricity", ylabel="per MWh")
    legend(axes)


def _violations(axes: Axes, schedule: Schedule) -> None:
    items = (schedule.diagnosis or {}).get("violations", [])[:_BARS]
    axes.barh(range(len(items)), [abs(each["amount"]) for each in items], color=ORANGE)
    axes.set_yticks(range(len(items)), [printable(each["text"])[:70] for each in items])
    axes.set(title="Least violation", ylim=(max(len(items), 4) - 0.4, -0.6))
    if not items:
        axes.text(0.5, 0.5, "none", color=GREY, horizontalalignment="center", transform=axes.transAxes)
        axes.set_axis_off()
