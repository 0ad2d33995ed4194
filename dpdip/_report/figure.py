"""`--plot`: a result, or a run of scenarios, as one figure."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator

from dpdip._errors import CaseError
from dpdip._grid.columns import Branch
from dpdip._report.result import CONGESTED, Result
from dpdip._report.tables import Layout
from dpdip._report.terminal import printable
from dpdip._report.writers.writer import Brief

_BLUE, _ORANGE, _GREEN, _GREY = "#0072b2", "#d55e00", "#009e73", "#999999"  # Okabe and Ito's colours
_BARS = 12
_MOST_POINTS = 750
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # names and labels are the user's text, and $ is a unit
    "text.usetex": False,
}


def check_format(path: Path) -> None:
    known = sorted(FigureCanvasBase.get_supported_filetypes().keys() - {"pgf", "raw", "rgba"})
    if path.suffix[1:].lower() not in known:
        raise CaseError(f"--plot {path}: the name must end in one of .{', .'.join(known)}")


def draw(result: Result, layout: Layout, path: Path) -> bytes:
    with matplotlib.rc_context(_STYLE):
        ending = result.message if result.objective is None else f"{result.objective:,.2f} $/h"
        figure = _figure(f"{result.case}: {result.status.replace('_', ' ')}, {ending}")
        if result.objective is None:
            left, right = figure.subplots(1, 2)
            figure.set_figheight(4)
            _imbalances(right, result)
        else:
            is_secure = "overload_mw" in result.branch
            (left, prices), (branches, ties), *security = figure.subplots(2 + is_secure, 2)
            for pairs, relief in security:
                figure.set_figheight(11)
                _binding(pairs, result)
                _relief(relief, result)
            _prices(prices, result, layout)
            _loading(branches, result, layout)
            _interchange(ties, result)
        _convergence(left, result)
        return _saved(figure, path)


class Timeline:
    """Keeps four numbers and a label for each scenario."""

    def __init__(self, case: str) -> None:
        self._case = case
        self._labels: list[str] = []
        self._rows: list[tuple[float | None, ...]] = []

    def add(self, brief: Brief) -> None:
        self._labels.append(brief.label)
        self._rows.append((brief.objective, brief.load_mw, brief.lowest_price, brief.highest_price))

    def draw(self, path: Path) -> bytes:
        cost, load, lowest, highest = np.array(self._rows, float).T
        step = 1 if len(cost) <= _MOST_POINTS else 24 * -(-len(cost) // (24 * _MOST_POINTS))  # whole days of hours
        has_failures = bool(np.isnan(cost).any())
        with matplotlib.rc_context(_STYLE):
            each = f", as the range and the median of each {step}" * (step > 1)
            figure = _figure(f"{self._case}: {len(cost):,} scenarios{each}")
            heights = [3, 3, 3, 1][: 3 + has_failures]
            panels = figure.subplots(len(heights), 1, sharex=True, height_ratios=heights)
            _band(panels[0], load, step, _GREY)
            panels[0].set(title="Load", ylabel="MW")
            _band(panels[1], cost, step, _BLUE)
            panels[1].set(title="Cost", ylabel="$/h")
            _band(panels[2], highest, step, _ORANGE, "highest")
            _band(panels[2], lowest, step, _GREEN, "lowest")
            panels[2].set(title="Prices", ylabel="$/MWh")
            _legend(panels[2])
            if has_failures:
                at, failed = _groups(1.0 * np.isnan(cost), step)
                panels[3].bar(at, 100 * np.nanmean(failed, axis=1), step, color=_ORANGE, linewidth=0)
                panels[3].set(
                    title=f"Share with no optimum ({np.count_nonzero(np.isnan(cost)):,})", ylabel="%", ylim=(0, 100)
                )
            _label_some(panels[-1], self._labels, 12, rotation=30, horizontalalignment="right")
            return _saved(figure, path)


def _groups(values: Any, step: int) -> tuple[Any, Any]:
    """The middle of each `step` values, and those as a row."""
    rows = np.pad(values, (0, -len(values) % step), constant_values=np.nan).reshape(-1, step)
    return step * np.arange(len(rows)) + (step - 1) / 2, rows


def _band(axes: Axes, values: Any, step: int, colour: str, label: str | None = None) -> None:
    at, rows = _groups(values, step)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # on a day without an optimum
        low, middle, high = np.nanquantile(rows, [0, 0.5, 1], axis=1)
    axes.fill_between(at, low, high, color=colour, alpha=0.25, linewidth=0)
    axes.plot(at, middle, color=colour, label=label, linewidth=1, marker="o", markersize=3 if len(at) <= 200 else 1)


def _figure(title: str) -> Figure:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    figure.suptitle(printable(title)[:140], fontsize=12, x=0.01, horizontalalignment="left")
    return figure


def _saved(figure: Figure, path: Path) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=110)
    return buffer.getvalue()


def _convergence(axes: Axes, result: Result) -> None:
    steps = np.arange(1, len(result.history) + 1)
    for name, colour in [("primal_residual", _BLUE), ("dual_residual", _GREEN), ("gap", _ORANGE)]:
        errors = np.clip([record[name] for record in result.history], 1e-16, 1e16)
        axes.plot(steps, np.log10(errors), "o-", markersize=3, color=colour, label=name.removesuffix("_residual"))
    proving = [step for step, record in zip(steps, result.history, strict=True) if record["phase"] == "imbalance"]
    if proving:
        axes.axvspan(proving[0] - 0.5, proving[-1] + 0.5, color=_GREY, alpha=0.15, label="proof")
    axes.set(title="Convergence", xlabel="iteration", ylabel="residuals and gap")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter("1e{x:.0f}")
    _legend(axes)


def _prices(axes: Axes, result: Result, layout: Layout) -> None:
    area = result.area
    at, width = np.arange(len(area["id"])), min(14.0, 250 / len(area["id"]))
    axes.vlines(at, area["lmp_min"], area["lmp_max"], color=_GREY, label="range")
    axes.plot(np.tile(at, 2), np.r_[area["lmp_min"], area["lmp_max"]], "_", color=_GREY, markersize=width / 2)
    least, most = bottom, top = area["lmp_min"].min(), area["lmp_max"].max()
    if layout.rows is None:  # the root of a split case has only the ranges
        prices = (result.bus["lmp"][result.bus["area"] == label] for label in area["id"])
        low, median, high = np.array([np.nanquantile(lmp, [0.1, 0.5, 0.9]) for lmp in prices]).T
        axes.vlines(at, low, high, color=_BLUE, linewidth=width, alpha=0.5, label="80% of buses")
        axes.plot(at, median, "o", color=_BLUE, markersize=min(width, 5), label="median")
        reach = max(high.max() - low.min(), 0.1 * abs(high.max()), 1.0)  # a few wild prices must not flatten the rest
        bottom, top = max(least, low.min() - reach), min(most, high.max() + reach)
    beyond = f" (off the chart, prices reach {least:,.0f} and {most:,.0f})" * bool(least < bottom or most > top)
    margin = max(0.06 * (top - bottom), 0.01 * abs(top), 0.01)
    axes.set(title="Prices by area", xlabel="area" + beyond, ylabel="$/MWh")
    axes.set(xlim=(-0.6, len(at) - 0.4), ylim=(bottom - margin, top + margin))
    for handle in _legend(axes).get_lines():
        handle.set_linewidth(min(handle.get_linewidth(), 6))
    _label_some(axes, [str(label) for label in area["id"]], 16)


def _loading(axes: Axes, result: Result, layout: Layout) -> None:
    """By share of the rating, and among the full ones by price. Without ratings, by MW."""
    branch, rating = result.branch, layout.case.tables["branch"][:, Branch.RATE_A]
    mw, price, is_rated = np.abs(branch["flow_mw"]), branch["shadow_price"], (rating > 0) & (rating < 1e10)
    load = 100 * mw / np.where(is_rated, rating, np.inf) if is_rated.any() else mw
    rows = np.lexsort((-price, -load.round(2)))[:_BARS]
    names = [f"{branch['from'][row]} to {branch['to'][row]}" for row in rows]
    notes = [f"{price[row]:,.2f} $/MWh" if price[row] > CONGESTED else f"{mw[row]:,.0f} MW" for row in rows]
    whose = "" if layout.rows is None else f" of area {result.area['id'][0]}"
    axes.set_title(f"Most loaded branches{whose} ({np.count_nonzero(price > CONGESTED):,} congested)")
    _bars(axes, names, load[rows], notes, price[rows] > CONGESTED, "% of rating" if is_rated.any() else "MW")


def _interchange(axes: Axes, result: Result) -> None:
    start, end, mw = (result.interchange[name] for name in ("from", "to", "flow_mw"))
    rows = np.argsort(-np.abs(mw))[:_BARS]
    names = [f"{start[k]} → {end[k]}" if mw[k] >= 0 else f"{end[k]} → {start[k]}" for k in rows]
    axes.set_title("Flows between areas" + f" (the largest {_BARS} of {len(mw):,})" * (len(mw) > _BARS))
    _bars(axes, names, np.abs(mw[rows]), [f"{abs(mw[k]):,.1f}" for k in rows], [False] * len(rows), "MW")


def _binding(axes: Axes, result: Result) -> None:
    binding = (result.security or {}).get("binding", dict.fromkeys(("branch", "outage", "shadow_price"), np.zeros(0)))
    price = binding["shadow_price"][:_BARS]
    names = [
        f"{row} after {printable(label)[:20]}"
        for row, label in zip(binding["branch"][:_BARS], binding["outage"], strict=False)
    ]
    axes.set_title(f"Branches that bind after an outage ({len(binding['branch']):,} pairs)")
    _bars(axes, names, price, [f"{each:,.2f}" for each in price], [True] * len(price), "$/MWh")


def _relief(axes: Axes, result: Result) -> None:
    branches, mw = len(result.branch["from"]), np.nan_to_num(np.r_[result.branch["overload_mw"], result.bus["shed_mw"]])
    at = np.argsort(-mw)[: min(np.count_nonzero(mw > 1e-3), _BARS)]
    names = [f"branch {k + 1}" if k < branches else f"bus {result.bus['id'][k - branches]}" for k in at]
    axes.set_title(f"Overloads ({mw[:branches].sum():,.1f} MW) and shed load ({mw[branches:].sum():,.1f} MW)")
    _bars(axes, names, mw[at], [f"{each:,.1f}" for each in mw[at]], at >= branches, "MW")


def _imbalances(axes: Axes, result: Result) -> None:
    buses = (result.diagnosis or {}).get("buses", [])
    mw = np.array([bus["imbalance_mw"] for bus in buses[:_BARS]])
    notes = [f"{abs(amount):,.4g} {'short' if amount > 0 else 'over'}" for amount in mw]
    axes.set_title("Least imbalance by bus" + f" (the largest {_BARS} of {len(buses):,})" * (len(buses) > _BARS))
    _bars(axes, [str(bus["id"]) for bus in buses[:_BARS]], np.abs(mw), notes, mw > 0, "MW")


def _bars(axes: Axes, names: list[str], lengths: Any, notes: list[str], is_marked: Any, unit: str) -> None:
    if not names:
        axes.text(0.5, 0.5, "none", color=_GREY, horizontalalignment="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    bars = axes.barh(range(len(names)), lengths, color=[_ORANGE if marked else _BLUE for marked in is_marked])
    axes.bar_label(bars, notes, padding=3, fontsize=8)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=unit, xlim=(0, 1.25 * max(lengths.max(), 1e-3)), ylim=(max(len(names), 6) - 0.4, -0.6))
    axes.set_xticks([tick for tick in axes.get_xticks() if tick <= 1.001 * lengths.max()])


def _legend(axes: Axes) -> Legend:
    """Beside the title, where it hides no data."""
    return axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0, columnspacing=1)


def _label_some(axes: Axes, labels: Sequence[str], most: int, **style: Any) -> None:
    shown = range(0, len(labels), -(-len(labels) // most))
    axes.set_xticks(shown, [printable(labels[k])[:24] for k in shown], **style)
